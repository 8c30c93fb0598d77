"""How `trimtab backtest` scales: with ten times the dates, and with two cores against one.

It times the whole command, start-up included, on French's six portfolios with daily VAR-DCC refits.
The peer of two workers is the same span cut in half, as two commands with a core each. They share
nothing, so they show what this machine's second core can give at all.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

SIX = "data/french/202406/6_Portfolios_2x3_daily_CSV.zip"
SETTINGS = """
[sources.ff6]
type = "french"
path = '{data}'

[portfolios.six]
assets = ["ff6"]
limits = {{ max_weight = 0.5 }}
trading = {{ cost_bps = 5 }}
"""


class Command(NamedTuple):
    first_year: int
    last_year: int
    cores: tuple[int, ...]  # places among those that this process may use


WORK = {
    "4 years, one core": [Command(2020, 2023, (0,))],
    "40 years, one core": [Command(1984, 2023, (0,))],
    "40 years, two cores": [Command(1984, 2023, (0, 1))],
    "Two halves at once": [Command(1984, 2003, (0,)), Command(2004, 2023, (1,))],
}


def seconds(commands: list[Command], configs: list[Path]) -> float:
    """The wall time until all of `commands` have ended, each in a workspace of its own."""
    available, start, processes = sorted(os.sched_getaffinity(0)), time.perf_counter(), []
    for (first, last, cores), config in zip(commands, configs, strict=False):
        span = ["--from", f"{first}-01-01", "--to", f"{last}-12-31", "--workers", str(len(cores))]
        process = subprocess.Popen(
            [sys.executable, "-m", "trimtab", "backtest", "six", "-c", config, *span],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=partial(os.sched_setaffinity, 0, [available[core] for core in cores]),
        )
        processes.append(process)
    said = [process.communicate()[1] for process in processes]
    if any(process.returncode for process in processes):
        sys.exit("".join(said))
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="French's 6_Portfolios_2x3_daily file")
    parser.add_argument("--repeats", type=int, default=3, help="rounds of about five minutes")
    options = parser.parse_args()
    if not (options.data or os.environ.get("TRIMTAB_SHARED")):
        parser.error("give --data, or set TRIMTAB_SHARED")
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        parser.error("this needs Linux and two cores")
    data = options.data or Path(os.environ["TRIMTAB_SHARED"]) / SIX

    print(*WORK, sep=" | ")
    rounds = []
    with tempfile.TemporaryDirectory() as folder:
        configs = [Path(folder) / name / "trimtab.toml" for name in "ab"]
        for config in configs:
            config.parent.mkdir()
            config.write_text(SETTINGS.format(data=data.resolve()))
            seconds([Command(2023, 2023, (0,))], [config])  # Compiles, and stores the data.
        # In rounds, so that a slow spell of the machine falls on every row alike.
        for _ in range(options.repeats):
            rounds.append([seconds(commands, configs) for commands in WORK.values()])
            print(*(f"{each:.1f} s" for each in rounds[-1]), sep=" | ", flush=True)

    for title, above, below, aim in (
        ("Ten times the dates, times the time", 1, 0, " (at most 11)"),
        ("Two cores, times faster than one", 1, 2, " (at least 1.6)"),
        ("Two halves at once, times faster", 1, 3, ""),
    ):
        ratios = [times[above] / times[below] for times in rounds]
        print(f"{title}: median {median(ratios):.2f}, {min(ratios):.2f} to {max(ratios):.2f}{aim}")


if __name__ == "__main__":
    main()
