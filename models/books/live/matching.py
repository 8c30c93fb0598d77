"""Matches newly read records with those that are stored, and fills with their orders."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from ....schemas.book import Order, OrderStatus
from ....schemas.errors import DataError, list_faults
from ....schemas.live import (
    OPENING,
    SPLIT,
    CashFlow,
    Difference,
    Reconciliation,
    Record,
    RecordedFill,
    Snapshot,
)

R = TypeVar("R", bound=Record)

_RESAVED = 1e-7  # a spreadsheet that saves a file again may drop digits beyond this share


def find_twins(incoming: Sequence[R], standing: Sequence[R]) -> list[R | None]:
    """For each incoming record, the stored one that is the same event, or None.

    A stored record is the twin of one at most: two equal lines in a file are two events.
    """
    by_id = {_fill_id(record): record for record in standing if _fill_id(record)}
    twins = [by_id.get(_fill_id(record)) for record in incoming]
    taken = {twin.record_id for twin in twins if twin}
    free: dict[pd.Timestamp, list[R]] = defaultdict(list)
    for record in standing:
        if record.record_id not in taken:
            free[record.date].append(record)
    for place, record in enumerate(incoming):
        for other in free[record.date] if twins[place] is None else ():
            if is_same(record, other) and not (_fill_id(record) and _fill_id(other)):
                twins[place] = other
                free[record.date].remove(other)
                break
    return twins


def is_same(one: Record, other: Record) -> bool:
    """Whether two records say the same, apart from ids and fees, which exports may leave out."""
    ours, theirs = _amounts(one), _amounts(other)
    return (
        one.date == other.date
        and ours.keys() == theirs.keys()
        and all(math.isclose(ours[key], theirs[key], rel_tol=_RESAVED) for key in ours)
    )


def assign_orders(
    new: Sequence[RecordedFill], standing: Sequence[RecordedFill], orders: Sequence[Order]
) -> list[RecordedFill]:
    """`new`, each with the order that it names, or else one of its asset and side if there is one.

    Orders go out after their close. So a fill belongs first to the last orders from before its
    date, and only then to those of that date, which may have replaced them already.
    """
    _check_order_ids(new, orders)
    done = _by_order([*standing, *new])
    assigned = []
    for fill in new:
        if fill.order_id is None and (order := _likeliest(fill, orders, done)):
            fill = replace(fill, order_id=order.order_id)
            done[order.order_id].append(fill)
        assigned.append(fill)
    return assigned


def order_statuses(
    orders: Iterable[Order], fills: Iterable[RecordedFill], latest: pd.Timestamp
) -> dict[str, OrderStatus]:
    """Where `orders` stand, given all the fills and the date of the latest decision."""
    done, statuses = _by_order(fills), {}
    for order in orders:
        if _is_complete(order, done[order.order_id]):
            statuses[order.order_id] = "filled"
        elif order.status == "cancelled" or order.as_of < latest:
            statuses[order.order_id] = "cancelled"
        else:
            statuses[order.order_id] = "partial" if done[order.order_id] else "open"
    return statuses


def place_in_day(new: Sequence[R], snapshots: Mapping[pd.Timestamp, Reconciliation]) -> list[R]:
    """`new`, with those marked that happened after the snapshot already recorded for their date.

    A snapshot is taken to be from the end of its day. But one that showed no trace of a trade or
    a deposit was taken before it, and so were opening holdings that the trade was ordered from.
    """
    totals: dict[tuple[pd.Timestamp, str | None], float] = defaultdict(float)
    for record in new:
        totals[record.date, _asset(record)] += _value(record)

    def placed(record: R) -> R:
        snapshot, asset = snapshots.get(record.date), _asset(record)
        if snapshot is None or isinstance(record, Snapshot):
            return record
        if snapshot.lines[0].explanation == OPENING:
            is_later = isinstance(record, RecordedFill) and record.order_id is not None
        else:
            seen = sum(line.gap for line in snapshot.lines if asset in (None, line.asset))
            total = totals[record.date, asset]
            is_later = total != 0 and seen / total < 0.5
        return replace(record, follows=snapshot.snapshot_id) if is_later else record

    return [placed(record) for record in new]


def overturned_holdings(
    open_orders: Sequence[Order],
    fills: Iterable[RecordedFill],
    compared: Iterable[Reconciliation],
    earlier: Iterable[Reconciliation],
) -> set[str]:
    """The instruments that new fills, or newly `compared` snapshots, change unknown to the orders.

    A fill that one of the `earlier` snapshots counted changes nothing.
    """
    ids = {order.order_id for order in open_orders}
    counted = max(((each.date, each.snapshot_id) for each in earlier), default=None)
    lines = [line for each in compared for line in each.lines]
    differing = {
        line.asset
        for line in lines
        if line.is_material
        or line.explanation == SPLIT
        or any(_shows_traded(line, order) for order in open_orders)
    }
    return differing | {
        fill.asset
        for fill in fills
        if fill.order_id not in ids and (counted is None or (fill.date, fill.follows) >= counted)
    }


def _shows_traded(line: Difference, order: Order) -> bool:
    """Whether a holding has moved by half of `order`, which may be a tiny part of it."""
    moved = line.gap if order.side == "buy" else -line.gap
    return line.asset == order.asset and moved >= order.notional / 2


def _check_order_ids(fills: Sequence[RecordedFill], orders: Sequence[Order]) -> None:
    by_id, faults = {order.order_id: order for order in orders}, []
    for fill in (fill for fill in fills if fill.order_id):
        order, trade = by_id.get(fill.order_id or ""), describe_fill(fill)
        if order is None:
            faults.append(f'{trade}: this portfolio has no order "{fill.order_id}".')
        elif (order.asset, order.side) != (fill.asset, fill.side) or order.as_of > fill.date:
            faults.append(
                f"{trade}: order {order.order_id} is to {order.side} {order.asset}, from "
                f"{order.as_of:%Y-%m-%d}."
            )
    if faults:
        heading = (
            "Some fills do not fit the orders that they name, and nothing was recorded. Correct "
            "order_id, or leave it out to match by asset and side:"
        )
        raise DataError(list_faults(heading, faults))


def describe_fill(fill: RecordedFill) -> str:
    return f"{fill.side} {fill.quantity:,.10g} {fill.asset} on {fill.date:%Y-%m-%d}"


def _likeliest(
    fill: RecordedFill, orders: Sequence[Order], done: Mapping[str, list[RecordedFill]]
) -> Order | None:
    in_force = max((order.as_of for order in orders if order.as_of < fill.date), default=None)
    candidates = [
        order
        for order in reversed(orders)  # the latest revision first
        if (order.asset, order.side) == (fill.asset, fill.side)
        and order.as_of in (in_force, fill.date)
    ]

    def rank(order: Order) -> tuple[bool, bool, pd.Timestamp]:
        is_exact = math.isclose(order.quantity or 0, fill.quantity, rel_tol=_RESAVED)
        return _is_complete(order, done[order.order_id]), not is_exact, order.as_of

    return min(candidates, key=rank, default=None)


def _is_complete(order: Order, fills: Sequence[RecordedFill]) -> bool:
    """Whole shares complete an order for a fraction more, and 99% one that is sized in money."""
    if order.quantity is None:
        return abs(sum(map(_value, fills))) >= 0.99 * order.notional
    filled = sum(fill.quantity for fill in fills)
    needed = max(math.floor(order.quantity), 0.9 * order.quantity)
    return filled >= needed * (1 - _RESAVED)


def _by_order(fills: Iterable[RecordedFill]) -> dict[str, list[RecordedFill]]:
    groups = defaultdict(list)
    for fill in fills:
        groups[fill.order_id].append(fill)
    return groups


def _amounts(record: Record) -> Mapping[object, float]:
    if isinstance(record, RecordedFill):
        return {(record.asset, record.side): record.quantity, "price": record.price}
    if isinstance(record, Snapshot):
        columns = {"quantity": record.quantities, "value": record.values}
        return {(kind, name): each[name] for kind, each in columns.items() for name in each}
    return {"amount": _value(record)}


def _value(record: Record) -> float:
    """The money that a deposit adds to the book, or a fill to its instrument."""
    if isinstance(record, RecordedFill):
        return record.change * record.price * (record.exchange_rate or 1.0)
    return record.amount if isinstance(record, CashFlow) else 0.0


def _asset(record: Record) -> str | None:
    return record.asset if isinstance(record, RecordedFill) else None


def _fill_id(record: Record) -> str | None:
    """Without the leading zeros that a spreadsheet drops."""
    fill_id = record.fill_id if isinstance(record, RecordedFill) else None
    return fill_id and (fill_id.lstrip("0") or "0")
