"""Brings one portfolio up to date: from stored data and its book to steps and reports."""

from __future__ import annotations

import traceback
from dataclasses import replace

import pandas as pd

from ...models.decision import decide
from ...models.market.market import Market, build_market
from ...models.optimisation.names import check_names
from ...schemas.data import Note
from ...schemas.errors import (
    BUG_EXIT_CODE,
    DataError,
    LimitsError,
    SettingsError,
    StaleData,
    SuspectData,
    TrimtabError,
)
from ...schemas.progress import PortfolioResult
from ...tasks import journal
from ...tasks.decision import TASKS
from ...tasks.journal import log
from ...tasks.report import write_reports
from .job import Job, instruments_in_use
from .live import move_live_book
from .paper import move_paper_book


def advance_portfolio(job: Job) -> Job:
    """Never raises: one portfolio's failure must not stop the others."""
    with journal.writing(portfolio=job.name):
        failure: Exception | None = None
        try:
            _move(job)
        except Exception as error:
            failure = error
        try:
            _report(job)
        except Exception as error:
            failure, job.steps = error, []
        if failure:
            job.result, job.closes_left = stopped(job.result, failure), 0
    return job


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


def _move(job: Job) -> None:
    kind = job.portfolio.book
    if job.state.kind not in (None, kind):
        raise SettingsError(
            f"portfolios.{job.name} has run as a {job.state.kind} book, and now says book = "
            f'"{kind}". One record cannot mix the two: change it back, and give the new book a '
            "new name."
        )
    market = _open_market(job)
    _check_age(job, market)
    due = move_live_book(job, market) if kind == "live" else move_paper_book(job, market)
    if due:
        decision = decide(
            job.name, job.portfolio, market, due.book, TASKS, age=due.age, revision=due.revision
        )
        for step in due.steps_with(decision):
            job.steps.append(step)
    _sum_up(job)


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


def _check_age(job: Job, market: Market) -> None:
    """Say how old the data is, and which sources are late."""
    today, latest = pd.Timestamp(job.now.date()), market.dates[-1]
    log(f"The data ends on {latest:%Y-%m-%d}, {(today - latest).days:,} days ago.")
    # A paper run for a past date asks for old data on purpose.
    late = {} if job.as_of and job.portfolio.book == "paper" else market.late_sources(today)
    job.late = late
    job.note(*(Note(sentence, "warning") for sentence in late.values()))
    job.result = replace(job.result, data_date=latest, problem="stale" if late else None)


def _sum_up(job: Job) -> None:
    result = job.result
    latest = next((step.decision for step in reversed(job.steps) if step.decision), None)
    if latest is None:
        sentences = [_why_nothing(job)]
    elif latest.weights is None:
        sentences = [f"Blocked on {latest.as_of:%Y-%m-%d}.", latest.verdict.message]
        result = replace(result, status="blocked", exit_code=LimitsError.exit_code)
    else:
        orders = "1 order" if len(latest.orders) == 1 else f"{len(latest.orders)} orders"
        sentences = [f"Decided on {latest.as_of:%Y-%m-%d}, with {orders}.", *job.cautions]
        result = replace(result, status="decided")
        if latest.verdict.outcome == "warn":
            sentences.append(latest.verdict.message)
            result = replace(result, problem=result.problem or "breach")
    job.result = replace(
        result,
        message=" ".join(filter(None, [*sentences, job.lateness])),
        as_of=latest.as_of if latest else result.as_of,
        decision=latest,
    )


def _why_nothing(job: Job) -> str:
    last = job.state.last_decision
    if last is None:
        return f"Nothing new: it starts on {job.portfolio.start}, after the end of its data."
    message = f"Nothing new to decide; the last decision is of {last.as_of:%Y-%m-%d}"
    message += ", and was blocked." if last.outcome == "block" else "."
    if job.steps:
        message += f" The book is valued to {job.result.data_date:%Y-%m-%d}."
    return message


def _report(job: Job) -> None:
    if any(step.decision for step in job.steps):
        job.steps = write_reports(
            job.name, job.portfolio, job.steps, job.timeline, job.now.date(), job.notes
        )
