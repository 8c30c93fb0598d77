"""A report's orders: what do I trade?"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..schemas.book import Order
from ..schemas.decision import Decision
from ..schemas.settings.portfolio import PortfolioSettings
from .layout import Cell, Column, Group, Panel, Table
from .positions import largest
from .words import count, money, number

MOST_ORDERS = 8
LARGEST_ORDERS = 6


def first_orders(portfolio: PortfolioSettings, decision: Decision) -> Panel | None:
    """The orders, or the largest of them where all would not fit the first screen."""
    orders = decision.orders
    if not orders:
        return None
    title, shown = count(len(orders), "order"), orders
    if len(orders) > MOST_ORDERS:
        places = largest(np.array([order.notional for order in orders]), LARGEST_ORDERS)
        title, shown = f"The largest {len(places)} of {title}", [orders[i] for i in sorted(places)]
    caption = f"{_totals(portfolio, orders)} {_filling(portfolio, orders)}"
    return Panel(title, _table(portfolio, shown), caption)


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
    if quantities := [order.quantity for order in orders if order.quantity is not None]:
        spec = f",.{exact_decimals(quantities)}f"
        units = [number(order.quantity, spec) for order in orders]
        prices = _prices([order.price for order in orders])
        columns += [Column("Units", units), Column("Price", prices, "extra")]
    amounts = [number(order.notional, ",.2f") for order in orders]
    return Table([*columns, Column(portfolio.currency or "Amount", amounts)])


def exact_decimals(quantities: list[float]) -> int:
    """As many as show lots exactly; four for units that were never rounded."""
    for digits in range(9):
        if all(math.isclose(round(each, digits), each, rel_tol=1e-14) for each in quantities):
            return digits
    return 4


def _prices(prices: list[float | None]) -> list[str]:
    """In cents, or with the decimals that give four digits of a price under 1."""
    lowest = min((price for price in prices if price), default=1)
    digits = 2 if lowest >= 1 else 3 - math.floor(math.log10(lowest))
    return [number(price, f",.{digits}f") for price in prices]


def _totals(portfolio: PortfolioSettings, orders: Sequence[Order]) -> str:
    totals = [
        f"{side}s {money(sum(amounts), portfolio.currency)}"
        for side in ("sell", "buy")
        if (amounts := [order.notional for order in orders if order.side == side])
    ]
    return f"In all: {', '.join(totals)}."


def _filling(portfolio: PortfolioSettings, orders: Sequence[Order]) -> str:
    if portfolio.sends:
        return "trimtab sends them to the broker: do not enter them by hand."
    if portfolio.book == "live":
        return "Send the sells first, and record the fills."
    if all(order.status == "filled" for order in orders):
        return "The paper book filled them at this close."
    return "The paper book fills them at the next close."
