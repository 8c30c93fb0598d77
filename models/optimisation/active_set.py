"""Small linear and quadratic programmes by daqp, which takes microseconds."""

from __future__ import annotations

import math

import daqp
import numpy as np

from ...schemas.arrays import Array, is_definite
from .costs import Costs
from .limits import Limits

# `(c, cap, price)` of a `|w - c|` that has a cap on its sum, or a price.
AbsoluteSum = tuple[Array, float, Array]
_DAQP_EQUALITY = 5
_SINGULAR = 1e-9  # an eigenvalue below this share of the largest counts as zero
_MOST_EXTRA_VARIABLES = 100  # for absolute values; beyond that Clarabel is the faster


def is_quick(limits: Limits, hessian: Array, costs: Costs) -> bool:
    """Whether daqp suits this quadratic programme."""
    return _is_small(limits, costs, _absolute_sums(limits, costs)) and _is_curved(hessian)


def by_active_set(limits: Limits, hessian: Array, linear: Array, costs: Costs) -> Array | None:
    """The least `w'Pw / 2 + q'w + costs` within the linear limits; None if daqp cannot find it."""
    count, sums = len(linear), _absolute_sums(limits, costs)
    if not (
        _is_small(limits, costs, sums) and (_is_curved(hessian) or _is_sloped(hessian, linear))
    ):
        return None
    if costs.borrowing is not None:
        linear = linear - costs.borrowing / 2  # max(-w, 0) is (|w| - w) / 2
    # daqp takes the leading bounds, for which there are no rows, as bounds on the variables.
    rows, (lower, upper) = limits.sums[0], limits.rules.sides
    if sums:
        hessian, linear, rows, lower, upper = _lifted(hessian, linear, rows, lower, upper, sums)
    sense = np.zeros(len(lower), np.intc)
    if lower[count] == upper[count]:
        sense[count] = _DAQP_EQUALITY
    curved = hessian if hessian[0, 0] else None
    solution, _, flag, _ = daqp.solve(curved, linear, rows, upper, lower, sense, primal_tol=1e-11)
    return solution[:count] if flag == 1 else None


def _is_small(limits: Limits, costs: Costs, sums: list[AbsoluteSum]) -> bool:
    return costs.impact is None and len(limits.assets) * len(sums) <= _MOST_EXTRA_VARIABLES


def _is_curved(hessian: Array) -> bool:
    if is_definite(hessian, _SINGULAR * max(hessian.trace(), 1.0)):  # No eigenvalue is above it.
        return True
    spectrum = np.linalg.eigvalsh(hessian)
    return bool(spectrum[0] > _SINGULAR * max(spectrum[-1], 1.0))


def _is_sloped(hessian: Array, linear: Array) -> bool:
    """Whether the objective is linear with no ties. In a tie, daqp would favour one asset."""
    return not hessian.any() and bool(
        (np.diff(np.sort(linear)) > 1e-7 * np.abs(linear).max()).all()
    )


def _absolute_sums(limits: Limits, costs: Costs) -> list[AbsoluteSum]:
    sums, zeros = [], np.zeros(len(limits.assets))
    if math.isfinite(limits.max_leverage) or costs.borrowing is not None:
        price = zeros if costs.borrowing is None else costs.borrowing / 2
        sums.append((zeros, limits.max_leverage, price))
    if math.isfinite(limits.max_turnover) or costs.trading is not None:
        price = zeros if costs.trading is None else costs.trading
        sums.append((limits.held, limits.max_turnover - limits.sold, price))
    return sums


def _lifted(
    hessian: Array, linear: Array, rows: Array, lower: Array, upper: Array, sums: list[AbsoluteSum]
) -> tuple[Array, Array, Array, Array, Array]:
    """The same programme with variables `t >= ±(w - c)` for each sum of absolute values.

    daqp needs curvature in them, so some moves from `(w - c)²` to `t²`: the same at the optimum,
    where `t = |w - c|`.
    """
    count = len(linear)
    width, curvature = count * (1 + len(sums)), np.linalg.eigvalsh(hessian)[0] / 3
    quadratic = curvature * np.eye(width)
    quadratic[:count, :count] = hessian - len(sums) * curvature * np.eye(count)
    slopes = [linear + curvature * sum(centre for centre, _, _ in sums)]
    blocks = [np.hstack([rows, np.zeros((len(rows), width - count))])]
    lows, highs = [lower], [upper]
    for k, (centre, cap, price) in enumerate(sums, start=1):
        w, t = np.eye(count, width), np.eye(count, width, k * count)
        blocks += [t - w, t + w, t.sum(axis=0, keepdims=True)]
        lows += [-centre, centre, np.array([-np.inf])]
        highs += [np.full(2 * count, np.inf), np.array([cap])]
        slopes.append(price)
    joined = (np.concatenate(parts) for parts in (slopes, blocks, lows, highs))
    linear, rows, lower, upper = joined
    return quadratic, linear, rows, lower, upper
