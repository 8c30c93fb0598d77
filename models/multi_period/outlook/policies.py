"""The weights that later decisions will choose, on every path at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from ....schemas.arrays import Array
from ..rules import Rule
from ..scenarios import Timetable
from .frontier import Frontier

# Funded ratios: what selling everything would grow to in cash, over the target.
_BELOW = 1 - np.geomspace(1, 1e-4, 48)
_ABOVE = 1 + np.geomspace(1e-3, 3, 16)
_NEAR = 0.05  # of the most risk: a decision that takes less is near its target
_TINY_GAPS = 12  # the last ratios below 1, which are within 0.1% of it
# There a fitted rule takes less risk than the exact optimum: by this much for each unit of a
# step's Sharpe ratio, as measured on real decisions.
_CAUTION = 0.25


class Wanted(NamedTuple):
    """What a decision would hold if trading were free."""

    weights: Array  # (assets, paths)
    periods: int  # that it expects to hold them for


class Policy(Protocol):
    """A decision whose orders fill at `date`, given what selling everything (paths,) would fetch.

    That is in the money of the horizon, for a wealth of 1 today.
    """

    def __call__(self, date: int, wealth: Array) -> Wanted: ...


@dataclass(frozen=True)
class ByRule:
    """Decisions that keep to a rule of the price of risk (steps, paths), or to a constant one."""

    rule: Rule
    timetable: Timetable
    signal: Array

    def __call__(self, date: int, wealth: Array) -> Wanted:
        dates = self.timetable.dates
        step = int(np.searchsorted(dates, date, side="right")) - 1
        weights = self.rule.weights(step, self.signal[step, : len(wealth)])
        return Wanted(weights.T, dates[1] - dates[0])


class Replanning:
    """Decisions that each plan anew for a shortfall, in steps that shorten as the date nears.

    Today's rule says little of them: its steps stay long, and the last few short ones decide
    whether the target is reached. Fitting a rule for every date and path would take hours. So
    their first steps come from a dynamic programme over the funded ratio, on the frontier.
    """

    def __init__(
        self,
        frontier: Frontier,
        target: float,
        timetable_from: Callable[[int], Timetable],
        can_lock_in: bool,
        margin: float,
    ) -> None:
        self._frontier, self._target, self._timetable_from = frontier, target, timetable_from
        self._ratios = np.concatenate([_BELOW, [1.0], [] if can_lock_in else _ABOVE])
        self._can_lock_in, self._nearest = can_lock_in, 1 / (1 + margin)
        self._levels: dict[int, Array] = {}
        self._tables: dict[tuple[int, int], Array] = {}

    def __call__(self, date: int, wealth: Array) -> Wanted:
        timetable = self._timetable_from(date)
        length = timetable.dates[1] - date
        key = length, round((timetable.dates[-1] - date) / length)
        if key not in self._tables:
            self._tables[key] = self._table(*key, timetable.most_steps)
        ratio = wealth / self._target
        ratio = np.where(ratio < 1, np.minimum(ratio, self._nearest), ratio)
        weights = [np.interp(ratio, self._ratios, each) for each in self._tables[key]]
        return Wanted(np.array(weights), length)

    def _table(self, length: int, steps: int, most_steps: int) -> Array:
        """The first weights (assets, ratios) of a plan of so many `steps` of `length` periods."""
        if length not in self._levels:
            self._levels[length] = self._solve(length, most_steps)
        frontier = self._frontier
        weights = frontier.weights[self._levels[length][steps - 1]].T
        risk = np.sqrt(frontier.variance(weights))
        if not (self._can_lock_in and risk[-2] > 1e-9):
            return weights
        # Just short of the target, risk is in proportion to the gap. That proportion hardly moves
        # the fan, but it decides how many paths cross the line, so it is matched with care.
        gaps, sharpe = 1 - self._ratios, frontier.mean @ weights[:, -2] / risk[-2] * np.sqrt(length)
        per_gap = np.mean(risk[-_TINY_GAPS - 1 : -1] / gaps[-_TINY_GAPS - 1 : -1])
        fitted = gaps * per_gap / (1 + _CAUTION * sharpe * (steps > 1))
        is_near = fitted < np.maximum(risk, _NEAR * risk.max())
        return weights * np.divide(fitted, risk, out=np.ones_like(risk), where=is_near & (risk > 0))

    def _solve(self, length: int, most_steps: int) -> Array:
        """The best level of risk (steps left - 1, ratios), in steps of `length` periods.

        On the grid, the shortfall to expect is a sum of puts. A step's return is taken as normal.
        """
        frontier, ratios = self._frontier, self._ratios
        mean = np.expm1(length * frontier.mean) @ frontier.weights.T
        spread = np.sqrt(length * frontier.variance(frontier.weights.T)) * (1 + mean)
        gaps = ratios[1:] - np.outer(ratios, 1 + mean)[..., None]  # (ratios, levels, strikes)
        at_risk = np.outer(ratios, np.abs(spread))[..., None] + 1e-14
        z = gaps / at_risk
        puts = gaps * ndtr(z) + at_risk * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        values, levels = np.maximum(1 - ratios, 0), []
        for _ in range(most_steps):
            expected = puts @ np.diff(np.diff(values) / np.diff(ratios), append=0)
            values = expected.min(axis=1)
            # Of levels that do equally well, the least risky.
            levels.append((expected <= values[:, None] * (1 + 1e-7) + 1e-12).argmax(axis=1))
            values = values - values[-1]
        return np.array(levels)
