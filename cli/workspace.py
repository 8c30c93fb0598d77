"""`trimtab demo`, `init` and `check`."""

from __future__ import annotations

import shlex
import shutil
import sys
from datetime import date
from pathlib import Path
from typing import Literal

from .options import DEFAULT_CONFIG, Config

_DEMO_TABLES = {
    "Target weights": (
        "SELECT as_of, asset, weight FROM latest_weights WHERE portfolio = 'demo' ORDER BY asset"
    ),
    "Annual value at risk, at 95%": (
        "SELECT method, value_at_risk, max_allowed, verdict FROM risk_checks "
        "WHERE portfolio = 'demo' AND horizon = 'year' "
        "QUALIFY as_of = max(as_of) OVER () ORDER BY method DESC"
    ),
    "Orders, for the next close": (
        "SELECT side, asset, notional, quantity FROM orders "
        "WHERE portfolio = 'demo' AND status = 'open' ORDER BY side DESC, asset"
    ),
}
_DEMO_FORMATS = {
    "weight": ".1%",
    "value_at_risk": ".1%",
    "max_allowed": ".1%",
    "notional": ",.2f",
    "quantity": ",.3f",
}


def demo(folder: Path | None = None, /, *, live: bool = False) -> int:
    """Make a workspace from real index data, and run it. Needs no network.

    Parameters
    ----------
    folder
        Where to make it. No file there is overwritten. Default: trimtab-demo.
    live
        Show a live book instead, which trades at a stand-in broker on this machine.
    """
    if live:
        from .live_demo import live_demo

        return live_demo(folder, _template("live-demo.toml"), _own_name())

    from ..flows.report_files import report_path
    from ..flows.workspace import create_files, demo_files
    from ..settings.load import load_settings
    from ..warehouse.snapshot import query
    from .output import print_table
    from .run import run_flow

    folder = folder or Path("trimtab-demo")
    create_files(folder, demo_files(_template("demo.toml")))
    config = folder / DEFAULT_CONFIG
    settings = load_settings(config)
    result = run_flow(settings)
    as_of = result.portfolios[0].as_of
    if result.exit_code or as_of is None:
        return result.exit_code
    for title, statement in _DEMO_TABLES.items():
        print()
        print_table(query(settings.warehouse.path, statement), "table", _DEMO_FORMATS, title)
    example = ["sql", "-c", str(config), "from performance order by date desc limit 5"]
    print(f"\nReport: {report_path(folder, 'demo', as_of)}")
    print(f"Try:    {_own_name()} {shlex.join(example)}")
    return 0


def init(
    folder: Path = Path(),
    /,
    *,
    tickers: str | None = None,
    feed: Literal["tiingo", "alpaca"] = "tiingo",
) -> None:
    """Write commented settings: for your tickers, or else for Ken French's six portfolios.

    Parameters
    ----------
    folder
        Where to write trimtab.toml. One that is there is never overwritten.
    tickers
        The funds or shares to hold, as SPY,AGG.
    feed
        The vendor of their prices.
    """
    from ..flows.workspace import create_files, feed_settings
    from .output import say

    config = folder / DEFAULT_CONFIG
    text, first = _template("init.toml"), ""
    if tickers is not None:
        text, variables = feed_settings(_template("feed.toml"), tickers, feed)
        first = f"set {' and '.join(variables)} in the environment, then "
    created = create_files(folder, {config.name: text})
    option = "" if folder == Path() else f" -c {shlex.quote(str(config))}"
    done = f"Wrote {config}" if created else f"{config} is there already"
    say(f"{done}. Next: {first}{_own_name()} run{option}")


def check(*, config: Config = DEFAULT_CONFIG) -> None:
    """Validate the settings, and the local files that they name. Downloads nothing."""
    from ..flows.workspace import check_workspace
    from ..models.market.calendars import ending_calendars, to_day
    from ..schemas.text import printable
    from ..settings.load import load_settings
    from ..tasks.channels import unusable_addresses
    from .output import say

    settings = load_settings(config)
    for line in check_workspace(settings):
        print(printable(line))
    tables = [*settings.sources.values(), *settings.portfolios.values()]
    ending = ending_calendars({table.calendar for table in tables}, to_day(date.today()))
    for warning in [*ending, *unusable_addresses(settings.alerts)]:
        say(warning, "yellow")
    print(f"{config} is valid.")


def _template(name: str) -> str:
    return (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")


def _own_name() -> str:
    """How to call trimtab again: `make run` does not put it on the PATH."""
    called = Path(sys.argv[0])
    if shutil.which("trimtab") or called.name != "trimtab":
        return "trimtab"
    here = Path.cwd()
    return shlex.quote(str(called.relative_to(here) if called.is_relative_to(here) else called))
