"""`[warehouse]`, `[schedule]` and `[alerts]`."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import suggest
from ..paths import unfit_for_duckdb
from .base import LocalPath, Table

_CRON_FORM = 'write minute, hour, day, month and weekday, as in "30 18 * * 1-5"'
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def _cron(expression: str) -> str:
    fields = expression.split()
    # Beyond these forms, the programs that read cron disagree on what it means.
    term = r"(\*|(\d+|[a-z]{3})-(\d+|[a-z]{3}))(/\d+)?|\d+|[a-z]{3}"
    terms = [each for field in fields for each in field.lower().split(",")]
    if len(fields) != 5 or not all(re.fullmatch(term, each, re.ASCII) for each in terms):
        raise ValueError(_CRON_FORM)
    if fields[2] != "*" and fields[4] != "*":
        raise ValueError("give days of the month or days of the week, and * for the other")
    try:
        days = CronSim(expression, datetime(2000, 1, 1)).days
    except CronSimError as error:
        raise ValueError(f"{str(error).lower()}: {_CRON_FORM}") from None
    # With such a list, Prefect skips the first days of March.
    if fields[2] != "*" and len(days) > 1 and days & {29, 30, 31}:
        raise ValueError("not every month has a day after the 28th: list only days up to that")
    return " ".join(",".join(map(_plain_term, field.split(","))) for field in fields)


def _plain_term(term: str) -> str:
    """Write a cron range such as `5-5` as `5`. Prefect would read it as every value."""
    first, _, last = term.partition("/")[0].lower().partition("-")
    return first if last and _cron_number(first) == _cron_number(last) else term


def _cron_number(word: str) -> int:
    if word.isdecimal():
        return int(word)
    return _WEEKDAYS.index(word) if word in _WEEKDAYS else _MONTHS.index(word) + 1


def _time_zone(name: str) -> str:
    if name not in (known := available_timezones()):
        raise ValueError(f'no time zone is called "{name}". {suggest(name, known)}')
    return name


def _time_of_day(value: Any) -> time:
    # pydantic would read 21 as seconds after midnight, and take a zone that `timezone` overrules.
    with suppress(ValueError):
        if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(value)):
            return time(*map(int, str(value).split(":")))  # pyright: ignore[reportArgumentType]
    raise ValueError('write a time of day on the 24-hour clock, as "21:00"')


def _variable_name(name: Any) -> Any:
    # The message leaves the value out, since a wrong one is most likely the secret itself.
    if name is not None and not (isinstance(name, str) and name.isascii() and name.isidentifier()):
        raise ValueError(
            'give the name of an environment variable, such as "TRIMTAB_WEBHOOK", and put the '
            "address in that variable: it is a secret"
        )
    return name


def _usable_by_duckdb(path: Path) -> Path:
    if cause := unfit_for_duckdb(path):
        raise ValueError(f"{cause}. Rename that folder, or set warehouse.path to a file elsewhere")
    return path


Variable = Annotated[str | None, BeforeValidator(_variable_name)]


class WarehouseSettings(Table):
    """Where results go."""

    path: Annotated[LocalPath, AfterValidator(_usable_by_duckdb)] = Field(
        default=Path("warehouse.duckdb"), validate_default=True
    )
    """The DuckDB file that you query."""


class ScheduleSettings(Table):
    """When the daily flow runs."""

    cron: Annotated[str, AfterValidator(_cron)] = "30 18 * * 1-5"
    """When `trimtab serve` starts a run, and `trimtab status` expects one."""
    send_cron: Annotated[str, AfterValidator(_cron)] = "5 10,19 * * 1-5"
    """When `trimtab serve` sends orders that are still waiting."""
    timezone: Annotated[str, AfterValidator(_time_zone)] = "America/New_York"
    """The time zone of `cron` and `send_cron`."""
    deadline: Annotated[time, BeforeValidator(_time_of_day)] | None = None
    """Keep trying for late closes until this time, such as `"21:00"`, and only then alert. Default:
    one try."""
    retry_minutes: float = Field(default=15, gt=0, le=24 * 60)
    """The wait between those tries."""
    time_limit_minutes: float = Field(default=60, gt=0, le=7 * 24 * 60)
    """A run that takes longer is stopped."""
    dask: str | None = None
    """The address of a Dask scheduler to spread portfolios over."""


class AlertSettings(Table):
    """Who hears when something is wrong."""

    webhook_env: Variable = None
    """Holds the URL of a webhook of Teams, Google Chat, Discord or Slack, or an Apprise URL. Any
    other webhook gets Slack's JSON."""
    email_env: Variable = None
    """Holds an Apprise URL, such as `mailtos://user:password@example.com?to=desk@example.com`."""
    heartbeat_env: Variable = None
    """Holds a URL to fetch after each run, for a monitor that pages when the requests stop."""
    orders: bool = False
    """Whether to send the day's orders too."""

    @model_validator(mode="after")
    def _orders_need_a_reader(self) -> Self:
        if self.orders and not (self.webhook_env or self.email_env):
            raise ValueError("orders = true needs somewhere to go: add webhook_env or email_env")
        return self
