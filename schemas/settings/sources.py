"""`[sources.NAME]`: where series come from."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, ClassVar, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from ..errors import suggest
from .base import Calendar, Currency, Date, LocalPath, Table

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


class _Source(Table):
    default_lag_days: ClassVar[int] = 5

    prefix: str = ""
    """Put before each series' name, to tell apart two series of one name."""
    calendar: Calendar | None = None
    """The market's calendar, such as `XNYS`."""
    currency: Currency | None = None
    """The currency of the series. Default: the portfolio's."""
    max_lag_days: int | None = Field(default=None, ge=0)
    """How many days late the data may be; 0 for no limit. Default: 5, and 100 for French."""
    accept: list[tuple[str, Date]] = Field(default_factory=list)
    """Suspect values that are real, as `[["IEF", 2021-03-15]]`. One that can give no return, such
    as a negative price, is then taken as missing."""

    @property
    def lag_limit(self) -> int:
        """Days of lateness allowed, or 0 for no limit."""
        return self.default_lag_days if self.max_lag_days is None else self.max_lag_days


class FileForm(Table):
    """What settles how a file is read, where the file itself leaves that open."""

    values: Values = "prices"
    """What the numbers are: prices, decimal returns, returns in percent, or annual yields in
    percent."""
    trust_values: bool = False
    """Take `values` at its word, though the numbers look like something else."""
    columns: list[str] | None = Field(default=None, min_length=1)
    """The only columns to read, or the only series. Default: all."""
    table: int | str | None = None
    """Which of several tables, one below another: its number from 0, or words of its title."""
    sheet: str | None = None
    """Which sheet of a workbook, or which file of a zip. Default: the only one with dated rows."""
    date_format: DateFormat | None = None
    """How dates are written, such as `%d/%m/%Y`. Default: settled from the whole column."""
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    """The market's time zone, for times stamped in another. Default: the date as written."""
    decimal: DecimalMark | None = None
    """The decimal mark. Default: settled from the whole table."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The encoding of a text file, such as `cp1250`. Default: detected."""


class FrenchSource(_Source):
    """Ken French's data library."""

    default_lag_days: ClassVar[int] = 100

    type: Literal["french"]
    dataset: PublishersName | None = None
    """The data set to download, such as `6_Portfolios_2x3_daily`."""
    path: LocalPath | None = None
    """A saved French file, in place of `dataset`."""
    base_url: WebAddress | None = None
    """A mirror of the library."""
    table: int | str = 0
    """Which table of the file: its number from 0, or words of its title."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.dataset is None) == (self.path is None):
            raise ValueError("give either dataset (to download) or path (a saved file)")
        if self.path and self.base_url:
            raise ValueError("a saved file needs no base_url. Remove it, or give dataset")
        return self


class FredSource(_Source):
    """FRED, the St. Louis Fed's database."""

    type: Literal["fred"]
    series: list[PublishersName] = Field(min_length=1)
    """FRED's names of the series."""
    values: Values = "prices"
    """What the numbers are, as for a file."""
    trust_values: bool = False
    """Take `values` at its word, as for a file."""
    base_url: WebAddress | None = None
    """A mirror of FRED."""

    @model_validator(mode="after")
    def _each_series_once(self) -> Self:
        if len({name.upper() for name in self.series}) < len(self.series):
            raise ValueError("series names one series twice. Remove one")
        return self


class FileSource(FileForm, _Source):
    """A file of your own."""

    type: Literal["file"]
    path: LocalPath
    """The file."""


Source = Annotated[FrenchSource | FredSource | FileSource, Field(discriminator="type")]
