"""Instruments whose data ends while the others go on, for `on_delisting = "sell"`.

One is delisted only if it has no later row at all, and is both overdue and silent for longer than
a gap that is bridged. Until then a run waits for it. No decision up to its last close knows, and
the book sells it on the close after, so a catch-up equals the runs that waited.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ....schemas.data import Note
from ....schemas.periods import Frequency
from ..calendars import iso, last_day_of, period_of
from ..currencies import Route
from ..grid import period_ends
from ..series import Observations, Series
from .feeds import is_late
from .gaps import LONGEST_GAP

# In sessions. One missing week or month may still come, and two will not.
_LONGEST_SILENCE = {"daily": LONGEST_GAP, "weekly": 7, "monthly": 31}
_MOST_NAMED = 5


def find_ended(names: Iterable[str], observations: Observations, data_end: int) -> list[str]:
    """The `names` that end before `data_end`. Not if all of a source's series end together."""

    def has_ended(name: str) -> bool:
        last, feed = observations.last_day(name), observations.last_days_beside(name)
        return max(feed) > last or feed.count(last) == 1

    early = (name for name in names if observations.last_day(name) < data_end)
    return [name for name in early if has_ended(name)]


def find_delisted(ended: Iterable[Series], data_end: int, frequency: Frequency) -> dict[str, int]:
    """The `ended` series that count as delisted, each with the last day that it is needed."""
    delisted = {}
    for series in ended:
        if not len(ends := period_ends(series, frequency)):
            continue
        last, sessions = series.days[-1], series.sessions
        overdue = is_late(series, last, data_end) or not series.lag_limit
        if overdue and sessions.count(last, data_end) > _LONGEST_SILENCE[series.frequency]:
            whole = last_day_of(period_of(series.days[ends[-1]], frequency), frequency)
            delisted[series.name] = int(
                sessions.following(last) - 1 if frequency == "daily" else whole
            )
    return delisted


def last_growth(name: str, after: int, series: Mapping[str, Series], route: Route) -> float:
    """A holding's growth, in the base currency, from the close of `after` to its own last."""
    last = series[name].days[-1]

    def growth(of: Series) -> float:
        return float(np.prod(1 + of.returns[(of.days > after) & (of.days <= last)]))

    rates = [growth(series[rate]) ** (1 if times else -1) for rate, times in route.items()]
    return growth(series[name]) * float(np.prod(rates))


def delisting_notes(delisted: Sequence[Series]) -> tuple[Note, ...]:
    """One warning for all of them, which names the latest."""
    if not delisted:
        return ()
    latest = sorted(delisted, key=lambda series: (-series.days[-1], series.name))
    named = ", ".join(f"{s.name} on {iso(s.days[-1])}" for s in latest[:_MOST_NAMED])
    more = f" and {len(latest) - _MOST_NAMED:,} more" if len(latest) > _MOST_NAMED else ""
    message = (
        f"Taken as delisted, and sold at the last close: {named}{more}. This flatters the result, "
        "since a real holder often gets less. The other assets take up the weight."
    )
    return (Note(message, "warning"),)
