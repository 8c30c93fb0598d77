"""A paper book: holdings that drift with returns, and orders that fill themselves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.book import Book, BookedDay, Fill, Order, OrderStatus
from ...schemas.data import Close
from ...schemas.errors import LimitsError
from ..trading.fills import affordable, settle
from ..trading.terms import Terms

_ROUNDING_ERROR = 1e-12  # of the NAV


def drift(book: Book, close: Close) -> Book:
    """`book` at the next close, before any fill."""
    values = {name: value * (1 + close.returns[name]) for name, value in book.values.items()}
    cash = book.cash * (1 + close.cash_return)
    drifted = Book(close.date, cash, values, has_held=not book.is_new)
    if drifted.nav <= 0:
        raise LimitsError(
            f"The short positions lost the whole NAV on {close.date:%Y-%m-%d}, so the book ends "
            "there. Start a portfolio of another name, with less leverage."
        )
    return drifted


def fill_orders(
    book: Book, orders: Sequence[Order], terms: Terms, since_ordered: Mapping[str, float] | None
) -> tuple[Book, tuple[Fill, ...]]:
    """Fill `orders` at the book's close. Buys shrink to what cash and sells pay for, after costs.

    An order's units were fixed when it was written, so its value has moved by the instrument's
    return `since_ordered`, which is None for a fill at the same close.
    """
    if not orders:
        return book, ()
    names = [order.asset for order in orders]
    growth = np.array([1.0 if since_ordered is None else 1 + since_ordered[n] for n in names])
    wanted = growth * [o.notional if o.side == "buy" else -o.notional for o in orders]
    rates = np.array([terms.cost_rate(name) for name in names])
    shares = affordable(wanted, book.cash, rates) / wanted
    shares = np.array([_in_lots(o, s, terms) for o, s in zip(orders, shares, strict=True)])
    trades = wanted * shares

    held = np.array([book.values.get(name, 0.0) for name in names])
    after, cash, costs = settle(held, book.cash, trades, rates)
    values = {**book.values, **dict(zip(names, after.tolist(), strict=True))}
    negligible = _ROUNDING_ERROR * book.nav
    filled = Book(
        book.date,
        float(cash) if abs(cash) > negligible else 0.0,
        {name: value for name, value in sorted(values.items()) if abs(value) > negligible},
        has_held=book.has_held,
    )
    fills = tuple(
        Fill(
            order.order_id,
            book.date,
            order.asset,
            order.side,
            notional=abs(trade),
            cost=cost,
            quantity=order.quantity and round(order.quantity * share, 9),
        )
        for order, trade, cost, share in zip(
            orders, trades.tolist(), costs.tolist(), shares.tolist(), strict=True
        )
        if share > 0
    )
    return filled, fills


def statuses_after(orders: Sequence[Order], fills: Sequence[Fill]) -> dict[str, OrderStatus]:
    """A paper order has one chance: what did not fill then is cancelled."""
    filled = {fill.order_id for fill in fills}
    return {o.order_id: "filled" if o.order_id in filled else "cancelled" for o in orders}


def book_day(before: Book, after: Book, fills: Sequence[Fill], close: Close | None) -> BookedDay:
    """The record of the move from the last booked close to this one. The first has no `close`."""
    cost = sum(fill.cost for fill in fills)
    traded = 0.0 if before.is_new else sum(fill.notional for fill in fills)
    return BookedDay(
        after,
        simple_return=after.nav / before.nav - 1,
        turnover=traded / (after.nav + cost),
        cost=float(cost),
        benchmark_return=close.benchmark_return if close else 0.0,
        cash_return=close.cash_return if close else 0.0,
        fills=tuple(fills),
    )


def _in_lots(order: Order, share: float, terms: Terms) -> float:
    """The most of `order`, up to `share` of it, that is a whole number of lots."""
    lot = terms.lot(order.asset)
    if share >= 1 - _ROUNDING_ERROR:
        return 1.0
    if lot is None or order.quantity is None:
        return share
    return math.floor(order.quantity * share / lot) * lot / order.quantity
