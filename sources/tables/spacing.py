"""How far apart a series' rows are, and the dates of monthly ones."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ...schemas.data import Note

Spacing = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

_LONGEST_GAP: dict[Spacing, int] = {"daily": 4, "weekly": 19, "monthly": 75, "quarterly": 200}
_RECENT_ROWS = 20
_LAST_WEEK = np.timedelta64(7, "D")
_LONG_AGO = np.timedelta64(3653, "D")


def find_spacing(dates: np.ndarray, whole_months: bool) -> Spacing:
    """Judge by the median gap between all rows, or between the latest if that is shorter."""
    gaps = np.diff(dates.astype("M8[D]")).astype(int)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return "monthly" if whole_months else "daily"
    usual = min(np.median(gaps), np.median(gaps[-_RECENT_ROWS:]))
    for spacing, longest in _LONGEST_GAP.items():
        if usual <= longest:
            return spacing
    return "yearly"


def date_rows(dates: np.ndarray, spacing: Spacing) -> tuple[np.ndarray, list[Note]]:
    """The date to store for each row of a series, or NaT to skip it, with notes on what is odd."""
    if spacing == "monthly":
        return _month_ends(dates)
    if spacing == "quarterly":
        note = Note("skipped, since quarterly rows are too far apart to use.", "warning")
        return np.full_like(dates, "NaT"), [note]
    if spacing == "yearly":
        return dates, []
    notes = _dated_at_the_start(dates) if spacing == "weekly" else _coarser_stretch(dates)
    if dates[-1] > np.datetime64("today") + np.timedelta64(1, "D"):
        notes.append(Note("the last row is dated in the future. Check it.", "warning"))
    return dates, notes


def _month_ends(dates: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """Monthly `dates` on their months' last days, and NaT for a last month that is unfinished."""
    days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
    one_day = np.timedelta64(1, "D")
    ends = (months + np.timedelta64(1, "M")).astype("M8[D]") - one_day
    near_end = ends - days < _LAST_WEEK
    closes_months = 2 * near_end.sum() >= len(days)
    # Among rows that close their months, one from the middle is a launch or a latest price.
    moved = np.append(months[1:] != months[:-1], True) & (near_end | ~closes_months)
    dated, notes = np.where(moved, ends, days), []
    if not closes_months:
        notes.append(Note("each monthly row is taken as its whole month, and dated at the end."))
    if closes_months:  # one weekday may be left, since it may be a holiday
        unfinished = np.busday_count(days[-1] + one_day, ends[-1] + one_day) > 1
    else:
        unfinished = len(days) > 1 and months[-1] == months[-2]
    today = np.datetime64("today")
    if unfinished or (months[-1] == today.astype("M8[M]") and ends[-1] > today):
        dated[months == months[-1]] = None
        notes.append(Note(f"skipped {months[-1]}, which is not a whole month yet."))
    return dated.astype(dates.dtype), notes


def _dated_at_the_start(dates: np.ndarray) -> list[Note]:
    """A warning on weekly rows that are dated as Yahoo dates them, days before their close."""
    if np.is_busday(dates.astype("M8[D]"), "Sun Mon").mean() < 0.9:
        return []
    message = "the weeks are dated on Sunday or Monday. Each row must bear the date of its close."
    return [Note(message, "warning")]


def _coarser_stretch(dates: np.ndarray) -> list[Note]:
    """A note on the latest run of weekly or monthly rows in a daily series."""
    days = dates.astype("M8[D]")
    gaps = np.diff(days).astype(int)
    for name, apart, least in (("monthly", gaps >= 25, 2), ("weekly", gaps >= 6, 5)):
        edges = np.flatnonzero(np.diff(apart, prepend=False, append=False)).reshape(-1, 2)
        if len(runs := edges[edges[:, 1] - edges[:, 0] >= least]):
            first, last = days[runs[-1]]
            message = (
                f"the rows from {first} to {last} are {name}, in a daily series. "
                "A daily portfolio whose window reaches them will stop."
            )
            return [Note(message, "info" if days[-1] - last > _LONG_AGO else "warning")]
    return []
