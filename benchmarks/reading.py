"""Time and memory to read a file of prices, at one size and at ten times that, beside pandas.

python benchmarks/reading.py [--series 500] [--years 10]

The files are random walks. Each reading has a process of its own, so that its peak memory shows.
pandas is told the layout and checks nothing: it is the floor, not a rival.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from trimtab.sources.feeds.file import FileSource
from trimtab.sources.pull import pull_source
from trimtab.sources.revisions import find_changes


def write(path: Path, series: int, days: int, layout: str) -> None:
    moves = np.random.default_rng(0).normal(0.0003, 0.01, (days, series))
    dates = pd.bdate_range(end="2024-12-31", periods=days, name="Date").strftime("%Y-%m-%d")
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates).add_prefix("S").round(4)
    table = prices if layout == "wide" else prices.stack().rename_axis(["Date", "Ticker"])
    (table if layout == "wide" else table.rename("Close")).to_csv(path)


def with_trimtab(path: Path) -> int:
    pull = pull_source("bench", FileSource(type="file", path=path))
    return int(pull.observations["simple_return"].count())


def pulled_again(path: Path) -> int:
    """A reading, and its comparison with the same rows in store."""
    pull = pull_source("bench", FileSource(type="file", path=path))
    assert find_changes(pull.observations, pull, same_identity=True).rows.empty
    return int(pull.observations["simple_return"].count())


def with_pandas(path: Path) -> int:
    table = pd.read_csv(path, index_col="Date", parse_dates=True)
    prices = table.pivot(columns="Ticker", values="Close") if "Ticker" in table else table
    return int(prices.pct_change().count().sum())


def measure(read: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """The count of returns, seconds of CPU, and the megabytes by which peak memory grew."""

    def peak() -> float:
        unit = 1e6 if sys.platform == "darwin" else 1e3
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit

    memory, start = peak(), time.process_time()
    count = read(path)
    return count, time.process_time() - start, peak() - memory


def apart(function: Callable, *arguments: object) -> tuple:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--years", type=int, default=10)
    options = parser.parse_args()
    print("layout  series  file MB  reader         CPU s  peak MB  time / pandas")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prices.csv")
        for layout in ("wide", "long"):
            for series in (options.series, 10 * options.series):
                apart(write, path, series, 252 * options.years, layout)
                size = f"{layout:6}  {series:6}  {path.stat().st_size / 1e6:7.0f}"
                readers = (with_pandas, with_trimtab, pulled_again)
                results = {read.__name__: apart(measure, read, path) for read in readers}
                expected, floor, _ = results["with_pandas"]
                for name, (count, seconds, memory) in results.items():
                    assert count == expected
                    figures = f"{seconds:6.1f}  {memory:7.0f}  {seconds / floor:13.1f}"
                    print(f"{size}  {name:13} {figures}", flush=True)


if __name__ == "__main__":
    main()
