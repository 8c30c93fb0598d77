"""The dates that several series share, and each series' returns from one of them to the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ...schemas.periods import PERIODS_PER_YEAR, Frequency
from .calendars import NEVER, Days, Mask, count_through, last_day_of, period_of, sessions_of, union
from .series import Series

Rows = NDArray[np.intp]

_MONTH_END_DAYS = 6  # a month's last session is at most this long before its last day


@dataclass(frozen=True)
class Member:
    """A series that a shared date needs, from its own start, in the periods (after, through]."""

    series: Series
    is_asset: bool = True  # a date needs a row of some asset: an exchange rate alone makes none
    after: int = -NEVER
    through: int = NEVER


@dataclass(frozen=True)
class Column:
    """One series on the dates of a grid. All are NaN before the series starts."""

    returns: Array
    prices: Array
    present: Mask  # it has a row for the date, or its calendar says that none is due


@dataclass(frozen=True)
class Grid:
    """Closes that follow one another, at the frequency of the coarsest series."""

    frequency: Frequency
    days: Days
    offered: Days  # the periods in which any asset has a row, shared or not
    from_book: bool = False  # the first day is a book's own, and need not end a period

    @property
    def periods(self) -> Days:
        return period_of(self.days, self.frequency)

    def take(self, series: Series) -> Column:
        """`series` on these dates: its rows between two of them are compounded, never dropped."""
        periods, ends = self.periods, period_ends(series, self.frequency)
        own = period_of(series.days[ends], self.frequency)
        rows = np.append(-1, ends)[count_through(own, periods)]
        present = _is_present(series, own, periods, carry=self.frequency == "daily")
        if self.from_book and len(series.days):
            rows[0], present[0] = _booked_row(series, self.days[0], rows[0], present[0])
            rows = np.maximum.accumulate(rows)
        returns = compound(series.returns, rows)
        first = np.searchsorted(rows, 0)
        whole = first < len(rows) and self._covers(series, int(first))
        returns[: first if whole else first + 1] = np.nan
        return Column(returns, np.append(series.prices, np.nan)[rows], present)

    def _covers(self, series: Series, row: int) -> bool:
        """Whether a series that starts within a row's span has returns for all of it."""
        start = period_of(series.days[0], self.frequency)
        after = period_of(self.days[row - 1 if row else 0], self.frequency) - (row == 0)
        offered = np.searchsorted(self.offered, [after, start - 1], side="right")
        return bool(start > after and offered[0] == offered[1]) and (
            series.frequency == self.frequency or opens_period(series, self.frequency)
        )


def share_dates(members: Sequence[Member], frequency: Frequency, calendar: str | None) -> Grid:
    """The dates on which every member that has started has a value.

    With a `calendar` they are among its sessions, and a member whose own market is closed keeps its
    last price. Later rows never change whether a date is included.
    """
    end_days = [m.series.days[period_ends(m.series, frequency)] for m in members]
    own = [period_of(days, frequency) for days in end_days]
    assets = [(m, p) for m, p in zip(members, own, strict=True) if m.is_asset]
    offered = union(p[(p > m.after) & (p <= m.through)] for m, p in assets)
    by_calendar = calendar is not None and frequency == "daily"
    shared = sessions_of(calendar).is_open(offered) if by_calendar else np.ones(len(offered), bool)
    latest = np.full(len(offered), -NEVER)
    for member, days, periods in zip(members, end_days, own, strict=True):
        if not len(periods):
            continue
        needed = (offered >= periods[0]) & (offered > member.after) & (offered <= member.through)
        shared &= ~needed | _is_present(member.series, periods, offered, carry=by_calendar)
        if frequency != "daily":  # a period ends with the last of its rows
            dated = days[np.searchsorted(periods, offered, side="right") - 1]
            latest = np.where(needed, np.maximum(latest, dated), latest)
    return Grid(frequency, (offered if frequency == "daily" else latest)[shared], offered)


def coarsest(series: Iterable[Series]) -> Frequency:
    frequencies: list[Frequency] = [each.frequency for each in series]
    return min(frequencies, key=lambda frequency: PERIODS_PER_YEAR[frequency])


def period_ends(series: Series, frequency: Frequency) -> Rows:
    """The rows of `series` that end a period of `frequency`, one for each finished period."""
    days = series.days
    if frequency == "daily" or not len(days):
        return np.arange(len(days))
    periods = period_of(days, frequency)
    if PERIODS_PER_YEAR[series.frequency] > PERIODS_PER_YEAR[frequency]:
        due = series.sessions.following(days[-1]) if series.frequency == "daily" else days[-1] + 7
        return np.flatnonzero(np.diff(periods, append=period_of(due, frequency)))
    rows = np.arange(len(days))
    if frequency == "monthly":  # a row in mid-month is a launch, or the month so far
        rows = rows[last_day_of(periods, frequency) - days <= _MONTH_END_DAYS]
    return rows[np.unique(periods[rows], return_index=True)[1]]


def opens_period(series: Series, frequency: Frequency) -> bool:
    """Whether the first row of `series` is the first that its period of `frequency` could have."""
    day = series.days[0]
    before = series.sessions.preceding(day) if series.frequency == "daily" else day - 7
    return bool(period_of(before, frequency) < period_of(day, frequency))


def compound(returns: Array, ends: Rows) -> Array:
    """Compound `returns` over each run of rows. `ends` gives each run's last row, in order.

    `returns` is (rows,) or (rows, assets). A run of one row is copied exactly. An empty run is 0.
    """
    starts = np.append(0, ends[:-1] + 1)[: len(ends)]
    some, one = ends >= starts, ends == starts
    if one.all():
        return returns[ends]
    result = np.zeros((len(ends), *returns.shape[1:]))
    if some.any():
        with np.errstate(invalid="ignore", over="ignore"):  # such values are faults, found apart
            result[some] = np.multiply.reduceat(1 + returns[: ends[-1] + 1], starts[some]) - 1
    result[one] = returns[ends[one]]
    return result


def _booked_row(series: Series, day: int, end: int, has_end: bool) -> tuple[int, bool]:
    """The row with a series' value on `day`, and whether there is one.

    `end` is the last row of that day's period.
    """
    days, sessions = series.days, series.sessions
    ends_by_then = bool(has_end and sessions.count(day, days[end]) <= 0)
    if ends_by_then or series.frequency != "daily":
        return end, ends_by_then
    row = int(np.searchsorted(days, day, side="right")) - 1
    return row, bool(row >= 0 and sessions.count(days[row], day) == 0)


def _is_present(series: Series, own: Days, periods: Days, carry: bool) -> Mask:
    if not len(own):
        return np.zeros(len(periods), bool)
    latest = own[np.maximum(count_through(own, periods) - 1, 0)]
    present = latest == periods
    if carry and series.calendar and series.frequency == "daily":
        lacking = latest < periods
        present[lacking] = series.sessions.count(latest[lacking], periods[lacking]) == 0
    return present
