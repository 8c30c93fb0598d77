"""`trimtab orders`: what is left to trade."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal

from ..schemas.errors import SettingsError, StaleData
from ..schemas.plain_table import PlainTable
from .options import DEFAULT_CONFIG, Config

if TYPE_CHECKING:
    from ..settings.outline import Outline

_COLUMNS = [
    "order_id",
    "portfolio",
    "as_of",
    "asset",
    "side",
    "notional",
    "quantity",
    "price",
    "status",
]
_FORMATS = {"notional": ",.2f", "quantity": ",.10g", "price": ",.8g"}


def orders(
    portfolio: str | None = None,
    /,
    *,
    config: Config = DEFAULT_CONFIG,
    format: Literal["table", "csv", "json", "ibkr", "fidelity"] = "table",
    account: str | None = None,
    limit_bps: float | None = None,
) -> None:
    """List what is left to trade, sells first.

    Orders that are no longer safe are withheld, with exit code 3. That happens when their close
    has been revised, or when a live book's orders are older than `trading.max_age` or the book
    differs from its broker's statement.

    Args:
        portfolio: The portfolio. Default: all.
        format: How to print them. ibkr and fidelity are the files that those brokers import.
        account: The account to name in a broker's file. Default: statements.account.
        limit_bps: In a broker's file, a limit this many basis points from the last close.
            Default: 100 for fidelity. Without it, ibkr gets orders for the close.
    """
    from ..settings.load import load_outline
    from ..warehouse.snapshot import reading
    from .output import print_table
    from .query import say_caveat, say_stopped

    if format in ("ibkr", "fidelity") and portfolio is None:
        raise SettingsError(f"Name one portfolio: `trimtab orders PORTFOLIO --format {format}`.")
    if format not in ("ibkr", "fidelity") and (account or limit_bps is not None):
        raise SettingsError("--account and --limit-bps need --format ibkr or --format fidelity.")
    settings = load_outline(config)
    if portfolio is not None:
        settings.portfolio(portfolio)
    names = settings.portfolios if portfolio is None else [portfolio]
    with reading(settings.warehouse) as database:
        say_caveat(settings.warehouse)
        remaining = [
            row for row in database.mappings("remaining_orders") if row["portfolio"] in names
        ]
        withheld = _too_old([row for row in remaining if row["kind"] == "live"], settings)
        if remaining:
            stopped = database.rows("withheld_orders")
            withheld |= {name: reason for name, reason in stopped if name in names}
        released = [row for row in remaining if row["portfolio"] not in withheld]
        if format in ("ibkr", "fidelity"):
            from .basket import basket

            print_table(basket(config, str(portfolio), released, format, account, limit_bps), "csv")
        else:
            sent = any(settings.portfolios[name].sends for name in names)
            columns = [*_COLUMNS, "broker_status", "broker_message"] if sent else _COLUMNS
            print_table(PlainTable.of(released, columns), format, _FORMATS)
        advice = "See `trimtab status` before sending its orders."
        say_stopped(database, {row["portfolio"] for row in released}, advice)
    if withheld:
        raise StaleData("\n".join(withheld.values()))


def _too_old(live_orders: list[dict[str, Any]], settings: Outline) -> dict[str, str]:
    """The portfolios whose orders may no longer be sent, each with the reason."""
    reasons, now = {}, datetime.now(UTC)
    for name in dict.fromkeys(order["portfolio"] for order in live_orders):
        own = [order for order in live_orders if order["portfolio"] == name]
        portfolio = settings.portfolios[name]
        named = {portfolio.calendar}
        if portfolio.calendar is None:
            named = {settings.source_calendars.get(order["source"]) for order in own} - {None}
        as_of, allowed = min(order["as_of"] for order in own), portfolio.max_age
        if (now.date() - as_of).days < allowed:  # No calendar has more sessions than days.
            continue
        age = max(settings.sessions_closed_since(each, as_of, now) for each in named or [None])
        if age > allowed:
            # Between its rebalancing dates, a plain run decides nothing.
            redo = "" if portfolio.cadence == "daily" else " --redo"
            reasons[name] = (
                f"The orders of {name} are withheld: {age:,} sessions have closed since "
                f"{as_of:%Y-%m-%d}, and trading.max_age allows {allowed}. Record any fills, bring "
                f"the data up to date, and `trimtab run {name}{redo}` for new orders."
            )
    return reasons
