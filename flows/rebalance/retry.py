"""A scheduled run whose closes have not arrived books another, until the schedule's deadline.

Prefect does the waiting, so the warehouse is free meanwhile, and a restart loses nothing.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from ...tasks.journal import log

# isort: split
import httpx
from cronsim import CronSim
from prefect.client.orchestration import get_client
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment, flow_run
from prefect.states import Scheduled

from ...schemas.settings.operations import ScheduleSettings
from .run import Run


def await_closes(run: Run) -> None:
    """If a close is late, schedule another try. Alert only once the deadline has passed."""
    schedule, request = run.settings.schedule, run.request
    waiting = [result for result in run.results.values() if result.awaits]
    by_hand = request.as_of or request.dry_run or request.redo or request.now
    if not waiting or schedule.deadline is None or by_hand or deployment.id is None:
        return
    start = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)  # not Pendulum's
    now, deadline = datetime.now(UTC), deadline_of(schedule, start)
    again = min(now + timedelta(minutes=schedule.retry_minutes), deadline)
    is_booked = now < deadline and _book(run, [each.portfolio for each in waiting], now, again)
    for result in waiting:
        if is_booked:
            local = again.astimezone(ZoneInfo(schedule.timezone))
            message = f"Waiting. {result.awaits} The next try is by {local:%H:%M %Z}."
            log(f"{result.portfolio}: {message}")
            if result.decision is None:
                changes = {"status": "nothing_new", "exit_code": 0, "problem": None}
                run.results[result.portfolio] = replace(result, message=message, **changes)
        elif not result.exit_code:
            log(f"{result.portfolio}: {result.awaits} That was the last try.", "WARNING")
            message = f"{result.awaits} {result.message}"
            run.results[result.portfolio] = replace(result, message=message, problem="stale")
            run.store.amend_result(run.id, run.results[result.portfolio])
    if is_booked:
        awaited = {result.awaits for result in waiting}
        errors = {name: e for name, e in run.pulled.errors.items() if str(e) not in awaited}
        run.pulled = replace(run.pulled, errors=errors)


def deadline_of(schedule: ScheduleSettings, start: datetime) -> datetime:
    """The first deadline after the last `cron` time at or before `start`."""
    assert schedule.deadline is not None
    zone = ZoneInfo(schedule.timezone)
    due = next(CronSim(schedule.cron, (start + timedelta(seconds=1)).astimezone(zone), True))
    day = due.date() if schedule.deadline >= due.time() else due.date() + timedelta(days=1)
    return datetime.combine(day, schedule.deadline, zone).astimezone(UTC)


def _book(run: Run, portfolios: list[str], now: datetime, at: datetime) -> bool:
    """Schedule a run for `at`, unless `cron` starts one by then. False if that fails."""
    schedule = run.settings.schedule
    if next(CronSim(schedule.cron, now.astimezone(ZoneInfo(schedule.timezone)))) <= at:
        return True
    try:
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(
                UUID(deployment.id),
                parameters={"config": str(run.settings.file), "portfolios": portfolios},
                state=Scheduled(scheduled_time=at),
                idempotency_key=f"after {run.id}",
            )
    except (httpx.HTTPError, ObjectNotFound):
        log("Prefect could not be asked for another try.", "WARNING")
        return False
    return True
