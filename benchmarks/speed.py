"""Times trimtab's DCC-GARCH fits and the var-dcc study beside multigarch and cvxpy.

    python benchmarks/speed.py [--data FOLDER] [--every N]

Everything runs in this process, on one thread, after compilation. Times are CPU seconds, and the
two sides take turns of 50 windows, so that a busy machine slows both alike.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trimtab.models.forecast.fit import FittedModel, fit_models
from trimtab.schemas.settings.forecast import ForecastSettings
from trimtab.studies.var_dcc import experiment as study

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import plain_models as plain
from samples import french_daily

SIX = "french/202406/6_Portfolios_2x3_daily_CSV.zip"
INDUSTRIES = "french/202605/30_Industry_Portfolios_daily_CSV.zip"
STOCKS = "panels/cvxportfolio_sp500_returns.csv.gz"
WIDE = ForecastSettings(mean="sample")
REPEATS = 7
TURN = 50


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def report(work: str, ours: float, theirs: float, target: int) -> None:
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(f"{work:<40}{ours:>9.3f} s{theirs:>9.3f} s{ratio:>8.1f}x{target:>7}x {verdict}")


def race(
    work: str, target: int, own: Callable, inputs: list, peer: Callable, peer_inputs: list
) -> tuple[list, list]:
    """Report the time that each side takes over its inputs, and return both sides' results."""
    results, seconds = ([], []), [0.0, 0.0]
    for start in range(0, len(inputs), TURN):
        for side, (function, given) in enumerate([(own, inputs), (peer, peer_inputs)]):
            done, spent = timed(list, map(function, given[start : start + TURN]))
            results[side].extend(done)
            seconds[side] += spent
    report(work, *seconds, target)
    return results


def peer_fit(residuals: np.ndarray) -> Any:
    """multigarch at its fastest: it keeps no path of covariances."""
    from multigarch import DCC

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return DCC(n_jobs=1, low_memory=True).fit(residuals)


