"""The most expected return at no more than a target volatility.

Risk is the largest of the volatilities that some covariances give. All is in annual terms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np

from ...schemas.arrays import Array, square_root
from ...schemas.errors import LimitsError
from .active_set import is_quick
from .costs import FREE, Costs
from .limits import Limits
from .solvers import minimise, minimise_quadratic


def risk_of(weights: Array, covariances: Sequence[Array]) -> float:
    return float(np.sqrt(max(0.0, *(weights @ each @ weights for each in covariances))))


def least_risk(limits: Limits, covariances: Sequence[Array], costs: Costs = FREE) -> Array:
    """The weights with the least `risk² + costs`."""
    zeros = np.zeros(len(limits.assets))
    for covariance in covariances:
        weights = minimise_quadratic(limits, 2 * covariance, zeros, costs)
        if risk_of(weights, [covariance]) >= risk_of(weights, covariances):
            return weights

    import cvxpy as cp

    size = np.diag(covariances[0]).mean()
    risk = cp.Variable()
    return minimise(
        limits,
        lambda w: (
            cp.square(risk) + (costs / size).expression(w, limits.held),
            [cp.norm(square_root(each / size) @ w) <= risk for each in covariances],
        ),
    )


def best_within_risk(
    limits: Limits,
    mean: Array,
    costs: Costs,
    covariances: Sequence[Array],
    target: float,
    drag: Array | None = None,
) -> Array:
    """Maximise `mean'w - w'(drag)w / 2 - costs` at a risk of `target` or less.

    If the target is out of reach, these are the weights with the least risk: the caller checks.
    """
    safest = least_risk(limits, covariances)
    if target <= risk_of(safest, covariances) * (1 + 1e-6):
        return safest  # there is no room left to choose in
    size = max(np.abs(mean).max(), 1e-3)
    mean, costs = mean / size, costs / size
    curvature: Array = np.zeros_like(covariances[0]) if drag is None else drag / size
    for covariance in covariances:
        weights = _along_frontier(limits, mean, costs, curvature, covariance / target**2)
        if weights is not None and risk_of(weights, covariances) <= target * (1 + 1e-9):
            return weights

    def programme(w: Any) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        loss = costs.expression(w, limits.held) - mean @ w
        if curvature.any():
            loss += cp.sum_squares(square_root(curvature / 2) @ w)
        return loss, [cp.norm(square_root(each) / target @ w) <= 1 for each in covariances]

    return minimise(limits, programme)


def _along_frontier(
    limits: Limits, mean: Array, costs: Costs, drag: Array, covariance: Array
) -> Array | None:
    """The efficient weights whose variance is 1. None if this quick search cannot find any.

    It solves a series of quadratic programmes. A cone solver would leave tiny weights in assets
    that are only just not worth holding. With implied returns, that is every asset outside the
    prior.
    """
    from scipy.optimize import brentq

    is_linear = limits.rules.are_convex and math.isinf(limits.rules.max_tracking_error)
    if not (is_linear and is_quick(limits, covariance, costs)):
        return None

    def efficient(appetite: float) -> Array:
        hessian = covariance + appetite * drag
        return minimise_quadratic(limits, hessian, -appetite * mean, costs * appetite)

    def excess_risk(appetite: float) -> float:
        return risk_of(efficient(appetite), [covariance]) - 1

    for low, high in pairwise([0, 1, 4, 16, 256, 4096]):
        if excess_risk(high) > 0:
            return efficient(cast(float, brentq(excess_risk, low, high, xtol=1e-13, disp=False)))
    return None


def out_of_reach(target: float, least: float, safest: Array, limits: Limits) -> LimitsError:
    """The error for a `target` below the `least` risk, which the weights `safest` have."""
    cure = "Raise it, or allow cash with limits.max_cash."
    if np.abs(safest - limits.held).sum() + limits.sold > limits.max_turnover - 1e-6:
        cure = (
            f"Even that uses up limits.max_turnover = {limits.max_turnover:g}. Raise either one, "
            "or allow cash with limits.max_cash."
        )
    return LimitsError(
        f"strategy.target_volatility = {target:g} is below the least annual volatility that the "
        f"limits allow, {least:.4g}. {cure}"
    )
