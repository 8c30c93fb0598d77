"""Scores the forecasts beside cvxcovariance's, and then the VaR, on series held out from tuning.

python benchmarks/forecasts.py [--data FOLDER] [--only PART ...]
"""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from speed import INDUSTRIES, SIX, STOCKS, data_folder, options_parser
from var_breaches import print_breaches

from trimtab.models.forecast import guard
from trimtab.models.forecast.fit import fit_models
from trimtab.models.forecast.scores import score, score_table, standard_error
from trimtab.models.risk.filtered import filtered_tails
from trimtab.schemas.data import History
from trimtab.schemas.decision import Horizon
from trimtab.schemas.settings.forecast import ForecastSettings

from samples import french_daily, french_monthly  # isort: skip  (speed puts it on the path)

FUNDS = "SPY IWM EFA EEM IEF TLT SHY LQD HYG GLD VNQ DBC TIP"
FIRST, WINDOW = "2014", 1000
PEER, EXPERTS = "CM-IEWMA", [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)]


def returns_of(path: Path) -> pd.DataFrame:
    """From a file of prices, less the holidays that it fills forward."""
    returns = pd.read_csv(path, index_col=0, parse_dates=True).pct_change(fill_method=None)
    return returns[returns.fillna(0).any(axis=1)]


def held_out(data: Path) -> dict[str, pd.DataFrame]:
    funds = returns_of(data / "panels/ETFs_TotalReturnIndices.csv")[FUNDS.split()]
    return {
        "13 funds": funds.dropna(),
        "20 stocks": returns_of(data / "panels/sp500_dataset.csv.gz"),
        "30 industries": french_daily(data / INDUSTRIES),
    }


def monthly_industries(data: Path) -> pd.DataFrame:
    return french_monthly(data / "french/201512/49_Industry_Portfolios.CSV")["1969-07":]


def ours(returns: pd.DataFrame, kind: str, rows: range, window: int, periods: int) -> Iterator:
    """The covariance of the sum of the `periods` returns from each of `rows`."""
    settings = ForecastSettings.model_validate({"mean": "sample", "covariance": kind})
    for row in rows:
        model = fit_models(returns.iloc[row - window : row], settings)
        yield periods * model.moments(Horizon(1, periods))[1]


def peers(returns: pd.DataFrame) -> list[np.ndarray]:
    """The paper's recipe by its authors' code, for each day from `FIRST`, after six years."""
    from cvx.covariance.combination import from_sigmas
    from cvx.covariance.ewma import iterated_ewma

    returns = returns["2008":]
    first = returns.index.searchsorted(FIRST)
    since, experts = returns.index[first - 15], {}
    for pair in EXPERTS:
        added = 0.05 * np.eye(returns.shape[1]) * (pair == EXPERTS[0])
        made = iterated_ewma(returns, *pair, clip_at=4.2)
        experts[str(pair)] = {e.time: e.covariance * (1 + added) for e in made if e.time >= since}
    solved = from_sigmas(experts, returns[since:]).solve(window=10)
    by_day = {each.time: each.covariance.to_numpy() for each in solved}
    return [by_day[day] for day in returns.index[first - 1 : -1]]


def scored(
    covariances: Iterable[np.ndarray], returns: pd.DataFrame, rows: range, periods: int = 1
) -> np.ndarray:
    """Every forecast is given a mean of zero, as the peer's has."""
    values, zero = returns.to_numpy(), np.zeros(returns.shape[1])
    pairs = zip(covariances, rows, strict=True)
    return np.array([score(zero, each, values[row : row + periods].sum(0)) for each, row in pairs])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(5).to_string(index=False)}", flush=True)


def next_day(data: Path) -> None:
    for name, returns in held_out(data).items():
        rows = range(returns.index.searchsorted(FIRST), len(returns))
        scores = {PEER: scored(peers(returns), returns, rows)}
        for kind in ("blend", "dcc"):
            scores[kind] = scored(ours(returns, kind, rows, WINDOW, 1), returns, rows)
        show(f"{name}, next day, from {FIRST}", score_table(scores, PEER, 252))


