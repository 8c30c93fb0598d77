"""Series that a covariance cannot tell apart: from nothing, or from each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....schemas.arrays import Array
from ..calendars import Mask, iso
from ..faults import Fault
from ..series import Series

CONSTANT = 1e-12  # the range of a series that does not vary
IDENTICAL = 1e-6  # the largest difference between a series and a rounded copy of it


def may_be_redundant(table: Array) -> Mask:
    """For each row of (periods, assets): false if no window that ends there can be redundant.

    That takes two rows to tell, and spares most dates the search of a whole window.
    """
    with np.errstate(invalid="ignore"):  # Infinite returns are faults, found apart.
        still = np.abs(table[1:] - table[:-1]) <= CONSTANT
        alike = np.diff(np.sort(table[1:] + table[:-1], axis=1), axis=1) <= 3 * IDENTICAL
    return np.append(True, still.any(axis=1) | alike.any(axis=1))


def find_redundant(
    returns: Array, series: Sequence[Series], first: int, last: int, day: int
) -> Iterator[Fault]:
    """The `series` of a window (periods, assets) that never vary, or that copy another.

    Its periods end from `first` to `last`, and it is seen on `day`.
    """
    columns, span = np.ascontiguousarray(returns.T), f"from {iso(first)} to {iso(last)}"
    usable = np.flatnonzero(np.isfinite(columns).all(axis=1))
    flat = np.ptp(columns[usable], axis=1) <= CONSTANT
    for place in usable[flat]:
        text = f"is constant {span}. Correct it or take it out; for cash, set cash_rate."
        yield series[place].fault("unusable", day, text)

    # Only those that agree in their last return are worth comparing in full.
    varying = usable[~flat]
    latest = columns[varying, -1]
    pairs = np.argwhere(np.triu(abs(latest[:, None] - latest) <= IDENTICAL, 1))
    copied: set[int] = set()
    for original, copy in varying[pairs]:
        if copy not in copied and np.abs(columns[original] - columns[copy]).max() <= IDENTICAL:
            copied.add(copy)
            text = f"is a duplicate of {series[original].name} {span}. Take one of them out."
            yield series[copy].fault("unusable", day, text)
