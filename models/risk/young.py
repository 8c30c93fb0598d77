"""Fills in the past of young assets from older ones, so that no asset's history is cut short.

This is Stambaugh's method (1997). From the oldest to the youngest, each asset is regressed on
those before it over its own life. The fitted values stand for its missing returns, and the
variance that they leave unexplained is added to the moments.

A fund that is priced late, seldom or by appraisal follows the market with a delay, so a regression
on the same day's returns would find it safe in a crash. The earlier returns of the asset most like
it are regressors too, as far as they explain more than chance would.
"""

from __future__ import annotations

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Past
from ...schemas.periods import LEAST_RISK_YEARS
from .annual import AnnualMoments, Unexplained

_MOST_REGRESSORS = 10
_PERIODS_PER_REGRESSOR = 12
_DELAYS = (1 / 252, 1 / 52, 1 / 12, 1 / 4)  # in years: each ends a span of earlier returns
_BEYOND_CHANCE = 2  # delays count once they explain this many times what chance would
_RIDGE = 1e-3  # keeps two near copies from getting large and opposite coefficients


def filled_moments(past: Past, year: int) -> AnnualMoments:
    """The moments of all of `past`, with `year` periods in a year."""
    firsts, (count, width) = past.firsts, past.returns.shape
    if not firsts.any():
        return AnnualMoments(past.returns, year)
    returns, order = past.returns.copy(), np.argsort(firsts, kind="stable")
    # Over a span that every asset has, so that a younger one changes nothing for the others.
    shared = returns[max(firsts.max(), count - LEAST_RISK_YEARS * year) :]
    month = max(min(year, len(shared)) // 12, 1)
    likeness = _likeness(shared) + _likeness(_sums(shared, month))
    young = order[firsts[order] > 0]
    loadings = np.zeros((len(young), width))
    years, drift, same_day, with_lags = np.empty((4, len(young)))
    for row, asset in enumerate(young):
        first, older = firsts[asset], order[: width - len(young) + row]
        most = min(_MOST_REGRESSORS, (count - first) // _PERIODS_PER_REGRESSOR)
        older = older[np.argsort(-likeness[asset, older], kind="stable")[:most]]
        own = returns[first:, asset]
        fitted, slopes, used = _fit(returns[:, older], own, year)
        residuals = own - fitted[first:]
        returns[:first, asset] = fitted[:first] + residuals.mean()
        loadings[:, asset] = loadings[:, older] @ slopes
        loadings[row, asset] = 1
        rest = AnnualMoments(residuals[:, None], year)
        overfit = len(own) / max(len(own) - used - 1, 1)
        years[row], drift[row] = rest.years, rest.drift[0]
        same_day[row] = overfit * rest.same_day[0, 0]
        with_lags[row] = overfit * rest.with_lags[0, 0] / rest.bias
    return AnnualMoments(returns, year, Unexplained(loadings, years, drift, same_day, with_lags))


def _fit(older: Array, own: Array, year: int) -> tuple[Array, Array, float]:
    """Fitted values for all periods, each older asset's whole effect, and the coefficients spent.

    `own` are the last periods' returns. The first of `older` (periods, assets) is most like them.
    """
    first, width = len(older) - len(own), older.shape[1]
    slopes = _slopes(older[first:], own)
    plain = older @ slopes
    if not width:
        return plain, slopes, 0
    delayed = _earlier_means(older[:, 0], year)
    regressors, more = np.hstack([older, delayed]), delayed.shape[1]
    all_slopes = _slopes(regressors[first:], own)
    full = regressors @ all_slopes
    before, after = (own - plain[first:]).var(), (own - full[first:]).var()
    by_chance = _BEYOND_CHANCE * more * after / max(len(own) - width - more - 1, 1)
    if before - after <= by_chance:
        return plain, slopes, width
    share = 1 - by_chance / (before - after)
    all_slopes[0] += all_slopes[width:].sum()
    slopes += share * (all_slopes[:width] - slopes)
    return plain + share * (full - plain), slopes, width + share * more


def _earlier_means(returns: Array, year: int) -> Array:
    """For each period, the mean deviation of the returns in each span of `_DELAYS` before it."""
    lags = sorted({0, *(max(round(delay * year), 1) for delay in _DELAYS)})
    totals = np.append(np.zeros(lags[-1] + 1), (returns - returns.mean()).cumsum())
    until = np.column_stack([totals[lags[-1] - lag :][: len(returns)] for lag in lags])
    return -np.diff(until) / np.diff(lags)


def _sums(returns: Array, periods: int) -> Array:
    """Over each run of so many `periods`. A delay of a few periods hardly shows in these."""
    totals = returns.cumsum(axis=0)
    return totals[periods:] - totals[:-periods]


def _likeness(returns: Array) -> Array:
    """Each row orders the assets as their absolute correlation with its own does."""
    deviations = returns - returns.mean(axis=0)
    products = deviations.T @ deviations
    return np.abs(products) / np.sqrt(np.maximum(products.diagonal(), 1e-300))


def _slopes(regressors: Array, own: Array) -> Array:
    deviations = regressors - regressors.mean(axis=0)
    products = deviations.T @ deviations
    products += np.diag(_RIDGE * products.diagonal() + 1e-300)
    return np.linalg.solve(products, deviations.T @ own)
