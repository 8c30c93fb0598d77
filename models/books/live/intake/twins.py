"""Finds which newly read records are stored already."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from .....schemas.arrays import Array
from .....schemas.records import (
    TYPED,
    CashIncome,
    CashMove,
    Held,
    Record,
    RecordedFill,
    ShareMove,
    of_type,
)
from .....schemas.settings.base import CASH

RESAVED = 1e-7  # a spreadsheet that saves a file again may drop digits beyond this share
_IN_TRANSIT = timedelta(days=5)  # between the day that a person gives a flow, and the broker's
_MISQUOTED = 0.02  # between the price that a person gives a fill, and the broker's


@dataclass(frozen=True)
class Twins:
    """Incoming records and stored ones that are the same event. As a rule, one of each."""

    incoming: tuple[Record, ...]
    stored: tuple[Record, ...]


def find_twins(
    incoming: Sequence[Record],
    standing: Sequence[Record],
    period: tuple[pd.Timestamp, pd.Timestamp] | None = None,
) -> tuple[list[Twins], list[Record]]:
    """The incoming records that are stored, each with its twin, and those that are new.

    A stored record is the twin of one at most: two equal lines in a file are two events.
    `period` is the span in which a statement lists all that happened.
    """
    found: list[Twins] = []
    roughly = partial(_typed_roughly, period=period)
    for find in (_by_id, _by_asset, _by_content, _by_total, _redated, roughly):
        twins = list(find(incoming, standing)) if incoming else []
        taken = {id(record) for each in twins for record in (*each.incoming, *each.stored)}
        incoming = [record for record in incoming if id(record) not in taken]
        standing = [record for record in standing if id(record) not in taken]
        found += twins
    return found, list(incoming)


def is_same(one: Record, other: Record) -> bool:
    """Whether two records say the same, apart from ids and fees, which exports may leave out."""
    ours, theirs = _amounts(one), _amounts(other)
    assets = {each.asset for each in of_type(CashIncome, (one, other))} - {None}
    return (
        _key(one) == _key(other)
        and len(assets) < 2
        and ours.keys() == theirs.keys()
        and all(math.isclose(ours[key], theirs[key], rel_tol=RESAVED) for key in ours)
    )


def is_same_trade(ours: Sequence[Record], theirs: Sequence[Record]) -> bool:
    """Whether two lists of fills come to the same shares and money, as at two levels of detail."""
    if {_key(record) for record in ours} != {_key(record) for record in theirs}:
        return False
    fills = [of_type(RecordedFill, each) for each in (ours, theirs)]
    shares = [sum(fill.quantity for fill in each) for each in fills]
    money = [sum(fill.quantity * fill.price for fill in each) for each in fills]
    # An average price may be rounded to the cent.
    slack = 0.005 * min(shares[0], 0.02 * money[0]) + 0.005 * (len(ours) + len(theirs))
    is_even = math.isclose(shares[0], shares[1], rel_tol=RESAVED)
    return bool(fills[0]) and is_even and abs(money[0] - money[1]) <= slack


def describe_fill(fill: RecordedFill) -> str:
    return f"{fill.side} {fill.quantity:,.10g} {fill.asset} on {fill.date:%Y-%m-%d}"


def _by_id(incoming: Sequence[Record], standing: Sequence[Record]) -> Iterator[Twins]:
    """Match records by id. Two layouts may reuse an id, so there the date must agree too."""
    stored = defaultdict(list)
    for record in standing:
        if record.broker_id:
            stored[id_of(record)].append(record)
    for record in incoming:
        for other in stored.get(id_of(record), []):
            if other.layout == record.layout or _key(other) == _key(record):
                stored[id_of(record)].remove(other)
                yield Twins((record,), (other,))
                break


def _by_asset(incoming: Sequence[Record], standing: Sequence[Record]) -> Iterator[Twins]:
    """Match income that names its asset first, or income with no asset could take its match."""
    groups: dict[str, tuple[list[Record], list[Record]]] = defaultdict(lambda: ([], []))
    for side, records in enumerate((incoming, standing)):
        for income in of_type(CashIncome, records):
            if income.asset:
                groups[income.asset][side].append(income)
    for new, old in groups.values():
        yield from _by_content(new, old)


def _by_content(incoming: Sequence[Record], standing: Sequence[Record]) -> Iterator[Twins]:
    # Sorted by size, and apart by the layout that gave them an id, so that no search is long.
    free: dict[Hashable, dict[str | None, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in sorted(standing, key=_size):
        free[_key(record)][record.layout if record.broker_id else None].append(record)
    for record in incoming:
        for layout, others in free.get(_key(record), {}).items():
            if record.broker_id and layout == record.layout:
                continue  # One layout's different ids are different events.
            if (place := _place_of(record, others)) is not None:
                yield Twins((record,), (others.pop(place),))
                break


def _place_of(record: Record, others: list[Record]) -> int | None:
    size = _size(record)
    slack = 4 * RESAVED * size
    for place in range(bisect_left(others, size - slack, key=_size), len(others)):
        if _size(others[place]) > size + slack:
            break
        if is_same(record, others[place]):
            return place
    return None


def _by_total(incoming: Sequence[Record], standing: Sequence[Record]) -> Iterator[Twins]:
    """Match a whole order in one export with its executions in another."""
    groups: dict[Hashable, tuple[list[RecordedFill], list[RecordedFill]]]
    groups = defaultdict(lambda: ([], []))
    for fill in of_type(RecordedFill, incoming):
        groups[_key(fill)][0].append(fill)
    for fill in of_type(RecordedFill, standing):
        if _key(fill) in groups and _may_restate(groups[_key(fill)][0][0], fill):
            groups[_key(fill)][1].append(fill)
    for new, old in groups.values():
        if old and is_same_trade(new, old):
            yield Twins(tuple(new), tuple(old))
            continue
        # One of the two knows of more trades that day.
        yield from (Twins((order,), parts) for order, parts in _take_orders(new, old))
        yield from (Twins(parts, (order,)) for order, parts in _take_orders(old, new))


def _may_restate(new: Record, old: Record) -> bool:
    """Whether two rows could be one event. Not in one layout, if typed or both with ids."""
    return new.layout != old.layout or not (
        new.layout == TYPED or (new.broker_id and old.broker_id)
    )


def _take_orders(
    orders: list[RecordedFill], executions: list[RecordedFill]
) -> Iterator[tuple[RecordedFill, tuple[RecordedFill, ...]]]:
    """Pair each order with consecutive executions that add up to it, and remove both."""
    amounts = np.array([(0, 0), *((f.quantity, f.quantity * f.price) for f in executions)], float)
    left = []
    for order in orders:
        for first, end in _likely_runs(order, *amounts.cumsum(axis=0).T):
            if is_same_trade([order], parts := tuple(executions[first:end])):
                del executions[first:end]
                amounts = np.delete(amounts, slice(first + 1, end + 1), axis=0)
                yield order, parts
                break
        else:
            left.append(order)
    orders[:] = left


def _likely_runs(order: RecordedFill, shares: Array, money: Array) -> Iterator[tuple[int, int]]:
    """Where runs of executions start and end that may make up `order`, by their running totals."""
    ends = np.searchsorted(shares, shares + order.quantity * (1 - RESAVED))
    firsts = np.flatnonzero(ends < len(shares))
    ends = ends[firsts]
    is_even = shares[ends] - shares[firsts] <= order.quantity * (1 + 2 * RESAVED)
    gaps = np.abs(money[ends] - money[firsts] - order.quantity * order.price)
    fits = is_even & (gaps <= 0.01 * (order.quantity + 1 + ends - firsts))
    return zip(firsts[fits], ends[fits], strict=True)


def _redated(incoming: Sequence[Record], standing: Sequence[Record]) -> Iterator[Twins]:
    """Match splits and mergers a few days apart, since exports date them differently."""
    stored = [m for m in of_type(ShareMove, standing) if m.category != "transfer"]
    for move in of_type(ShareMove, incoming):
        for other in stored:
            is_near = abs(move.date - other.date) <= _IN_TRANSIT and _may_restate(move, other)
            if is_near and is_same(move, replace(other, date=move.date)):
                stored.remove(other)
                yield Twins((move,), (other,))
                break


def _typed_roughly(
    incoming: Sequence[Record],
    standing: Sequence[Record],
    period: tuple[pd.Timestamp, pd.Timestamp] | None,
) -> Iterator[Twins]:
    """Match typed rows with a statement's, allowing for a slightly wrong date or price."""
    typed = defaultdict(list)
    for record in standing:
        if period and record.layout == TYPED and period[0] <= record.date <= period[1]:
            typed[type(record), _rough_key(record)].append(record)
    for record in incoming if typed else ():
        alike = typed[type(record), _rough_key(record)]
        near = (other for other in alike if _is_roughly(record, other))
        if isinstance(record, RecordedFill):  # All that are near are of its own day.
            nearest = next(near, None)
        else:
            nearest = min(near, key=lambda other: abs(other.date - record.date), default=None)
        if nearest:
            alike.remove(nearest)
            yield Twins((record,), (nearest,))


