"""Times what users run, on one core, beside its peers: the table in docs/methods/performance.md.

    python benchmarks/headlines.py [--data FOLDER] [--only WORD ...] [--repeats 3]

Backtests go through `trimtab.api` or the command, and must end with the peer's wealth. The two
sides take turns, and each time is the median of the rounds: CPU time, but wall time for the daily
run and the quick commands. A first round, which is not counted, loads each side's code.
"""

import json
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import peers
import speed  # isort: split  (It keeps linear algebra to one thread.)

from trimtab import api

STOCKS = "panels/sp500_dataset.csv.gz"
WILD = ["AAPL", "AMD", "BBY", "RRC"]  # of its 20
SAMPLE = {"mean": "sample", "covariance": "sample", "window": 250}
TRIMTAB = [sys.executable, "-m", "trimtab"]
SETTINGS = """
[sources.ff6]
type = "french"
path = '{data}'

[portfolios.six]
assets = ["ff6"]
fill = "same_close"
"""


class Row(NamedTuple):
    work: str
    peer: str
    seconds: float
    peer_seconds: float
    least: float | None = None  # times as fast as the peer
    most: float | None = None  # times as long as the peer
    remark: str = ""

    def __str__(self) -> str:
        faster, target = self.peer_seconds / self.seconds, ""
        if self.most:
            ratio = f"{1 / faster:.2f} times as long"
            target = f"at most {self.most:g}: {'met' if 1 / faster <= self.most else 'MISSED'}"
        else:
            ratio = f"{faster:.1f} times as fast"
        if self.least:
            target = f"at least {self.least:g}: {'met' if faster >= self.least else 'MISSED'}"
        times = f"{self.seconds:.3g} s", f"{self.peer_seconds:.3g} s"
        return f"| {' | '.join([self.work, self.peer, *times, ratio, target, self.remark])} |"


def cpu_seconds() -> float:
    """Of this process, and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(
    own: Callable[[], Any], peer: Callable[[], Any], repeats: int, tolerance: float
) -> tuple[float, float, str]:
    """Each side's seconds, and how near their wealth is at the end. Stops if it is not near."""
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(repeats + 1):
        wealth = []
        for work, times in zip((own, peer), seconds, strict=True):
            start = cpu_seconds()
            wealth.append(np.array(work()))
            times.append(cpu_seconds() - start)
        gap = np.abs(wealth[0] / wealth[1] - 1).max()
        if not gap <= tolerance:
            sys.exit(f"The two sides end with {wealth[0]} and {wealth[1]}.")
    return median(seconds[0][1:]), median(seconds[1][1:]), f"wealth within {gap:.0e}"


def final_wealth(returns: pd.DataFrame, first: str, last: str, **settings: Any) -> float:
    result = api.backtest(returns, first, last, fill="same_close", capital=1e6, **settings)
    return result.returns["nav"].iloc[-1] / 1e6


def sixteen_stocks(folder: Path) -> pd.DataFrame:
    prices = pd.read_csv(folder / STOCKS, index_col=0, parse_dates=True)
    return prices.drop(columns=WILD).pct_change().iloc[1:]


def least_variance(folder: Path, repeats: int) -> Iterator[Row]:
    span = (sixteen_stocks(folder), "2014-01-01", "2015-12-31")
    settings = {"strategy": "min_variance", "forecast": SAMPLE, "limits": {"max_weight": 0.2}}
    free = partial(final_wealth, *span, **settings)
    costed = partial(free, trading={"cost_bps": 5})
    work = "Daily least variance, 16 stocks, 2014 and 2015, at 5 bp"
    peer = partial(peers.cvxportfolio_least_variance, *span)
    *times, near = race(costed, partial(peer, own_estimate=True), repeats, 1e-3)
    yield Row(work, "cvxportfolio", *times, least=15, remark=near)
    *times, near = race(costed, partial(peer, own_estimate=False), repeats, 1e-5)
    yield Row("The same", "cvxportfolio, handed its covariances", *times, remark=near)
    *times, near = race(free, partial(peers.skfolio_least_variance, *span, 250, 0.2), 1, 1e-3)
    yield Row("The same at no cost", "skfolio's walk-forward", *times, remark=near)


