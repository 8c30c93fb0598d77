"""Which days a market is open, and which week or month a day belongs to.

Days are whole numbers, counted from 1970-01-01, so that thousands of look-ups cost nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache, cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...schemas.periods import Rebalance

if TYPE_CHECKING:
    from exchange_calendars import ExchangeCalendar

Days = NDArray[np.int64]
Mask = NDArray[np.bool_]

NEVER = 2**62  # a day later than any
# exchange-calendars takes its yearly holidays from pandas, which has none before 1970-01-02.
CALENDARS_START = 1
_CALENDARS_END = "2069-12-31"
UPGRADE = "`pip install --upgrade exchange-calendars`"
_NOTICE_DAYS = 60  # before a calendar ends
_CLOSING_HOUR = 16  # of a market with no calendar
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


def to_day(when: date) -> int:
    return date.toordinal(when) - _EPOCH  # A Timestamp's own method is many times slower.


def to_days(dates: Any) -> Days:
    return np.asarray(dates).astype("datetime64[D]").astype(np.int64)


def to_dates(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[us]"))


def union(each: Iterable[Days]) -> Days:
    """The days, or periods, that are in any of these, in order."""
    days = np.concatenate([np.empty(0, np.int64), *each])
    return np.flatnonzero(np.bincount(days - days.min())) + days.min() if len(days) else days


def count_through(ordered: Days, days: Days) -> Days:
    """How many of `ordered`, which has no repeats, are no later than each of `days`."""
    if np.array_equal(ordered, days):  # as for most series of a portfolio
        return np.arange(1, len(days) + 1)
    return np.searchsorted(ordered, days, side="right")


def iso(day: int | np.integer) -> str:
    return str(np.datetime64(int(day), "D"))


def period_of(days: ArrayLike, length: Rebalance) -> Days:
    """The running number of each day's period. Weeks run from Monday to Sunday."""
    days = np.asarray(days, np.int64)
    if length == "daily":
        return days
    if length == "weekly":
        return (days + 3) // 7
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // _MONTHS[length]


def last_day_of(periods: ArrayLike, length: Rebalance) -> Days:
    """The last calendar day of each period that `period_of` numbered."""
    periods = np.asarray(periods, np.int64)
    if length == "daily":
        return periods
    if length == "weekly":
        return periods * 7 + 3
    return to_days(((periods + 1) * _MONTHS[length]).astype("datetime64[M]")) - 1


@dataclass(frozen=True)
class Sessions:
    """The days on which a market is open: weekdays, wherever no calendar reaches."""

    days: Days
    known: tuple[int, int] = (0, -1)  # the first and last day that a calendar vouches for

    def count(self, after: ArrayLike, through: ArrayLike) -> Days:
        """How many sessions are later than `after` and no later than `through`."""
        return self._rank(through) - self._rank(after)

    def is_open(self, days: Days) -> Mask:
        return self.days[self._rank(days) - 1] == days

    def following(self, days: ArrayLike) -> Days:
        return self.days[self._rank(days)]

    def preceding(self, days: ArrayLike) -> Days:
        return self.days[self._rank(np.asarray(days) - 1) - 1]

    def _rank(self, days: ArrayLike) -> Days:
        """How many sessions are no later than each of `days`."""
        return self._ranks.take(np.asarray(days) - (self.days[0] - 1), mode="clip")

    @cached_property
    def _ranks(self) -> Days:
        """The rank of every day from the one before the first session."""
        return np.cumsum(np.bincount(self.days - (self.days[0] - 1)))


@cache
def sessions_of(calendar: str | None) -> Sessions:
    """The sessions of a calendar, or weekdays for None."""
    if calendar is None:
        every = np.arange(to_day(date(1600, 1, 1)), to_day(date(2300, 1, 1)))
        return Sessions(every[(every + 3) % 7 < 5])
    weekdays, known = sessions_of(None).days, to_days(_exchange(calendar).sessions)
    days = np.concatenate([weekdays[weekdays < known[0]], known, weekdays[weekdays > known[-1]]])
    return Sessions(days, (int(known[0]), int(known[-1])))


def shared_sessions(calendars: Iterable[str | None]) -> Sessions:
    """The days on which all the named calendars are open, or weekdays if none is named."""
    return _shared_sessions(frozenset(filter(None, calendars)))


@cache
def _shared_sessions(calendars: frozenset[str]) -> Sessions:
    each = [sessions_of(calendar).days for calendar in calendars or [None]]
    return Sessions(reduce(lambda a, b: a[np.isin(a, b)], each))


def ending_calendars(calendars: Iterable[str | None], day: int) -> list[str]:
    """A warning for each calendar that has ended by `day`, or soon will."""
    ends = {name: sessions_of(name).known[1] for name in sorted(filter(None, calendars))}
    return [
        f"The calendar {name} lists no holidays after {iso(end)}. From then on every weekday "
        "counts as a session, so a holiday looks like late or missing data. Get later years with "
        f"{UPGRADE}."
        for name, end in ends.items()
        if day > end - _NOTICE_DAYS
    ]


def sessions_closed_since(calendar: str | None, as_of: date, now: datetime) -> int:
    """How many sessions after `as_of` have closed by `now`, which has a time zone.

    With no calendar, each weekday closes at 16:00 in the zone of `now`.
    """
    sessions, today = sessions_of(calendar), to_day(now)
    last_closed = today if now.hour >= _CLOSING_HOUR else today - 1
    if calendar is not None and sessions.known[0] < today <= sessions.known[1]:
        closes = _exchange(calendar).closes
        last_closed = to_days(closes.index[closes <= now])[-1]
    return max(int(sessions.count(to_day(as_of), last_closed)), 0)


def closing_times(calendar: str | None, first: date, last: date) -> dict[str, float]:
    """Each session from `first` to `last`, and the POSIX time at which it closes.

    Where no calendar reaches, each weekday closes at 16:00 UTC.
    """
    days = sessions_of(calendar).days
    days = days[(to_day(first) <= days) & (days <= to_day(last))]
    times = {iso(day): float(day * 24 + _CLOSING_HOUR) * 3600 for day in days}
    if calendar is not None:
        closes = _exchange(calendar).closes.loc[pd.Timestamp(first) : pd.Timestamp(last)]
        for day, close in zip(to_days(closes.index), closes, strict=True):
            times[iso(day)] = close.timestamp()
    return times


def last_closed_day(calendar: str | None, now: datetime) -> int:
    """The day before the next session to close. With no calendar, today's date in UTC+14."""
    latest_today = to_day(now.astimezone(UTC) + timedelta(hours=14))
    if calendar is None:
        return latest_today
    closes = _exchange(calendar).closes
    coming = to_days(closes.index[closes > now])
    return min(latest_today, int(coming[0]) - 1) if len(coming) else latest_today


@cache
def _exchange(calendar: str) -> ExchangeCalendar:
    import exchange_calendars  # slow to import, and most portfolios name no calendar

    start, end = pd.Timestamp(iso(CALENDARS_START)), pd.Timestamp(_CALENDARS_END)
    try:
        return exchange_calendars.get_calendar(calendar, start, end)
    except ValueError:  # it covers fewer years, and only an instance can say which
        bounded = exchange_calendars.get_calendar(calendar)
        start, end = max(bounded.bound_min() or start, start), min(bounded.bound_max() or end, end)
        return exchange_calendars.get_calendar(calendar, start, end)
