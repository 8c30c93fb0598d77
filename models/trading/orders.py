"""Trades, written as orders."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping

from ...schemas.book import Order
from ...schemas.data import History
from ...schemas.errors import LimitsError, list_faults
from ...schemas.settings.trading import TradingSettings


def write_orders(
    amounts: Mapping[str, float],
    history: History,
    trading: TradingSettings,
    portfolio: str,
    revision: int,
) -> tuple[Order, ...]:
    """Orders for signed `amounts` of money by instrument: sells first, then by name."""
    orders = []
    for name in sorted(amounts, key=lambda name: (amounts[name] > 0, name)):
        notional, price = abs(amounts[name]), history.prices.get(name)
        # The id follows from what the order is for, so a rerun gives the same one.
        digest = hashlib.sha256(json.dumps([portfolio, name, revision]).encode()).hexdigest()
        orders.append(
            Order(
                order_id=f"T{history.as_of:%Y%m%d}-{digest[:12]}",
                as_of=history.as_of,
                asset=name,
                side="buy" if amounts[name] > 0 else "sell",
                notional=notional,
                quantity=None if price is None else float(f"{notional / price:.12g}"),
                price=price,
            )
        )
    _check_caps(orders, trading)
    return tuple(orders)


def _check_caps(orders: list[Order], trading: TradingSettings) -> None:
    faults = [
        f"{order.side} {order.asset} for {order.notional:,.2f} is above "
        f"trading.max_order, {trading.max_order:,.2f}."
        for order in orders
        if trading.max_order and order.notional > trading.max_order
    ]
    total = sum(order.notional for order in orders)
    if trading.max_daily_total and total > trading.max_daily_total:
        faults.append(
            f"together they come to {total:,.2f}, above "
            f"trading.max_daily_total, {trading.max_daily_total:,.2f}."
        )
    if faults:
        heading = (
            f"The orders of {orders[0].as_of:%Y-%m-%d} are larger than you allow, and none was "
            "written. Check the data and the holdings; if they are right, raise the cap:"
        )
        raise LimitsError(list_faults(heading, faults))
