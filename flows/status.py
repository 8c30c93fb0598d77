"""Judges from the warehouse alone whether a person is needed. Imports nothing slow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from cronsim import CronSim

from ..schemas.errors import DataError, LimitsError
from ..schemas.plain_table import PlainTable
from ..settings.outline import Outline, ScheduleOutline
from ..warehouse.snapshot import reading
from .live.broker.halt import halted

COLUMNS = [
    "portfolio",
    "state",
    "as_of",
    "verdict",
    "data_date",
    "data_age_days",
    "open_orders",
    "last_run",
]
# A run is not overdue before its time limit and this have passed.
_TIME_TO_START = timedelta(minutes=5)
# A work pool's worker starts a run a few seconds early.
_EARLY = timedelta(minutes=1)
_MOST_BREACHES = 5
_STOPS = ("refused", "failed", "stale", "suspect")
_IDLE = ("running", "refused")  # runs that say nothing yet, or were a wrong command


@dataclass(frozen=True)
class Trouble:
    """A reason to page someone."""

    state: str
    message: str
    exit_code: int = DataError.exit_code
    portfolio: str | None = None  # None if it is the run's as a whole


@dataclass(frozen=True)
class Status:
    table: PlainTable  # a row for each portfolio in the settings
    troubles: list[Trouble]

    @property
    def exit_code(self) -> int:
        return min((trouble.exit_code for trouble in self.troubles), default=0)


def workspace_status(settings: Outline, now: datetime) -> Status:
    """Where each portfolio stands at `now`, which has a time zone."""
    with reading(settings.warehouse) as database:
        stored, runs = database.mappings("portfolio_status"), database.mappings("list_runs")
        stuck = {record["portfolio"]: record for record in database.mappings("stuck_orders")}
        breaches = database.mappings("standing_breaches")
    by_name = {record["portfolio"]: record for record in stored}
    rows, troubles = [], []
    for name in settings.portfolios:
        record = by_name.get(name, {})
        trouble = _trouble(name, record, settings.schedule, now)
        trouble = trouble or _trouble_at_broker(name, stuck.get(name), settings)
        own = [each for each in breaches if each["portfolio"] == name]
        found = [*([trouble] if trouble else []), *_troubles_with_limits(name, own, trouble)]
        rows.append(_row(name, record, next(iter(found), None), settings.schedule, now))
        troubles += [replace(each, portfolio=name) for each in found]
    troubles += _trouble_of_last_run(runs, troubles)
    return Status(PlainTable(COLUMNS, rows), troubles)


def last_due(schedule: ScheduleOutline, moment: datetime) -> datetime:
    """The latest time before `moment` at which a run was due, in UTC."""
    local = moment.astimezone(ZoneInfo(schedule.timezone))
    return next(CronSim(schedule.cron, local, reverse=True)).astimezone(UTC)


def _trouble(
    name: str, record: dict[str, Any], schedule: ScheduleOutline, now: datetime
) -> Trouble | None:
    if record.get("finished_at") is None:
        return Trouble("never_run", f"{name}: no run has ended yet. Start one: `trimtab run`.")
    due = last_due(schedule, now - timedelta(minutes=schedule.time_limit_minutes) - _TIME_TO_START)
    if record["finished_at"].replace(tzinfo=UTC) < due - _EARLY:
        return Trouble(
            "overdue",
            f"{name}: the run of {due.astimezone(ZoneInfo(schedule.timezone)):%F %H:%M %Z} has not "
            "ended, or never began. See that `trimtab serve` is up, and catch up: `trimtab run`.",
        )
    message, code = f"{name}: {record['message']}", int(record["exit_code"])
    if record["problem"] in ("stale", "suspect"):
        return Trouble(
            record["problem"], message, min(code or DataError.exit_code, DataError.exit_code)
        )
    if code:
        return Trouble(record["status"], message, code)
    if record["outcome"] == "block":  # A later run with nothing new does not lift a block.
        return Trouble("blocked", message, LimitsError.exit_code)
    return None


def _troubles_with_limits(
    name: str, checks: list[dict[str, Any]], known: Trouble | None
) -> list[Trouble]:
    troubles = []
    # A portfolio that has stopped has said why, and its own exit code stands.
    has_stopped = known is not None and known.state in _STOPS
    for state, breached, error in (("breached", True, LimitsError), ("unchecked", None, DataError)):
        messages = [check["message"] for check in checks if check["breached"] is breached]
        if messages and (breached or not has_stopped):
            more = len(messages) - _MOST_BREACHES
            text = " ".join(messages[:_MOST_BREACHES]) + (f" And {more:,} more." * (more > 0))
            troubles.append(Trouble(state, f"{name}: {text}", error.exit_code))
    return troubles


def _trouble_at_broker(
    name: str, stuck: dict[str, Any] | None, settings: Outline
) -> Trouble | None:
    if not settings.portfolios[name].sends:
        return None
    if reason := halted(settings.file):
        return Trouble("halted", f"{name}: {reason}")
    if stuck is None:
        return None
    message = f"{name}: see `trimtab orders {name}`. An order is {stuck['status']}: "
    return Trouble(stuck["status"], message + stuck["message"])


def _trouble_of_last_run(runs: list[dict[str, Any]], known: list[Trouble]) -> list[Trouble]:
    """Report a last run that crashed or failed as a whole, which no portfolio's state shows."""
    ended = [run for run in runs if run["command"] == "run" and run["status"] not in _IDLE]
    explained = any(each.state in _STOPS for each in known)
    return [
        Trouble(run["status"], f"The last run, {run['run_id']}, {run['status']}: {run['message']}")
        for run in ended[:1]
        if run["status"] == "crashed" or (run["status"] == "failed" and not explained)
    ]


def _row(
    name: str,
    record: dict[str, Any],
    trouble: Trouble | None,
    schedule: ScheduleOutline,
    now: datetime,
) -> list[Any]:
    zone = ZoneInfo(schedule.timezone)
    data_date, finished_at = record.get("data_date"), record.get("finished_at")
    data_age = last_run = None
    if data_date:
        data_age = (now.astimezone(zone).date() - data_date).days
    if finished_at:
        last_run = finished_at.replace(microsecond=0, tzinfo=UTC).astimezone(zone)
    return [
        name,
        trouble.state if trouble else "ok",
        record.get("as_of"),
        record.get("outcome"),
        data_date,
        data_age,
        record.get("open_orders", 0),
        last_run,
    ]