def other_horizons(data: Path) -> None:
    cases = [(f"{k}, next 21 days", v, FIRST, WINDOW, 21, 21) for k, v in held_out(data).items()]
    wide = pd.read_csv(data / STOCKS, index_col=0, parse_dates=True).iloc[:, :-1]
    cases += [
        ("431 stocks, next day, every fifth", wide, FIRST, WINDOW, 1, 5),
        ("49 industries, next month", monthly_industries(data), "1980", 120, 1, 1),
    ]
    for name, returns, first, window, periods, step in cases:
        rows = range(returns.index.searchsorted(first), len(returns) - periods + 1, step)
        scores = {
            kind: scored(ours(returns, kind, rows, window, periods), returns, rows, periods)
            for kind in ("dcc", "blend", "ledoit_wolf")
        }
        per_year = 12 if "month" in name else 252 / periods
        show(f"{name}, from {first}", score_table(scores, "dcc", per_year))


def guard_gains(data: Path) -> None:
    """Each asset's log-likelihood a period with the guard less that without, where it acts."""
    cases = [
        (
            "6 portfolios, 60 months",
            french_monthly(data / "french/202412/6_Portfolios_2x3.CSV"),
            60,
        ),
        ("49 industries, 60 months", monthly_industries(data), 60),
        ("6 portfolios, 250 days", french_daily(data / SIX)["1990":], 250),
        ("13 funds, 1,000 days", held_out(data)["13 funds"], 1000),
    ]
    rows = []
    for name, returns, window in cases:
        gains, acted = [], []
        for row in range(window, len(returns) - 60, 2 if window == 60 else 10):
            gain, guarded = _guard_gain(returns.to_numpy()[row - window : row + 60], window)
            acted.append(guarded.mean())
            gains.append(gain.mean(axis=1))
        found = {"series": name, "fits guarded": np.mean(acted)}
        for steps in (1, 12, 60):
            each = np.array(gains)[:, :steps].mean(axis=1) / np.mean(acted)
            found |= {f"next {steps}": each.mean(), f"se {steps}": standard_error(each)}
        rows.append(found)
    show("The guard's gain in log-likelihood a period, for a guarded fit", pd.DataFrame(rows))


def _guard_gain(values: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    from trimtab.models.forecast.kernels.variances import conditional_variances
    from trimtab.models.forecast.volatility import Volatility

    residuals = values - values[:window].mean(0)
    past, later = residuals[:window].T.copy(), residuals[window:]

    def logliks() -> tuple[np.ndarray, dict]:
        margins, guarded = guard.fit_margins(past, ForecastSettings())
        coming = conditional_variances("garch", margins.coefficients, past)[:, -1]
        variances = Volatility("garch", margins.coefficients, coming).expected_variances(len(later))
        return -(np.log(variances) + later**2 / variances) / 2, guarded

    with_guard, guarded = logliks()
    with patch.object(guard, "_faults", lambda *_: np.full(len(past), "")):
        without, _ = logliks()
    return with_guard - without, np.isin(range(len(past)), list(guarded))


def tails(data: Path) -> None:
    """Equal weights on each panel, checked every day, from up to ten years of history."""
    rows = []
    for name, returns in held_out(data).items():
        earned = returns["1960":].mean(axis=1)
        values, dates, seen = earned.to_numpy()[:, None], earned.index.to_numpy(), {}
        for row in range(WINDOW, len(values) - 10):
            window = values[max(row - 2520, 0) : row]
            known = History(earned.index[row - 1], [name], dates[:row], window, window, 252, {}, {})
            for tail in filtered_tails(np.ones(1), known, 1, (0.95, 0.99)):
                loss = 1 - math.prod(1 + values[row : row + tail.days, 0])
                outcome = loss > tail.value_at_risk, loss / tail.expected_shortfall
                seen.setdefault((tail.days, tail.confidence), []).append(outcome)
        for key, outcomes in seen.items():
            hits, ratios = np.array(outcomes).T
            rows.append((name, *key, hits.mean(), standard_error(hits), ratios[hits > 0].mean()))
    columns = ["series", "days", "confidence", "breached", "se", "loss over shortfall"]
    show("Filtered historical simulation", pd.DataFrame(rows, columns=columns))


PARTS = {
    "next-day": next_day,
    "horizons": other_horizons,
    "guard": guard_gains,
    "tails": tails,
    "annual": print_breaches,
}

if __name__ == "__main__":
    parser = options_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    folder = data_folder(parser)
    for part in parser.parse_args().only:
        PARTS[part](folder)
