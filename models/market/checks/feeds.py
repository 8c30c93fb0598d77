"""Whether each series still arrives: a dead feed is not "nothing new"."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
from numpy.typing import ArrayLike

from ....schemas.errors import DataError, list_faults
from ..calendars import Mask, iso, last_day_of, period_of, sessions_closed_since
from ..series import Series


def is_late(series: Series, newest: ArrayLike, today: ArrayLike) -> Mask:
    """Whether a series whose last row is on `newest` is past its `max_lag_days` on `today`.

    A daily series is never late while its market has stayed closed. For a weekly or monthly one,
    the days count from the end of the first missing period.
    """
    newest, today = np.asarray(newest), np.asarray(today)
    if series.frequency == "daily":
        late = (today - newest > series.lag_limit) & (series.sessions.following(newest) < today)
    else:
        due = last_day_of(period_of(newest, series.frequency) + 1, series.frequency)
        late = today - due > series.lag_limit
    return late & (series.lag_limit > 0)


def check_feeds(feeds: Sequence[Series], assets: Sequence[Series]) -> None:
    """Refuse the `feeds` that end too long before the last row of any of `assets`."""
    newest = max(int(series.days[-1]) for series in assets)
    behind = _periods_behind(assets)
    faults = [
        f"{series.info.origin}: {series.name} ends on {iso(series.days[-1])}, "
        f"{newest - series.days[-1]} days before the others ({iso(newest)}). "
        f"The source {series.info.source} allows {series.lag_limit}."
        for series in feeds
        if series.name in behind or is_late(series, series.days[-1], newest)
    ]
    if faults:
        raise DataError(
            list_faults("A series has stopped, so the portfolio cannot be updated:", faults)
            + "\nBring it up to date, or raise its source's max_lag_days if it is only late. If "
            "it has ended for good, take it out of the portfolio: a holding needs prices until "
            'it is sold. A backtest or a paper book can sell it for you: on_delisting = "sell".'
        )


def _periods_behind(assets: Sequence[Series]) -> set[str]:
    """The weekly or monthly assets that lag others of their frequency by over `max_lag_days`."""
    coarse = [series for series in assets if series.frequency != "daily"]
    ends = {
        s.name: int(last_day_of(period_of(s.days[-1], s.frequency), s.frequency)) for s in coarse
    }
    newest = {s.frequency: ends[s.name] for s in sorted(coarse, key=lambda s: ends[s.name])}
    return {s.name for s in coarse if 0 < s.lag_limit < newest[s.frequency] - ends[s.name]}


def late_sources(feeds: Sequence[Series], today: int) -> dict[str, str]:
    """A sentence for each source whose newest row is beyond its limit."""
    newest = {s.info.source: s for s in sorted(feeds, key=lambda series: series.days[-1])}
    return {
        source: f"The source {source} ends on {iso(series.days[-1])}, "
        f"{today - series.days[-1]:,} days ago, and its max_lag_days is {series.lag_limit}."
        for source, series in sorted(newest.items())
        if is_late(series, series.days[-1], today)
    }


def awaited_closes(feeds: Sequence[Series], now: datetime) -> str | None:
    """A sentence on the series that come on the day, and lack a session that has closed."""
    prompt = [s for s in feeds if s.comes_same_day and s.frequency == "daily"]
    ends = {(series.calendar, iso(series.days[-1])) for series in prompt}
    behind = {end for end in ends if sessions_closed_since(end[0], date.fromisoformat(end[1]), now)}
    owing = [series for series in prompt if (series.calendar, iso(series.days[-1])) in behind]
    if not owing:
        return None
    first = min(owing, key=lambda series: series.days[-1])
    others = f" and {len(owing) - 1:,} more" if len(owing) > 1 else ""
    return (
        f"The latest close of {first.name}{others} has not arrived: the source "
        f"{first.info.source} has it up to {iso(first.days[-1])}."
    )
