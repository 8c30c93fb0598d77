"""What a run does for a paper book alone: walk it through every close that it has not booked."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

import pandas as pd

from ...models.books.catch_up import still_open, walk_paper_book
from ...models.decision import decide
from ...models.market.market import Market
from ...models.trading.timing import closes_to_book, decision_dates
from ...schemas.book import Book
from ...schemas.decision import Decision
from ...schemas.errors import StaleData
from ...schemas.progress import Step
from ...tasks import journal
from ...tasks.decision import QUIET
from ...tasks.journal import log
from .job import Due, Job

CLOSES_PER_PART = 250


def move_paper_book(job: Job, market: Market) -> Due | None:
    """Catch up to the latest date on which a decision is due, making the earlier ones quietly."""
    portfolio, book = job.portfolio, job.state.book
    if job.redo and book and (job.as_of or book.date) <= book.date:
        return job.due_at_booked_close(book)
    closes = list(closes_to_book(market, portfolio, book.date if book else None))
    if not closes and any(job.sources[name].max_lag_days for name in job.late):
        raise StaleData(job.lateness)
    due = decision_dates(market, pd.DatetimeIndex(closes), portfolio.cadence, job.last_decided)
    if len(due) > 1:
        log(f"Catching up {len(due):,} decisions, from {due[0]:%Y-%m-%d} to {due[-1]:%Y-%m-%d}.")

    part = closes[:CLOSES_PER_PART]
    job.closes_left = len(closes) - len(part)
    if part:
        job.note(*market.delisting_notes(book.date if book else part[0], part[-1]))
    if not due or due[-1] not in part:
        _catch_up(job, market, part, set(due))
        return None
    place = part.index(due[-1])
    _catch_up(job, market, part[:place], set(due))
    rest = part[place:]
    # The book to decide on is the one that this close would leave with no decision.
    undecided = next(_walk(job, market, rest, (), _quietly(job, market))).day
    assert undecided is not None
    return Due(
        undecided.book, lambda decision: _walk(job, market, rest, due[-1:], lambda _: decision)
    )


def _catch_up(
    job: Job, market: Market, closes: Sequence[pd.Timestamp], due: Collection[pd.Timestamp]
) -> None:
    for done, step in enumerate(_walk(job, market, closes, due, _quietly(job, market)), start=1):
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
) -> Iterator[Step]:
    """The steps of `closes`, from the job's last step or else from its stored book."""
    book, orders, corrections = job.state.book, job.state.open_orders, job.state.corrections
    if job.steps:
        last = job.steps[-1]
        assert last.day is not None
        book, orders, corrections = last.day.book, still_open(last), None
    return walk_paper_book(market, job.portfolio, book, orders, closes, due, decide_at, corrections)
