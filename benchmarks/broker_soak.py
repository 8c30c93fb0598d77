"""A live book from the feed to the fills, killed again and again, at the stand-in broker.

    python benchmarks/broker_soak.py [--days 250] [--kills 120] [--seed 0]

Each evening has a run at 18:30, when the broker rejects orders for the close, and a sending at
19:05. Half of the kills land on an order or a cancellation: just before the broker handles it, or
just after, with its reply unheard. The others land on any request, or at any moment. Meanwhile
orders are rejected, filled in part and decided again, replies are lost, sendings overlap, money
comes and goes, shares split, and the warehouse is put back to an older backup.

It fails if the broker is sent an id that it has, if two orders work for one fund, or if after
an evening's run or sending the book differs from the account by a cent or a share.
"""

from __future__ import annotations

import argparse
import gc
import os
import random
import signal
import sys
import time
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout, suppress
from datetime import date, timedelta
from io import StringIO
from json import loads
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryDirectory

import daily_rig as rig

from trimtab.brokers.stand_in import Account, Request, StandIn, new_york
from trimtab.brokers.stand_in.made_up import FUNDS, made_up_market
from trimtab.cli.run import show_line
from trimtab.flows.daily import daily_rebalance
from trimtab.flows.live.broker import cancel, send
from trimtab.flows.service.server import prefect_server
from trimtab.tasks import journal
from trimtab.warehouse.snapshot import query

SETTINGS = """
[sources.funds]
type = "alpaca"
tickers = {tickers}
base_url = "{url}"
max_lag_days = 0

[portfolios.p]
assets = ["funds"]
book = "live"
currency = "USD"
forecast = {{ mean = "sample", covariance = "sample", window = 40 }}
strategy = {{ type = "risk_parity" }}
risk = {{ window = 252 }}
# The days are in the past, so by this machine's clock all orders are old.
trading = {{ lot_size = 1, cash_buffer = 0.01, max_age = 100_000 }}
broker = {{ type = "alpaca", send = "auto", base_url = "{url}" }}
"""
HISTORY_DAYS = 300
# How often each disturbance comes: on one day in so many, and at least once.
EVERY = {
    "lost reply": 6,
    "lost order": 12,
    "partial fill": 6,
    "rejection": 12,
    "redo": 8,
    "overlap": 10,
    "transfer": 15,
    "restore": 25,
    "halt": 40,
}
BOOK = "FROM positions WHERE date = (SELECT max(date) FROM positions)"
REFUSED = 3


