"""The mean and variance of a year's log return at constant weights, and its value at risk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np

from ...schemas.arrays import Array
from ...schemas.decision import RiskFigure


@dataclass(frozen=True, eq=False)
class AnnualMoments:
    """Annual moments of `T` periods' returns (periods, assets), with `L` periods in a year."""

    returns: Array
    periods_per_year: int

    @property
    def years(self) -> float:
        return len(self.returns) / self.periods_per_year

    @cached_property
    def drift(self) -> Array:
        """`L mu` (assets,)."""
        return self.periods_per_year * self.returns.mean(axis=0)

    @cached_property
    def same_day(self) -> Array:
        """`L S(0)` (assets, assets)."""
        return self._deviations.T @ self._deviations / self.years

    @cached_property
    def with_lags(self) -> Array:
        """`A = L S(0) + sum over l = 1..L-1 of (L - l)(S(l) + S(l)')` (assets, assets)."""
        return self._yearly_sums.T @ self._yearly_sums / len(self.returns)

    @property
    def bias(self) -> float:
        """`k`: the share of the true variance that `A` averages on independent returns."""
        return _bias(self.periods_per_year, len(self.returns))

    def contributions(self, weights: Array) -> tuple[Array, Array]:
        """Each asset's same-day and lagged part of `w'Aw`."""
        same_day = weights * (self._deviations @ weights @ self._deviations) / self.years
        whole = weights * (self._yearly_sums @ weights @ self._yearly_sums) / len(self.returns)
        return same_day, whole - same_day

    def figures(
        self, weights: Array, confidence: float
    ) -> tuple[RiskFigure, RiskFigure, RiskFigure]:
        """The `sqrt_time`, `lagged` and `guarded` VaR. Cash earns and risks nothing."""
        year, own = self.periods_per_year, self.returns @ weights
        mean = float(own.sum()) / len(own)
        deviations = own - mean
        sums = _yearly_sums(deviations, year)
        d, v0 = year * mean, float(deviations @ deviations) / self.years
        v = float(sums @ sums) / len(own)
        quantile = NormalDist().inv_cdf(confidence)

        def moments(mean: float, variance: float) -> tuple[float, float, float]:
            return mean, math.sqrt(variance), value_at_risk(mean, math.sqrt(variance), quantile)

        guarded_variance = max(v0, v / self.bias) * (1 + 1 / self.years)
        return (
            RiskFigure("sqrt_time", "year", *moments(d - v0 / 2, v0)),
            RiskFigure("lagged", "year", *moments(d - v0 / 2, v)),
            RiskFigure("guarded", "year", *moments(min(d, d / 2) - v0 / 2, guarded_variance)),
        )

    def guarded_var(self, weights: Array, confidence: float) -> float:
        return self.figures(weights, confidence)[-1].value_at_risk

    @cached_property
    def _deviations(self) -> Array:
        return self.returns - self.drift / self.periods_per_year

    @cached_property
    def _yearly_sums(self) -> Array:
        return _yearly_sums(self._deviations, self.periods_per_year)


def _yearly_sums(deviations: Array, year: int) -> Array:
    """`deviations` (periods, ...) summed over each run of `L` periods that overlaps the window.

    Two periods `l` apart share `L - l` runs, so the squares of these sums add up to `T A`.
    """
    count = len(deviations)
    totals = np.empty((count + year - 1, *deviations.shape[1:]))
    deviations.cumsum(axis=0, out=totals[:count])
    totals[count:] = totals[count - 1]
    return np.concatenate([totals[:year], totals[year:] - totals[:-year]])


@cache
def _bias(year: int, count: int) -> float:
    lags = np.arange(1, year)
    return float(1 - (year + 2 * (year - lags) @ (1 - lags / count)) / (year * count))


def value_at_risk(log_mean: float, volatility: float, quantile: float) -> float:
    """The share of capital lost when the log return is `quantile` deviations below its mean."""
    return -math.expm1(log_mean - quantile * volatility) + 0.0  # never -0.0
