"""How often the 95% annual VaR was breached: python benchmarks/var_breaches.py DATA_FOLDER

Each series is checked every quarter against its next year. The constants of `conditional` were
chosen on the series of `chosen_on`, and never on those of `held_out`. With `--derisk` it prints
what each method costs a portfolio that trades down to a limit.
"""

import argparse
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from trimtab import api
from trimtab.models.risk.annual import AnnualMoments

LEVEL = 0.05
DRAWS, BLOCK_YEARS = 1000, 3
METHODS = ("guarded", "conditional", "plain blend")
Sets = Iterator[tuple[str, pd.DataFrame, int, int | None]]


def french(path: Path) -> pd.DataFrame:
    """The first table of a zipped daily file, as decimals."""
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode("latin-1").splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith(","))
    last = next(i for i in range(first + 1, len(lines)) if not lines[i].strip()[:8].isdigit())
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


def chosen_on(data: Path) -> Sets:
    """Each set's name, returns, first year of checks, and most years of history to use."""
    yield "6 size and value", six(data), 1953, None
    yield "20 stocks", returns_of(data / "panels/sp500_dataset.csv.gz"), 1953, None
    yield "19 funds", funds(data).iloc[:, ::2], 1953, None


def held_out(data: Path) -> Sets:
    daily = industries(data)
    yield "30 industries", daily, 1973, None
    yield "the same, 5 years of data", daily, 1973, 5
    yield "the same, monthly", (1 + daily).resample("ME").prod().iloc[:-1] - 1, 1973, None
    yield "18 other funds", funds(data).iloc[:, 1::2], 1973, None


def plain_blend(returns: np.ndarray, year: int) -> float:
    """A rival: `guarded` on all history, with 0.7 of its variance and 0.33 of a recent one."""
    guarded = AnnualMoments(returns, year).figures(np.ones(1), 1 - LEVEL)[-1]
    last = returns[-2 * year :, 0]
    recent = np.average(last**2, weights=0.5 ** (np.arange(len(last))[::-1] * 252 / year / 30))
    volatility = np.sqrt(0.7 * guarded.volatility**2 + 0.33 * year * recent)
    return -np.expm1(guarded.log_mean + NormalDist().inv_cdf(LEVEL) * volatility)


def checks(frame: pd.DataFrame, first_year: int, most_years: int | None) -> pd.DataFrame:
    """A row for each series and quarter: its year, the next year's loss, and each method's VaR."""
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
            conditional = AnnualMoments(known, year).conditional(one, 1 - LEVEL).value_at_risk
            blend = plain_blend(known, year)
            loss = -np.expm1(growth[now + year] - growth[now])
            rows.append((series.index[now - 1].year, loss, guarded, conditional, blend))
    return pd.DataFrame(rows, columns=["year", "loss", *METHODS])


def resampled_years(count: int) -> np.ndarray:
    """How often each calendar year is drawn (draws, years), the first draw being the data itself.

    Checks overlap, and all series crash together. So whole years are drawn, several in a row.
    """
    starts = np.random.default_rng(0).integers(count, size=(DRAWS, -(-count // BLOCK_YEARS)))
    drawn = (starts[:, :, None] + np.arange(BLOCK_YEARS)).reshape(DRAWS, -1)[:, :count] % count
    return np.array([np.ones(count), *(np.bincount(each, minlength=count) for each in drawn)])


def scores(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    """A row for each method, with 90% intervals."""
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
        thirds = np.array_split(np.argsort(var), 3)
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


def print_breaches(data: Path) -> None:
    """Breach rates by third, pinball loss and 90% intervals. `data` is the folder of data."""
    for title, sets in (("Held out", held_out), ("In sample", chosen_on)):
        rows = [
            {"series": name, **row}
            for name, *arguments in sets(data)
            for row in scores(checks(*arguments))
        ]
        print(f"\n{title}: 95% annual VaR, with 90% intervals")
        print(pd.DataFrame(rows).to_string(index=False))


def print_derisk_costs(data: Path) -> None:
    """Equal weights, traded at 5 basis points, under each method and some limits."""
    mix = funds(data)[["SPY", "EFA", "EEM", "IEF", "TLT", "LQD"]].dropna()
    cases = [
        ("6 size and value", six(data), "1995-01-03", "daily", [0.4]),
        ("6 size and value", six(data), "1995-01-03", "monthly", [0.25]),
        ("6 stock and bond funds", mix, "2007-01-03", "monthly", [0.15]),
    ]
    for name, returns, first, rebalance, limits in cases:
        done = api.backtest(
            returns,
            first,
            returns.index[-1],
            vary={"risk.max_annual_var": limits, "risk.method": ["guarded", "conditional"]},
            rebalance=rebalance,
            forecast={"mean": "sample", "covariance": "sample", "window": 756},
            strategy={"type": "equal_weight"},
            risk={"on_breach": "derisk"},
            trading={"cost_bps": 5},
        )
        columns = ["annual_return", "volatility", "max_drawdown", "annual_turnover"]
        print(f"\n{name}, from {first}, {rebalance}")
        print(done.summary[["variant", *columns, "derisked_dates"]].round(4).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds french/ and panels/")
    parser.add_argument("--derisk", action="store_true", help="measure the cost under derisk")
    options = parser.parse_args()
    (print_derisk_costs if options.derisk else print_breaches)(options.data)
