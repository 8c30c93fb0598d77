"""`[sources.NAME]`: where series come from."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from .base import Calendar, Currency, Date, LocalPath, Table

Values = Literal["prices", "returns", "percent", "yield"]


class _Source(Table):
    default_lag_days: ClassVar[int] = 5

    prefix: str = ""
    """Put before each series' name, to tell apart two series of one name."""
    calendar: Calendar | None = None
    """The market's calendar, such as `XNYS`."""
    currency: Currency | None = None
    """The currency of the series. Default: the portfolio's."""
    max_lag_days: int | None = Field(None, ge=0)
    """How many days late the data may be; 0 for no limit. Default: 5, and 100 for French."""
    accept: list[tuple[str, Date]] = Field(default_factory=list)
    """Suspect values that are real, as `[["IEF", 2021-03-15]]`."""

    @property
    def lag_limit(self) -> int:
        """Days of lateness allowed, or 0 for no limit."""
        return self.default_lag_days if self.max_lag_days is None else self.max_lag_days


class FrenchSource(_Source):
    """Ken French's data library."""

    default_lag_days: ClassVar[int] = 100

    type: Literal["french"]
    dataset: str | None = None
    """The data set to download, such as `6_Portfolios_2x3_daily`."""
    path: LocalPath | None = None
    """A saved French file, in place of `dataset`."""
    base_url: str | None = None
    """A mirror of the library."""
    table: int | str = 0
    """Which table of the file: its number from 0, or words of its title."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.dataset is None) == (self.path is None):
            raise ValueError("give either dataset (to download) or path (a saved file)")
        return self


class FredSource(_Source):
    """FRED, the St. Louis Fed's database."""

    type: Literal["fred"]
    series: list[str] = Field(min_length=1)
    """FRED's names of the series."""
    values: Values = "prices"
    """What the numbers are, as for a file."""
    base_url: str | None = None
    """A mirror of FRED."""


class FileSource(_Source):
    """A file of your own."""

    type: Literal["file"]
    path: LocalPath
    """The file."""
    values: Values = "prices"
    """What the numbers are: prices, decimal returns, returns in percent, or annual yields in
    percent."""


Source = Annotated[FrenchSource | FredSource | FileSource, Field(discriminator="type")]
