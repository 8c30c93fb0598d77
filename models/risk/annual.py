"""The mean and variance of a year's log return at constant weights, and its value at risk.

docs/methods/annual-var.md gives the formulas, and how the constants were chosen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np

from ...schemas.arrays import Array
from ...schemas.decision import LagEffect, RiskFigure

# Of the conditional VaR.
RECENT_SHARE = 0.6  # of its variance; the rest is the long-run variance
LEAST_OF_LAGGED = 0.7  # it never falls below this share of the long-run variance with lags
_HALF_LIFE_YEARS, _LEAST_HALF_LIFE = 1 / 12, 6  # the second is in periods
_HALF_LIVES_READ = 12
_MOST_TRUST, _YEARS_FOR_HALF_THE_TRUST = 0.8, 5  # in a positive drift


@dataclass(frozen=True, eq=False)
class Unexplained:
    """What older assets do not explain of each young one. All but `loadings` are (young,)."""

    loadings: Array  # (young, assets): how its residual moves itself and those filled in from it
    years: Array  # of its own history
    drift: Array
    same_day: Array  # annual variance
    with_lags: Array  # the same with lags, free of bias

    def rows(self, variances: Array) -> Array:
        """`F` (young, assets) with `|Fw|²` the variance that these residual `variances` give."""
        return np.sqrt(variances)[:, None] * self.loadings


@dataclass(frozen=True, eq=False)
class AnnualMoments:
    """Annual moments of `T` periods' returns (periods, assets), with `L` periods in a year."""

    returns: Array
    periods_per_year: int
    unexplained: Unexplained | None = None  # if some of the returns are filled in

    @property
    def years(self) -> float:
        return len(self.returns) / self.periods_per_year

    @cached_property
    def drift(self) -> Array:
        """`L mu` (assets,)."""
        return self.periods_per_year * self._means

    @cached_property
    def same_day(self) -> Array:
        """`L S(0)` (assets, assets)."""
        missing = self._missing[0]
        return self._deviations.T @ self._deviations / self.years + missing.T @ missing

    @cached_property
    def with_lags(self) -> Array:
        """`A = L S(0) + sum over l = 1..L-1 of (L - l)(S(l) + S(l)')` (assets, assets)."""
        missing = self._missing[1]
        return self._yearly_sums.T @ self._yearly_sums / len(self.returns) + missing.T @ missing

    @property
    def bias(self) -> float:
        """`k`: the share of the true variance that `A` averages on independent returns."""
        return _bias(self.periods_per_year, len(self.returns))

    @property
    def young_error(self) -> Array:
        """`F`, with `|Fw|²` the further error of means that rest on less than the whole window."""
        return self._missing[2]

    @cached_property
    def recent(self) -> Array:
        """`F`, with `|Fw|²` the exponential average of squared returns, as an annual figure."""
        scales = _recent_scales(self.periods_per_year, len(self.returns))
        return scales[:, None] * self.returns[-len(scales) :]

    @cached_property
    def trusted_drift(self) -> Array:
        """The part of `drift` that the conditional VaR counts on: more, the longer the history."""
        trusted = _trust(self.years) * self.drift
        if young := self.unexplained:
            trusted -= (_trust(self.years) - _trust(young.years)) * young.drift @ young.loadings
        return trusted

    def contributions(self, weights: Array) -> tuple[Array, Array]:
        """Each asset's same-day and lagged part of `w'Aw`."""
        same_day = self._deviations @ weights @ self._deviations / self.years
        whole = self._yearly_sums @ weights @ self._yearly_sums / len(self.returns)
        same_day += self._missing[0] @ weights @ self._missing[0]
        whole += self._missing[1] @ weights @ self._missing[1]
        return weights * same_day, weights * whole - weights * same_day

    def lag_effect(self) -> LagEffect:
        """How far `v / k` strays from `v0` by chance alone, in 19 windows of 20."""
        # `v / (k v0)` is like a scaled chi-square, whose cube root is close to normal.
        spread = _lag_noise(self.periods_per_year, len(self.returns)) / 9
        low, high = ((1 - spread + z * math.sqrt(spread)) ** 3 - 1 for z in (-1.96, 1.96))
        return LagEffect(self.bias, low, high)

    def figures(
        self, weights: Array, confidence: float
    ) -> tuple[RiskFigure, RiskFigure, RiskFigure]:
        """The `sqrt_time`, `lagged` and `guarded` VaR. Cash earns and risks nothing."""
        d, v0, v, guarded = self._of(weights)
        return (
            RiskFigure("sqrt_time", "year", *_loss(d - v0 / 2, v0, confidence)),
            RiskFigure("lagged", "year", *_loss(d - v0 / 2, v, confidence)),
            RiskFigure("guarded", "year", *_loss(min(d, d / 2) - v0 / 2, guarded, confidence)),
        )

    def conditional(self, weights: Array, confidence: float) -> RiskFigure:
        """The VaR that follows today's volatility. Like `guarded`, it is convex in the weights."""
        d, v0, v, guarded = self._of(weights)
        blend = (1 - RECENT_SHARE) * guarded + RECENT_SHARE * _square(self.recent @ weights)
        variance = max(blend, LEAST_OF_LAGGED * v / self.bias)
        mean = min(d, float(self.trusted_drift @ weights)) - v0 / 2
        return RiskFigure("conditional", "year", *_loss(mean, variance, confidence))

    def guarded_var(self, weights: Array, confidence: float) -> float:
        return self.figures(weights, confidence)[-1].value_at_risk

    def _of(self, weights: Array) -> tuple[float, float, float, float]:
        """`d`, `v0`, `v` and the guarded variance, from the portfolio's own returns."""
        year, own = self.periods_per_year, self.returns @ weights
        mean = float(own.sum()) / len(own)
        deviations = own - mean
        v0 = _square(deviations) / self.years
        v, error = _square(_yearly_sums(deviations, year)) / len(own), 0.0
        if self.unexplained:
            same_day, with_lags, error = (_square(rows @ weights) for rows in self._missing)
            v0, v = v0 + same_day, v + with_lags
        return year * mean, v0, v, max(v0, v / self.bias) * (1 + 1 / self.years) + error

    @cached_property
    def _missing(self) -> tuple[Array, ...]:
        """Square roots of what filled-in returns lack: of `L S(0)`, of `A`, and `young_error`."""
        if not (young := self.unexplained):
            return (self.returns[:0],) * 3
        share, larger = 1 - young.years / self.years, np.maximum(young.same_day, young.with_lags)
        return (
            young.rows(share * young.same_day),
            young.rows(share * young.with_lags * self.bias),
            young.rows(share * larger / young.years),
        )

    @cached_property
    def _means(self) -> Array:
        return np.ones(len(self.returns)) @ self.returns / len(self.returns)

    @cached_property
    def _deviations(self) -> Array:
        return self.returns - self._means

    @cached_property
    def _yearly_sums(self) -> Array:
        return _yearly_sums(self._deviations, self.periods_per_year)


