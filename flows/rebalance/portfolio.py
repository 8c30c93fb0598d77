"""Brings one portfolio up to date: from stored data and its book to steps and reports."""

from __future__ import annotations

import traceback
from dataclasses import replace

import pandas as pd

from ...models.books.catch_up import walk_paper_book
from ...models.books.live.advance import advance_live
from ...models.decision import decide
from ...models.market.market import Market, build_market
from ...models.optimisation.names import check_names
from ...models.trading.timing import closes_to_book, decision_dates
from ...schemas.book import Book
from ...schemas.data import Note
from ...schemas.decision import Decision
from ...schemas.errors import (
    BUG_EXIT_CODE,
    DataError,
    LimitsError,
    SettingsError,
    StaleData,
    SuspectData,
    TrimtabError,
)
from ...schemas.progress import PortfolioResult, Step
from ...tasks import journal
from ...tasks.decision import QUIET, TASKS
from ...tasks.journal import log, log_notes
from ...tasks.report import write_reports
from .job import Advance, Job, instruments_in_use

CLOSES_PER_PART = 250


def advance_portfolio(job: Job) -> Advance:
    """Never raises: one portfolio's failure must not stop the others."""
    last = job.state.last_decision
    result = PortfolioResult(job.name, "nothing_new", "", as_of=last.as_of if last else None)
    advance = Advance(result, notes=list(job.notes))
    with journal.writing(portfolio=job.name):
        failure: Exception | None = None
        try:
            _move(job, advance)
        except Exception as error:
            failure = error
        try:
            _report(job, advance)
        except Exception as error:
            failure, advance.steps = error, []
        if failure:
            advance.result, advance.closes_left = stopped(advance.result, failure), 0
    return advance


def stopped(result: PortfolioResult, error: Exception) -> PortfolioResult:
    """`result`, ended by `error`, which is logged."""
    if not isinstance(error, TrimtabError):
        log("".join(traceback.format_exception(error)), "ERROR")
        message = f"A bug in trimtab stopped it: {error!r}. `trimtab logs` has the traceback."
        return replace(result, status="failed", message=message, exit_code=BUG_EXIT_CODE)
    log(str(error), "ERROR")
    problem = {StaleData: "stale", SuspectData: "suspect"}.get(type(error), result.problem)
    return replace(
        result, status="refused", message=str(error), exit_code=error.exit_code, problem=problem
    )


def _move(job: Job, advance: Advance) -> None:
    book, kind = job.state.book, job.portfolio.book
    if job.state.kind not in (None, kind):
        raise SettingsError(
            f"portfolios.{job.name} has run as a {job.state.kind} book, and now says book = "
            f'"{kind}". One record cannot mix the two: change it back, and give the new book a '
            "new name."
        )
    market = _open_market(job)
    late = _check_age(job, market, advance)
    lateness = " ".join(late.values())
    if kind == "live":
        _move_live(job, market, advance, lateness)
    elif job.redo and book and (job.as_of or book.date) <= book.date:
        _decide_now(job, market, book, advance)
    else:
        _move_paper(job, market, advance)
        if not advance.steps and any(job.sources[name].max_lag_days for name in late):
            raise StaleData(lateness)
    _sum_up(job, advance, lateness)


def _open_market(job: Job) -> Market:
    book = job.state.book
    held = instruments_in_use(job.state, job.records)
    market = build_market(job.data, job.portfolio, job.sources, held, until=job.as_of)
    if market.dates[-1] > (closed := market.last_closed_day(job.now)):
        log(f"Rows after {closed:%Y-%m-%d} are left out: their session has not closed.")
        market = build_market(job.data, job.portfolio, job.sources, held, until=closed)
    check_names(job.portfolio, market.assets)
    market.check_feeds()
    latest = market.dates[-1]
    if job.as_of and job.as_of != latest:
        end_of_day = (job.as_of + pd.Timedelta(hours=23)).tz_localize("UTC")
        holiday = not market.sessions_closed_since(latest, end_of_day.to_pydatetime())
        if not (book and (book.date > job.as_of or (holiday and book.date == latest))):
            raise DataError(
                f"Its assets have no close on {job.as_of:%Y-%m-%d}. The last one before it is "
                f"{latest:%Y-%m-%d}: give --as-of {latest:%Y-%m-%d}, or leave --as-of out."
            )
    return market


def _check_age(job: Job, market: Market, advance: Advance) -> dict[str, str]:
    """Say how old the data is, and return a sentence for each source that is late."""
    today, latest = pd.Timestamp(job.now.date()), market.dates[-1]
    log(f"The data ends on {latest:%Y-%m-%d}, {(today - latest).days:,} days ago.")
    # A paper run for a past date asks for old data on purpose.
    late = {} if job.as_of and job.portfolio.book == "paper" else market.late_sources(today)
    _note(advance, *(Note(sentence, "warning") for sentence in late.values()))
    advance.result = replace(advance.result, data_date=latest, problem="stale" if late else None)
    return late


