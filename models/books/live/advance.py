"""A live book: it moves by market prices and by what a person records, and by nothing else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ....schemas.book import Book
from ....schemas.data import SET_ASIDE, Note
from ....schemas.errors import DataError, SuspectData, list_faults
from ....schemas.live import LiveAdvance, LiveRecords
from ....schemas.progress import PortfolioState, Step
from ....schemas.records import TYPED, CashFlow, Record, ShareMove, Snapshot, of_type
from ...market.market import Market
from .announced import dividends_due, not_yet_paid, share_out_splits
from .checks import compare_with_statements, gap_heading, gaps
from .ledger import Ledger
from .marks import Marks, Payout
from .results import live_day
from .splits import recorded_splits, split_doubts
from .terms import BookTerms

_PLAIN = BookTerms()


def advance_live(
    state: PortfolioState, records: LiveRecords, market: Market, terms: BookTerms = _PLAIN
) -> LiveAdvance:
    """Book each close after the last booked one, or stop if the holdings are in doubt.

    A booked day never changes. So a record that comes late takes effect on the first close that
    is not yet booked, and is in the result's `book` at once, as is one dated after the last close.
    """
    advance, name = follow_records(state, records, market, terms), records.portfolio
    if found := gaps(advance.checked):
        raise SuspectData(list_faults(gap_heading(name), found))
    if advance.doubts:
        heading = (
            f"The holdings of {name} are in doubt. No orders were written. Record the statement "
            f"that explains this, or what is held on {advance.book.date:%Y-%m-%d} or later with "
            f"`trimtab record holdings {name} FILE`, and run again:"
        )
        raise SuspectData(list_faults(heading, advance.doubts))
    if advance.book.nav <= 0:
        raise DataError(
            f"By its records {name} is worth {advance.book.nav:,.2f}, so there is "
            f"nothing to invest. {_how_to_record(records)}"
        )
    return advance


def follow_records(
    state: PortfolioState, records: LiveRecords, market: Market, terms: BookTerms = _PLAIN
) -> LiveAdvance:
    """`advance_live`, with its doubts and gaps returned and not raised."""
    booked = resumed = records.renamed(state.book) if state.book else None
    actions = [action for action in terms.actions if action.date <= market.dates[-1]]
    records, by_feed = share_out_splits(records, booked, actions)
    closes, marks = _span(booked, records, market, terms, by_feed)
    ledger = Ledger(records, marks)
    if booked:
        ledger.resume(booked, *_since_booking(booked, marks, market))
    latest = len(marks.dates) - 1
    today = max(terms.today or pd.Timestamp.max, marks.dates[latest])
    planned = [flow for flow in records.flows if flow.date > today and flow.amount < 0]
    waiting = {flow.record_id for flow in planned}
    due = _by_close([r for r in records.pending if r.record_id not in waiting], closes, marks)

    days, notes = [], []
    opened = state.book.opened if state.book else next(iter(closes), None)
    for place, date in enumerate(closes):
        row, given_up = marks.row(date), {m.old_asset for m in of_type(ShareMove, due[place])}
        held = booked.values.keys() - given_up - {*terms.carried} if booked else ()
        close = market.close(date, held, booked.date if booked else None, opened)
        activity = ledger.take_in(due[place], row)
        if booked and not terms.is_synced:
            ledger.presume(
                dividends_due(records, ledger.position, due[place], marks, row), activity
            )
        has_held = booked is not None and not booked.is_new
        book = replace(ledger.position.book(row), has_held=has_held, opened=opened)
        balances = ledger.position.balances(row)
        days.append(live_day(booked, book, activity, close.benchmark_return, balances))
        notes += _dividend_notes(booked, marks, date) if date == closes[-1] else ()
        booked = book

    unbooked = ledger.take_in(due[len(closes)], latest)
    has_held = booked is not None and booked.has_held
    book = replace(ledger.position.book(latest), has_held=has_held, opened=opened)
    taken = [r for r in records.events if r.record_id not in waiting]
    taken += [income for day in days for income in day.intake.presumed]
    counted_on = max((each.moment[0] for each in ledger.anchors if each.has_cash), default=None)
    unpaid = max(not_yet_paid(taken, counted_on), 0.0)
    checked = compare_with_statements(
        records, taken, ledger.anchors, ledger.position, marks, terms.tolerance
    )
    near = [flow for flow in planned if (flow.date - today).days <= terms.notice_days]
    tradable = _tradable(replace(book, cash=book.cash - unpaid), near, marks)
    decided = state.last_decision.as_of if state.last_decision else pd.Timestamp.min
    made = [
        flow
        for flow in records.flows
        if flow.amount < 0
        and not (flow.reversal or flow.record_id in waiting)
        and (flow.date > decided or not flow.is_seen)
    ]
    return LiveAdvance(
        steps=[Step(day) for day in days],
        book=book,
        tradable=tradable,
        notes=(
            *ledger.notes(),
            *notes,
            *_cash_notes(book, records.portfolio),
            *(() if terms.may_short else _short_notes(book, records.portfolio)),
            *_set_aside_notes(book, near, marks),
            *_unpaid_notes(unpaid),
        ),
        intakes=[*(day.intake for day in days), unbooked.intake],
        doubts=(
            *_opening_doubts(records),
            *split_doubts(records, resumed, marks),
            *ledger.doubts(),
        ),
        checked=tuple(checked),
        withdrawals=(*made, *near),
        earlier=tuple(
            _tradable(day.book, _foreseen(records, day.book.date, terms), marks) for day in days
        ),
    )


def _span(
    booked: Book | None,
    records: LiveRecords,
    market: Market,
    terms: BookTerms,
    by_feed: Sequence[Payout],
) -> tuple[pd.DatetimeIndex, Marks]:
    """The closes to book, and marks that reach back as far as any record needs."""
    openers = [r.date for r in records.in_play if _can_open(r)]
    if booked:
        start, closes = booked.date, market.dates[market.dates > booked.date]
    elif openers:
        start, closes = min(openers), market.dates[market.dates >= min(openers)]
    else:
        raise DataError(
            f"{records.portfolio} is a live book, and neither holdings nor cash are recorded for "
            f"it. {_how_to_record(records)}"
        )
    names = {*records.instruments, *(booked.values if booked else ())}
    valued = [c.date for c in records.checks if (c.values.keys() & names) - {*terms.carried}]
    splits = recorded_splits(records, booked)
    # Only the closes before a late split can tell whether the prices show it.
    eves = [split.date - pd.Timedelta(days=5) for split in splits if booked and split.date <= start]
    start = min([start, *valued, *eves, *(record.date for record in records.in_play)])
    return closes, Marks(market, names, start, terms, splits, by_feed)


def _can_open(record: Record) -> bool:
    is_transfer = isinstance(record, ShareMove) and record.category == "transfer"
    return is_transfer or isinstance(record, CashFlow | Snapshot)


def _by_close(
    records: Sequence[Record], closes: pd.DatetimeIndex, marks: Marks
) -> dict[int, list[Record]]:
    """`records` by the place of the close that takes them in; `len(closes)` if there is none."""
    dates = [
        marks.split_on.get((each.asset, each.date), each.date)
        if isinstance(each, ShareMove) and each.category == "split"
        else each.date
        for each in records
    ]
    places, due = closes.searchsorted(pd.DatetimeIndex(dates)).tolist(), defaultdict(list)
    for place, record in zip(places, records, strict=True):
        due[place].append(record)
    return due


def _tradable(book: Book, withdrawals: Sequence[CashFlow], marks: Marks) -> Book:
    leaving = sum(flow.amount * marks.rate_of(flow) for flow in withdrawals)
    values = {name: value for name, value in book.values.items() if name not in marks.carried}
    return replace(book, cash=book.cash + leaving, values=values)


def _foreseen(records: LiveRecords, date: pd.Timestamp, terms: BookTerms) -> list[CashFlow]:
    """The withdrawals that were near on `date`, and that a decision had known of."""
    return [
        flow
        for flow in records.flows
        if flow.amount < 0 and flow.is_seen and not flow.reversal
        if 0 < (flow.date - date).days <= terms.notice_days
    ]


def _opening_doubts(records: LiveRecords) -> Iterator[str]:
    """A statement of transactions alone may be from the middle of an account's life."""
    if records.anchors or records.snapshots or records.checks:
        return
    opened = min((r.date for r in records.events if _can_open(r)), default=pd.Timestamp.max)
    if early := [r.date for r in records.pending if r.layout != TYPED and r.date < opened]:
        yield (
            f"The account was in use on {early[0]:%Y-%m-%d}, before its first recorded deposit, "
            "and nothing says what it held then."
        )


