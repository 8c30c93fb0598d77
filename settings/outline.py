"""The few settings that reading a warehouse needs, remembered from the last full validation.

Validating takes pydantic and every strategy and source, which are slow to import. So `status`,
`orders`, `sql` and `report` use the outline that it left, for as long as the file, its place and
trimtab's code stay the same.
"""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from datetime import UTC, date, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..schemas.errors import unknown_portfolio

if TYPE_CHECKING:
    from .workspace import Settings

_PACKAGE = Path(__file__).parents[1]
_VALIDATING_CODE = ("settings", "schemas", "sources", "models", "brokers")


class ScheduleOutline(NamedTuple):
    cron: str
    timezone: str
    time_limit_minutes: float


class PortfolioOutline(NamedTuple):
    cadence: str
    calendar: str | None
    max_age: int
    sends: bool


class Closes(NamedTuple):
    """The sessions of one calendar from `first` to `last`, and the POSIX time of each close."""

    calendar: str | None
    first: str
    last: str
    times: dict[str, float]


class Outline(NamedTuple):
    file: Path
    warehouse: Path
    schedule: ScheduleOutline
    portfolios: dict[str, PortfolioOutline]
    source_calendars: dict[str, str | None]
    closes: list[Closes]  # of the calendars by which the orders of live books age

    @property
    def folder(self) -> Path:
        """The workspace."""
        return self.file.parent

    def portfolio(self, name: str) -> PortfolioOutline:
        if name not in self.portfolios:
            raise unknown_portfolio(self.file.name, name, self.portfolios)
        return self.portfolios[name]

    def sessions_closed_since(self, calendar: str | None, as_of: date, now: datetime) -> int:
        """How many sessions after `as_of` have closed by `now`, which is in UTC."""
        start, today = as_of.isoformat(), now.date().isoformat()
        for known in self.closes:
            if known.calendar == calendar and known.first <= start and today < known.last:
                moment = now.timestamp()
                return sum(day > start and close <= moment for day, close in known.times.items())
        from ..models.market.calendars import sessions_closed_since

        return sessions_closed_since(calendar, as_of, now)


def outline_of(settings: Settings) -> Outline:
    schedule = settings.schedule
    return Outline(
        settings.file,
        settings.warehouse.path,
        ScheduleOutline(schedule.cron, schedule.timezone, schedule.time_limit_minutes),
        {
            name: PortfolioOutline(each.cadence, each.calendar, each.trading.max_age, each.sends)
            for name, each in settings.portfolios.items()
        },
        {name: source.calendar for name, source in settings.sources.items()},
        _closes(settings),
    )


def _closes(settings: Settings) -> list[Closes]:
    """From last year to the next, since a calendar takes a second or more to build."""
    from ..models.market.calendars import closing_times

    calendars = {each.calendar for each in settings.portfolios.values() if each.book == "live"}
    if None in calendars:
        calendars |= {source.calendar for source in settings.sources.values()}
    year = datetime.now(UTC).year
    first, last = date(year - 1, 1, 1), date(year + 1, 12, 31)
    return [
        Closes(calendar, str(first), str(last), closing_times(calendar, first, last))
        for calendar in sorted(calendars, key=str)
    ]


def recall(file: Path, text: str) -> Outline | None:
    """The outline of a settings file with this `text`, if one is remembered."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(_memory(file).read_bytes())
        if stored["key"] == _key(file, text):
            return Outline(
                file,
                Path(stored["warehouse"]),
                ScheduleOutline(*stored["schedule"]),
                {name: PortfolioOutline(*each) for name, each in stored["portfolios"].items()},
                stored["source_calendars"],
                [Closes(*each) for each in stored["closes"]],
            )
    return None


def remember(settings: Settings, text: str) -> None:
    """Keep the outline of valid settings, in a workspace that has run and can be written."""
    memory = _memory(settings.file)
    if not os.access(memory.parent, os.W_OK) or recall(settings.file, text):
        return
    stored = {"key": _key(settings.file, text), **outline_of(settings)._asdict()}
    draft = memory.with_suffix(f".{os.getpid()}")
    with suppress(OSError):  # Without it, commands are only slower.
        try:
            draft.write_text(json.dumps(stored, default=str))
            draft.replace(memory)
        finally:
            draft.unlink(missing_ok=True)


def _memory(file: Path) -> Path:
    return file.parent / ".trimtab" / f"{file.name}.outline.json"


def _key(file: Path, text: str) -> str:
    """A digest of all that an outline depends on."""
    # Only where a path may start with it, so that a monitor's user can share a run's outline.
    home = os.environ.get("HOME") if "~" in text else None
    # The code by its files, since a checkout changes under one version number.
    code = [path for package in _VALIDATING_CODE for path in (_PACKAGE / package).rglob("*.py")]
    if (calendars := find_spec("exchange_calendars")) and calendars.origin:
        code.append(Path(calendars.origin))
    stamps = sorted((stat.st_size, stat.st_mtime_ns) for stat in map(os.stat, code))
    facts = (str(file), text, home, datetime.now(UTC).year, stamps)
    return hashlib.sha256(repr(facts).encode()).hexdigest()