def peer_solver(assets: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """One parametrised cvxpy problem, compiled once, that gives a frontier in percent."""
    import cvxpy as cp

    weights = cp.Variable(assets, nonneg=True)
    root, reward = cp.Parameter((assets, assets)), cp.Parameter(assets)
    objective = cp.Minimize(cp.sum_squares(root @ weights) - reward @ weights)
    problem = cp.Problem(objective, [cp.sum(weights) == 1])

    def frontier(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        upper, rows = np.linalg.cholesky(covariance).T, []
        for gamma in study.GAMMAS:
            root.value, reward.value = np.sqrt(gamma) * upper, (1 - gamma) * mean
            problem.solve(solver=cp.CLARABEL)
            rows.append(weights.value)
        return np.array(rows)

    return frontier


def peer_decision(window: pd.DataFrame, frontier: Callable[..., np.ndarray]) -> np.ndarray:
    """The study's three frontiers on one window, without trimtab."""
    returns = 100 * window.to_numpy()
    design = np.column_stack([np.ones(len(returns)), returns])
    fitted = design @ np.linalg.lstsq(design[:-1], returns[1:])[0]
    residuals = returns[1:] - fitted[:-1]
    forecasts = [
        (returns.mean(0), np.cov(returns.T, ddof=0)),
        (fitted[-1], np.cov(residuals.T, ddof=0)),
        (fitted[-1], peer_fit(residuals).forecast(1)[0]),
    ]
    return np.array([frontier(*each) for each in forecasts])


def own_decision(window: pd.DataFrame) -> np.ndarray:
    return study.weights_of(study.fit_all(window), step=1)


def likelihood_gains(residuals: np.ndarray, ours: FittedModel, theirs: Any) -> dict[str, Any]:
    """Our log-likelihoods less those at multigarch's estimates, both by the plain definitions."""
    dcc = ours.covariance
    own = dcc.volatility.coefficients[[0, 1, 3]].T * [1e4, 1, 1]
    peer = [(each.omega, each.alpha[0], each.beta[0]) for each in theirs.garch_models]
    garch = [
        plain.garch_loglik(u, *mine) - plain.garch_loglik(u, *other)
        for u, mine, other in zip(residuals.T, own, peer, strict=True)
    ]
    z = plain.standardise(residuals, own)
    correlation = plain.dcc_loglik(z, dcc.a, dcc.b)
    end_to_end = plain.dcc_loglik(plain.standardise(residuals, peer), theirs.a, theirs.b)
    return {
        "GARCH, each asset": garch,
        "DCC, on the same residuals": [correlation - plain.dcc_loglik(z, theirs.a, theirs.b)],
        "both stages, each side's own": [sum(garch) + correlation - end_to_end],
    }


def time_refits(windows: list[pd.DataFrame]) -> pd.DataFrame:
    """trimtab's time includes the VAR; multigarch is handed its residuals."""
    residuals = [plain.var_residuals(100 * window.to_numpy()) for window in windows]
    fit = partial(fit_models, settings=study.MODELS["VAR-DCC"])
    ours, theirs = race(f"{len(windows)} DCC-GARCH refits", 5, fit, windows, peer_fit, residuals)
    gains = {}
    for each in zip(residuals, ours, theirs, strict=True):
        for stage, values in likelihood_gains(*each).items():
            gains.setdefault(stage, []).extend(values)
    rows = {
        stage: (len(x), sum(x > 0.01), sum(x < -0.01), x.min(), x.mean(), x.max())
        for stage, x in ((stage, np.array(values)) for stage, values in gains.items())
    }
    columns = ["fits", "better", "worse", "least", "mean", "most"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def time_wide(name: str, window: pd.DataFrame) -> None:
    residuals = 100 * (window - window.mean()).to_numpy()
    times = [
        (timed(fit_models, window, WIDE)[1], timed(peer_fit, residuals)[1]) for _ in range(REPEATS)
    ]
    report(f"One refit of {window.shape[1]} {name}", *np.median(times, axis=0), 3)


def time_study(windows: list[pd.DataFrame]) -> float:
    """Returns the largest gap between the two sides' weights, for the models with no GARCH."""
    frontier = peer_solver(windows[0].shape[1])
    peer_decision(windows[0], frontier)
    programmes = len(windows) * len(study.MODELS) * len(study.GAMMAS)
    work, peer = (
        f"Those fits and {programmes:,} programmes",
        partial(peer_decision, frontier=frontier),
    )
    ours, theirs = race(work, 10, own_decision, windows, peer, windows)
    # Not at gamma 0: there two assets can tie for the highest mean, and any mix is then the best.
    return np.abs(np.array(ours) - theirs)[:, :2, 1:].max()


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def time_without_peer(window: pd.DataFrame) -> None:
    model = fit_models(window, ForecastSettings())
    shocks = np.random.default_rng(0).standard_normal((4096, 504, window.shape[1]))
    works = {
        "A VAR-DCC refit": (fit_models, window, ForecastSettings()),
        "With GJR and Student-t errors": (
            fit_models,
            window,
            ForecastSettings(volatility="gjr", distribution="t"),
        ),
        "4,096 paths of 504 sessions": (model.simulate, shocks),
    }
    print(f"\n{window.shape[1]} assets, {len(window):,} sessions")
    for name, work in works.items():
        print(f"{name:<40}{1000 * min(timed(*work)[1] for _ in range(3)):>8.1f} ms")


def options_parser(description: str) -> argparse.ArgumentParser:
    shared = os.environ.get("TRIMTAB_SHARED")
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument(
        "--data",
        type=Path,
        default=shared and Path(shared) / "data",
        required=not shared,
        help=f"a folder that holds {SIX}, {INDUSTRIES} and {STOCKS}",
    )
    return parser


def data_folder(parser: argparse.ArgumentParser) -> Path:
    folder = parser.parse_args().data
    if missing := [name for name in (SIX, INDUSTRIES, STOCKS) if not (folder / name).exists()]:
        parser.error(f"{folder} lacks {', '.join(missing)}")
    return folder


def panels(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Daily returns of the six portfolios, the 30 industries and the 431 stocks."""
    stocks = pd.read_csv(folder / STOCKS, index_col=0, parse_dates=True).drop(columns="USDOLLAR")
    return french_daily(folder / SIX), french_daily(folder / INDUSTRIES), stocks


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every Nth date of the study")
    six, industries, stocks = panels(data_folder(parser))
    sample, every = study.choose_sample(six, SIX), parser.parse_args().every
    windows = [w for n in study.WINDOWS for w in list(sample.windows(n))[1::every]]
    industries, stocks = industries.tail(1000), stocks.tail(1000)

    fit_models(stocks, WIDE)
    memory = peak_megabytes()  # before any peer is loaded
    own_decision(windows[0])
    for window in (windows[0], industries):
        peer_fit(100 * window.to_numpy())

    print(f"{'Work':<40}{'trimtab':>11}{'peer':>11}{'ratio':>9}{'target':>8}")
    gains = time_refits(windows)
    time_wide("industries", industries)
    time_wide("stocks", stocks)
    gap = time_study(windows)
    print(f"\nPeak memory of the process after fitting the stocks: {memory:,.0f} MB")
    print(f"Largest gap from cvxpy's weights, mean-cov and VAR-cov: {gap:.1e}")
    print("\nLog-likelihood, trimtab less multigarch (better and worse: by more than 0.01)")
    print(gains.to_string(float_format="{:.6f}".format))
    time_without_peer(windows[-1])


if __name__ == "__main__":
    main()
