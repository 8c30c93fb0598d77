"""Trades, written as orders."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from datetime import date

from ...schemas.book import Order, Side
from ...schemas.data import History
from ...schemas.errors import LimitsError, list_faults
from ...schemas.settings.trading import TradingSettings


def write_orders(
    amounts: Mapping[str, float], history: History, portfolio: str, revision: int
) -> tuple[Order, ...]:
    """Orders for signed `amounts` of money by instrument: sells first, then by name."""
    orders = []
    for name in _sells_first(amounts):
        notional, price = abs(amounts[name]), history.prices.get(name)
        # The id follows from what the order is for, so a rerun gives the same one.
        digest = hashlib.sha256(json.dumps([portfolio, name, revision]).encode()).hexdigest()
        orders.append(
            Order(
                order_id=f"T{history.as_of:%Y%m%d}-{digest[:12]}",
                as_of=history.as_of,
                asset=name,
                side=_side(amounts[name]),
                notional=notional,
                quantity=None if price is None else units(notional, price),
                price=price,
            )
        )
    return tuple(orders)


def units(notional: float, price: float) -> float:
    """The quantity of an order, with no rounding error in a whole number."""
    return float(f"{notional / price:.12g}")


def check_caps(amounts: Mapping[str, float], as_of: date, trading: TradingSettings) -> None:
    """Refuse trades that are larger than `trading` allows."""
    if not (trading.max_order or trading.max_daily_total):
        return
    faults = [
        f"{_side(amounts[name])} {name} for {abs(amounts[name]):,.2f} is above "
        f"trading.max_order, {trading.max_order:,.2f}."
        for name in _sells_first(amounts)
        if trading.max_order and abs(amounts[name]) > trading.max_order
    ]
    total = sum(map(abs, amounts.values()))
    if trading.max_daily_total and total > trading.max_daily_total:
        faults.append(
            f"together they come to {total:,.2f}, above "
            f"trading.max_daily_total, {trading.max_daily_total:,.2f}."
        )
    if faults:
        heading = (
            f"The orders of {as_of:%Y-%m-%d} are larger than you allow, and none was "
            "written. Check the data and the holdings; if they are right, raise the cap:"
        )
        raise LimitsError(list_faults(heading, faults))


def _sells_first(amounts: Mapping[str, float]) -> list[str]:
    return sorted(amounts, key=lambda name: (amounts[name] > 0, name))


def _side(amount: float) -> Side:
    return "buy" if amount > 0 else "sell"
