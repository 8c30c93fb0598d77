"""A report's orders: what do I trade?"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..schemas.book import Order
from ..schemas.decision import Decision
from ..schemas.settings.portfolio import PortfolioSettings
from .layout import Cell, Column, Group, Panel, Table
from .positions import largest
from .words import MISSING, count, money, number

MOST_ORDERS = 6


def first_orders(portfolio: PortfolioSettings, decision: Decision) -> Panel:
    """The orders, or the largest of them where all would not fit the first screen."""
    orders = decision.orders
    if not orders:
        return Panel("Nothing to trade", None)
    places = sorted(largest(np.array([order.notional for order in orders]), MOST_ORDERS))
    title = count(len(orders), "order")
    if len(orders) > MOST_ORDERS:
        title = f"The largest {MOST_ORDERS} of {title}"
    table = _table(portfolio, [orders[place] for place in places])
    return Panel(title, table, f"{_totals(portfolio, orders)} {_filling(portfolio, orders)}")


def all_orders(portfolio: PortfolioSettings, decision: Decision) -> Group | None:
    """Every order, where the first screen left some out."""
    orders = decision.orders
    if len(orders) <= MOST_ORDERS:
        return None
    table = _table(portfolio, orders)
    return Group("All orders", [Panel("", table, _totals(portfolio, orders), wide=True)])


def _table(portfolio: PortfolioSettings, orders: Sequence[Order]) -> Table:
    stands_for = {fund: f"for {asset}" for asset, fund in portfolio.traded_as.items()}
    assets = [Cell(order.asset, aside=stands_for.get(order.asset, "")) for order in orders]
    columns = [
        Column("Side", [Cell(order.side.capitalize(), order.side) for order in orders], "text"),
        Column("Asset", assets, "text"),
    ]
    if any(order.quantity is not None for order in orders):
        whole = all(float(order.quantity or 0).is_integer() for order in orders)
        units = [number(order.quantity, ",.0f" if whole else ",.4f") for order in orders]
        prices = [_price(order.price) for order in orders]
        columns += [Column("Units", units), Column("Price", prices, "extra")]
    amounts = [number(order.notional, ",.2f") for order in orders]
    return Table([*columns, Column(portfolio.currency or "Amount", amounts)])


def _price(price: float | None) -> str:
    return MISSING if price is None else number(price, ",.2f" if price >= 1 else ".4g")


def _totals(portfolio: PortfolioSettings, orders: Sequence[Order]) -> str:
    totals = [
        f"{side}s {money(sum(amounts), portfolio.currency)}"
        for side in ("sell", "buy")
        if (amounts := [order.notional for order in orders if order.side == side])
    ]
    return f"In all: {', '.join(totals)}."


def _filling(portfolio: PortfolioSettings, orders: Sequence[Order]) -> str:
    if portfolio.book == "live":
        return "Send them in this order, and record the fills."
    if all(order.status == "filled" for order in orders):
        return "The paper book filled them at this close."
    return "The paper book fills them at the next close."
