"""The keys of a portfolio that say how its series become one panel."""

from __future__ import annotations

from pydantic import Field

from ..periods import Frequency
from .base import Calendar, Currency, Date, Table


class MarketSettings(Table):
    """Which series a portfolio uses, on which dates and in which currency."""

    assets: list[str] = Field(min_length=1)
    """Series' names, or a source's name for all of its series."""
    calendar: Calendar | None = None
    """The calendar of the portfolio's dates. Default: the dates that its assets share."""
    frequency: Frequency = "daily"
    """The frequency of the returns that are modelled."""
    currency: Currency | None = None
    """The base currency."""
    cash_rate: str | None = None
    """The series that cash earns: a yield, or French's `RF`. Default: cash earns nothing."""
    traded_as: dict[str, str] = Field(default_factory=dict)
    """The fund that is bought in place of a series, as `{ "SMALL HiBM" = "VBR" }`."""
    accept: list[tuple[str, Date]] = Field(default_factory=list)
    """Suspect values that are real, for this portfolio alone."""
