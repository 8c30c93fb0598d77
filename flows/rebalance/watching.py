"""Checks each close that a run books against the limits, and reports the latest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...models.books.catch_up import still_open
from ...models.watch import Watch
from ...schemas.book import Order
from ...schemas.data import Note
from ...schemas.records import RecordedFill, of_type
from ...schemas.watch import DATA, Checks, Watched, in_brief
from ...tasks.journal import log, log_notes
from ...tasks.report import write_close_report
from .job import Job

_MOST_FILL_NOTES = 5


def check_limits(job: Job) -> dict[pd.Timestamp, Checks]:
    """Check the closes that the job has booked. With none, check the last booked one again."""
    assert job.market is not None
    books = {step.day.book.date: step.day.book for step in job.steps if step.day}
    if not books and job.state.book and job.portfolio.book == "paper":
        books = {job.state.book.date: job.state.book}
    books |= job.tradable
    decisions = {step.decision.as_of: step.decision for step in job.steps if step.decision}
    watch, checks = Watch(job.portfolio, job.market), {}
    for date, book in books.items():
        has_started = job.portfolio.start is None or date.date() >= job.portfolio.start
        if has_started and date in job.market.dates:
            decision = decisions.get(date)
            forecast = decision.forecast if decision and not decision.age else None
            is_filled = decision and any(order.status == "filled" for order in decision.orders)
            before = decision.book if decision and is_filled else None
            checks[date] = watch.check(book, open_orders(job, date), forecast, before)
    log_notes([note for step in job.steps for note in step.notes][-_MOST_FILL_NOTES:])
    if checks and not job.closes_left:
        _log(max(checks), checks[max(checks)])
    return checks


def open_orders(job: Job, date: pd.Timestamp) -> tuple[Order, ...]:
    """What is still to be traded after the close of `date`."""
    for step in job.steps:
        if step.decision and step.decision.as_of == date:
            return still_open(step)
    if job.portfolio.book == "paper" and job.steps:  # A paper order has one chance.
        return ()
    unfilled = (order for order in job.state.unfilled if order.as_of <= date)
    return (*unfilled, *_filled_since(job, date))


def _filled_since(job: Job, date: pd.Timestamp) -> Iterator[Order]:
    """A live book's fills after `date`, as the orders that were still open on that date."""
    if not job.records or date >= max(job.tradable, default=date):
        return  # The latest close's book has every fill in it already.
    for fill in of_type(RecordedFill, job.records.pending):
        if fill.order_id and fill.date > date:
            side = "buy" if fill.change > 0 else "sell"
            value = fill.quantity * fill.price * (fill.exchange_rate or 1.0)
            yield Order(fill.order_id, date, fill.asset, side, value, fill.quantity)


def with_close_report(job: Job, checks: dict[pd.Timestamp, Checks]) -> Watched | None:
    """The `checks` to store, with a new page for the latest close if it needs one."""
    if not checks:
        return None
    date = max(checks)
    latest, stored = checks[date], job.state.checks
    if not job.steps and latest == stored:
        return None
    watched = Watched(dict(checks.items()))
    decided = [step.decision.as_of for step in job.steps if step.decision]
    if job.closes_left or date in decided:
        return watched
    if date == job.last_decided and not (job.state.has_close_report or _differ(stored, latest)):
        return watched

    books = {step.day.book.date: step.day.book for step in job.steps if step.day} | job.tradable
    book = books.get(date) or job.state.book
    assert book and job.market
    notes: list[Note] = []
    for step in job.steps:
        notes = [] if step.decision else [*notes, *step.notes]
    stress, of_past = (), ()
    if all(check.rule != DATA for check in latest):
        stress, of_past = Watch(job.portfolio, job.market).stress(book)
    html = write_close_report(
        job.name,
        job.portfolio,
        book,
        latest,
        open_orders(job, date),
        job.market.instruments,
        job.steps,
        job.timeline,
        job.now.date(),
        [*job.notes, *notes, *of_past],
        stress,
    )
    return replace(watched, report=html, stress=stress)


def _differ(stored: Checks, latest: Checks) -> bool:
    """Whether a decision's report, which showed the `stored` checks, would now mislead."""

    def standing(checks: Checks) -> set[tuple[str, bool]]:
        return {(check.rule, check.warns_only) for check in checks if check.stands}

    def bounds(checks: Checks) -> dict[str, tuple[float | None, float | None]]:
        return {check.rule: (check.min, check.max) for check in checks}

    before, now = bounds(stored), bounds(latest)
    moved = any(before[rule] != now[rule] for rule in before.keys() & now.keys())
    return moved or standing(stored) != standing(latest)


def _log(date: pd.Timestamp, checks: Checks) -> None:
    if standing := [check for check in checks if check.stands]:
        log(in_brief(standing), "WARNING")
    elif cured := [check for check in checks if check.cured]:
        log(in_brief(cured))
    elif any(check.min is not None or check.max is not None for check in checks):
        log(f"No limit is breached on {date:%Y-%m-%d}.")
