"""Daily runs on real data, under every disturbance, against the same runs left in peace.

    python benchmarks/soak.py [--days 250] [--kills 100] [--seed 0]

Two workspaces read one mirror of French's six portfolios, which gains a day at a time, revises its
history between two real vintages, and on some days is down. The disturbed one also has `kill -9` at
random moments, overlapping runs, brief outages, a full disk and open SQL clients. After each day
the two must hold exactly the same; after a fault, no decision may be there in part.
"""

from __future__ import annotations

import argparse
import random
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import daily_rig as rig
import duckdb
import pandas as pd

from trimtab.flows.service.server import prefect_server
from trimtab.warehouse.snapshot import query

PORTFOLIOS = """
[portfolios.var_dcc]
assets = ["ff6"]
limits = { max_weight = 0.5 }
risk = { window = 756, max_annual_var = 0.33 }
trading = { cost_bps = 5 }

[portfolios.parity]
assets = ["ff6"]
rebalance = "weekly"
fill = "same_close"
forecast = { mean = "sample", covariance = "sample", window = 250 }
strategy = { type = "risk_parity" }
risk = { window = 756 }
"""
HISTORY_DAYS = 1100
OF_A_DECISION = ["forecasts", "covariances", "model_fits", "risk_checks", "weights", "orders"]
OF_A_BOOK = ["positions", "performance"]
# How often each disturbance comes: on one day in so many, and at least once.
EVERY = {
    "revision": 8,
    "outage": 25,
    "brief outage": 25,
    "overlap": 8,
    "full disk": 12,
    "client": 4,
}
REFUSED = 3

Contents = dict[str, pd.DataFrame]


class Soak:
    def __init__(self, folder: Path, mirror: rig.Mirror, seed: int) -> None:
        self.mirror, self.random = mirror, random.Random(seed)
        self.calm = rig.workspace(folder / "calm", mirror.source + PORTFOLIOS)
        self.rough = rig.workspace(folder / "rough", mirror.source + PORTFOLIOS)
        self.counts: Counter[str] = Counter()
        self.expected: Contents = {}
        self.seconds = 0.0  # that the calm run took

    def day(self, data: pd.DataFrame, events: set[str], kills: int) -> None:
        self.counts.update(events)
        self.publish(None if "outage" in events else data)
        began = time.monotonic()
        code = rig.exit_code(rig.start_run(self.calm))
        self.seconds = time.monotonic() - began
        self.require(self.calm, code, {REFUSED} if "outage" in events else {0, 4})
        self.expected = contents(self.calm)

        with ExitStack() as clients:
            if "client" in events and warehouse(self.rough).exists():
                clients.enter_context(sql_client(warehouse(self.rough), self.counts["client"] % 2))
            if "brief outage" in events:
                self.publish(None)
                self.require(self.rough, rig.exit_code(rig.start_run(self.rough)), {REFUSED})
                self.publish(None if "outage" in events else data)
            if "full disk" in events:
                self.fill_disk(code)
            for _ in range(kills):
                self.kill(code)
            copies = range(3 if "overlap" in events else 1)
            runs = [rig.start_run(self.rough, f"run{copy or ''}.log") for copy in copies]
            for run in runs:
                # A run that finds the day's work done reports no block.
                self.require(self.rough, rig.exit_code(run), {code, 0 if code == 4 else code})
        for view, frame in contents(self.rough).items():
            pd.testing.assert_frame_equal(frame, self.expected[view], check_exact=True, obj=view)

    def publish(self, data: pd.DataFrame | None) -> None:
        if data is None:
            self.mirror.file.unlink(missing_ok=True)  # A 404 is not retried, which spares waiting.
        else:
            self.mirror.publish(data)

    def kill(self, code: int | None) -> None:
        """Kill one run. If it ends before its moment, another is started."""
        lines = log_lines(self.calm)
        pause = self.seconds / lines
        while True:
            # Timed from a line of its log, so that the kills are spread alike on a busy machine.
            run, line = rig.start_run(self.rough), self.random.randrange(lines + 1)
            while run.is_alive() and log_lines(self.rough) < line:
                time.sleep(0.005)
            run.join(self.random.uniform(0, pause * (2 if line else lines / 2)))
            run.kill()
            if rig.exit_code(run) == -signal.SIGKILL:
                break
            self.require(self.rough, run.exitcode, {0, code})
            lines = min(lines, log_lines(self.rough)) // 2
        self.counts["kill -9"] += 1
        # A query tidies up after a crash, which must sometimes be left to the next run.
        if self.random.random() < 0.5:
            self.require_whole_decisions()

    def fill_disk(self, code: int | None) -> None:
        size = warehouse(self.calm).stat().st_size
        limit = int(20_000 * (size / 20_000) ** self.random.random())
        ended = rig.exit_code(rig.start_run(self.rough, file_limit=limit))
        self.require(self.rough, ended, {REFUSED, 0, code})
        self.counts["runs that a full disk stopped"] += ended == REFUSED != code
        self.require_whole_decisions()

    def require_whole_decisions(self) -> None:
        found = contents(self.rough)
        decided = {key for view in OF_A_DECISION for key in _decisions(found[view])}
        for view in OF_A_DECISION:
            expected = self.expected[view]
            whole = expected.loc[[key in decided for key in _decisions(expected)]]
            if len(whole) != len(found[view]):
                sys.exit(f"A decision is stored in part: {view} has {len(found[view])} rows.")

    def require(self, config: Path, code: int | None, allowed: set[int | None]) -> None:
        self.counts["runs that ended"] += 1
        logs = "\n".join(log.read_text() for log in sorted(config.parent.glob("run*.log")))
        if code not in allowed or "Traceback" in logs:
            sys.exit(f"{logs}\nA {config.parent.name} run ended with {code}, of {allowed}.")


