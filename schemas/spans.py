"""A day, month, quarter or year, as people write it."""

from __future__ import annotations

import calendar
import re
from datetime import date, timedelta

_PERIOD = re.compile(r"(\d{4})(?:[- ]?Q([1-4])|[-/]?(\d\d)|[-/](\d))?", re.IGNORECASE)
_QUARTER_FIRST = re.compile(r"(Q[1-4])[- ]?(\d{4})", re.IGNORECASE)
_WEEK = re.compile(r"\d{4}-?W\d\d")


def days_spanned(text: str) -> tuple[date, date]:
    """The first and last day of `2016`, `2016-Q3`, `2016-09` or `2016-09-30`, or a ValueError."""
    text = _QUARTER_FIRST.sub(r"\2\1", text.strip())
    if not (found := _PERIOD.fullmatch(text)):
        day = date.fromisoformat(text)  # For a week, such as 2016-W10, this is its Monday.
        return day, day + timedelta(days=6 if _WEEK.fullmatch(text) else 0)
    year, quarter, month = int(found[1]), found[2], found[3] or found[4]
    if quarter:
        first, last = 3 * int(quarter) - 2, 3 * int(quarter)
    elif month:
        first = last = int(month)
    else:
        first, last = 1, 12
    return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
