"""Matches fills with their orders, and finds the orders that a record overturns."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from .....schemas.book import Order, OrderStatus
from .....schemas.errors import DataError, list_faults
from .....schemas.live import SPLIT, Difference, Reconciliation
from .....schemas.records import PRESUMED, TYPED, Record, RecordedFill, ShareMove
from ....trading.terms import Terms
from ..differences import shows_trade
from .twins import RESAVED, describe_fill


class _Progress:
    """How much of each order has been traded."""

    def __init__(self, fills: Iterable[RecordedFill]) -> None:
        self.quantity: dict[str | None, float] = defaultdict(float)
        self.value: dict[str | None, float] = defaultdict(float)
        for fill in fills:
            self.add(fill)

    def add(self, fill: RecordedFill) -> None:
        self.quantity[fill.order_id] += fill.quantity
        self.value[fill.order_id] += fill.quantity * fill.price * (fill.exchange_rate or 1.0)

    def is_complete(self, order: Order) -> bool:
        """Whether at most a fraction of a share is left, or 1% of an order in money."""
        if order.quantity is None:
            return self.value[order.order_id] >= 0.99 * order.notional
        needed = max(math.floor(order.quantity), 0.9 * order.quantity)
        return self.quantity[order.order_id] >= needed * (1 - RESAVED)

    def remaining(self, order: Order) -> float:
        """In money, at the order's price."""
        if order.quantity is None:
            return order.notional - self.value[order.order_id]
        return order.notional * (1 - self.quantity[order.order_id] / order.quantity)


def assign_orders(
    new: Sequence[RecordedFill], standing: Sequence[RecordedFill], orders: Sequence[Order]
) -> list[RecordedFill]:
    """`new`, each with the order that it names, or else one of its asset and side if there is one.

    Orders go out after their close. So a fill belongs first to the last orders from before its
    date, and only then to those of that date, which may have replaced them already.
    """
    new = _with_known_orders(new, orders)
    done, assigned = _Progress([*standing, *new]), []
    dates, alike = sorted({order.as_of for order in orders}), defaultdict(list)
    for order in reversed(orders):  # the latest revision first
        alike[order.asset, order.side, order.as_of].append(order)
    for fill in new:
        if fill.order_id is None and fill.fee >= 0:  # A fee is paid back when a trade is cancelled.
            place = bisect_left(dates, fill.date)
            days = [*dates[max(place - 1, 0) : place], fill.date]
            candidates = [order for day in days for order in alike[fill.asset, fill.side, day]]
            if order := _likeliest(fill, candidates, done):
                fill = replace(fill, order_id=order.order_id)
                done.add(fill)
        assigned.append(fill)
    return assigned


def order_statuses(
    orders: Iterable[Order], fills: Iterable[RecordedFill], latest: pd.Timestamp
) -> dict[str, OrderStatus]:
    """Where `orders` stand, given all the fills and the date of the latest decision."""
    done, statuses = _Progress(fills), {}
    for order in orders:
        if done.is_complete(order):
            statuses[order.order_id] = "filled"
        elif order.status == "cancelled" or order.as_of < latest:
            statuses[order.order_id] = "cancelled"
        else:
            statuses[order.order_id] = "partial" if done.quantity[order.order_id] else "open"
    return statuses


def still_to_spend(open_orders: Iterable[Order], fills: Iterable[RecordedFill]) -> float:
    """What remains of the purchases, less what remains of the sales."""
    done = _Progress(fills)
    return sum(done.remaining(o) if o.side == "buy" else -done.remaining(o) for o in open_orders)


def presume_fills(
    compared: Reconciliation,
    open_orders: Sequence[Order],
    fills: Iterable[RecordedFill],
    terms: Terms,
) -> list[RecordedFill] | None:
    """The fills that holdings with no cash show. None if they show a trade that nobody ordered."""
    done, presumed = _Progress(fills), []
    orders = {order.asset: order for order in open_orders if order.as_of <= compared.date}
    for line in compared.lines:
        order = orders.get(line.asset)
        if not (shows_trade(line) or (order and _shows_traded(line, order))):
            continue
        if order is None or (line.gap > 0) != (order.side == "buy"):
            return None
        if order.price and line.book_quantity is not None and line.recorded_quantity is not None:
            quantity = abs(line.recorded_quantity - line.book_quantity)
            price = abs(line.gap) / quantity
            fits = quantity <= math.ceil(done.remaining(order) / order.price - 1e-6)
        else:
            quantity, price = 1.0, abs(line.gap)
            fits = price <= 1.1 * done.remaining(order)
        if not fits:
            return None
        presumed.append(
            RecordedFill(
                date=compared.date,
                layout=PRESUMED,
                asset=order.asset,
                side=order.side,
                quantity=quantity,
                price=price,
                fee=quantity * price * terms.cost_rate(order.asset),
                order_id=order.order_id,
                exchange_rate=1.0,
            )
        )
    return presumed


