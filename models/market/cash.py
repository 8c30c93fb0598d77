"""Interest, from a yield or from a series of returns such as French's `RF`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...schemas.arrays import Array
from ...schemas.periods import PERIODS_PER_YEAR
from .calendars import Days, iso, period_of
from .faults import Fault
from .feeds import is_late
from .grid import Grid
from .series import Series

DAYS_PER_YEAR = 365
PLAUSIBLE_RATES = (-0.05, 1.0)  # a year
LARGEST_YIELD_STEP = 0.05  # from one row to the next


def known_rates(rate: Series, days: Days, periods_per_year: int) -> Array:
    """The rate last published by each day, per period. NaN with none, or only an overdue one."""
    published = rate.rows(np.isfinite(_values(rate)))
    if not len(published.days):
        return np.full(len(days), np.nan)
    rows = np.searchsorted(published.days, days, side="right") - 1
    usable = (rows >= 0) & ~is_late(rate, published.days[rows], days)
    rates = _values(published)[rows] * (_rows_per_year(rate) / periods_per_year)
    return np.where(usable, rates, np.nan)


def accrue(rate: Series, grid: Grid) -> Array:
    """What cash earns from each date of `grid` to the next; NaN where no rate is known.

    A yield accrues by calendar day, at the rate known at the close before. So does a series of
    returns on the dates that it lacks; on the others it is taken as published.
    """
    accrued = np.full(len(grid.days), np.nan)
    accrued[1:] = known_rates(rate, grid.days[:-1], DAYS_PER_YEAR) * np.diff(grid.days)
    coarser = PERIODS_PER_YEAR[rate.frequency] < PERIODS_PER_YEAR[grid.frequency]
    if rate.info.kind == "yield" or coarser:
        return accrued
    column = grid.take(rate)
    published = column.present & np.isfinite(column.returns)
    return np.where(published, column.returns, accrued)


def add_back(excess: Series, rate: Series) -> Series:
    """Total returns from excess ones. They start once a rate is known."""
    grid = Grid(excess.frequency, excess.days, period_of(excess.days, excess.frequency))
    returns = excess.returns + accrue(rate, grid)
    # An index of excess returns has no price that could size an order.
    total = replace(excess, returns=returns, prices=np.full(len(returns), np.nan))
    started = np.logical_or.accumulate(np.isfinite(returns))
    return total.rows(started)


def find_odd_rates(rate: Series) -> Iterator[Fault]:
    """Values that are no rate of interest. A rate that stands still is ordinary."""
    annual = _values(rate) * _rows_per_year(rate)
    lowest, highest = PLAUSIBLE_RATES
    odd = (annual < lowest) | (annual > highest)
    if rate.info.kind == "yield":
        steps = np.abs(np.diff(annual, prepend=annual[:1])) > LARGEST_YIELD_STEP
        odd |= steps & ~np.append(False, (odd | steps)[:-1])  # the way back is no second fault
    for row in np.flatnonzero(odd):
        day = rate.days[row]
        text = f"is {annual[row]:.1%} a year on {iso(day)}, which is odd for its rate of interest."
        yield rate.fault("suspect", day, text)


def _values(rate: Series) -> Array:
    return rate.levels if rate.info.kind == "yield" else rate.returns


def _rows_per_year(rate: Series) -> int:
    return 1 if rate.info.kind == "yield" else PERIODS_PER_YEAR[rate.frequency]
