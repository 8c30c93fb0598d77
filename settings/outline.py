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
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..schemas.errors import unknown_portfolio

if TYPE_CHECKING:
    from .workspace import Settings

_PACKAGE = Path(__file__).parents[1]
_VALIDATING_CODE = ("settings", "schemas", "sources", "models")


class ScheduleOutline(NamedTuple):
    cron: str
    timezone: str
    time_limit_minutes: float


class PortfolioOutline(NamedTuple):
    cadence: str
    calendar: str | None
    max_age: int


class Outline(NamedTuple):
    file: Path
    warehouse: Path
    schedule: ScheduleOutline
    portfolios: dict[str, PortfolioOutline]
    source_calendars: dict[str, str | None]

    @property
    def folder(self) -> Path:
        """The workspace."""
        return self.file.parent

    def portfolio(self, name: str) -> PortfolioOutline:
        if name not in self.portfolios:
            raise unknown_portfolio(self.file.name, name, self.portfolios)
        return self.portfolios[name]


def outline_of(settings: Settings) -> Outline:
    schedule = settings.schedule
    return Outline(
        settings.file,
        settings.warehouse.path,
        ScheduleOutline(schedule.cron, schedule.timezone, schedule.time_limit_minutes),
        {
            name: PortfolioOutline(each.cadence, each.calendar, each.trading.max_age)
            for name, each in settings.portfolios.items()
        },
        {name: source.calendar for name, source in settings.sources.items()},
    )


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
    """A digest of all that an outline depends on. A path in the settings may start with `~`."""
    # The files themselves, since a checkout changes under one version number.
    code = sorted(
        (stat.st_size, stat.st_mtime_ns)
        for package in _VALIDATING_CODE
        for folder, _, names in os.walk(_PACKAGE / package)
        for stat in (os.stat(f"{folder}/{name}") for name in names if name.endswith(".py"))  # noqa: PTH116
    )
    home = os.path.expanduser("~")  # noqa: PTH111  (Path.home raises where there is none)
    return hashlib.sha256(repr((str(file), text, home, code)).encode()).hexdigest()