def _set_aside_notes(book: Book, withdrawals: Sequence[CashFlow], marks: Marks) -> Iterator[Note]:
    for flow in withdrawals:
        yield Note(
            f"{-flow.amount * marks.rate_of(flow):,.2f} is kept in cash for the withdrawal of "
            f"{flow.date:%Y-%m-%d}. Weights are shares of what remains.",
            subject=SET_ASIDE,
        )
    for name in sorted(book.values.keys() & {*marks.carried}):
        yield Note(
            f"{name} is carried at its recorded value of {book.values[name]:,.2f}, and is not "
            "traded. The weights, the limits and the VaR leave it out.",
            subject=SET_ASIDE,
        )


def _unpaid_notes(unpaid: float) -> Iterator[Note]:
    if round(unpaid, 2):
        yield Note(
            f"{unpaid:,.2f} of the cash is dividends that the feed has announced. Orders leave it "
            "alone until a statement, or holdings with a CASH row, show what was paid."
        )


def _how_to_record(records: LiveRecords) -> str:
    name = records.portfolio
    return (
        f"Record a statement of its positions and cash with `trimtab record statement {name} "
        f"FILE`, what it holds with `trimtab record holdings {name} FILE` (columns date, asset, "
        f"quantity, with a row for CASH), or its deposits with `trimtab record cash {name} FILE` "
        "(columns date, amount)."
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
    held = book.values.keys() - {*marks.carried}
    return row, dict(market.close(marks.dates[row], held, book.date).returns)


def _dividend_notes(book: Book | None, marks: Marks, date: pd.Timestamp) -> Iterator[Note]:
    for payout in marks.dividends:
        if book and payout.date == date and payout.instrument in book.values:
            amount = book.values[payout.instrument] * (1 - 1 / payout.factor)
            yield Note(
                f"{payout.instrument} went ex-dividend on {date:%Y-%m-%d}, by about "
                f"{amount:,.2f}. That enters the NAV when you next record a statement or holdings."
            )


def _cash_notes(book: Book, portfolio: str) -> Iterator[Note]:
    if book.cash < -0.01 * book.nav:
        yield Note(
            f"The book's cash is {book.cash:,.2f}, and orders will sell to cover it. If a deposit "
            f"or a sale is not recorded, record it, and then `trimtab run {portfolio} --redo`.",
            "warning",
        )


def _short_notes(book: Book, portfolio: str) -> Iterator[Note]:
    for name, value in book.values.items():
        if value < -1:
            yield Note(
                f"The book has a short position of {-value:,.2f} in {name}, and orders will buy "
                "that back. If a sale is mistyped or a purchase is not recorded, correct that, "
                f"and then `trimtab run {portfolio} --redo`.",
                "warning",
            )