def equal_weights(folder: Path, repeats: int) -> Iterator[Row]:
    span = (sixteen_stocks(folder), "2012-12-01", "2022-11-30")
    settings = {"strategy": "equal_weight", "rebalance": "monthly", "calendar": "XNYS"}
    own = partial(final_wealth, *span, **settings)
    *times, near = race(own, partial(peers.bt_equal_weights, *span), 3 * repeats, 1e-9)
    yield Row("Monthly equal weights, 16 stocks, ten years", "bt", *times, least=3, remark=near)


def grid(folder: Path, repeats: int) -> Iterator[Row]:
    data, first, last = (folder / speed.SIX).resolve(), "2012-11-05", "2013-10-31"

    def own() -> np.ndarray:
        with TemporaryDirectory() as workspace:
            config = Path(workspace, "trimtab.toml")
            config.write_text(SETTINGS.format(data=data))
            vary = f"strategy.gamma={','.join(map(str, peers.GAMMAS))}"
            options = ["--from", first, "--to", last, "--vary", vary, "--format", "json"]
            rows = json.loads(output(*TRIMTAB, "backtest", "six", "-c", config, *options))
        years = len(speed.french_daily(data).loc[first:last]) / 252
        return np.array([(1 + row["annual_return"]) ** years for row in rows[:-1]])

    def peer() -> list[float]:
        return json.loads(output(sys.executable, peers.__file__, data, first, last))

    *times, near = race(own, peer, max(repeats // 3, 1), 2e-3)
    work = "`trimtab backtest`: a year of VAR-DCC, six assets, 29 gammas, with start-up"
    yield Row(work, "multigarch and cvxpy", *times, least=4, remark=near)


def refits(folder: Path, _: int) -> Iterator[Row]:
    for row, least in zip(speed.rows(folder), (8, 4, 4), strict=True):
        yield Row(*row, least=least)


def wide(folder: Path, _: int) -> Iterator[Row]:
    """In a process of its own, so that the peak of memory is this work's."""
    own, peer, near, megabytes = json.loads(output(sys.executable, __file__, "wide", folder))
    work = "Daily least variance, 300 stocks, 2016"
    yield Row(work, "skfolio's walk-forward", own, peer, remark=f"{near}; {megabytes:.0f} MB")


def race_wide(folder: Path) -> tuple[float, float, str, float]:
    stocks = speed.panels(folder)[2].loc["2012":]
    span = (stocks.iloc[:, :300], "2016-01-01", "2016-12-30")
    assert span[0].shape[1] == 300
    settings = {"forecast": {**SAMPLE, "window": 1000}, "limits": {"max_weight": 0.05}}
    start = cpu_seconds()
    own = final_wealth(*span, strategy="min_variance", **settings)
    middle, megabytes = cpu_seconds(), speed.peak_megabytes()
    gap = abs(own / peers.skfolio_least_variance(*span, 1000, 0.05) - 1)
    if not gap < 1e-3:
        sys.exit(f"The two sides end {gap:.1%} apart.")
    return middle - start, cpu_seconds() - middle, f"wealth within {gap:.0e}", megabytes


def daily(folder: Path, repeats: int) -> Iterator[Row]:
    import daily_run

    times = daily_run.fifty_portfolios(folder / speed.SIX, repeats)
    yield Row("`trimtab run`, 50 portfolios", "a run of one", *times, most=2)


def quick(_: Path, repeats: int) -> Iterator[Row]:
    import commands

    for name, *times in commands.rows(repeats=3 * repeats):
        yield Row(f"`{name}`", "`import duckdb`", *times, most=2.5)


def output(*command: Any) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


WORK = [least_variance, equal_weights, grid, refits, wide, daily, quick]


def main() -> None:
    parser = speed.options_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=[work.__name__ for work in WORK])
    parser.add_argument("--repeats", type=int, default=3)
    options, folder = parser.parse_args(), speed.data_folder(parser)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print(f"{speed.processor()}, on one core\n")
    print("| Work | Peer | trimtab | Peer | Ratio | Target | |\n" + "| --- " * 7 + "|")
    for work in WORK:
        if not options.only or work.__name__ in options.only:
            for row in work(folder, options.repeats):
                print(row, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers have many.
    if sys.argv[1:2] == ["wide"]:
        print(json.dumps(race_wide(Path(sys.argv[2]))))
    else:
        main()
