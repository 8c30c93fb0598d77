"""`trimtab demo --live`: two evenings from a feed to fills, with the commands that a user types."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable
from datetime import date, timedelta
from itertools import count
from pathlib import Path
from string import Template

from ..brokers.stand_in import Account, StandIn, new_york
from ..brokers.stand_in.made_up import made_up_market
from ..flows.service.server import prefect_server
from ..flows.workspace import create_files
from ..schemas.errors import SettingsError, TrimtabError
from ..schemas.plain_table import PlainTable
from ..warehouse.snapshot import query
from . import orders, run, sending
from .options import DEFAULT_CONFIG
from .output import print_table, say

_BOOK = """
    SELECT asset, coalesce(quantity, value) AS held FROM positions
    QUALIFY date = max(date) OVER () ORDER BY asset = 'CASH', asset
"""
_SENT = (
    "SELECT as_of, side, quantity, symbol, status, filled_quantity FROM sent_orders ORDER BY ALL"
)


def live_demo(folder: Path | None, template: str, own_name: str) -> int:
    folder = folder or _new_folder()
    config = folder / DEFAULT_CONFIG
    if config.exists():
        raise SettingsError(f"{config} exists, and the live demo needs a new folder. Name one.")
    market = made_up_market(800, date.today() - timedelta(days=2), seed=1)
    first, second = list(market.closes["STOCKS"])[-2:]
    account = Account(market, new_york(first, "18:30"), cash=1_000_000)
    with StandIn(account) as broker:
        create_files(folder, {config.name: Template(template).substitute(url=broker.url)})
        os.environ.update(TRIMTAB_DEMO_KEY=broker.key, TRIMTAB_DEMO_SECRET=broker.secret)
        with prefect_server(folder.absolute()):
            _play(broker, config, first, second)

    warehouse = folder / "warehouse.duckdb"
    print()
    print_table(query(warehouse, _SENT), "table", title="What the broker was sent")
    held = account.shares | {"CASH": account.cash}
    rows = [[asset, book, float(held[asset])] for asset, book in query(warehouse, _BOOK).to_numpy()]
    print()
    formats = {"book": ",.2f", "account": ",.2f"}
    print_table(PlainTable(["asset", *formats], rows), "table", formats, "Book and account")
    print(f"\nTry: {own_name} {shlex.join(['sql', '-c', str(config), 'from approvals'])}")
    return 0


def _play(broker: StandIn, config: Path, first: date, second: date) -> None:
    account = broker.account

    def step(story: str, typed: str, command: Callable[[], int | None]) -> None:
        say(f"\n{story}\n$ trimtab {typed}", "bold")
        if command():
            raise TrimtabError(f"The demo stopped at `trimtab {typed}`, for the reason above.")

    def run_it() -> int:
        return run.run(config=config)

    def approve_it() -> int:
        return sending.approve("demo", yes=True, config=config)

    step(f"{first}, 18:30 in New York. The account has 1,000,000 in cash.", "run", run_it)
    step("The orders wait for a person.", "approve demo --yes", approve_it)
    account.advance(new_york(first, "19:05"))
    broker.lost_replies = 1
    story = "19:05. The broker takes orders again, but its first reply will be lost."
    step(story, "send", lambda: sending.send(config=config))
    step("Each order is there once.", "orders", lambda: orders.orders(config=config))

    account.fill_share["GOLD"] = 0.6
    account.advance(new_york(second, "19:05"))
    step(f"{second}, 19:05. The orders have filled, but GOLD's only in part.", "run", run_it)
    step("The new orders buy the rest.", "approve demo --yes", approve_it)
    step("On second thoughts, stop everything.", "halt", lambda: sending.halt(config=config))
    step("And allow sending again.", "resume", lambda: sending.resume(config=config))
    step("What was cancelled is not sent again.", "send", lambda: sending.send(config=config))


def _new_folder() -> Path:
    """The stand-in forgets its account, so no earlier demo can be carried on."""
    names = (f"trimtab-live-demo-{number}".removesuffix("-1") for number in count(1))
    return next(Path(name) for name in names if not Path(name).exists())
