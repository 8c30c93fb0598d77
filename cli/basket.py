"""`trimtab orders --format ibkr` and `--format fidelity`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..brokers.baskets import fidelity_basket, ibkr_basket
from ..brokers.tickets import write_ticket
from ..models.market.currencies import trading_currency
from ..schemas.currencies import SHARED_SIGNS
from ..schemas.errors import SettingsError
from ..schemas.plain_table import PlainTable
from ..schemas.sending import UNSETTLED
from ..settings.load import load_settings
from .output import say

_FIDELITY_LIMIT_BPS = 100
_OFTEN_IN_MINOR_UNITS = ("GBP", "ZAR", "ILS", "KWD")  # as London quotes most shares in pence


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
        currency = _code(ticket.symbol, trading_currency(order["currency"], source, portfolio))
        if limit_bps is not None:
            _check_limit(ticket.symbol, currency, portfolio.currency)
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


def _code(symbol: str, currency: str | None) -> str:
    if currency is None or currency == "$":
        return "USD"
    if currency in SHARED_SIGNS:
        raise SettingsError(
            f"The prices of {symbol} are marked only as {currency}, and a broker needs a code. "
            f'Give their source its currency, as in currency = "{SHARED_SIGNS[currency][0]}".'
        )
    return currency


def _check_limit(symbol: str, currency: str, base: str | None) -> None:
    """A limit comes from the order's price, which must be in the unit that its market quotes."""
    if base not in (None, currency):
        cause = f"its order is priced in {base}"
    elif currency in _OFTEN_IN_MINOR_UNITS:
        cause = "its market may quote it in a smaller unit, such as pence"
    else:
        return
    raise SettingsError(
        f"{symbol} trades in {currency}, and {cause}, so it can have no limit. Use --format ibkr "
        "with no --limit-bps, or --format csv."
    )
