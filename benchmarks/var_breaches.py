"""How often the 95% annual VaR was breached: python benchmarks/var_breaches.py DATA_FOLDER

Each series is checked every quarter against its next year. The constants of `conditional` were
chosen on the series of `chosen_on`, which `--constants` repeats. With `--derisk` it prints what
each method costs a portfolio that trades down to a limit.
"""

import argparse
import io
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from trimtab import api
from trimtab.models.risk.annual import LEAST_OF_LAGGED, AnnualMoments

LEVEL = 0.05
DRAWS, BLOCK_YEARS = 1000, 3
METHODS = ("guarded", "conditional", "plain blend")
Sets = Iterator[tuple[str, pd.DataFrame, int, int | None]]


def french(path: Path) -> pd.DataFrame:
    """The first table of a zipped daily file, as decimals."""
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode("latin-1").splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith(","))
    last = next(i for i, line in enumerate([*lines, ""]) if i > first and not line[:8].isdigit())
    frame = pd.read_csv(io.StringIO("\n".join(lines[first:last])), index_col=0)
    frame.index = pd.to_datetime(frame.index.astype(str), format="%Y%m%d")
    return frame.rename(columns=str.strip) / 100


def returns_of(path: Path) -> pd.DataFrame:
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    returns = prices.pct_change(fill_method=None).iloc[1:]
    return returns[(returns.fillna(0) != 0).any(axis=1)]  # Holidays are filled forward.


def funds(data: Path) -> pd.DataFrame:
    frame = returns_of(data / "panels/ETFs_TotalReturnIndices.csv")
    return frame[sorted(frame)].loc["2000-06":]  # IWM has a false price in May 2000.


def six(data: Path) -> pd.DataFrame:
    return french(data / "french/202406/6_Portfolios_2x3_daily_CSV.zip")


def industries(data: Path) -> pd.DataFrame:
    return french(data / "french/202605/30_Industry_Portfolios_daily_CSV.zip")


def other_markets(data: Path) -> pd.DataFrame:
    """Japanese, Polish, British and Nasdaq stocks, and the dollar in yen."""

    def column(name: str, place: int, heading_rows: int = 1) -> pd.Series:
        options = {"header": None, "skiprows": heading_rows, "na_values": "."}
        prices = pd.read_csv(data / name, index_col=0, parse_dates=True, **options)[place]
        return prices.dropna().pct_change()

    japan = french(data / "french/202206/Japan_3_Factors_Daily_CSV.zip")
    series = {
        "Japan": japan["Mkt-RF"] + japan["RF"],
        "WIG20": column("stooq/wig20_d.csv", 4),
        "FTSE 100": column("yahoo/yfinance_3row_FTSE.csv", 1, heading_rows=3),
        "Nasdaq": column("fred/NASDAQCOM.csv", 1),
        "USDJPY": column("fred/DEXJPUS.csv", 1),
    }
    return pd.DataFrame(series)


def chosen_on(data: Path) -> Sets:
    """Each set's name, returns, first year of checks, and most years of history to use."""
    yield "6 size and value", six(data), 1953, None
    yield "the same, data from 1953", six(data).loc["1953":], 1973, None
    yield "the same, 5 years of data", six(data), 1953, 5
    yield "20 stocks", returns_of(data / "panels/sp500_dataset.csv.gz"), 1953, None
    yield "19 funds", funds(data).iloc[:, ::2], 1953, None


def held_out(data: Path) -> Sets:
    daily = industries(data)
    yield "30 industries", daily, 1973, None
    yield "the same, data from 1953", daily.loc["1953":], 1973, None
    yield "the same, 5 years of data", daily, 1973, 5
    yield "the same, monthly", (1 + daily).resample("ME").prod().iloc[:-1] - 1, 1973, None
    yield "18 other funds", funds(data).iloc[:, 1::2], 1973, None
    yield "5 other markets", other_markets(data), 1973, None


def plain_blend(returns: np.ndarray, year: int) -> float:
    """A rival: `guarded` on all history, with 0.7 of its variance and 0.33 of a recent one."""
    guarded = AnnualMoments(returns, year).figures(np.ones(1), 1 - LEVEL)[-1]
    last = returns[-2 * year :, 0]
    recent = np.average(last**2, weights=0.5 ** (np.arange(len(last))[::-1] * 252 / year / 30))
    volatility = np.sqrt(0.7 * guarded.volatility**2 + 0.33 * year * recent)
    return -np.expm1(guarded.log_mean + NormalDist().inv_cdf(LEVEL) * volatility)