def _square(vector: Array) -> float:
    return float(vector @ vector)


def _trust(years: float | Array) -> float | Array:
    return _MOST_TRUST * years / (years + _YEARS_FOR_HALF_THE_TRUST)


def _recent_scales(year: int, count: int) -> Array:
    half_life = max(_HALF_LIFE_YEARS * year, _LEAST_HALF_LIFE)
    ages = np.arange(min(count, round(_HALF_LIVES_READ * half_life)))[::-1]
    shares = 0.5 ** (ages / half_life)
    return np.sqrt(year * shares / shares.sum())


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


def _lag_noise(year: int, count: int) -> float:
    """The variance of `v / (k v0)` on independent normal returns.

    `T v` is a quadratic form in the demeaned returns, with `L - |l|` for two periods `l` apart.
    """
    lags = np.arange(1 - year, year)
    kernel = (year - np.abs(lags)).astype(float)
    sums = np.convolve(np.ones(count), kernel, "same")
    squares = kernel**2 @ (count - np.abs(lags)) - 2 * (sums @ sums) / count + sums.mean() ** 2
    return float(2 * squares / (year * count * _bias(year, count)) ** 2 - 2 / count)


def _loss(mean: float, variance: float, confidence: float) -> tuple[float, float, float]:
    volatility = math.sqrt(variance)
    return mean, volatility, value_at_risk(mean, volatility, NormalDist().inv_cdf(confidence))


def value_at_risk(log_mean: float, volatility: float, quantile: float) -> float:
    """The share of capital lost when the log return is `quantile` deviations below its mean."""
    return -math.expm1(log_mean - quantile * volatility) + 0.0  # never -0.0
