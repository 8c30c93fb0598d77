"""`trimtab orders --format ibkr` and `--format fidelity`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..brokers.baskets import fidelity_basket, ibkr_basket
from ..brokers.tickets import write_ticket
from ..schemas.errors import SettingsError
from ..schemas.plain_table import PlainTable
from ..schemas.sending import UNSETTLED
from ..settings.load import load_settings
from .output import say

_FIDELITY_LIMIT_BPS = 100


def basket(
    config: Path,
    name: str,
    orders: Sequence[Mapping[str, Any]],
    broker: str,
    account: str | None,
    limit_bps: float | None,
) -> PlainTable:
    """`orders` as the file that `broker` imports, in whole shares."""
    settings = load_settings(config)
    portfolio = settings.portfolio(name)
    if portfolio.sends or any(order["broker_status"] in UNSETTLED for order in orders):
        raise SettingsError(
            f"trimtab sends the orders of {name} itself, and a basket would trade them twice."
        )
    if limit_bps is None and broker == "fidelity":
        limit_bps = _FIDELITY_LIMIT_BPS
    if limit_bps is not None and not 0 <= limit_bps <= 2000:
        raise SettingsError("--limit-bps must be from 0 to 2000. 100 is 1%.")
    tickets, currencies = [], []
    for order in orders:
        ticket = write_ticket(order, portfolio.statements.symbols, limit_bps, limit_bps is None)
        source = settings.sources.get(order["source"])
        currency = (source and source.currency) or portfolio.currency or "USD"
        if limit_bps is not None and portfolio.currency not in (None, currency):
            raise SettingsError(
                f"{ticket.symbol} trades in {currency}, and its order is priced in "
                f"{portfolio.currency}, so it can have no limit. Use --format ibkr with no "
                "--limit-bps, or --format csv."
            )
        if order["quantity"] - ticket.quantity > 1e-6:
            say(
                f"{ticket.symbol}: {order['quantity']:,.10g} shares are rounded down to "
                f"{ticket.quantity:,.0f}. trading.lot_size = 1 sizes orders in whole shares.",
                "yellow",
            )
        if ticket.quantity:
            tickets.append(ticket)
            currencies.append(currency)
    write = ibkr_basket if broker == "ibkr" else fidelity_basket
    return write(tickets, currencies, account or portfolio.statements.account)