class Soak:
    def __init__(self, folder: Path, broker: StandIn, seed: int) -> None:
        self.broker, self.account, self.random = broker, broker.account, random.Random(seed)
        self.config = rig.workspace(folder / "fund", settings(broker))
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.seconds: dict[str, float] = {}  # that each command last took
        self.kills_due: list[str] = []
        self.victim: BaseProcess | None = None
        self.aim, self.fuse = "", 0
        broker.on_request = self.watch

    def day(self, day: date, events: set[str], kills: list[str]) -> None:
        account, funds = self.account, list(FUNDS)
        self.counts.update(events)
        self.kills_due += kills
        account.advance(new_york(day, "12:00"))
        if "transfer" in events:
            account.transfer(round(self.random.uniform(-0.5 * float(account.cash), 50_000), 2))
        account.advance(new_york(day, "18:30"))
        account.fill_share, account.rejected_later = {}, set()
        self.until_done("run")
        self.require_agreement()
        if "restore" in events:
            backup = self.config.with_name(f"{day}.zip")
            self.finish(self.start("backup", str(backup)))

        account.advance(new_york(day, "19:05"))
        self.broker.lost_replies = int("lost reply" in events)
        self.broker.lost_orders = int("lost order" in events)
        if "overlap" in events:
            for process in [self.start("send", log=f"{copy}.log") for copy in range(3)]:
                self.finish(process)
            for copy in range(3):
                self.config.with_name(f"{copy}.log").unlink()
        self.until_done("send")
        if "restore" in events:  # to before the orders went
            self.finish(self.start("restore", str(self.config.with_name(f"{day}.zip"))))
            self.until_done("send")
        if "halt" in events:
            self.finish(self.start("halt"))
            if account.working:
                self.faults.append("An order is working after a halt.")
            self.finish(self.start("resume"))
        if events & {"redo", "halt"}:
            self.until_done("run", "--redo")
        self.require_agreement()
        self.require_all_sent()
        if "partial fill" in events:
            account.fill_share[self.random.choice(funds)] = self.random.random()
        if "rejection" in events:
            account.rejected_later.add(self.random.choice(funds))

    def until_done(self, *command: str) -> None:
        """Run a command, and again after each kill. A kill that misses waits for a later one."""
        while True:
            aim = self.aim = self.random.choice(self.kills_due) if self.kills_due else ""
            self.fuse = self.random.randrange(40 if aim == "on a request" else 6)
            with self.account.lock:  # No request is handled before its victim is known.
                began, process = time.monotonic(), self.start(*command)
                self.victim = process
            if aim == "at any moment":
                process.join(self.random.uniform(0, self.seconds.get(command[0], 1)))
                process.kill()
            process.join()
            self.victim = None
            if process.exitcode != -signal.SIGKILL:
                self.seconds[command[0]] = time.monotonic() - began
                return self.finish(process)
            self.kills_due.remove(aim)
            self.counts.update(["kill -9", f"kill -9 {aim}"])

    def watch(self, request: Request) -> None:
        """Called before the broker handles a request, and again before it replies."""
        if request.method == "POST" and request.status is None:
            order_id = loads(request.body)["client_order_id"]
            if any(order.client_order_id == order_id for order in self.account.orders.values()):
                self.faults.append(f"The broker was sent {order_id} twice.")
        sends = request.method != "GET"
        if self.victim and (self.aim == "on a request" or (self.aim == "while sending" and sends)):
            self.fuse -= 1
            if self.fuse == -1:
                self.victim.kill()

    def start(self, *command: str, log: str = "run.log") -> BaseProcess:
        """In a fork of this process, which spares the imports."""
        self.config.with_name(log).write_text("")

        def work() -> None:
            output = os.open(self.config.with_name(log), os.O_WRONLY)
            os.dup2(output, 1)
            os.dup2(output, 2)
            if command[0] == "run":
                sys.exit(run_flow(self.config, redo="--redo" in command))
            rig.trimtab([*command, "--config", str(self.config)])

        process = rig.FORK.Process(target=work)
        process.start()
        return process

    def finish(self, process: BaseProcess) -> None:
        code, logs = rig.exit_code(process), self.logs()
        rejected = code == REFUSED and "Orders rejected" in logs and "Orders not sent" not in logs
        if (code and not rejected) or "Traceback" in logs:
            self.faults.append(f"A command ended with {code}.")
        self.counts["commands that ended"] += 1
        self.stop_on_faults()

    def require_agreement(self) -> None:
        rows = query(self.warehouse, BOOK)
        book = {r.asset: r.value if r.asset == "CASH" else r.quantity for r in rows.itertuples()}
        held = {**self.account.shares, "CASH": self.account.cash}
        for asset in {*book, *held}:
            if abs(book.get(asset, 0) - float(held.get(asset, 0))) >= 0.005:
                self.faults.append(f"{asset}: the book has {book.get(asset)}, not {held[asset]}.")
        self.counts["times that book and account agreed"] += 1
        self.stop_on_faults()

    def require_all_sent(self) -> None:
        """What works at the broker is what the book has open, but for purchases that lack cash."""
        rows = query(self.warehouse, "FROM orders WHERE status = 'open'")
        wanted = {r.order_id for r in rows.itertuples() if r.broker_status == "working"}
        if wanted != {order.client_order_id for order in self.account.working}:
            self.faults.append("The working orders are not the open ones.")
        for row in rows.itertuples():
            if row.order_id not in wanted and not (row.side == "buy" and row.broker_message):
                self.faults.append(f"{row.order_id} was not sent, for no good reason.")
        if max(Counter(order.symbol for order in self.account.working).values(), default=0) > 1:
            self.faults.append("Two orders are working for one fund.")
        self.stop_on_faults()

    @property
    def warehouse(self) -> Path:
        return self.config.with_name("warehouse.duckdb")

    def logs(self) -> str:
        return "\n".join(log.read_text() for log in sorted(self.config.parent.glob("*.log")))

    def stop_on_faults(self) -> None:
        if self.faults:
            sys.exit("\n".join([self.logs(), *self.faults]))


