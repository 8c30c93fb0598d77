"""Fills in the past of young assets from older ones, so that no asset's history is cut short.

This is Stambaugh's method (1997). From the oldest to the youngest, each asset is regressed on
those before it over its own life. The fitted values stand for its missing returns, and the
variance that they leave unexplained is added to the moments.
"""

from __future__ import annotations

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Past
from ...schemas.periods import LEAST_RISK_YEARS
from .annual import AnnualMoments, Unexplained

_MOST_REGRESSORS = 10
_PERIODS_PER_REGRESSOR = 12
_RIDGE = 1e-3  # keeps two near copies from getting large and opposite coefficients


def filled_moments(past: Past, year: int) -> AnnualMoments:
    """The moments of all of `past`, with `year` periods in a year."""
    firsts, (count, width) = past.firsts, past.returns.shape
    if not firsts.any():
        return AnnualMoments(past.returns, year)
    returns, order = past.returns.copy(), np.argsort(firsts, kind="stable")
    # Over a span that every asset has, so that a younger one changes nothing for the others.
    likeness = _likeness(returns[max(firsts.max(), count - LEAST_RISK_YEARS * year) :])
    young = order[firsts[order] > 0]
    loadings = np.zeros((len(young), width))
    years, drift, same_day, with_lags = np.empty((4, len(young)))
    for row, asset in enumerate(young):
        first, older = firsts[asset], order[: width - len(young) + row]
        most = min(_MOST_REGRESSORS, (count - first) // _PERIODS_PER_REGRESSOR)
        older = older[np.argsort(-likeness[asset, older], kind="stable")[:most]]
        regressors, own = returns[:, older], returns[first:, asset]
        slopes = _slopes(regressors[first:], own)
        fitted = regressors @ slopes
        residuals = own - fitted[first:]
        returns[:first, asset] = fitted[:first] + residuals.mean()
        loadings[:, asset] = loadings[:, older] @ slopes
        loadings[row, asset] = 1
        rest = AnnualMoments(residuals[:, None], year)
        overfit = len(own) / max(len(own) - len(older) - 1, 1)
        years[row], drift[row] = rest.years, rest.drift[0]
        same_day[row] = overfit * rest.same_day[0, 0]
        with_lags[row] = overfit * rest.with_lags[0, 0] / rest.bias
    return AnnualMoments(returns, year, Unexplained(loadings, years, drift, same_day, with_lags))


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