def warehouse(config: Path) -> Path:
    return config.with_name("warehouse.duckdb")


def log_lines(config: Path) -> int:
    return config.with_name("run.log").read_bytes().count(b"\n")


def contents(config: Path) -> Contents:
    """Every view of decisions and books, but for what names the run or the moment."""
    lasting = "columns(lambda c: c not in ('run_id', 'seen_at', 'decided_at', 'vintage'))"
    views = [*OF_A_DECISION, *OF_A_BOOK, "returns", "revisions"]
    return {
        view: query(warehouse(config), f"select {lasting} from {view} order by all")
        for view in views
    }


def _decisions(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Timestamp]]:
    return zip(frame["portfolio"], frame["as_of"], strict=True)


@contextmanager
def sql_client(path: Path, writes: int) -> Iterator[None]:
    """A person's client, open on the published file all day, and never closed properly."""
    opened = rig.FORK.Event()

    def stay_open() -> None:
        connection = duckdb.connect(path, read_only=not writes)
        connection.execute("create table mine as from weights" if writes else "from weights")
        opened.set()
        signal.pause()

    client = rig.FORK.Process(target=stay_open, daemon=True)
    client.start()
    if not opened.wait(120):
        sys.exit("A SQL client could not open the published file.")
    try:
        yield
    finally:
        client.kill()
        client.join()


def plan(days: int, kills: int, chance: random.Random) -> list[tuple[set[str], int]]:
    """Each day's disturbances and number of kills. The last day's source is up."""
    events: list[set[str]] = [set() for _ in range(days)]
    for event, every in EVERY.items():
        for day in chance.sample(range(1, days - (event == "outage")), max(days // every, 1)):
            events[day].add(event)
    killed = Counter(chance.choices(range(days), k=kills))
    return [(events[day], killed[day]) for day in range(days)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    rig.add_data_option(
        parser, "--data", f"202406/{rig.DATASET}_CSV.zip", f"French's {rig.DATASET}"
    )
    rig.add_data_option(parser, "--older", f"202010/{rig.DATASET}.CSV", "an older vintage of it")
    parser.add_argument("--days", type=int, default=250, help="at least 3")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    data = rig.read_french(options.older).tail(HISTORY_DAYS + options.days).copy()
    newer = rig.read_french(options.data).loc[data.index]
    chance, began = random.Random(options.seed), time.monotonic()
    with (
        TemporaryDirectory(prefix="trimtab-soak-") as name,
        rig.mirror(Path(name)) as mirror,
        prefect_server(Path(name)),
    ):
        rig.warm_up(Path(name), mirror, data)
        soak = Soak(Path(name), mirror, options.seed)
        for day, (events, kills) in enumerate(plan(options.days, options.kills, chance)):
            end = HISTORY_DAYS + day + 1
            print(f"{data.index[end - 1]:%F}: {kills} kills", *sorted(events), sep=", ", flush=True)
            if "revision" in events:  # A stretch of history changes places with the other vintage.
                first = chance.randrange(end - 50)
                rows = data.index[first : min(first + 250, end)]
                data.loc[rows], newer.loc[rows] = newer.loc[rows], data.loc[rows]
            soak.day(data.iloc[:end], events, kills)
        crashed = query(warehouse(soak.rough), "from runs where status = 'crashed'")

    checks = soak.expected["risk_checks"].drop_duplicates(["portfolio", "as_of"])
    print(f"\nBoth series hold exactly the same, after {options.days} days:")
    for what, count in {
        "decisions": len(checks),
        "of them blocked": (checks["verdict"] == "block").sum(),
        "orders": len(soak.expected["orders"]),
        "revised returns": len(soak.expected["revisions"]),
        **dict(sorted(soak.counts.items())),
        "runs marked crashed": len(crashed),
        "seconds": round(time.monotonic() - began),
    }.items():
        print(f"{count:>8}  {what}")


if __name__ == "__main__":
    main()
