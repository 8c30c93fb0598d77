"""A live book: it moves by market prices and by what a person records, and by nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ....schemas.book import Book
from ....schemas.data import Note
from ....schemas.errors import DataError, SuspectData, list_faults
from ....schemas.live import LiveAdvance, LiveDay, LiveRecords, Record
from ....schemas.progress import PortfolioState, Step
from ...market.market import Market
from .ledger import Activity, Ledger
from .marks import Marks


def advance_live(state: PortfolioState, records: LiveRecords, market: Market) -> LiveAdvance:
    """Book each close after the last booked one, or stop if the holdings are in doubt.

    A booked day never changes. So a record that comes late takes effect on the first close that
    is not yet booked, and is in the result's `book` at once, as is one dated after the last close.
    """
    advance = follow_records(state, records, market)
    if advance.doubts:
        heading = (
            f"The holdings of {records.portfolio} are in doubt. No orders were written. Record "
            f"what is held on {advance.book.date:%Y-%m-%d} or later, with `trimtab record "
            f"holdings {records.portfolio} FILE`, and run again:"
        )
        raise SuspectData(list_faults(heading, advance.doubts))
    if advance.book.nav <= 0:
        raise DataError(
            f"By its records {records.portfolio} is worth {advance.book.nav:,.2f}, so there is "
            f"nothing to invest. {_how_to_record(records)}"
        )
    return advance


def follow_records(state: PortfolioState, records: LiveRecords, market: Market) -> LiveAdvance:
    """`advance_live`, with its doubts returned and not raised."""
    booked, pending = state.book, records.pending
    opening = min((each.date for each in (*records.flows, *records.snapshots)), default=None)
    if booked:
        start = booked.date
        closes = market.dates[market.dates > booked.date]
    elif opening:
        start, closes = opening, market.dates[market.dates >= opening]
    else:
        raise DataError(
            f"{records.portfolio} is a live book, and neither holdings nor cash are recorded for "
            f"it. {_how_to_record(records)}"
        )
    start = min([start, *(each.date for each in pending if not records.predates_book(each))])
    marks = Marks(market, {*records.instruments, *(booked.values if booked else ())}, start)
    ledger = Ledger(records, marks)
    if booked:
        ledger.resume(booked, *_since_booking(booked, marks, market))

    days, notes = [], []
    for date in closes:
        row, due = marks.row(date), _take_due(pending, date)
        close = market.close(date, booked.values if booked else (), booked.date if booked else None)
        activity = ledger.take_in(due, row)
        book = replace(ledger.book(row), has_held=booked is not None and not booked.is_new)
        days.append(_day(booked, book, activity, close.benchmark_return))
        notes += _dividend_notes(booked, marks, date) if date == closes[-1] else ()
        booked = days[-1].book

    latest = len(marks.dates) - 1
    unbooked = ledger.take_in(pending, latest)
    book = replace(ledger.book(latest), has_held=booked is not None and booked.has_held)
    return LiveAdvance(
        steps=[Step(day) for day in days],
        book=book,
        notes=(*ledger.notes(), *notes, *_cash_notes(book, records.portfolio)),
        intakes=[*(day.intake for day in days), unbooked.intake],
        doubts=tuple(ledger.doubts()),
    )


def _how_to_record(records: LiveRecords) -> str:
    return (
        f"Record what it holds with `trimtab record holdings {records.portfolio} FILE` (columns "
        "date, asset, quantity, with a row for CASH), or its deposits with `trimtab record cash "
        f"{records.portfolio} FILE` (columns date, amount)."
    )


def _since_booking(book: Book, marks: Marks, market: Market) -> tuple[int, dict[str, float]]:
    """The first close on or after the booked one, and the returns from that one to it."""
    if book.date in marks.dates:
        return marks.row(book.date), {}
    if book.date > marks.dates[-1]:
        raise DataError(
            f"The book is valued to {book.date:%Y-%m-%d}, but the data now ends on "
            f"{marks.dates[-1]:%Y-%m-%d}. Bring the data up to date."
        )
    row = int(marks.dates.searchsorted(book.date))
    return row, dict(market.close(marks.dates[row], book.values, book.date).returns)


def _take_due(pending: list[Record], date: pd.Timestamp) -> list[Record]:
    """Remove from `pending` the records dated up to `date`, and return them."""
    count = next((i for i, record in enumerate(pending) if record.date > date), len(pending))
    due, pending[:count] = pending[:count], []
    return due


def _day(before: Book | None, book: Book, activity: Activity, benchmark: float) -> LiveDay:
    """Flows count as made at the close, so they earn nothing on their day."""
    if before and before.nav > 0:
        simple_return = (book.nav - activity.net_flow) / before.nav - 1
    else:
        paid_in = activity.net_flow + (before.nav if before else 0.0)
        simple_return = book.nav / paid_in - 1 if paid_in > 0 else 0.0
    traded_from = book.nav + activity.cost
    counts = before and not before.is_new and traded_from > 0
    return LiveDay(
        book,
        simple_return,
        turnover=max(activity.traded, 0.0) / traded_from if counts else 0.0,
        cost=activity.cost,
        benchmark_return=benchmark if before else 0.0,
        net_flow=activity.net_flow,
        intake=activity.intake,
    )


def _dividend_notes(book: Book | None, marks: Marks, date: pd.Timestamp) -> Iterator[Note]:
    for payout in marks.dividends:
        if book and payout.date == date and payout.instrument in book.values:
            amount = book.values[payout.instrument] * (1 - 1 / payout.factor)
            yield Note(
                f"{payout.instrument} went ex-dividend on {date:%Y-%m-%d}, by about {amount:,.2f}. "
                "The book takes that in with the next holdings that show it."
            )


def _cash_notes(book: Book, portfolio: str) -> Iterator[Note]:
    if book.cash < -0.01 * book.nav:
        yield Note(
            f"The book's cash is {book.cash:,.2f}, and orders will sell to cover it. If a deposit "
            f"or a sale is not recorded, record it, and then `trimtab run {portfolio} --redo`.",
            "warning",
        )
