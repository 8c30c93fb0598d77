"""One series at a time: its rows as arrays, without those that only fill a holiday."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ...schemas.data import MarketData, SeriesInfo
from ...schemas.periods import Frequency
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.sources import Source
from .calendars import (
    CALENDARS_START,
    NEVER,
    Days,
    Mask,
    Sessions,
    sessions_of,
    to_days,
    union,
)
from .currencies import price_scale
from .faults import Fault

LONGEST_HOLIDAY = 4  # weekdays in a row, where no calendar says so: New York in September 2001


@dataclass(frozen=True)
class Series:
    """The rows of one series, in order of date and in its own currency."""

    name: str
    info: SeriesInfo
    calendar: str | None  # its source's, else the portfolio's
    lag_limit: int
    days: Days
    returns: Array  # from the row before; NaN on a first price, and where it is missing
    levels: Array  # of a yield; adjusted prices may be on several bases, so never divide them
    prices: Array
    comes_same_day: bool = False  # whether a run should wait for its close

    @property
    def sessions(self) -> Sessions:
        return sessions_of(self.calendar)

    @property
    def frequency(self) -> Frequency:
        assert self.info.frequency != "yearly", "refused with the portfolio's names"
        return self.info.frequency

    @property
    def start(self) -> int:
        return int(self.days[0]) if len(self.days) else NEVER

    def rows(self, keep: Mask) -> Series:
        """The series with only some of its rows."""
        if keep.all():
            return self
        columns = ("days", "returns", "levels", "prices")
        return replace(self, **{column: getattr(self, column)[keep] for column in columns})

    def since(self, day: int) -> Series:
        """The series as if it began on `day`."""
        later = self.rows(self.days >= day)
        if self.info.kind == "prices" and len(later.days):
            later = replace(later, returns=np.append(np.nan, later.returns[1:]))
        return later

    def with_row(self, day: int, growth: float) -> Series:
        """The series with a row put in on `day`. Its growth comes out of the next row's return."""
        row = int(np.searchsorted(self.days, day))
        if not 0 < row < len(self.days) or self.days[row] == day:
            return self
        returns = np.insert(self.returns, row, growth - 1)
        returns[row + 1] = (1 + returns[row + 1]) / growth - 1
        prices = np.insert(self.prices, row, self.prices[row - 1] * growth)
        days, levels = np.insert(self.days, row, day), np.insert(self.levels, row, np.nan)
        return replace(self, days=days, returns=returns, levels=levels, prices=prices)

    def fault(
        self,
        kind: Literal["suspect", "gap", "unusable"],
        day: int | np.integer,
        text: str,
        taints: int | np.integer | None = None,
        seen: int | np.integer | None = None,
    ) -> Fault:
        """A fault whose `text` goes on from the series' name."""
        sentence = f"{self.info.origin}: {self.name} {text}"
        taints = day if taints is None else taints
        seen = taints if seen is None else seen
        return Fault(self.name, int(day), int(taints), int(seen), kind, sentence)


class Observations:
    """The tidy frame of observations, taken apart by series."""

    def __init__(self, data: MarketData) -> None:
        frame = data.observations
        self._info = data.series
        self._days, self._since = to_days(frame["date"]), to_days(frame["since"])
        self._returns, self._levels, self._prices = (
            frame[column].to_numpy(float, na_value=np.nan)
            for column in ("simple_return", "level", "price")
        )
        codes, names = pd.factorize(frame["asset"])
        order = np.argsort((codes << 32) + self._days, kind="stable")  # Usually it is in order.
        groups = np.split(order, np.searchsorted(codes[order], np.arange(1, len(names))))
        self._rows = dict(zip(names, groups, strict=False))

    def until(self, day: int) -> Observations:
        """Those up to `day`."""
        known = copy(self)
        known._rows = {name: rows[self._days[rows] <= day] for name, rows in self._rows.items()}
        return known

    def last_day(self, name: str) -> int:
        rows = self._rows.get(name)
        return int(self._days[rows[-1]]) if rows is not None and len(rows) else -NEVER

    def last_days_beside(self, name: str) -> list[int]:
        """The last day of each series in the source of `name`."""
        source = self._info[name].source
        return [self.last_day(each) for each, info in self._info.items() if info.source == source]

    def series(self, name: str, portfolio: MarketSettings, sources: Mapping[str, Source]) -> Series:
        """One series, without the rows that say nothing on a day when its market was closed."""
        info, rows = self._info[name], self._rows_of([name])
        source, days, returns = sources[info.source], self._days[rows], self._returns[rows]
        if info.kind == "prices":
            # A return that runs from any other date than the row before would skip or repeat days.
            returns[1:][self._since[rows][1:] != days[:-1]] = np.nan
            returns[:1] = np.nan
        calendar = source.calendar or portfolio.calendar
        levels, prices = (
            self._levels[rows],
            self._prices[rows] * price_scale(info, source, portfolio),
        )
        lag_limit = source.lag_limit(name)
        prompt = source.comes_same_day and info.kind != "yield"
        series = Series(name, info, calendar, lag_limit, days, returns, levels, prices, prompt)
        if info.frequency != "daily" or info.kind == "yield":
            return series
        silent = (returns == 0) | (np.isnan(returns) & (info.kind == "returns"))
        closed = ~series.sessions.is_open(days) & (days >= CALENDARS_START)
        return series.rows(~(silent & closed))

    def holidays(self, source: str) -> Days:
        """The weekdays on which a source has several series and not one of them moves.

        If that lasts longer than any holiday, the later days are left for the check on frozen
        prices.
        """
        rows = self._rows_of([name for name, info in self._info.items() if info.source == source])
        days = union([self._days[rows]])
        if not len(days):
            return days
        offsets, places = self._days[rows] - days[0], days - days[0]
        count, moves = (
            np.bincount(offsets)[places],
            np.bincount(offsets, self._returns[rows] != 0)[places],
        )
        weekday = sessions_of(None).is_open(days)
        still = ((count > 1) & (moves == 0))[weekday]
        return days[weekday][still & (run_lengths(still) <= LONGEST_HOLIDAY)]

    def _rows_of(self, names: Collection[str]) -> NDArray[np.intp]:
        none = np.empty(0, np.intp)
        return np.concatenate([none, *(self._rows.get(name, none) for name in names)])


def means_before(values: Array, spans: Sequence[int]) -> Iterator[Array]:
    """For each span, a trailing mean that leaves out the current value and NaN. 0 if empty."""
    known = ~np.isnan(values)
    totals = np.zeros((2, len(values)))  # of the values before each, and of their number
    totals[:, 1:] = np.cumsum([np.where(known, values, 0), known], axis=1)[:, :-1]
    for rows in spans:
        within = totals.copy()
        within[:, rows:] -= totals[:, :-rows]
        yield within[0] / np.maximum(within[1], 1)


def run_lengths(flags: Mask) -> NDArray[np.intp]:
    """How many flags in a row are set, up to and with each one."""
    place = np.arange(1, len(flags) + 1)
    return place - np.maximum.accumulate(np.where(flags, 0, place))
