"""The splits and dividends that a feed announces, where no statement has told of them.

A split changes the count of shares on its ex-date. A dividend is presumed as income on its ex-date,
but orders do not spend it, and the first statement that can speak of it takes its place.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import pandas as pd

from ....schemas.book import Book
from ....schemas.data import Action
from ....schemas.live import LiveRecords
from ....schemas.records import PRESUMED, CashIncome, Check, Record, ShareMove, of_type
from .marks import Marks, Payout
from .position import Position

_SLACK = timedelta(days=7)  # between a broker's date for a split and the feed's
_LONGEST_UNPAID = timedelta(days=90)


def share_out_splits(
    records: LiveRecords, booked: Book | None, actions: Sequence[Action]
) -> tuple[LiveRecords, list[Payout]]:
    """The records and the feed's splits, with each split in only one of them.

    A statement's own is exact, so it goes first. If it comes after the close was booked, the feed's
    has counted, and the statement's moves nothing.
    """
    listed = [move for move in of_type(ShareMove, records.events) if move.category == "split"]
    splits, counted = [], set()
    for action in (action for action in actions if action.split != 1):
        own = [m for m in listed if m.asset == action.asset and abs(m.date - action.date) <= _SLACK]
        if (booked and action.date <= booked.date) or sum(move.sign for move in own) <= 0:
            splits.append(Payout(action.date, action.asset, action.split))
            counted |= {move.record_id for move in own}
    events = tuple(
        replace(each, category="adjustment", quantity=0.0) if each.record_id in counted else each
        for each in records.events
    )
    return (replace(records, events=events) if counted else records), splits


def dividends_due(
    records: LiveRecords, position: Position, taken: Sequence[Record], marks: Marks, row: int
) -> list[CashIncome]:
    """What goes ex at one close, for `position`, which has just `taken` that close's records in."""
    date, due = marks.dates[row], []
    counts = (each.moment[0] for each in records.anchors if each.has_cash)
    known = max([*counts, *(s.date for s in records.snapshots if s.has_cash)], default=None)
    for name, per_share in marks.announced_dividends.get(row, {}).items():
        eve = position.copy()
        for record in (r for r in taken if r.date >= date and name in r.changes):
            eve.add_shares(record, name, -1)
        amount = round(eve.units[name] * marks.shares(name, row) * per_share, 2)
        description = "Announced by the feed, and not yet on a statement"
        income = CashIncome(
            date=date,
            layout=PRESUMED,
            category="dividend",
            asset=name,
            amount=amount,
            description=description,
        )
        is_told = any(_supersedes(record, income) for record in (*records.events, *records.checks))
        if amount and not is_told and (known is None or known < date):
            due.append(income)
    return due


def superseded(standing: Sequence[Record]) -> Iterator[CashIncome]:
    """The presumed dividends that statements have taken the place of."""
    told = [record for record in standing if isinstance(record, CashIncome | Check)]
    for income in of_type(CashIncome, standing):
        if income.layout == PRESUMED and any(_supersedes(record, income) for record in told):
            yield income


def not_yet_paid(events: Iterable[Record], counted_on: pd.Timestamp | None) -> float:
    """The presumed dividends in the book's cash: those since holdings last gave that cash."""
    presumed = (each for each in of_type(CashIncome, events) if each.layout == PRESUMED)
    return sum(e.sign * e.amount for e in presumed if counted_on is None or e.date > counted_on)


def _supersedes(record: Record, income: CashIncome) -> bool:
    if isinstance(record, Check):
        return record.has_cash and record.date >= income.date
    return (
        isinstance(record, CashIncome)
        and record.layout != PRESUMED
        and record.category == "dividend"
        and record.asset in (income.asset, None)
        and timedelta(0) <= record.date - income.date + timedelta(days=1) <= _LONGEST_UNPAID
    )
