"""Judges from the warehouse alone whether a person is needed. Imports no Prefect."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from ...schemas.errors import DataError, LimitsError
from ...schemas.settings.operations import ScheduleSettings
from ...settings.workspace import Settings
from ...warehouse.snapshot import named_query, portfolio_status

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


@dataclass(frozen=True)
class Trouble:
    """A reason to page someone."""

    state: str
    message: str
    exit_code: int = DataError.exit_code


@dataclass(frozen=True)
class Status:
    table: pd.DataFrame  # a row for each portfolio in the settings
    troubles: list[Trouble]

    @property
    def exit_code(self) -> int:
        return min((trouble.exit_code for trouble in self.troubles), default=0)


def workspace_status(settings: Settings, now: datetime) -> Status:
    """Where each portfolio stands at `now`, which has a time zone."""
    stored = _records(portfolio_status(settings.warehouse.path))
    by_name = {record["portfolio"]: record for record in stored}
    rows, troubles = [], []
    for name in settings.portfolios:
        record = by_name.get(name, {})
        trouble = _trouble(name, record, settings.schedule, now)
        rows.append(_row(name, record, trouble, settings.schedule, now))
        troubles += [trouble] if trouble else []
    troubles += _trouble_of_last_run(settings, troubles)
    return Status(pd.DataFrame(rows, columns=COLUMNS, dtype=object), troubles)


def _trouble(
    name: str, record: dict[str, Any], schedule: ScheduleSettings, now: datetime
) -> Trouble | None:
    if record.get("finished_at") is None:
        return Trouble("never_run", f"{name}: no run has ended yet. Start one: `trimtab run`.")
    due = schedule.last_due(now - timedelta(minutes=schedule.time_limit_minutes) - _TIME_TO_START)
    if record["finished_at"].tz_localize(UTC) < due - _EARLY:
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


def _trouble_of_last_run(settings: Settings, known: list[Trouble]) -> list[Trouble]:
    """A run can fail as a whole, and leave each portfolio's last result as good as it was."""
    runs = named_query(settings.warehouse.path, "list_runs")
    ended = runs[(runs["command"] == "run") & (runs["status"] != "running")]
    explained = any(each.state in ("refused", "failed", "stale", "suspect") for each in known)
    return [
        Trouble(run["status"], f"The last run, {run['run_id']}, {run['status']}: {run['message']}")
        for run in _records(ended.head(1))
        if run["status"] == "crashed" or (run["status"] == "failed" and not explained)
    ]


def _row(
    name: str,
    record: dict[str, Any],
    trouble: Trouble | None,
    schedule: ScheduleSettings,
    now: datetime,
) -> list[Any]:
    zone = ZoneInfo(schedule.timezone)
    data_date, finished_at = record.get("data_date"), record.get("finished_at")
    return [
        name,
        trouble.state if trouble else "ok",
        record.get("as_of"),
        record.get("outcome"),
        data_date,
        data_date and (now.astimezone(zone).date() - data_date.date()).days,
        record.get("open_orders", 0),
        finished_at and finished_at.floor("s").tz_localize(UTC).tz_convert(zone),
    ]


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
