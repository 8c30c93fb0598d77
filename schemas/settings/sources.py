"""`[sources.NAME]`: the keys that sources share. Each type has its file in `sources/feeds/`."""

from __future__ import annotations

import re
from abc import abstractmethod
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, PrivateAttr

from ..currencies import MINOR_UNITS
from ..errors import suggest
from .base import Calendar, Date, Table

if TYPE_CHECKING:
    from ..data import Pull

USUAL_LAG = 5  # days

Values = Literal["prices", "returns", "percent", "yield"]
DecimalMark = Literal[".", ","]


def _web_address(url: str) -> str:
    # The address may hold a password, so no message repeats it.
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    raise ValueError("write it as https://host/folder. A file on disk is given by path")


def _publishers_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+()-]*", name, re.ASCII):
        raise ValueError("give the publisher's name for it, with no spaces or slashes")
    return name


def _quoted_in(code: str) -> str:
    if not (re.fullmatch("[A-Z]{3}", code) or code in MINOR_UNITS):
        raise ValueError("a currency is three capital letters, such as USD. Pence are GBp")
    return code


def _date_format(pattern: str) -> str:
    with suppress(ValueError, re.error):
        if re.search("%[Yy]", pattern):
            datetime.strptime(datetime(2013, 10, 31, tzinfo=UTC).strftime(pattern), pattern)
            return pattern
    raise ValueError('write it with the codes of strptime, such as "%d/%m/%Y"')


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'no encoding is called "{name}". Try utf-8, cp1252 or cp932') from None
    return name


def _timezone(name: str) -> str:
    if name not in (known := available_timezones()):
        raise ValueError(f'no time zone is called "{name}". {suggest(name, known)}')
    return name


DateFormat = Annotated[str, AfterValidator(_date_format)]
WebAddress = Annotated[str, AfterValidator(_web_address)]
PublishersName = Annotated[str, AfterValidator(_publishers_name)]


class Source(Table):
    """What every type of source has."""

    prefix: str = ""
    """Put before each series' name, to keep names apart."""
    calendar: Calendar | None = None
    """The market's calendar, such as `XNYS`."""
    currency: Annotated[str, AfterValidator(_quoted_in)] | None = None
    """Such as `EUR`, or `GBp` for pence. Default: what the data says (USD for French), or else the
    portfolio's."""
    max_lag_days: int | None = Field(default=None, ge=0)
    """How many days late the data may be, or 0 for no limit. Default: 5, but 12 for FRED's exchange
    rates and energy prices, and 100 for French."""
    accept: list[tuple[str, Date]] = Field(default_factory=list)
    """Suspect values that are real, as `[["IEF", 2021-03-15]]`. An accepted negative price counts
    as missing."""

    _folder: Path = PrivateAttr(Path())

    def model_post_init(self, context: Any) -> None:
        self._folder = (context or {}).get("folder", Path()).absolute()

    @property
    def folder(self) -> Path:
        """Where the settings file is."""
        return self._folder

    @abstractmethod
    def read(self, name: str) -> Pull:
        """All of its history, validated. `name` is the source's own, and `prefix` comes later.

        Every command loads the settings, so a source imports its libraries here and not above.
        """

    @property
    def is_local(self) -> bool:
        """Whether reading it takes only files, so that `trimtab check` may."""
        return False

    @property
    def comes_same_day(self) -> bool:
        """Whether to wait for today's close. Not if the source may be a week late."""
        return self.max_lag_days is None or 0 < self.max_lag_days <= USUAL_LAG

    @property
    def is_fixing(self) -> bool:
        """Whether a day's value is final once it is published, even before its market closes."""
        return False

    def usual_lag(self, series: str) -> int:
        """The most days that its publisher takes over one series, when all is well."""
        return USUAL_LAG

    def lag_limit(self, series: str) -> int:
        """Days of lateness allowed, or 0 for no limit."""
        return self.usual_lag(series) if self.max_lag_days is None else self.max_lag_days


class TableForm(Table):
    """Settings that say how to read an ambiguous table."""

    values: Values = "prices"
    """Prices, decimal returns, returns in percent, or annual yields in percent."""
    trust_values: bool = False
    """Believe `values` even if the numbers look like something else."""
    columns: list[str] | None = Field(default=None, min_length=1)
    """The columns or series to read. Default: all."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns that are safe to ignore, such as `Unit`."""
    date_format: DateFormat | None = None
    """Such as `%d/%m/%Y`. Default: detected."""
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    """The market's time zone, if times are stamped in another."""
    decimal: DecimalMark | None = None
    """The decimal mark. Default: detected."""


class FileForm(TableForm):
    """The same for a file, which must first become a table."""

    table: int | str | None = None
    """Which of several tables: its number from 0, or words of its title."""
    sheet: str | None = None
    """Which sheet of a workbook, or which file of a zip. Default: the only one with dated rows."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Such as `cp1250`. Default: detected."""
