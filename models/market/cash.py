"""Interest: from a yield, a series of returns such as French's `RF`, or a Treasury bill fund."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import SettingsError
from ...schemas.periods import PERIODS_PER_YEAR
from .calendars import Days, Mask, iso, period_of
from .checks.feeds import is_late
from .faults import Fault
from .grid import Grid
from .series import Series, means_before, run_lengths

DAYS_PER_YEAR = 365
PLAUSIBLE_RATES = (-0.05, 1.0)  # a year
LARGEST_YIELD_STEP = 0.05  # from one row to the next

FUND_LOSS = -0.01  # a year, in one row: no rate has been lower, so returns that are, are a fund's
LARGEST_FUND_MOVE = 0.01  # in one row. BIL's largest, in September 2008, was 0.45%
MOST_VOLATILITY = 0.02  # a year. BIL has about 0.3%, and a broad bond fund 4%
MOST_ODD_ROWS, MOST_ODD_SHARE = 4, 0.01  # beyond both, the series is wrong and not some values
_ROWS_TO_JUDGE = 10
_ROWS_TO_STAND_STILL = 250


def known_rates(rate: Series, days: Days, periods_per_year: int) -> Array:
    """The rate last published by each day, per period. NaN with none, or only an overdue one."""
    published = rate.rows(np.isfinite(_values(rate)))
    if not len(published.days):
        return np.full(len(days), np.nan)
    rows = np.searchsorted(published.days, days, side="right") - 1
    usable = (rows >= 0) & ~is_late(rate, published.days[rows], days)
    rates = _running_rates(published)[rows] * (_rows_per_year(rate) / periods_per_year)
    return np.where(usable, rates, np.nan)


def accrue(rate: Series, grid: Grid) -> Array:
    """What cash earns from each date of `grid` to the next; NaN where no rate is known.

    A yield accrues by calendar day, at the rate known at the close before. A series of returns is
    taken as published, and accrues like a yield on the dates that it lacks. After a gap in a series
    of prices, what has already accrued is taken off the next return.
    """
    accrued = np.full(len(grid.days), np.nan)
    accrued[1:] = known_rates(rate, grid.days[:-1], DAYS_PER_YEAR) * np.diff(grid.days)
    coarser = PERIODS_PER_YEAR[rate.frequency] < PERIODS_PER_YEAR[grid.frequency]
    if rate.info.kind == "yield" or coarser:
        return accrued
    column = grid.take(rate)
    published = column.present & np.isfinite(column.returns)
    returns = np.where(published, column.returns, accrued)
    if rate.info.kind == "prices":
        lacked = run_lengths(~column.present)
        for row in np.flatnonzero(published[1:] & (lacked[:-1] > 0)) + 1:
            paid = np.nanprod(1 + accrued[row - lacked[row - 1] : row])
            returns[row] = (1 + returns[row]) / paid - 1
    return returns


def add_back(excess: Series, rate: Series) -> Series:
    """Total returns from excess ones. They start once a rate is known."""
    grid = Grid(excess.frequency, excess.days, period_of(excess.days, excess.frequency))
    returns = excess.returns + accrue(rate, grid)
    # An index of excess returns has no price that could size an order.
    total = replace(excess, returns=returns, prices=np.full(len(returns), np.nan))
    started = np.logical_or.accumulate(np.isfinite(returns))
    return total.rows(started)


def check_is_cash(rate: Series, key: str) -> None:
    """Refuse a series that is plainly no rate or bill fund, though the setting `key` names it."""
    returns = rate.returns[np.isfinite(rate.returns)]
    if len(returns) < _ROWS_TO_JUDGE:
        return
    # The median step between returns is near their volatility, whatever a few false ones do.
    volatility = np.median(np.abs(np.diff(returns))) * math.sqrt(_rows_per_year(rate))
    odd = np.count_nonzero(
        _is_odd(rate) | (rate.returns * _rows_per_year(rate) > PLAUSIBLE_RATES[1])
    )
    if volatility > MOST_VOLATILITY:
        cause = (
            f"its volatility is {volatility:.1%} a year, and cash has under {MOST_VOLATILITY:.0%}"
        )
    elif odd > max(MOST_ODD_ROWS, MOST_ODD_SHARE * len(returns)):
        cause = f"{odd:,} of its {len(returns):,} returns are too large for cash"
    elif rate.info.kind == "prices" and len(returns) >= _ROWS_TO_STAND_STILL and not returns.any():
        cause = "it never moves, so the interest that it pays out is missing"
    else:
        return
    raise SettingsError(
        f"{key}: {rate.name} is read as {rate.info.kind}, and is not cash: {cause}. Name a "
        f"Treasury bill fund, with its dividends, or a rate. If it is a yield, give "
        f'{rate.info.source} values = "yield".'
    )


def find_odd_rates(rate: Series) -> Iterator[Fault]:
    """Values that are no rate of interest. A rate that stands still is ordinary."""
    values, of_fund = _values(rate), _is_of_fund(rate)
    for row in np.flatnonzero(_is_odd(rate)):
        day, annual = rate.days[row], values[row] * _rows_per_year(rate)
        text = f"is {annual:.1%} a year on {iso(day)}, which is odd for its rate of interest."
        if of_fund[row]:
            text = f"moved {values[row]:+.1%} on {iso(day)}, which is too much for cash."
        yield rate.fault("suspect", day, text)


def _is_odd(rate: Series) -> Mask:
    annual = _values(rate) * _rows_per_year(rate)
    lowest, highest = PLAUSIBLE_RATES
    odd = (annual < lowest) | (annual > highest)
    if rate.info.kind == "yield":
        steps = np.abs(np.diff(annual, prepend=annual[:1])) > LARGEST_YIELD_STEP
        return odd | steps & ~np.append(False, (odd | steps)[:-1])  # the way back is no new fault
    return odd & ~(_is_of_fund(rate) & (np.abs(rate.returns) <= LARGEST_FUND_MOVE))


def _is_of_fund(rate: Series) -> Mask:
    """The rows that must be a fund's and not a rate: prices, or returns from the first loss on."""
    losses = rate.returns * _rows_per_year(rate) < FUND_LOSS  # A yield has no returns.
    return np.logical_or.accumulate(losses) | (rate.info.kind == "prices")


def _running_rates(rate: Series) -> Array:
    """The rate at each row. One return of a fund is mostly noise, so it has a quarter's mean."""
    of_fund = _is_of_fund(rate)
    if not of_fund.any():
        return _values(rate)
    sound = np.where(_is_odd(rate), np.nan, rate.returns)
    [means] = means_before(np.append(sound, np.nan), [_rows_per_year(rate) // 4])
    return np.where(of_fund, means[1:], rate.returns)


def _values(rate: Series) -> Array:
    return rate.levels if rate.info.kind == "yield" else rate.returns


def _rows_per_year(rate: Series) -> int:
    return 1 if rate.info.kind == "yield" else PERIODS_PER_YEAR[rate.frequency]