def settings(broker: StandIn) -> str:
    return SETTINGS.format(url=broker.url, tickers=list(FUNDS))


def run_flow(config: Path, redo: bool = False) -> int:
    """The daily flow under Prefect, called as a deployment calls it. Returns its exit code."""
    with journal.writing(listeners=(show_line,)):
        state = daily_rebalance(str(config), redo=redo, return_state=True)
    return getattr(state.result(raise_on_failure=False), "exit_code", 1)


def warm_up(folder: Path, account: Account) -> None:
    """Make one run in this process, so that its forks have every import at hand."""
    with StandIn(Account(account.market, account.now + timedelta(hours=8), 10_000)) as broker:
        os.environ.update(broker.environment)
        config = rig.workspace(folder / "warm-up", settings(broker))
        for command in ("run", "send"):
            with redirect_stdout(StringIO()), redirect_stderr(StringIO()), suppress(SystemExit):
                rig.trimtab([command, "--config", str(config)])
    gc.freeze()


def plan(days: int, kills: int, chance: random.Random) -> list[tuple[set[str], list[str]]]:
    """Each day's disturbances and kills. The last fifth of the days is for kills that missed."""
    planned: list[tuple[set[str], list[str]]] = [(set(), []) for _ in range(days)]
    for event, every in EVERY.items():
        for day in chance.sample(range(1, days), max(days // every, 1)):
            planned[day][0].add(event)
    aims = ["while sending", "on a request", "while sending", "at any moment"]
    for number in range(kills):
        planned[chance.randrange(days * 4 // 5)][1].append(aims[number % len(aims)])
    return planned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=250, help="at least 3")
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    chance, began = random.Random(options.seed), time.monotonic()
    third, total = options.days // 3, HISTORY_DAYS + options.days
    splits = {HISTORY_DAYS + third: ("STOCKS", 4.0), total - third: ("GOLD", 2.0)}
    market = made_up_market(total, date(2024, 12, 31), options.seed, splits)
    days = list(market.closes["GOLD"])[HISTORY_DAYS:]
    account = Account(market, new_york(days[0], "11:00"), cash=1_000_000, margin=1_000_000)
    send.WAITS, cancel.WAITS = (0.0,) * 3, (0.0,) * 7  # The stand-in needs no time.
    os.environ["PREFECT_LOGGING_TO_API_ENABLED"] = "false"  # The warehouse has the log.
    with TemporaryDirectory(prefix="trimtab-soak-") as name, prefect_server(Path(name)):
        warm_up(Path(name), account)
        with StandIn(account) as broker:
            os.environ.update(broker.environment)
            broker.rate_limit, broker.page_size = 10**9, 10_000
            soak = Soak(Path(name), broker, options.seed)
            for number, (events, kills) in enumerate(plan(options.days, options.kills, chance)):
                print(days[number], *sorted(events), *kills, sep=", ", flush=True)
                if number == options.days // 2:  # From here, purchases wait for their sales.
                    account.margin *= 0
                soak.day(days[number], events, kills)
        fills = len(query(soak.warehouse, "FROM fills"))

    if fills != sum(each["activity_type"] == "FILL" for each in account.activities):
        sys.exit(f"The book has {fills} fills, and the account another number.")
    print(f"\nNo order went twice, and the book kept to the account, for {options.days} days:")
    for what, count in {
        "orders": len(account.orders),
        "fills": fills,
        "dividends": sum(each["activity_type"] == "DIV" for each in account.activities),
        **dict(sorted(soak.counts.items())),
        "seconds": round(time.monotonic() - began),
    }.items():
        print(f"{count:>8}  {what}")


if __name__ == "__main__":
    main()
