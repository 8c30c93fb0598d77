"""A chart's axes: their range, and a few round ticks that fit the width of a phone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ..schemas.arrays import Array
from .words import number

MOST_STEPS = 5
MOST_DATE_TICKS = 5
_EPOCH = date(1970, 1, 1)
_MAGNITUDES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e4, "k"))


@dataclass(frozen=True)
class Axis:
    """A range of values, and the labels of some of them."""

    low: float
    high: float
    labels: dict[float, str]

    def share(self, values: Array) -> Array:
        """How far along the axis each value lies, from 0 to 1."""
        return (values - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each label, after its place along the axis in percent."""
        places = 100 * self.share(np.array(list(self.labels)))
        return list(zip(places.round(2).tolist(), self.labels.values(), strict=True))


def number_axis(low: float, high: float, *, percent: bool = False) -> Axis:
    """An axis from `low` to `high`, or on to the next round step where that is near."""
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
        margin = 0.05 * abs(low) if abs(low) > 1e-12 else 0.01
        low, high = low - margin, high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / MOST_STEPS))
    for step in (factor * power for factor in (1, 2, 2.5, 5, 10, 20, 25, 50)):
        first, last = round(low / step), round(high / step)
        if last - first <= MOST_STEPS:
            values = [i * step for i in range(first, last + 1)]
            labels = dict(zip(values, _number_labels(values, step, percent), strict=True))
            return Axis(min(low, values[0]), max(high, values[-1]), labels)
    raise AssertionError("the widest step spans any range")


def log_axis(low: float, high: float) -> Axis:
    """An axis of the logarithms of numbers, to base 10, labelled with round numbers."""
    powers = range(math.floor(low), math.ceil(high) + 1)
    for factors in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        values = [f * 10.0**p for p in powers for f in factors if low <= math.log10(f) + p <= high]
        if len(values) <= MOST_STEPS + 2:
            break
    values = values[:: len(values) // (MOST_STEPS + 3) + 1]
    return Axis(low, high, {math.log10(v): _number_labels([v], v, False)[0] for v in values})


def date_axis(low: float, high: float) -> Axis:
    """An axis of days since 1970, ticked at whole days, months or years."""
    if high - low < 1:
        low, high = low - 1, high + 1
    first, last = _EPOCH + timedelta(math.ceil(low)), _EPOCH + timedelta(math.floor(high))
    labels = _day_labels(first, last) or _month_labels(first, last)
    return Axis(low, high, {(when - _EPOCH).days: label for when, label in labels.items()})


def _number_labels(values: list[float], step: float, percent: bool) -> list[str]:
    largest = max(abs(values[0]), abs(values[-1]))
    unit, suffix = (0.01, "%") if percent else _unit(largest)
    digits = next(d for d in range(20) if _is_whole(step / unit * 10**d))
    return [
        number(value / unit, f",.{digits}f") + suffix if value or percent else "0"
        for value in values
    ]


def _unit(largest: float) -> tuple[float, str]:
    for least, suffix in _MAGNITUDES:
        if largest >= least:
            return (1e3 if suffix == "k" else least), suffix
    return 1, ""


def _is_whole(value: float) -> bool:
    return value > 0.5 and abs(value - round(value)) < 1e-6


def _day_labels(first: date, last: date) -> dict[date, str]:
    """Counted back from the last day, which matters most. Empty where months would serve."""
    span = (last - first).days
    for step in (1, 2, 3, 7, 14):
        if span // step < MOST_DATE_TICKS:
            days = [last - timedelta(back) for back in range(0, span + 1, step)]
            return {each: f"{each.day} {each:%b}" for each in reversed(days)}
    return {}


def _month_labels(first: date, last: date) -> dict[date, str]:
    start = 12 * first.year + first.month - 1  # months since January of the year 0
    if first.day > 1:
        start += 1
    months = range(start, 12 * last.year + last.month)
    for step in (1, 2, 3, 6, *(12 * years for years in (1, 2, 5, 10, 20, 50, 100, 500, 2000))):
        chosen = months[-months.start % step :: step]
        if len(chosen) <= MOST_DATE_TICKS:
            starts = [date(month // 12, month % 12 + 1, 1) for month in chosen]
            # January is named by its year: a year on every label would not fit a phone.
            return {each: f"{each:%b}" if each.month > 1 else str(each.year) for each in starts}
    raise AssertionError("the widest step spans any dates")
