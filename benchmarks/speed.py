"""Times trimtab's DCC-GARCH fits beside multigarch's, and compares their likelihoods.

    python benchmarks/speed.py [--data FOLDER] [--every N]

Everything runs in this process, on one thread, after compilation. Times are CPU seconds, and the
two sides take turns, so that a busy machine slows both alike.

To compile both sides for AVX2 on a processor that has AVX-512, set `NUMBA_CPU_NAME=haswell` and
`NUMBA_CPU_FEATURES=+avx2,+fma`.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import argparse
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

from trimtab.models.forecast import guard
from trimtab.models.forecast.fit import fit_models
from trimtab.schemas.settings.forecast import ForecastSettings
from trimtab.studies.var_dcc import experiment as study

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import plain_models as plain
from samples import french_daily

SIX = "french/202406/6_Portfolios_2x3_daily_CSV.zip"
INDUSTRIES = "french/202605/30_Industry_Portfolios_daily_CSV.zip"
STOCKS = "panels/cvxportfolio_sp500_returns.csv.gz"
PEER = "multigarch"
NARROW = ForecastSettings(mean="var", covariance="dcc")
WIDE = ForecastSettings(mean="sample")
REPEATS = 7  # of a wide refit
TURN = 50  # windows


class Row(NamedTuple):
    """The time that each side takes over one piece of work."""

    work: str
    peer: str
    seconds: float
    peer_seconds: float


def processor() -> str:
    """The processor's name, and the vector instructions that the kernels are compiled for."""
    from trimtab.models.forecast.kernels.lanes import FEATURES

    name, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists():
        lines = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        name = lines[0].partition(":")[2].strip() if lines else name
    for feature, unit in [("+avx512f", "AVX-512"), ("+avx2", "AVX2")]:
        if feature in FEATURES:
            return f"{name}, compiled for {unit}"
    return name


def timed(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def peer_fit(residuals: np.ndarray) -> Any:
    """multigarch at its fastest: it keeps no path of covariances."""
    from multigarch import DCC

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return DCC(n_jobs=1, low_memory=True).fit(residuals)


def likelihood_gains(residuals: np.ndarray, window: pd.DataFrame, theirs: Any) -> dict[str, Any]:
    """Our log-likelihoods before the guard, less those at multigarch's estimates.

    Both are by the plain definitions.
    """
    with patch.object(guard, "_faults", lambda *_: np.full(window.shape[1], "")):
        dcc = fit_models(window, NARROW).covariance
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


def study_windows(six: pd.DataFrame, every: int = 1) -> list[pd.DataFrame]:
    """The windows of the var-dcc study: 250 dates, at each of three lengths."""
    sample = study.choose_sample(six, SIX)
    return [each for length in study.WINDOWS for each in list(sample.windows(length))[1::every]]


def time_refits(windows: list[pd.DataFrame]) -> tuple[Row, list[tuple]]:
    """The row, and each window with its residuals and the peer's fit.

    trimtab's time includes the VAR; multigarch is handed its residuals.
    """
    residuals = [plain.var_residuals(100 * window.to_numpy()) for window in windows]
    fit_models(windows[0], NARROW)
    peer_fit(residuals[0])
    theirs, seconds, peer_seconds = [], 0.0, 0.0
    for start in range(0, len(windows), TURN):
        began = time.process_time()
        for each in windows[start : start + TURN]:
            fit_models(each, NARROW)
        between = time.process_time()
        theirs += [peer_fit(each) for each in residuals[start : start + TURN]]
        seconds += between - began
        peer_seconds += time.process_time() - between
    row = Row(f"{len(windows)} DCC-GARCH refits", PEER, seconds, peer_seconds)
    return row, list(zip(residuals, windows, theirs, strict=True))


def time_wide(name: str, returns: pd.DataFrame) -> Row:
    """Medians of `REPEATS` refits on the last 1,000 days, after one that loads the kernels."""
    window = returns.tail(1000)
    residuals = 100 * (window - window.mean()).to_numpy()
    times = [
        (timed(fit_models, window, WIDE), timed(peer_fit, residuals)) for _ in range(1 + REPEATS)
    ]
    medians = np.median(times[1:], axis=0).tolist()
    return Row(f"One refit of {window.shape[1]} {name}", PEER, *medians)


def rows(folder: Path | None = None) -> list[Row]:
    """The three comparisons, on the data in `folder`, or else under `TRIMTAB_SHARED`."""
    six, industries, stocks = panels(folder or Path(os.environ["TRIMTAB_SHARED"]) / "data")
    refits, _ = time_refits(study_windows(six))
    return [refits, time_wide("industries", industries), time_wide("stocks", stocks)]


def report(row: Row, target: int) -> None:
    ratio = row.peer_seconds / row.seconds
    verdict = "met" if ratio >= target else "MISSED"
    times = f"{row.seconds:>9.3f} s{row.peer_seconds:>9.3f} s"
    print(f"{row.work:<40}{times}{ratio:>8.1f}x{target:>7}x {verdict}")


def likelihood_table(fits: list[tuple]) -> pd.DataFrame:
    gains = {}
    for each in fits:
        for stage, values in likelihood_gains(*each).items():
            gains.setdefault(stage, []).extend(values)
    table = {}
    for stage, values in gains.items():
        x = np.array(values)
        table[stage] = (len(x), sum(x > 0.01), sum(x < -0.01), x.min(), x.mean(), x.max())
    columns = ["fits", "better", "worse", "least", "mean", "most"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)


def peak_megabytes() -> float:
    if (status := Path("/proc/self/status")).exists():  # Linux's getrusage counts the parent's too.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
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
        print(f"{name:<40}{1000 * min(timed(*work) for _ in range(3)):>8.1f} ms")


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
    windows = study_windows(six, parser.parse_args().every)
    fit_models(stocks.tail(1000), WIDE)
    memory = peak_megabytes()  # before the peer is loaded

    print(processor())
    print(f"{'Work':<40}{'trimtab':>11}{PEER:>11}{'ratio':>9}{'target':>8}")
    refits, fits = time_refits(windows)
    report(refits, target=8)
    report(time_wide("industries", industries), target=4)
    report(time_wide("stocks", stocks), target=4)
    print(f"\nPeak memory of the process after fitting the stocks: {memory:,.0f} MB")
    print("\nLog-likelihood, trimtab less multigarch (better and worse: by more than 0.01)")
    print(likelihood_table(fits).to_string(float_format="{:.6f}".format))
    time_without_peer(windows[-1])


if __name__ == "__main__":
    main()