def checks(frame: pd.DataFrame, first_year: int, most_years: int | None) -> pd.DataFrame:
    """A row for each series and quarter: the next year's loss, each VaR, and the moments."""
    year, rows, one = (12 if frame.index.freqstr == "ME" else 252), [], np.ones(1)
    if year == 252:  # Saturdays go into their Mondays, as in a run.
        mondays = frame.index + pd.offsets.BDay(0)
        frame = (1 + frame).groupby(mondays).prod(min_count=1) - 1
    for name in frame:
        series = frame[name].dropna()
        returns = series.to_numpy()[:, None]
        growth = np.append(0, np.log1p(returns).cumsum())
        first = max(5 * year, series.index.searchsorted(str(first_year)))
        for now in range(first, len(returns) - year, year // 4):
            known = returns[now - most_years * year if most_years else 0 : now]
            guarded = AnnualMoments(known[-10 * year :], year).guarded_var(one, 1 - LEVEL)
            moments = AnnualMoments(known, year)
            rows.append(
                {
                    "series": name,
                    "year": series.index[now - 1].year,
                    "loss": -np.expm1(growth[now + year] - growth[now]),
                    "guarded": guarded,
                    "conditional": moments.conditional(one, 1 - LEVEL).value_at_risk,
                    "plain blend": plain_blend(known, year),
                    "years": moments.years,
                    "d": moments.drift.item(),
                    "v0": moments.same_day.item(),
                    "lagged": moments.with_lags.item() / moments.bias,
                    "recent": np.square(moments.recent).sum(),
                }
            )
    return pd.DataFrame(rows)


def resampled_years(count: int) -> np.ndarray:
    """How often each calendar year is drawn (draws, years), the first draw being the data itself.

    Checks overlap, and all series crash together. So whole years are drawn, several in a row.
    """
    starts = np.random.default_rng(0).integers(count, size=(DRAWS, -(-count // BLOCK_YEARS)))
    drawn = (starts[:, :, None] + np.arange(BLOCK_YEARS)).reshape(DRAWS, -1)[:, :count] % count
    return np.array([np.ones(count), *(np.bincount(each, minlength=count) for each in drawn)])


def scores(found: pd.DataFrame, thirds_by_series: bool) -> Iterator[dict[str, str]]:
    """A row for each method, with 90% intervals. Thirds are of all checks, or of each series'."""
    years = found["year"].to_numpy() - found["year"].min()
    draws, everywhere = resampled_years(years.max() + 1), np.arange(len(years))

    def mean(values: np.ndarray, among: np.ndarray = everywhere) -> np.ndarray:
        totals = [np.bincount(years[among], v, draws.shape[1]) for v in (values[among], None)]
        with np.errstate(invalid="ignore"):  # A draw may have no check in some third.
            return 100 * (draws @ totals[0]) / (draws @ totals[1])

    def shown(drawn: np.ndarray, form: str = ".1f") -> str:
        low, high = np.nanpercentile(drawn[1:], [5, 95])
        return f"{drawn[0]:{form}} ({low:{form}} to {high:{form}})"

    pinball = {}
    for method in METHODS:
        var, excess = found[method].to_numpy(), (found["loss"] - found[method]).to_numpy()
        hits = (excess > 0).astype(float)
        ranks = found.groupby("series")[method].rank(pct=True) if thirds_by_series else var
        thirds = np.array_split(np.argsort(np.asarray(ranks), kind="stable"), 3)
        pinball[method] = mean(excess * (hits - LEVEL))
        yield {
            "method": method,
            "breached %": shown(mean(hits)),
            **{
                name: shown(mean(hits, third))
                for name, third in zip(("when low", "middling", "high"), thirds, strict=True)
            },
            "pinball": f"{pinball[method][0]:.2f}",
            "less guarded": shown(pinball[method] - pinball["guarded"], "+.2f"),
            "mean VaR": f"{var.mean():.1%}",
        }


def print_breaches(data: Path, thirds_by_series: bool = False) -> None:
    """Breach rates by third, pinball loss and 90% intervals. `data` is the folder of data."""
    for title, sets in (("Held out", held_out), ("In sample", chosen_on)):
        rows = [
            {"series": name, **row}
            for name, *arguments in sets(data)
            for row in scores(checks(*arguments), thirds_by_series)
        ]
        print(f"\n{title}: 95% annual VaR, with 90% intervals")
        print(pd.DataFrame(rows).to_string(index=False))


def print_constants(data: Path) -> None:
    """The constants whose thirds are breached nearest to 5%, on the series of `chosen_on`."""
    sets, rows = [checks(*arguments) for _, *arguments in chosen_on(data)], []
    grid = product([0.3, 0.4, 0.5, 0.6, 0.7], [0.5, 0.6, 0.7, 0.8, 0.9, 1], [0, 2, 5, 10])
    for share, most_trust, years_for_half in grid:
        rates = []
        for at in sets:
            long_run = np.maximum(at.v0, at.lagged) * (1 + 1 / at.years)
            blend = (1 - share) * long_run + share * at.recent
            volatility = np.sqrt(np.maximum(blend, LEAST_OF_LAGGED * at.lagged))
            trusted = most_trust * at.d * at.years / (at.years + years_for_half)
            mean = np.minimum(at.d, trusted) - at.v0 / 2
            var = -np.expm1(mean + NormalDist().inv_cdf(LEVEL) * volatility).to_numpy()
            hits = at.loss.to_numpy() > var
            rates += [hits[third].mean() for third in np.array_split(np.argsort(var), 3)]
        miss = np.sqrt(np.mean((np.array(rates) - LEVEL) ** 2))
        rows.append((share, most_trust, years_for_half, 100 * miss))
    table = pd.DataFrame(rows, columns=["recent share", "most trust", "years for half", "miss %"])
    print(table.nsmallest(10, "miss %").round(2).to_string(index=False))


def derisked(returns: pd.DataFrame, first: str, limit: float, keys: dict) -> pd.DataFrame:
    """Backtests with no limit, and under each method. Trades cost 5 basis points."""
    rows, earned = [], {}
    for method in ("no limit", "guarded", "conditional"):
        risk = {"method": method, "max_annual_var": limit, "on_breach": "derisk"}
        done = api.backtest(
            returns,
            first,
            returns.index[-1],
            forecast={"mean": "sample", "covariance": "sample", "window": 756},
            risk={} if method == "no limit" else risk,
            trading={"cost_bps": 5},
            **keys,
        )
        rows.append(done.summary.iloc[0].rename(method))
        own = done.returns[done.returns["variant"] == "{}"]
        earned[method] = np.log1p(own["simple_return"]).groupby(own["date"].dt.year).sum()
    gains = pd.DataFrame(earned).sub(earned["guarded"], axis=0)
    columns = ["annual_return", "volatility", "max_drawdown", "annual_turnover", "derisked_dates"]
    table = pd.DataFrame(rows)[columns].astype(float)
    return table.assign(less_guarded=gains.mean(), standard_error=gains.sem())


def print_derisk_costs(data: Path) -> None:
    """What each method costs a portfolio that trades down to its limit. Cash earns nothing."""
    mix = funds(data)[["SPY", "EFA", "EEM", "IEF", "TLT", "LQD"]].dropna()
    monthly = {"rebalance": "monthly", "strategy": {"type": "equal_weight"}}
    daily = {"strategy": {"type": "mean_variance", "gamma": 0.5}, "limits": {"max_weight": 0.5}}
    for name, returns, first, limit, keys in (
        ("6 stock and bond funds, equal weights, monthly", mix, "2007-01-03", 0.15, monthly),
        ("6 size and value, equal weights, monthly", six(data), "1995-01-03", 0.25, monthly),
        ("6 size and value, mean-variance, daily", six(data), "1995-01-03", 0.4, daily),
    ):
        print(f"\n{name}, from {first}, with a limit of {limit:.0%}")
        print(derisked(returns, first, limit, keys).round(4).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds french/ and panels/")
    parser.add_argument("--derisk", action="store_true", help="measure the cost under derisk")
    parser.add_argument("--by-series", action="store_true", help="take thirds within each series")
    parser.add_argument("--constants", action="store_true", help="repeat the choice of constants")
    options = parser.parse_args()
    if options.derisk:
        print_derisk_costs(options.data)
    elif options.constants:
        print_constants(options.data)
    else:
        print_breaches(options.data, options.by_series)
