"""`trimtab orders`: what is left to trade."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from ..schemas.errors import StaleData
from .options import DEFAULT_CONFIG, Config, Format

if TYPE_CHECKING:
    import pandas as pd

    from ..settings.workspace import Settings

_FORMATS = {"notional": ",.2f", "quantity": ",.10g", "price": ",.8g"}


def orders(
    portfolio: str | None = None, /, *, config: Config = DEFAULT_CONFIG, format: Format = "table"
) -> None:
    """List the open orders, sells first. Of a partly filled one, only what remains.

    A live book's orders are withheld, with exit code 3, once they are older than its
    `trading.max_age`.

    Args:
        portfolio: The portfolio. Default: all.
    """
    from ..settings.load import load_settings
    from ..warehouse.snapshot import named_query
    from .output import print_table
    from .query import say_caveat, say_stopped

    settings = load_settings(config)
    if portfolio is not None:
        settings.portfolio(portfolio)
    remaining = named_query(settings.warehouse.path, "remaining_orders")
    say_caveat(settings.warehouse.path)
    names = list(settings.portfolios) if portfolio is None else [portfolio]
    remaining = remaining[remaining["portfolio"].isin(names)]
    withheld = _too_old(remaining[remaining["kind"] == "live"], settings)
    released = remaining[~remaining["portfolio"].isin(list(withheld))]
    print_table(released.drop(columns=["kind", "source"]), format, _FORMATS)
    advice = "See `trimtab status` before sending its orders."
    say_stopped(settings.warehouse.path, set(released["portfolio"]), advice)
    if withheld:
        raise StaleData("\n".join(withheld.values()))


def _too_old(live_orders: pd.DataFrame, settings: Settings) -> dict[str, str]:
    """The portfolios whose orders may no longer be sent, each with the reason."""
    from ..models.market.calendars import sessions_closed_since

    reasons, now = {}, datetime.now(UTC)
    for name in live_orders["portfolio"].unique():
        own, portfolio = live_orders[live_orders["portfolio"] == name], settings.portfolios[name]
        sources = [settings.sources[each] for each in set(own["source"]) & settings.sources.keys()]
        named = {portfolio.calendar} - {None} or {source.calendar for source in sources} - {None}
        as_of, allowed = own["as_of"].min(), portfolio.trading.max_age
        age = max(sessions_closed_since(calendar, as_of, now) for calendar in named or [None])
        if age > allowed:
            # Between its rebalancing dates, a plain run decides nothing.
            redo = "" if portfolio.cadence == "daily" else " --redo"
            reasons[name] = (
                f"The orders of {name} are withheld: {age:,} sessions have closed since "
                f"{as_of:%Y-%m-%d}, and trading.max_age allows {allowed}. Record any fills, bring "
                f"the data up to date, and `trimtab run {name}{redo}` for new orders."
            )
    return reasons
