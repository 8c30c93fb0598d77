"""Holes in the data: returns that are missing, and gaps too long to bridge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..calendars import (
    CALENDARS_START,
    UPGRADE,
    Days,
    Mask,
    Sessions,
    iso,
    period_of,
    shared_sessions,
)
from ..faults import Fault
from ..grid import Grid, period_ends
from ..series import Series

LONGEST_GAP = 5  # sessions
LONGEST_EARLY_GAP = 10  # weekdays, before any calendar: New York closed for 7 in March 1933


def find_holes(series: Series) -> Iterator[Fault]:
    """Every missing return and long gap of one series."""
    yield from _unusable_returns(series)
    if series.frequency != "daily":
        yield from _skipped_periods(series)
        return
    days = series.days
    skipped, too_long = _skipped_sessions(days, series.sessions)
    if series.info.kind == "returns":
        # Unlike the next price, the next return does not make up for a session that has no row.
        first, last = series.sessions.known
        too_long |= (skipped > 0) & (days[:-1] >= first) & (days[1:] <= last)
    for row in np.flatnonzero(too_long):
        what = "price" if series.info.kind == "prices" else "return"
        count = f"{skipped[row]} session{'s' if skipped[row] > 1 else ''}"
        limit = f", and at most {LONGEST_GAP} may be missing" if what == "price" else ""
        span = f"between {iso(days[row])} and {iso(days[row + 1])}"
        text = (
            f"has no {what} for {count} {span}{limit}. {_cures(series, days[row], days[row + 1])}"
        )
        yield series.fault("gap", days[row + 1], text)


def find_unshared_spans(grid: Grid, members: Sequence[Series]) -> Iterator[Fault]:
    """Long spans with no shared date, caused by short gaps in one series after another."""
    if grid.frequency != "daily":
        return
    sessions = shared_sessions(series.calendar for series in members)
    skipped, too_long = _skipped_sessions(grid.days, sessions)
    for row in np.flatnonzero(too_long):
        after, day = grid.days[row : row + 2]
        within = [s.rows((s.days >= after) & (s.days <= day)) for s in members]
        within = [s for s in within if len(s.days) > 1 and s.days[0] == after]
        if within and not any(_skipped_sessions(s.days, s.sessions)[1].any() for s in within):
            yield min(within, key=lambda series: len(series.days)).fault(
                "gap",
                day,
                f"shares no date with the other series for {skipped[row]} sessions between "
                f"{iso(after)} and {iso(day)}, and at most {LONGEST_GAP} may be missing.",
            )


def _cures(series: Series, start: int, end: int) -> str:
    name, (first, last) = series.calendar, series.sessions.known
    if name is None:
        if_closed = "give its source that market's calendar"
    elif end > last:
        if_closed = f"the calendar {name} cannot know, since it ends on {iso(last)}: try {UPGRADE}"
    elif start < first:
        if_closed = f"the calendar {name} cannot know, since it starts on {iso(first)}"
    else:
        if_closed = f"check that {name} is that market's calendar, and try {UPGRADE}"
    return f"Fill it in, or use a window that starts later; if its market was closed, {if_closed}."


def _skipped_sessions(days: Days, sessions: Sessions) -> tuple[Days, Mask]:
    """The sessions between each day and the next, and whether they are too many."""
    skipped = sessions.count(days[:-1], days[1:] - 1)
    return skipped, skipped > np.where(days[1:] < CALENDARS_START, LONGEST_EARLY_GAP, LONGEST_GAP)


def _unusable_returns(series: Series) -> Iterator[Fault]:
    usable = np.isfinite(series.returns) & (series.returns > -1)
    usable[:1] |= series.info.kind == "prices"
    for row in np.flatnonzero(~usable):
        day, value = series.days[row], series.returns[row]
        if np.isnan(value):
            text = f"has no return on {iso(day)}. {_cures(series, day, day)}"
        else:
            text = f"has a return of {value:.0%} on {iso(day)}, which cannot be. Correct it."
        yield series.fault("unusable", day, text)


def _skipped_periods(series: Series) -> Iterator[Fault]:
    days = series.days[period_ends(series, series.frequency)]
    for row in np.flatnonzero(np.diff(period_of(days, series.frequency)) > 1):
        text = f"is {series.frequency}, but has no row between {iso(days[row])} and"
        yield series.fault("gap", days[row + 1], f"{text} {iso(days[row + 1])}.")
