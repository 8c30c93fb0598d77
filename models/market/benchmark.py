"""The benchmark: a policy mix that drifts with its series, and is restored on rebalancing dates."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from ...schemas.arrays import Array
from .calendars import Days, Mask, period_of
from .grid import Grid
from .inputs import Inputs
from .panel import make_panel


class PolicyMix:
    """Weights that are restored, at once and at no cost, at the close of some of `days`.

    `returns` is (days, the names of `weights`). `ends` marks the days that are known to end a
    rebalancing period, and `periods` numbers each day's period.
    """

    def __init__(
        self, weights: Mapping[str, float], days: Days, returns: Array, ends: Mask, periods: Days
    ) -> None:
        self.names, self._weights = list(weights), np.array(list(weights.values()))
        self._days, self._returns = days, returns
        # As for the portfolio, a period whose end came unannounced is made up for a close later.
        self._late = np.append(False, (np.diff(periods) != 0) & ~ends[:-1]) & ~ends
        self._restored = np.flatnonzero(ends | self._late).tolist()

    def weights(self, day: int, opened: int) -> Array:
        """After the close of `day`, for a book that opened on `opened`: the mix starts with it."""
        row, first = np.searchsorted(self._days, [day, opened], side="right") - 1
        place = bisect_right(self._restored, row)
        start = max(first, self._restored[place - 1] if place else 0)
        if start == first + 1 and self._late[start]:
            start = first
        values = self._weights * np.prod(1 + self._returns[start + 1 : row + 1], axis=0)
        return values / values.sum()


def returns_over(inputs: Inputs, name: str, ends: Days) -> Array:
    """One series' return over the modelled periods after `ends[0]`; NaN where it is not known.

    They are matched by period, since a month of the assets may be dated on a Sunday.
    """
    frequency = inputs.portfolio.frequency
    grid = Grid(frequency, ends, period_of(ends, frequency))
    panel = make_panel(grid, [name], inputs.series, inputs.routes)
    present = panel.present[:, 0]
    return np.where(present[1:] & present[:-1], panel.returns[1:, 0], np.nan)