def _rough_key(record: Record) -> Hashable:
    if isinstance(record, RecordedFill):
        return record.asset, record.side, record.quantity
    return (record.amount, record.currency) if isinstance(record, CashMove) else None


def _is_roughly(new: Record, old: Record) -> bool:
    if isinstance(new, RecordedFill) and isinstance(old, RecordedFill):
        return new.date == old.date and math.isclose(new.price, old.price, rel_tol=_MISQUOTED)
    return isinstance(new, CashMove) and abs(new.date - old.date) <= _IN_TRANSIT


def lookalikes(
    new: Sequence[Record], unmatched: Sequence[Record]
) -> Iterator[tuple[Record, Record]]:
    """New records that may repeat stored ones of another source, though that is not certain."""
    alike = defaultdict(list)
    for layout in {record.layout for record in new}:
        for record in unmatched:
            for key in _loose_keys(record) if record.layout != layout else ():
                alike[layout, key].append(record)
    for record in new:
        for other in (each for key in _loose_keys(record) for each in alike[record.layout, key]):
            if abs(other.date - record.date) <= _IN_TRANSIT:
                yield record, other
                break


def _loose_keys(record: Record) -> list[Hashable]:
    if isinstance(record, RecordedFill):
        return [_rough_key(record), _key(record)]
    return [_rough_key(record)] if isinstance(record, CashMove) else []


