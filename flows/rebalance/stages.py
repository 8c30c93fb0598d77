"""The stages from stored data to a report. Each is one Prefect task for a batch of portfolios.

The five that make a decision are those of `models.decision`, taken one at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from ...models.decision import decide_in_stages
from ...reporting.words import listing
from ...schemas.errors import SettingsError, TrimtabError
from ...tasks import journal
from ...tasks.decision import LOGGED
from ...tasks.report import write_reports
from ...tasks.stage import stage
from .job import Job
from .live import move_live_book
from .markets import check_age, open_market, say_age
from .outcome import discard_steps, stop, sum_up
from .paper import move_paper_book
from .watching import check_limits, with_close_report


class _SomeStopped(TrimtabError):
    """Fails a stage's task in Prefect, once every portfolio has had its turn."""


def validate(jobs: Sequence[Job]) -> None:
    """Check the data, bring each book up to date, and cut the history of any decision now due."""
    _for_each("validate", jobs, _validate)


def forecast(jobs: Sequence[Job]) -> None:
    _for_each("forecast", _deciding(jobs), _next_stage)


def optimise(jobs: Sequence[Job]) -> None:
    _for_each("optimise", _deciding(jobs), _next_stage)


def check_risk(jobs: Sequence[Job]) -> None:
    _for_each("check risk", _deciding(jobs), _next_stage)


def order(jobs: Sequence[Job]) -> None:
    _for_each("order", _deciding(jobs), _order)


def report(jobs: Sequence[Job]) -> None:
    """Check what is held against the limits, and write the pages that show it all."""
    _for_each("report", [j for j in jobs if j.market and not j.result.is_wrong_command], _report)


def as_one_task(name: str, jobs: Sequence[Job], work: Callable[[], None]) -> None:
    """Do `work` for `jobs` as the task `name`, which fails if the work stopped any of them."""

    def task() -> None:
        before = [job.result for job in jobs]
        work()
        faults = [
            f"{job.name}: {job.result.message}"
            for job, result in zip(jobs, before, strict=True)
            if job.result is not result and job.result.status in ("refused", "failed")
        ]
        if faults:
            raise _SomeStopped("\n".join(faults))

    if jobs:
        only = jobs[0].name if len(jobs) == 1 else None
        batch = None if only else listing([job.name for job in jobs])
        with (
            journal.writing(portfolio=only, subject=batch),
            suppress(_SomeStopped),
        ):
            stage(name)(task)()


def _for_each(name: str, jobs: Sequence[Job], work: Callable[[Job], None]) -> None:
    """One portfolio's failure stops no other."""

    def in_turn() -> None:
        for job in jobs:
            with journal.writing(portfolio=job.name):
                try:
                    work(job)
                except Exception as error:
                    stop(job, error)

    as_one_task(name, jobs, in_turn)


def _deciding(jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if job.due]


def _validate(job: Job) -> None:
    kind = job.portfolio.book
    if job.state.kind not in (None, kind):
        raise SettingsError(
            f"portfolios.{job.name} has run as a {job.state.kind} book, and now says book = "
            f'"{kind}". One record cannot mix the two: change it back, and give the new book a '
            "new name."
        )
    job.market = market = open_market(job)
    check_age(job, market)
    try:
        job.due = due = (move_live_book if kind == "live" else move_paper_book)(job, market)
    finally:
        if not job.closes_left:  # A long catch-up says it once, in its last part.
            say_age(job, market)
    if due is None:
        sum_up(job)
        return
    job.stages = decide_in_stages(
        job.name, job.portfolio, market, due.book, LOGGED, due.age, due.revision
    )
    _next_stage(job)


def _next_stage(job: Job) -> None:
    next(job.stages)


def _order(job: Job) -> None:
    [decision] = job.stages  # all that is left of them
    assert job.due and decision
    for step in job.due.steps_with(decision):
        job.steps.append(step)
    job.due = None
    sum_up(job)


def _report(job: Job) -> None:
    try:
        checks = check_limits(job)
        if any(step.decision for step in job.steps):
            job.steps = write_reports(
                job.name, job.portfolio, job.steps, job.timeline, job.now.date(), job.notes, checks
            )
        job.watched = with_close_report(job, checks)
    except Exception:
        discard_steps(job)
        raise