def replace_presumed(
    presumed: Sequence[RecordedFill], new: Sequence[RecordedFill], orders: Sequence[Order]
) -> tuple[list[RecordedFill], list[RecordedFill]]:
    """The presumed fills that the `new` real ones replace, and what is left of those."""
    by_id, gone, left = {order.order_id: order for order in orders}, [], []
    used: set[int] = set()
    for fill in sorted(presumed, key=lambda fill: fill.date):
        order, share = by_id[fill.order_id or ""], 0.0
        for place, real in enumerate(new):
            fits = (real.asset, real.side) == (fill.asset, fill.side)
            if fits and order.as_of <= real.date <= fill.date and place not in used:
                used.add(place)
                if order.quantity is None:
                    share += real.quantity * real.price * (real.exchange_rate or 1.0) / fill.price
                else:
                    share += real.quantity / fill.quantity
        if share:
            gone.append(fill)
        if 0 < share < (0.9 if order.quantity is None else 1 - RESAVED):
            rest = replace(fill, quantity=fill.quantity * (1 - share), fee=fill.fee * (1 - share))
            left.append(replace(rest, booked=False))
    return gone, left


def overturned_holdings(
    open_orders: Sequence[Order],
    new: Iterable[Record],
    compared: Iterable[Reconciliation],
    earlier: Iterable[Reconciliation],
) -> set[str]:
    """The instruments whose holdings have changed in a way that the open orders did not expect.

    Changes come from `new` records and `compared` snapshots. A record that an `earlier` snapshot
    already includes is no change.
    """
    ids = {order.order_id for order in open_orders}
    counted = max(((each.date, each.snapshot_id) for each in earlier), default=None)
    lines = [line for each in compared for line in each.lines]
    names = {
        line.asset
        for line in lines
        if line.is_material
        or line.explanation == SPLIT
        or any(_shows_traded(line, order) for order in open_orders)
    }
    for record in new:
        is_own = isinstance(record, RecordedFill) and record.order_id in ids
        if not is_own and (counted is None or (record.date, record.follows) >= counted):
            names |= set(record.changes)
            if isinstance(record, ShareMove) and record.old_asset:
                names.add(record.old_asset)
    return names


def _shows_traded(line: Difference, order: Order) -> bool:
    """Whether a holding has moved by at least half of `order`, however small that order is."""
    moved = line.gap if order.side == "buy" else -line.gap
    return line.asset == order.asset and moved >= order.notional / 2


def _with_known_orders(
    fills: Sequence[RecordedFill], orders: Sequence[Order]
) -> list[RecordedFill]:
    """Check the fills' order ids. A wrong one is refused if typed, and dropped if a broker's."""
    by_id, faults, kept = {order.order_id: order for order in orders}, [], []
    for fill in fills:
        fault = fill.order_id and _misfit(fill, by_id.get(fill.order_id))
        if fault and fill.layout == TYPED:
            faults.append(f"{describe_fill(fill)}: {fault}.")
        kept.append(replace(fill, order_id=None) if fault else fill)
    if faults:
        heading = (
            "Some fills do not fit the orders that they name, and nothing was recorded. Correct "
            "order_id, or leave it out to match by asset and side:"
        )
        raise DataError(list_faults(heading, faults))
    return kept


def _misfit(fill: RecordedFill, order: Order | None) -> str | None:
    if order is None:
        return f'this portfolio has no order "{fill.order_id}"'
    if (order.asset, order.side) != (fill.asset, fill.side) or order.as_of > fill.date:
        wanted = f"{order.side} {order.asset}, from {order.as_of:%Y-%m-%d}"
        return f"order {order.order_id} is to {wanted}"
    return None


def _likeliest(fill: RecordedFill, candidates: Sequence[Order], done: _Progress) -> Order | None:
    def rank(order: Order) -> tuple[bool, bool, pd.Timestamp]:
        is_exact = math.isclose(order.quantity or 0, fill.quantity, rel_tol=RESAVED)
        return done.is_complete(order), not is_exact, order.as_of

    return min(candidates, key=rank, default=None)
