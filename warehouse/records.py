"""Stores what a person records of a live book, and what each booked close made of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeVar

import pandas as pd

from ..schemas.live import (
    Anchor,
    CashFlow,
    Difference,
    Intake,
    LiveDay,
    LiveRecords,
    Reconciliation,
    Record,
    RecordedFill,
    RecordKind,
    Snapshot,
)
from .database import Database, utc_now

Single = TypeVar("Single", RecordedFill, CashFlow)

_BLANK = dict.fromkeys(
    ("asset", "side", "quantity", "price", "fee", "amount", "order_id", "fill_id", "exchange_rate")
)


def live_records(database: Database, name: str) -> LiveRecords:
    anchors = database.rows("anchors", portfolio=name)
    return LiveRecords(
        name,
        _read(database, RecordedFill, "fills_to_follow", name),
        _read(database, CashFlow, "flows_to_follow", name),
        _unbooked_snapshots(database, name),
        tuple(Anchor((pd.Timestamp(date), number, 0), *flags) for date, number, *flags in anchors),
    )


def standing_records(database: Database, name: str, kind: RecordKind) -> Sequence[Record]:
    """The records of one kind that were neither taken back nor replaced."""
    if kind == "fills":
        return _read(database, RecordedFill, "standing_fills", name)
    if kind == "cash":
        return _read(database, CashFlow, "standing_cash", name)
    return _read_snapshots(database, "standing_holdings", name)


def reconciliations(database: Database, name: str, since: pd.Timestamp) -> list[Reconciliation]:
    rows = database.rows("reconciliations_since", portfolio=name, since=since.date())
    return [
        Reconciliation(number, pd.Timestamp(date), tuple(Difference(*r[3:]) for r in lines), flag)
        for (number, date, flag), lines in groupby(rows, key=lambda row: row[:3])
    ]


def add_records(database: Database, name: str, records: Sequence[Record], origin: str) -> None:
    first_id: int = database.value("next_record_id")
    rows = [
        {**_BLANK, **vars(record), **row, "record_id": record_id}
        for record_id, record in enumerate(records, first_id)
        for row in _rows(record)
    ]
    shared = {"origin": origin, "recorded_at": utc_now(), "booked_on": None, "undone": False}
    database.insert("records", rows, portfolio=name, **shared)


def withdraw_records(database: Database, name: str, records: Sequence[Record], origin: str) -> None:
    """Delete the records that are not booked, and reverse the fills and flows that are."""
    unbooked = [{"record_id": record.record_id} for record in records if not record.booked]
    database.run_over(unbooked, "forget_unbooked_records")
    database.run_over(unbooked, "forget_reconciliations")
    booked = [record for record in records if record.booked and not isinstance(record, Snapshot)]
    database.run_over([{"record_id": record.record_id} for record in booked], "mark_undone")
    add_records(database, name, [replace(record, reversal=True) for record in booked], origin)


def book_records(database: Database, name: str, days: Sequence[LiveDay]) -> None:
    """Mark the records that these closes took in."""
    booked = [
        {"record_id": record_id, "booked_on": day.book.date}
        for day in days
        for record_id in day.intake.record_ids
    ]
    database.run_over(booked, "book_records")
    save_intakes(database, name, [day.intake for day in days])


def save_intakes(database: Database, name: str, intakes: Sequence[Intake]) -> None:
    """Store exchange rates and reconciliations, in place of any earlier ones of those records."""
    taken = [{"record_id": record_id} for each in intakes for record_id in each.record_ids]
    database.run_over(taken, "forget_reconciliations")
    rates = [
        {"record_id": record_id, "exchange_rate": rate}
        for each in intakes
        for record_id, rate in each.exchange_rates.items()
    ]
    database.run_over(rates, "set_exchange_rates")
    lines = [
        {**vars(reconciliation), **vars(line)}
        for each in intakes
        for reconciliation in each.reconciliations
        for line in reconciliation.lines
    ]
    database.insert("reconciliations", lines, portfolio=name)


def _rows(record: Record) -> Iterator[dict[str, Any]]:
    if isinstance(record, Snapshot):
        for column, amounts in (("quantity", record.quantities), ("amount", record.values)):
            for asset, amount in amounts.items():
                yield {"kind": "holdings", "asset": asset, column: amount}
    else:
        yield {"kind": "cash" if isinstance(record, CashFlow) else "fills"}


def _read(database: Database, kind: type[Single], statement: str, name: str) -> tuple[Single, ...]:
    rows = database.mappings(statement, portfolio=name)
    return tuple(kind(**{**row, "date": pd.Timestamp(row["date"])}) for row in rows)


def _unbooked_snapshots(database: Database, name: str) -> tuple[Snapshot, ...]:
    snapshots, restated = _read_snapshots(database, "holdings_to_follow", name), defaultdict(dict)
    for number, asset, factor in (
        database.rows("restated_prices", portfolio=name) if snapshots else ()
    ):
        restated[number][asset] = factor
    return tuple(replace(each, restated=restated[each.record_id]) for each in snapshots)


def _read_snapshots(database: Database, statement: str, name: str) -> tuple[Snapshot, ...]:
    snapshots = []
    rows = database.rows(statement, portfolio=name)
    for (date, record_id, booked, is_early), group in groupby(rows, key=lambda row: row[:4]):
        lines = [row[4:] for row in group]
        snapshots.append(
            Snapshot(
                date=pd.Timestamp(date),
                record_id=record_id,
                booked=booked,
                is_early=is_early,
                quantities={asset: units for asset, units, _ in lines if units is not None},
                values={asset: value for asset, _, value in lines if value is not None},
            )
        )
    return tuple(snapshots)
