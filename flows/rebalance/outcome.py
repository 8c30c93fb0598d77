"""How a run ended for one portfolio, in words and as an exit code."""

from __future__ import annotations

import traceback
from dataclasses import replace

from ...schemas.errors import (
    BUG_EXIT_CODE,
    LimitsError,
    SourceUnavailable,
    StaleData,
    SuspectData,
    TrimtabError,
    WrongCommand,
)
from ...schemas.progress import PortfolioResult
from ...tasks.journal import log
from .job import Job

TRADED_SINCE = "The paper book has traded since, and no order is open."


def stop(job: Job, error: Exception) -> None:
    """End the job. The steps that it has made are still reported and stored."""
    job.result, job.due, job.closes_left = stopped(job.result, error), None, 0


def discard_steps(job: Job) -> None:
    """Steps that cannot be stored leave no trace: nobody may be shown their orders."""
    job.steps, job.watched = [], None
    job.result = replace(job.result, as_of=job.last_decided, decision=None)


def stopped(result: PortfolioResult, error: Exception) -> PortfolioResult:
    """`result`, ended by `error`, which is logged."""
    if isinstance(error, SourceUnavailable):
        result = replace(result, awaits=str(error))
    elif not isinstance(error, StaleData):
        result = replace(result, awaits=None)  # No close will mend this.
    if not isinstance(error, TrimtabError):
        log("".join(traceback.format_exception(error)), "ERROR")
        message = f"A bug in trimtab stopped it: {error!r}. `trimtab logs` has the traceback."
        return replace(result, status="failed", message=message, exit_code=BUG_EXIT_CODE)
    log(str(error), "ERROR")
    problem = {StaleData: "stale", SuspectData: "suspect"}.get(type(error), result.problem)
    result = replace(result, is_wrong_command=isinstance(error, WrongCommand))
    return replace(
        result, status="refused", message=str(error), exit_code=error.exit_code, problem=problem
    )


def with_orders_withheld(result: PortfolioResult, reason: str, is_live: bool) -> PortfolioResult:
    """`result`, for a portfolio whose earlier orders may not be sent. A paper book goes on."""
    if is_live:
        return stopped(result, SuspectData(reason))
    return replace(result, message=f"{result.message} {reason}", problem="suspect")


def sum_up(job: Job) -> None:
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
        if job.steps[-1].decision is None and latest.orders:  # A paper book has moved on since.
            sentences.append(TRADED_SINCE)
            latest = replace(latest, orders=())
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
    message = f"Nothing new to decide; the last decision was on {last.as_of:%Y-%m-%d}"
    message += ", and was blocked." if last.outcome == "block" else "."
    if job.steps:
        message += f" The book is valued to {job.result.data_date:%Y-%m-%d}."
    return message
