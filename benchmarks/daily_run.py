"""Times a daily run with a server up: against the history in its warehouse, and 50 portfolios.

    python benchmarks/daily_run.py [--years 10] [--portfolios 50] [--repeats 5]

Each run pulls French's six portfolios since 1926 from a loopback mirror, finds one new day, and
decides with VAR-DCC. "command" is a whole `trimtab run`; "work" leaves out Python's imports.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import daily_rig as rig

from trimtab.flows.service.server import prefect_server
from trimtab.warehouse.snapshot import query

DATA = f"202406/{rig.DATASET}_CSV.zip"
EMPTY = "an empty warehouse"
SHORT = "days of decisions"
CATCH_UP = "catching up 250"


ASSETS = [
    ["ff6"],
    ["SMALL LoBM", "SMALL HiBM", "BIG LoBM", "BIG HiBM"],
    ["ME1 BM2", "SMALL HiBM", "BIG LoBM", "ME2 BM2", "BIG HiBM"],
]
STRATEGIES = [
    'strategy = { type = "mean_variance" }',
    'strategy = { type = "min_variance" }\nlimits = { max_weight = 0.4 }',
    'strategy = { type = "mean_variance", gamma = 0.9 }\ntrading = { cost_bps = 5 }',
    'strategy = { type = "risk_parity" }\nrisk = { max_annual_var = 0.6 }',
    'strategy = { type = "max_diversification" }\nlimits = { max_weight = 0.5 }',
]


def portfolios(count: int, more: str = "") -> str:
    """Assets, strategies and limits go round. No two windows are equal, so no fit serves two."""
    return "".join(
        f"[portfolios.p{i}]\nassets = {json.dumps(ASSETS[i % len(ASSETS)])}\n"
        f"forecast = {{ window = {1000 + i} }}\n{STRATEGIES[i % len(STRATEGIES)]}\n{more}\n"
        for i in range(count)
    )


def timed(config: Path, how: str) -> float:
    """Seconds for one run, which must decide."""
    before, began = _decisions(config), time.monotonic()
    if how == "command":
        command = [sys.executable, "-m", "trimtab", "run", "--config", str(config)]
        with config.with_name("run.log").open("w") as log:
            code = subprocess.run(command, stdout=log, stderr=log).returncode
    else:
        code = rig.exit_code(rig.start_run(config))
    seconds = time.monotonic() - began
    if code or _decisions(config) == before:
        sys.exit(f"{config.with_name('run.log').read_text()}\nThat run did not decide.")
    return seconds


def _decisions(config: Path) -> int:
    sql = "select distinct portfolio, as_of from weights"
    return len(query(config.with_name("warehouse.duckdb"), sql))


def fifty_portfolios(data: Path | None = None, repeats: int = 3) -> tuple[float, float]:
    """Median seconds of a whole `trimtab run` for 50 portfolios, and for one, timed in turn."""
    percent = rig.read_french(data or Path(os.environ["TRIMTAB_SHARED"], "data/french", DATA))
    first = len(percent) - repeats
    with (
        TemporaryDirectory(prefix="trimtab-daily-") as name,
        rig.mirror(Path(name)) as mirror,
        prefect_server(Path(name)),
    ):
        fifty = rig.workspace(Path(name, "fifty"), mirror.source + portfolios(50))
        one = rig.workspace(Path(name, "one"), mirror.source + portfolios(1))
        seconds: dict[Path, list[float]] = {fifty: [], one: []}
        for day in range(first, len(percent) + 1):
            mirror.publish(percent.iloc[:day])
            for config, times in seconds.items():
                times.append(timed(config, "command"))
    # The first day only fills the warehouses.
    return median(seconds[fifty][1:]), median(seconds[one][1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    rig.add_data_option(parser, "--data", DATA, f"French's {rig.DATASET}")
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--portfolios", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    data, ways = rig.read_french(options.data), ["command", "work"]
    first = len(data) - len(ways) * options.repeats
    long, many = f"{options.years} years of decisions", f"{options.portfolios} portfolios"
    start = f"start = {data.index[first - 252 * options.years]:%F}"
    cases = {SHORT: portfolios(1), long: portfolios(1, start), many: portfolios(options.portfolios)}
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    with (
        TemporaryDirectory(prefix="trimtab-daily-") as name,
        rig.mirror(Path(name)) as mirror,
        prefect_server(Path(name)),
    ):
        rig.warm_up(Path(name), mirror, data)
        mirror.publish(data.iloc[:first])
        configs = {
            case: rig.workspace(Path(name, case), mirror.source + text)
            for case, text in cases.items()
        }
        for case, config in configs.items():
            print(f"Prepared {case} in {timed(config, 'work'):.0f} s.", file=sys.stderr)
        for day, how in enumerate(ways * options.repeats, start=first + 1):
            mirror.publish(data.iloc[:day])
            empty = rig.workspace(Path(name, str(day)), mirror.source + portfolios(1))
            behind = portfolios(1, f"start = {data.index[day - 250]:%F}")
            catch_up = rig.workspace(Path(name, f"behind{day}"), mirror.source + behind)
            for case, config in {EMPTY: empty, CATCH_UP: catch_up, **configs}.items():
                seconds[case, how].append(timed(config, how))

    print(f"{f'Median of {options.repeats}':44}{'command':>10}{'work':>10}")
    for case in (EMPTY, CATCH_UP, SHORT, long, many):
        print(f"{case:44}", *(f"{median(seconds[case, how]):7.2f} s" for how in ways))
    for case, base in [(CATCH_UP, EMPTY), (long, EMPTY), (long, SHORT), (many, SHORT)]:
        ratios = [median(seconds[case, how]) / median(seconds[base, how]) for how in ways]
        print(f"{f'{case} / {base}':44}", *(f"{ratio:7.2f} x" for ratio in ratios))


if __name__ == "__main__":
    main()
