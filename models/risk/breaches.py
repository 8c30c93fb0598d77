"""How often realised losses passed a value at risk, and whether that fits its confidence."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...schemas.arrays import Array


@dataclass(frozen=True)
class LikelihoodRatio:
    """A test whose small `p_value` rejects the VaR. Both are NaN where there is nothing to test."""

    statistic: float
    p_value: float


def kupiec(breaches: ArrayLike, confidence: float) -> LikelihoodRatio:
    """Kupiec's test that a series of booleans is true in `1 - confidence` of its periods."""
    hits = np.asarray(breaches, bool)
    if not hits.size:
        return LikelihoodRatio(math.nan, math.nan)
    promised = hits.sum() * math.log(1 - confidence) + (~hits).sum() * math.log(confidence)
    return _one_degree(2 * (_best_log_likelihood(hits) - promised))


def independence(breaches: ArrayLike) -> LikelihoodRatio:
    """Christoffersen's test that a breach is no more or less likely just after another."""
    hits = np.asarray(breaches, bool)
    if hits.size < 2:
        return LikelihoodRatio(math.nan, math.nan)
    before, after = hits[:-1], hits[1:]
    chain = _best_log_likelihood(after[before]) + _best_log_likelihood(after[~before])
    return _one_degree(2 * (chain - _best_log_likelihood(after)))


def christoffersen(breaches: ArrayLike, confidence: float) -> LikelihoodRatio:
    """Christoffersen's test of conditional coverage: the rate and independence together."""
    statistic = kupiec(breaches, confidence).statistic + independence(breaches).statistic
    return LikelihoodRatio(statistic, math.exp(-statistic / 2))  # chi-square, two degrees


def shortfall_test(losses: Array, shortfalls: Array) -> tuple[float, float]:
    """The average of the losses that passed a VaR over their expected shortfalls, and its p-value.

    The average should be 1, and the test is Student's, of both sides. It takes five such losses.
    """
    from scipy.special import stdtr

    ratios = losses[shortfalls > 0] / shortfalls[shortfalls > 0]
    if len(ratios) < 5 or not ratios.std():
        return float(ratios.mean()) if len(ratios) else math.nan, math.nan
    score = (ratios.mean() - 1) / ratios.std(ddof=1) * math.sqrt(len(ratios))
    return float(ratios.mean()), float(2 * stdtr(len(ratios) - 1, -abs(score)))


def annual_breaches(
    value_at_risk: pd.DataFrame, returns: pd.Series, periods_per_year: int
) -> pd.DataFrame:
    """How often the year after a date lost more than that date's VaR.

    `value_at_risk` is (dates, methods), NaN where no check was made. `returns` are the simple
    returns earned, `periods_per_year` of them to a year; a date without a whole year after it is
    left out. The result has a row for each method: `method`, `checks`, `breaches`, `rate` and
    `independent_years`, the number of checks whose years can be picked so as not to overlap.
    """
    growth = np.append(0.0, np.cumsum(np.log1p(returns.to_numpy(float))))
    starts = np.asarray(returns.index.searchsorted(value_at_risk.index, side="right"))
    finished = starts + periods_per_year <= len(returns)
    starts = starts[finished]
    losses = -np.expm1(growth[starts + periods_per_year] - growth[starts])
    rows = []
    for method, column in value_at_risk.items():
        promised = column.to_numpy(float)[finished]
        checked = ~np.isnan(promised)
        # The sum of logs leaves rounding, which must not breach the VaR of 0 that cash has.
        checks, breaches = int(checked.sum()), int((losses > promised + 1e-12).sum())
        years = len(disjoint(sorted(starts[checked].tolist()), periods_per_year))
        rows.append((method, checks, breaches, breaches / checks if checks else math.nan, years))
    return pd.DataFrame(rows, columns=["method", "checks", "breaches", "rate", "independent_years"])


def disjoint(starts: list[int], length: int) -> list[int]:
    """The places of as many of the rising `starts` as can begin spans that do not overlap."""
    places, free_from = [], 0
    for place, start in enumerate(starts):
        if start >= free_from:
            places.append(place)
            free_from = start + length
    return places


def _best_log_likelihood(hits: np.ndarray) -> float:
    """The log-likelihood of independent trials at their own rate."""
    counts = (int(hits.sum()), int((~hits).sum()))
    return sum(count * math.log(count / hits.size) for count in counts if count)


def _one_degree(statistic: float) -> LikelihoodRatio:
    statistic = max(float(statistic), 0.0)
    return LikelihoodRatio(statistic, math.erfc(math.sqrt(statistic / 2)))
