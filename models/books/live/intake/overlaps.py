"""What new rows say beside the stored records: a clash, a fee, or their place in the day."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from .....schemas.data import Note
from .....schemas.errors import DataError, list_faults
from .....schemas.live import OPENING, Reconciliation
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
from .twins import Twins, describe_fill, id_of, is_same, is_same_trade


def refuse_clashes(twins: Sequence[Twins]) -> None:
    """Refuse rows that differ from the recorded ones of the same id."""
    faults = [
        f'The id "{new.broker_id}" is recorded as {_describe(old)}.'
        for each in twins
        for new, old in [(each.incoming[0], each.stored[0])]
        if new.broker_id
        and id_of(new) == id_of(old)
        and not (is_same(new, old) or is_same_trade(each.incoming, each.stored))
    ]
    if faults:
        heading = (
            "Some rows differ from the recorded ones of the same id, and nothing was recorded. To "
            "correct them, take the earlier file back with --undo and record this one again:"
        )
        raise DataError(list_faults(heading, faults))


def what_they_add(twins: Sequence[Twins]) -> tuple[list[Record], list[Note]]:
    """What a statement knows beyond what is recorded: a fill's fee, and a row's exact money.

    These are records of their own, so that they go again if the statement is taken back.
    """
    extras, notes = [], []
    for each in twins:
        new, old = (of_type(RecordedFill, side) for side in (each.incoming, each.stored))
        if not new:
            extras += _still_foreign(each.incoming[0], each.stored[0])
            continue
        fee = sum(fill.fee for fill in new)
        if new[0].layout == TYPED:
            if fee and abs(fee - (known := sum(fill.fee for fill in old))) >= 0.005:
                message = (
                    f"The {_describe(old[0])} keeps its recorded fee of {known:,.2f}. To change "
                    "it, take the fill back with --undo and record it again."
                )
                notes.append(Note(message, "warning"))
        elif fee or old[0].layout == TYPED or len(new) != len(old):
            extras += _cash_differences(new, old if fee else [replace(f, fee=0.0) for f in old])
    return extras, notes


def _still_foreign(new: Record, old: Record) -> Iterator[CashIncome]:
    """Undo the conversion of typed foreign cash, once a statement shows that it stayed foreign."""
    is_converted = old.layout == TYPED and new.layout != TYPED
    if is_converted and isinstance(old, CashMove) and old.currency and old.exchange_rate:
        for amount, code in (old.amount, old.currency), (-old.amount * old.exchange_rate, None):
            yield CashIncome(
                date=old.date,
                layout=new.layout,
                category="exchange",
                amount=amount,
                currency=code,
                description=f"The statement keeps this money in {old.currency}",
            )


def _cash_differences(
    new: Sequence[RecordedFill], old: Sequence[RecordedFill]
) -> Iterator[CashIncome]:
    cash: dict[str | None, float] = defaultdict(float)
    for sign, fills in ((1, new), (-1, old)):
        for fill in fills:
            for amount, code, rate in (
                (fill.change * fill.price, fill.currency, fill.exchange_rate),
                (fill.fee, fill.fee_currency or fill.currency, fill.fee_rate or fill.exchange_rate),
            ):
                if fill.layout != TYPED and code and rate != 1:
                    cash[code] -= sign * amount
                elif rate is None:
                    return  # It is not valued yet, and so cannot be compared.
                else:
                    cash[None] -= sign * amount * rate
    left = {code: amount for code, amount in cash.items() if abs(amount) >= 0.005}
    for code, amount in left.items():
        yield CashIncome(
            date=new[0].date,
            layout=new[0].layout,
            category="fee" if len(left) == 1 else "exchange",
            amount=round(amount, 6),
            currency=code,
            asset=new[0].asset,
            description=f"What the statement adds to the {describe_fill(old[0])}",
        )


def _describe(record: Record) -> str:
    if isinstance(record, RecordedFill):
        return f"{describe_fill(record)} at {record.price:,.10g}"
    if isinstance(record, CashMove):
        flow = "deposit" if record.amount > 0 else "withdrawal"
        kind = record.category if isinstance(record, CashIncome) else flow
        return f"{kind} of {abs(record.amount):,.2f} on {record.date:%Y-%m-%d}"
    return f"another row, of {record.date:%Y-%m-%d}"


def warn_of_doubles(pairs: Sequence[tuple[Record, Record]]) -> Note:
    """A warning about pairs of a new record and a stored one that look alike."""
    heading = (
        "Some new rows look like ones that were recorded before, and both count. If they are the "
        "same, take the wrong one back with --undo:"
    )
    faults = [f"{_describe(new)}, beside {_describe(old)}." for new, old in pairs]
    return Note(list_faults(heading, faults), "warning")


def place_in_day(
    new: Sequence[Record],
    snapshots: Mapping[pd.Timestamp, Reconciliation],
    amended: Sequence[Record] = (),
) -> list[Record]:
    """`new`, with a mark on each record that happened after its own day's snapshot.

    A snapshot normally counts as the end of its day. But a trade or deposit came later if the
    snapshot shows no sign of it. So did a trade that was ordered from those opening holdings.

    `amended` lists the changes to a snapshot's day since it was compared with the book. They matter
    because the comparison may have included a trade that has since been undone.
    """
    dates = sorted(snapshots)
    before, during = defaultdict(float), defaultdict(float)
    taken_back = {(record.date, _asset(record)) for record in amended if record.reversal}
    for record in amended:
        if (key := (record.date, _asset(record))) in taken_back:
            before[key] += _value(record)
    for record in new:
        if (place := bisect_left(dates, record.date)) < len(dates):
            totals = during if dates[place] == record.date else before
            totals[dates[place], _asset(record)] += _value(record)

    def placed(record: Record) -> Record:
        snapshot, asset = snapshots.get(record.date), _asset(record)
        if snapshot is None or isinstance(record, Held | ShareMove):
            return record
        if snapshot.lines[0].explanation == OPENING:
            is_later = isinstance(record, RecordedFill) and record.order_id is not None
        else:
            seen = sum(line.gap for line in snapshot.lines if asset in (None, line.asset))
            seen, total = seen - before[record.date, asset], during[record.date, asset]
            # A statement's day is whole, so only a snapshot with no gap at all came before it.
            if record.layout == TYPED:
                is_later = total != 0 and seen / total < 0.5
            else:
                is_later = total != 0 and abs(seen / total) < 0.01
        return replace(record, follows=snapshot.snapshot_id) if is_later else record

    return [placed(record) for record in new]


def _value(record: Record) -> float:
    """The money that a record adds to the book, or a fill to its instrument."""
    if isinstance(record, RecordedFill):
        return record.change * record.price * (record.exchange_rate or 1.0)
    if isinstance(record, CashMove):
        return record.sign * record.amount * (record.exchange_rate or 1.0)
    return 0.0


def _asset(record: Record) -> str | None:
    return record.asset if isinstance(record, RecordedFill) else None
