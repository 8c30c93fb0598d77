import asyncio
import warnings
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from prefect.server.schemas.schedules import CronSchedule

from trimtab.flows.status import last_due
from trimtab.schemas.errors import SettingsError
from trimtab.schemas.settings.operations import AlertSettings, ScheduleSettings
from trimtab.schemas.settings.validation import validate


def prefects_runs(schedule, start, count):
    cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of Pendulum
        runs = asyncio.run(cron.get_dates(count, start))
        return [datetime.fromtimestamp(run.timestamp(), UTC) for run in runs]


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (ScheduleSettings, {"cron": "30 18 * *"}, "minute, hour, day"),
        (ScheduleSettings, {"cron": "0 30 18 * * 1-5"}, "minute, hour, day"),
        (ScheduleSettings, {"cron": "30 25 * * *"}, "bad hour"),
        (ScheduleSettings, {"cron": "30 18 30 2 *"}, "bad day-of-month"),
        (ScheduleSettings, {"cron": "30 18 1 * 1-5"}, "days of the month or days of the week"),
        (ScheduleSettings, {"cron": "30 18 */10 * *"}, "not every month"),
        (ScheduleSettings, {"timezone": "America/NewYork"}, 'Did you mean "America/New_York"'),
        (ScheduleSettings, {"time_limit_minutes": 0}, "greater than 0"),
        (AlertSettings, {"orders": True}, "add webhook_env or email_env"),
    ],
)
def test_a_wrong_setting_names_its_cure(table, keys, words):
    with pytest.raises(SettingsError, match=words):
        validate(table, keys, "test", Path())


@pytest.mark.parametrize("value", ["http://127.0.0.1/T0KEN", ["http://127.0.0.1/T0KEN"]])
def test_a_secret_in_the_settings_is_refused_and_not_repeated(value):
    with pytest.raises(SettingsError, match="name of an environment variable") as raised:
        validate(AlertSettings, {"webhook_env": value}, "test", Path())
    assert "T0KEN" not in str(raised.value)


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/London", "Australia/Sydney"])
@pytest.mark.parametrize("time", ["30 18", "30 2", "30 1"])
def test_a_clock_change_neither_skips_nor_doubles_a_run(zone, time):
    schedule = ScheduleSettings(cron=f"{time} * * *", timezone=zone)
    runs = prefects_runs(schedule, datetime(2025, 1, 1, tzinfo=UTC), 365)
    days = [run.astimezone(ZoneInfo(zone)).date() for run in runs]
    assert {later - earlier for earlier, later in pairwise(days)} == {timedelta(days=1)}
    # Status may expect the run of a skipped hour early, but never after it was really due.
    for run in runs:
        assert (
            timedelta(0) <= run - last_due(schedule, run + timedelta(hours=2)) <= timedelta(hours=1)
        )


@pytest.mark.parametrize(
    "cron",
    [
        "30 18 * * 1-5",
        "0 7,19 * * mon-fri",
        "*/20 9-16 * * 7",
        "5 18 31 */2 *",
        "0 6 1-28/10 jan-jun *",
        "0 18 * * 5-7",
        "0 18 * * */2",
        "0 18 * * 0-6/3",
        "30 18 * * 5-5",
        "30 18-18 * * 1,FRI-5",
        "30-30/2 18 5-5 mar-mar *",
        "30 18 * * 7-7",
    ],
)
def test_status_expects_runs_when_prefect_schedules_them(cron):
    schedule = ScheduleSettings(cron=cron)
    second = timedelta(seconds=1)
    for earlier, later in pairwise(prefects_runs(schedule, datetime(2025, 1, 1, tzinfo=UTC), 60)):
        assert last_due(schedule, later - second) == earlier
        assert last_due(schedule, later + second) == later
