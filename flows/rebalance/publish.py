"""The publish stage: a batch's steps go into the warehouse, and then out to files and Prefect."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...schemas.errors import TrimtabError, WarehouseError
from ...schemas.progress import PortfolioResult
from ...settings.stored import dump_settings
from ...tasks import journal
from ...tasks.journal import log
from ...warehouse.steps import Advance
from ..report_files import save_report
from .job import Job
from .outcome import TRADED_SINCE, discard_steps, stop, with_orders_withheld
from .run import Run
from .stages import as_one_task


def publish(run: Run, jobs: Sequence[Job]) -> None:
    # A trial may decide a close whose orders have filled, which even a scratch store refuses.
    kept = [job for job in jobs if job.closes_left or not job.is_trial]
    moved = [job for job in kept if job.steps or job.watched]

    def save() -> None:
        _store(run, moved)
        if not run.request.dry_run:
            for job in moved:
                with journal.writing(portfolio=job.name):
                    _save_reports(run, job)

    as_one_task("publish", moved, save)
    for job in jobs:
        earlier = run.results.get(job.name)
        # The last part of a catch-up may hold no decision date.
        if not (earlier and earlier.decision and job.result.status == "nothing_new"):
            run.results[job.name] = job.result
        elif earlier.orders:
            decision = replace(earlier.decision, orders=())
            message = f"{earlier.message} {TRADED_SINCE}"
            run.results[job.name] = replace(earlier, decision=decision, message=message)
    _withhold_orders(run, [job for job in jobs if run.results[job.name].status == "nothing_new"])
    finish(run, [run.results[job.name] for job in jobs if not job.closes_left])


def finish(run: Run, results: Sequence[PortfolioResult]) -> None:
    """Record and tell how the run ended for these portfolios."""
    run.store.save_result(run.id, *(each for each in results if not each.is_wrong_command))
    for result in results:
        run.results[result.portfolio] = result
        with journal.writing(portfolio=result.portfolio):
            if result.decision and not run.request.dry_run:
                run.artifacts.publish(result.portfolio, result.decision)
            if result.status not in ("refused", "failed"):
                log(result.message, "WARNING" if result.exit_code or result.problem else "INFO")


def _withhold_orders(run: Run, idle: Sequence[Job]) -> None:
    """For portfolios with no new decision, report any open orders that are no longer safe."""
    waiting = [job for job in idle if job.state.open_orders]
    withheld = run.store.withheld_orders() if waiting else {}
    for job in waiting:
        if reason := withheld.get(job.name):
            with journal.writing(portfolio=job.name):
                is_live = job.portfolio.book == "live"
                run.results[job.name] = with_orders_withheld(job.result, reason, is_live)


def _store(run: Run, jobs: Sequence[Job]) -> None:
    """Store the jobs in one transaction. If that is refused, store each on its own."""
    try:
        run.store.save_advances(run.id, [_advance(job) for job in jobs])
    except (WarehouseError, RuntimeError):
        raise  # No portfolio's fault: the disk has failed, or DuckDB was interrupted.
    except Exception as error:
        if len(jobs) > 1:
            for job in jobs:
                _store(run, [job])
        else:
            with journal.writing(portfolio=jobs[0].name):
                discard_steps(jobs[0])
                stop(jobs[0], error)


def _advance(job: Job) -> Advance:
    settings = dump_settings(job.portfolio, job.sources)
    return Advance(job.name, job.steps, job.portfolio.book, settings, job.data.vintage, job.watched)


def _save_reports(run: Run, job: Job) -> None:
    try:
        paths = [
            save_report(run.settings.folder, job.name, step.decision.as_of, step.report)
            for step in job.steps
            if step.decision and step.report
        ]
        if job.watched and job.watched.report:
            date = max(job.watched.checks)
            folder, is_second = run.settings.folder, date == job.last_decided
            paths.append(save_report(folder, job.name, date, job.watched.report, is_second))
    except TrimtabError as error:
        log(f"{error} The reports are in the warehouse: see `trimtab report`.", "WARNING")
    else:
        if paths and not job.closes_left:
            log(f"Report: {paths[-1]}")