def _key(record: Record) -> Hashable:
    """All that two records must share exactly, to be the same."""
    details: tuple = ()
    if isinstance(record, RecordedFill):
        details = record.asset, record.side
    elif isinstance(record, CashMove):
        # Layouts differ in what they call income, and in whether they name its asset.
        is_exchange = isinstance(record, CashIncome) and record.category == "exchange"
        details = record.currency, record.amount < 0, is_exchange
    elif isinstance(record, ShareMove):
        details = record.asset, record.old_asset, record.category == "transfer"
    return type(record), record.date, details


def _amounts(record: Record) -> Mapping[Hashable, float]:
    if isinstance(record, RecordedFill):
        return {"quantity": record.quantity, "price": record.price}
    if isinstance(record, Held):
        columns = {"units": record.quantities, "value": record.values, CASH: record.foreign_cash}
        return {(kind, name): each[name] for kind, each in columns.items() for name in each}
    if isinstance(record, ShareMove):
        return {"quantity": record.quantity, "amount": record.amount or 0.0}
    return {"amount": record.amount} if isinstance(record, CashMove) else {}


def _size(record: Record) -> float:
    """A number that twins nearly share, and that other records seldom do."""
    if isinstance(record, RecordedFill):
        # In a sum the shares would swamp the price, and many fills are for the same money.
        return record.quantity * record.price * record.price
    return sum(map(abs, _amounts(record).values()))


def id_of(record: Record) -> Hashable:
    """Without the leading zeros that a spreadsheet drops."""
    return type(record), record.broker_id and (record.broker_id.lstrip("0") or "0")
