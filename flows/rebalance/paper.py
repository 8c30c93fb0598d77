"""What a run does for a paper book alone: walk it through every close that it has not booked."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

import pandas as pd

from ...models.books.catch_up import still_open, walk_paper_book
from ...models.decision import decide
from ...models.market.market import Market
from ...models.trading.timing import closes_to_book, decision_dates, last_in_turn
from ...models.watch import Watch
from ...schemas.book import Book
from ...schemas.data import Note
from ...schemas.decision import Decision
from ...schemas.errors import StaleData
from ...schemas.progress import Step
from ...tasks import journal
from ...tasks.decision import QUIET
from ...tasks.journal import log
from .job import ON_REQUEST, Due, Job

CLOSES_PER_PART = 250


def move_paper_book(job: Job, market: Market) -> Due | None:
    """Catch up to the latest date on which a decision is due, making the earlier ones quietly."""
    portfolio, book = job.portfolio, job.state.book
    if job.redo and book and (job.as_of or book.date) <= book.date:
        return job.due_at_booked_close(book)
    closes = list(closes_to_book(market, portfolio, book.date if book else None))
    if not closes and any(job.sources[name].max_lag_days for name in job.late):
        raise StaleData(job.lateness)
    if not closes:
        return _out_of_turn(job, market, book) if book else None
    last = last_in_turn(market, portfolio, job.last_decided, book.opened if book else None)
    due = decision_dates(market, pd.DatetimeIndex(closes), portfolio.cadence, last)
    if job.on_request and closes[-1] not in due:
        due.append(closes[-1])
        job.note(ON_REQUEST)
    if len(due) > 1:
        log(f"Catching up {len(due):,} decisions, from {due[0]:%Y-%m-%d} to {due[-1]:%Y-%m-%d}.")

    part = closes[:CLOSES_PER_PART]
    job.closes_left = len(closes) - len(part)
    job.note(*market.delisting_notes(book.date if book else part[0], part[-1]))
    latest = closes[-1] if portfolio.rebalance_on_breach else max(due, default=None)
    if latest is None or latest not in part:
        _catch_up(job, market, part, set(due))
        return None
    place = part.index(latest)
    _catch_up(job, market, part[:place], set(due))
    rest = part[place:]
    # The book to decide on is the one that this close would leave with no decision.
    undecided = next(_walk(job, market, rest, (), _quietly(job, market))).day
    assert undecided is not None
    if latest not in due:
        reason = Watch(portfolio, market).reason_to_decide(undecided.book)
        if reason is None:
            job.steps += list(_walk(job, market, rest, (), _quietly(job, market)))
            return None
        job.note(reason)
    return Due(
        undecided.book, lambda decision: _walk(job, market, rest, [latest], lambda _: decision)
    )


def _out_of_turn(job: Job, market: Market, book: Book) -> Due | None:
    """A decision at a close that is already booked, if `--now` or a new breach asks for one."""
    reason = ON_REQUEST if job.on_request else None
    if not reason and job.last_decided != book.date and book.date in market.dates:
        reason = Watch(job.portfolio, market).reason_to_decide(book, job.state.unfilled)
    if reason is None:
        return None
    due = job.due_at_booked_close(book)
    job.note(reason)
    return due


def _catch_up(
    job: Job, market: Market, closes: Sequence[pd.Timestamp], due: Collection[pd.Timestamp]
) -> None:
    reason_to_decide = Watch(job.portfolio, market).reason_to_decide
    steps = _walk(job, market, closes, due, _quietly(job, market), reason_to_decide)
    for done, step in enumerate(steps, start=1):
        job.steps.append(step)
        journal.current().progress(f"{job.name}: deciding", done, len(closes))
        if step.decision and step.decision.weights is None:
            log(f"{step.decision.as_of:%Y-%m-%d}: {step.decision.verdict.message}", "WARNING")


def _quietly(job: Job, market: Market) -> Callable[[Book], Decision]:
    return lambda book: decide(job.name, job.portfolio, market, book, QUIET)


def _walk(
    job: Job,
    market: Market,
    closes: Sequence[pd.Timestamp],
    due: Collection[pd.Timestamp],
    decide_at: Callable[[Book], Decision],
    reason_to_decide: Callable[[Book], Note | None] | None = None,
) -> Iterator[Step]:
    """The steps of `closes`, from the job's last step or else from its stored book."""
    book, orders, corrections = job.state.book, job.state.open_orders, job.state.corrections
    if job.steps:
        last = job.steps[-1]
        assert last.day is not None
        book, orders, corrections = last.day.book, still_open(last), None
    return walk_paper_book(
        market, job.portfolio, book, orders, closes, due, decide_at, corrections, reason_to_decide
    )