def _move_paper(job: Job, market: Market, advance: Advance) -> None:
    portfolio, state = job.portfolio, job.state
    closes = closes_to_book(market, portfolio, state.book.date if state.book else None)
    due = decision_dates(market, closes, portfolio.cadence, advance.result.as_of)
    if len(due) > 1:
        log(f"Catching up {len(due):,} decisions, from {due[0]:%Y-%m-%d} to {due[-1]:%Y-%m-%d}.")

    def decide_at(book: Book) -> Decision:
        return decide(job.name, portfolio, market, book, TASKS if book.date == due[-1] else QUIET)

    part = closes[:CLOSES_PER_PART]
    steps = walk_paper_book(
        market,
        portfolio,
        state.book,
        state.open_orders,
        part,
        set(due),
        decide_at,
        state.corrections,
    )
    for done, step in enumerate(steps, start=1):
        advance.steps.append(step)
        journal.current().progress(f"{job.name}: deciding", done, len(part))
        if step.decision and step.decision.as_of != due[-1] and step.decision.weights is None:
            log(f"{step.decision.as_of:%Y-%m-%d}: {step.decision.verdict.message}", "WARNING")
    advance.closes_left = len(closes) - len(part)


def _move_live(job: Job, market: Market, advance: Advance, lateness: str) -> None:
    assert job.records is not None
    portfolio, last, as_of = job.portfolio, advance.result.as_of, market.dates[-1]
    if job.as_of and job.state.book and as_of < job.state.book.date:
        raise SettingsError(
            f"A live book decides only its latest close, {job.state.book.date:%Y-%m-%d}. "
            "Leave --as-of out, or look back with `trimtab replay`."
        )
    live = advance_live(job.state, job.records, market)
    advance.steps += live.steps
    _note(advance, *live.notes)
    if lateness:
        raise StaleData(f"{lateness} No orders were written.")
    if portfolio.start and as_of < pd.Timestamp(portfolio.start):
        return
    undecided = market.dates[market.dates > last] if last else market.dates[-1:]
    if not (job.redo or decision_dates(market, undecided, portfolio.cadence, last)):
        return
    age = market.sessions_closed_since(as_of, job.now)
    if age > portfolio.trading.max_age:
        raise StaleData(
            f"{age} sessions have closed since its data ends on {as_of:%Y-%m-%d}, and "
            f"trading.max_age allows {portfolio.trading.max_age}. No orders were written. "
            "Bring the data up to date, or raise max_age."
        )
    if unfilled := _unfilled(job):
        _note(advance, Note(unfilled, "warning"))
    _decide_now(job, market, live.book, advance, age)


def _unfilled(job: Job) -> str | None:
    """The warning that new orders of a live book may repeat trades that were never recorded."""
    waiting = [order for order in job.state.open_orders if order.status == "open"]
    if job.portfolio.book != "live" or not waiting:
        return None
    return (
        f"The orders of {waiting[0].as_of:%Y-%m-%d} include {len(waiting)} with no recorded fills, "
        "and the new orders replace them. If they were traded, do not send the new ones: run "
        f"`trimtab record fills`, then `trimtab run {job.name} --redo`."
    )


def _decide_now(job: Job, market: Market, book: Book, advance: Advance, age: int = 0) -> None:
    """Decide at a close that is booked already. The new orders replace the open ones."""
    last, revision = job.state.last_decision, 0
    if job.redo and last:
        if job.as_of and job.as_of < book.date:
            raise SettingsError(
                f"Only the latest close, {book.date:%Y-%m-%d}, can be decided again: the book has "
                "moved on from earlier ones. Leave --as-of out, or use `trimtab replay`."
            )
        if last.has_fills and (last.as_of == book.date or job.portfolio.book == "paper"):
            raise SettingsError(
                f"The orders of {last.as_of:%Y-%m-%d} have filled, so that decision stands. "
                "Changed settings and data apply from the next one: run without --redo."
            )
        revision = last.revision + 1 if last.as_of == book.date else 0
    decision = decide(job.name, job.portfolio, market, book, TASKS, age=age, revision=revision)
    replaced = {order.order_id: "cancelled" for order in job.state.open_orders}
    advance.steps.append(Step(None, decision, replaced))  # pyright: ignore[reportArgumentType]


def _sum_up(job: Job, advance: Advance, lateness: str) -> None:
    result = advance.result
    latest = next((step.decision for step in reversed(advance.steps) if step.decision), None)
    if latest is None:
        sentences = [_why_nothing(job, advance)]
    elif latest.weights is None:
        sentences = [f"Blocked on {latest.as_of:%Y-%m-%d}.", latest.verdict.message]
        result = replace(result, status="blocked", exit_code=LimitsError.exit_code)
    else:
        orders = "1 order" if len(latest.orders) == 1 else f"{len(latest.orders)} orders"
        sentences = [f"Decided on {latest.as_of:%Y-%m-%d}, with {orders}.", _unfilled(job)]
        result = replace(result, status="decided")
        if latest.verdict.outcome == "warn":
            sentences.append(latest.verdict.message)
            result = replace(result, problem=result.problem or "breach")
    advance.result = replace(
        result,
        message=" ".join(filter(None, [*sentences, lateness])),
        as_of=latest.as_of if latest else result.as_of,
        decision=latest,
    )


def _why_nothing(job: Job, advance: Advance) -> str:
    last = job.state.last_decision
    if last is None:
        return f"Nothing new: it starts on {job.portfolio.start}, after the end of its data."
    message = f"Nothing new to decide; the last decision is of {last.as_of:%Y-%m-%d}"
    message += ", and was blocked." if last.outcome == "block" else "."
    if advance.steps:
        message += f" The book is valued to {advance.result.data_date:%Y-%m-%d}."
    return message


def _report(job: Job, advance: Advance) -> None:
    if any(step.decision for step in advance.steps):
        advance.steps = write_reports(
            job.name, job.portfolio, advance.steps, job.timeline, job.now.date(), advance.notes
        )


def _note(advance: Advance, *notes: Note) -> None:
    log_notes(notes)
    advance.notes += notes
