"""Stores what is recorded of a live book, and what each booked close made of it."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import groupby
from typing import Any

import pandas as pd

from ..schemas.live import (
    OPENING,
    Anchor,
    Balance,
    Difference,
    Intake,
    LiveDay,
    LiveRecords,
    Reconciliation,
)
from ..schemas.records import (
    CashFlow,
    CashIncome,
    Check,
    Held,
    Record,
    RecordedFill,
    ShareMove,
    Snapshot,
    of_type,
    under_new_names,
)
from ..schemas.settings.base import CASH
from ..schemas.statements import Statement
from .database import Database, utc_now

Row = dict[str, Any]

TYPED_FILES = 0  # the statement id under which trimtab's own files list their records
_TYPES: dict[str, type[Record]] = {
    "fills": RecordedFill,
    "cash": CashFlow,
    "income": CashIncome,
    "shares": ShareMove,
    "holdings": Snapshot,
    "check": Check,
}
_KINDS = {kind: name for name, kind in _TYPES.items()}
_FIELDS = {kind: [field.name for field in fields(kind)] for kind in _KINDS}
_BLANK = dict.fromkeys(name for names in _FIELDS.values() for name in names)


class BookRecords:
    """One live book's records. A record stands for as long as a statement or a file lists it."""

    def __init__(self, database: Database, name: str) -> None:
        self._database, self._name = database, name

    def to_follow(self) -> LiveRecords:
        records = self._read("records_to_follow")
        anchors = self._rows("anchors", opening=OPENING)
        return LiveRecords(
            self._name,
            events=tuple(record for record in records if not isinstance(record, Held)),
            snapshots=self._with_restated_prices(of_type(Snapshot, records)),
            anchors=tuple(
                Anchor((pd.Timestamp(date), number, 0), *flags) for date, number, *flags in anchors
            ),
            checks=tuple(of_type(Check, records)),
            foreign_cash={code: Balance(*rest) for code, *rest in self._rows("foreign_cash")},
            rounded=dict(self._rows("rounded_so_far")),
        )

    def standing(self) -> list[Record]:
        """Every record that has not been undone or replaced."""
        return self._read("standing_records")

    def amended(self, since: pd.Timestamp) -> list[Record]:
        """What was added or reversed in the day before a booked snapshot, after its booking."""
        return self._read("amended_records", since=since.date())

    def reconciliations(self, since: pd.Timestamp) -> list[Reconciliation]:
        """How the snapshots dated from `since` compared with the book, in order of recording."""
        rows = self._rows("reconciliations_since", since=since.date())
        return [
            Reconciliation(
                number, pd.Timestamp(day), tuple(Difference(*r[3:]) for r in lines), flag
            )
            for (number, day, flag), lines in groupby(rows, key=lambda row: row[:3])
        ]

    def add(self, records: Sequence[Record], origin: str) -> list[Record]:
        """Store `records`, and return them with their ids."""
        if not records:
            return []
        numbered = enumerate(records, self._database.value("next_record_id"))
        stored = [replace(record, record_id=number, booked=False) for number, record in numbered]
        rows = [
            {**_BLANK, **vars(record), **row, "fill_id": record.broker_id}
            for record in stored
            for row in _rows(record)
        ]
        shared = {"origin": origin, "recorded_at": utc_now(), "booked_on": None, "undone": False}
        self._database.insert("records", rows, portfolio=self._name, net_flow=None, **shared)
        return stored

    def withdraw(self, records: Sequence[Record], origin: str) -> None:
        """Delete the records that are not booked, and reverse those that are."""
        booked = [record for record in records if record.booked and not isinstance(record, Held)]
        unbooked = _ids(record for record in records if not record.booked)
        self._database.run_over(_ids(records), "forget_listings")
        self._database.run_over(unbooked, "forget_unbooked_records")
        self._database.run_over(unbooked, "forget_reconciliations")
        self._database.run_over(_ids(booked), "mark_undone")
        self.add([replace(record, reversal=True) for record in booked], origin)

    def statement_id(self, statement: Statement) -> int | None:
        """Its number, if it is recorded: under any file name."""
        return self._rows("find_statement", **_digests(statement))[0][0]

    def add_statement(self, statement: Statement) -> int:
        details = {name: getattr(statement, name) for name in ("origin", "layout", "account")}
        return self._rows("add_statement", now=utc_now(), **details, **_digests(statement))[0][0]

    def forget_statement(self, statement_id: int) -> None:
        self._database.run("forget_statement", statement_id=statement_id)

    def accounts(self, layout: str) -> list[str]:
        """The accounts that the standing statements of one layout name."""
        return [account for (account,) in self._rows("statement_accounts", layout=layout)]

    def listed_by(self, statement_id: int) -> set[int]:
        return {row[0] for row in self._database.rows("listed_records", statement_id=statement_id)}

    def list_under(self, statement_id: int, records: Iterable[Record]) -> None:
        self._database.run_over(_ids(records), "add_listings", statement_id=statement_id)

    def unlist(self, statement_id: int, records: Sequence[Record]) -> list[Record]:
        """Remove `records` from one statement. Return those that no other statement lists."""
        if not records:
            return []
        self._database.run_over(_ids(records), "drop_listings", statement_id=statement_id)
        listed = {record_id for (record_id,) in self._rows("listed_by_any")}
        return [record for record in records if record.record_id not in listed]

    def save_intakes(self, intakes: Sequence[Intake]) -> None:
        """Store rates, flows and reconciliations, in place of earlier ones of those records."""
        compared = [each for intake in intakes for each in intake.reconciliations]
        taken = [record_id for intake in intakes for record_id in intake.record_ids]
        taken += [each.snapshot_id for each in compared]
        self._database.run_over([{"record_id": each} for each in taken], "forget_reconciliations")
        rates = [
            {"record_id": number, "exchange_rate": rate, "fee_rate": each.fee_rates.get(number)}
            for each in intakes
            for number, rate in each.exchange_rates.items()
        ]
        self._database.run_over(rates, "set_exchange_rates")
        flows = {number: amount for each in intakes for number, amount in each.net_flows.items()}
        rows = [{"record_id": number, "net_flow": flows.get(number, 0.0)} for number in {*taken}]
        self._database.run_over(rows, "set_net_flows")
        lines = [{**vars(each), **vars(line)} for each in compared for line in each.lines]
        self._database.insert("reconciliations", lines, portfolio=self._name)

    def set_gap(self, reason: str | None) -> None:
        """Store why the book differs from its statement. None clears that."""
        self._rows("forget_gaps")
        rows = [{"found_at": utc_now(), "reason": reason}] if reason else []
        self._database.insert("gaps", rows, portfolio=self._name)

    def _rows(self, statement: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self._database.rows(statement, portfolio=self._name, **parameters)

    def _read(self, statement: str, **parameters: Any) -> list[Record]:
        rows = self._database.mappings(statement, portfolio=self._name, **parameters)
        records = [_record([*lines]) for _, lines in groupby(rows, lambda row: row["record_id"])]
        undone = {row["record_id"] for row in rows if row["undone"] or row["reversal"]}
        moves = [move for move in of_type(ShareMove, records) if move.record_id not in undone]
        return under_new_names(records, moves)

    def _with_restated_prices(self, snapshots: Sequence[Snapshot]) -> tuple[Snapshot, ...]:
        restated = defaultdict(dict)
        for number, asset, factor in self._rows("restated_prices") if snapshots else ():
            restated[number][asset] = factor
        return tuple(replace(each, restated=restated[each.record_id]) for each in snapshots)


def book_records(database: Database, name: str, days: Sequence[LiveDay]) -> None:
    """Mark the records that these closes took in, and store each day's foreign cash."""
    booked = [
        {"record_id": record_id, "booked_on": day.book.date}
        for day in days
        for record_id in day.intake.record_ids
    ]
    for day in days:
        presumed = BookRecords(database, name).add(day.intake.presumed, "the feed")
        booked += [{"record_id": each.record_id, "booked_on": day.book.date} for each in presumed]
    database.run_over(booked, "book_records")
    BookRecords(database, name).save_intakes([day.intake for day in days])
    balances = [
        {**balance._asdict(), "currency": code, "date": day.book.date}
        for day in days
        for code, balance in day.foreign_cash.items()
    ]
    database.insert("foreign_cash", balances, portfolio=name)


def _digests(statement: Statement) -> Row:
    rows = repr((statement.account, statement.entries, statement.holdings)).encode()
    return {"digest": hashlib.sha256(rows).hexdigest(), "file_digest": statement.file_digest}


def _ids(records: Iterable[Record]) -> list[Row]:
    return [{"record_id": record.record_id} for record in records]


def _rows(record: Record) -> Iterator[Row]:
    """Holdings have a row for each line. A row with no asset says that a check lists positions."""
    kind = {"kind": _KINDS[type(record)]}
    if not isinstance(record, Held):
        yield kind
        return
    if isinstance(record, Check) and record.has_positions:
        yield kind
    for column, amounts in (("quantity", record.quantities), ("amount", record.values)):
        for asset, amount in amounts.items():
            yield {**kind, "asset": asset, column: amount}
    for code, amount in record.foreign_cash.items():
        yield {**kind, "asset": CASH, "currency": code, "amount": amount}


def _record(rows: list[Row]) -> Record:
    row, kind = rows[0], _TYPES[rows[0]["kind"]]
    row.update(
        date=pd.Timestamp(row["date"]),
        booked=row["booked_on"] is not None,
        broker_id=row["fill_id"],
    )
    if issubclass(kind, Held):
        amounts = [line for line in rows if line["amount"] is not None]
        row.update(
            quantities={r["asset"]: r["quantity"] for r in rows if r["quantity"] is not None},
            values={r["asset"]: r["amount"] for r in amounts if not r["currency"]},
            foreign_cash={r["currency"]: r["amount"] for r in amounts if r["currency"]},
            has_positions=any(line["asset"] is None for line in rows),
        )
    return kind(**{name: row[name] for name in _FIELDS[kind] if name in row})
