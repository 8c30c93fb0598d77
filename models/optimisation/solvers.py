"""Convex programmes over the weights that the limits allow.

Plain linear and quadratic ones go to daqp, which takes microseconds. The rest go through cvxpy to
Clarabel, and only they pay for importing it. Callers scale their objective to about 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import daqp
import numpy as np

from ...schemas.arrays import Array, is_definite
from ...schemas.errors import LimitsError, list_faults
from .limits import Limits, Rule

if TYPE_CHECKING:
    import cvxpy as cp

# From cvxpy's weights to an objective to minimise, and constraints besides the limits.
Programme = Callable[["cp.Variable"], tuple[Any, list[Any]]]

# `(c, cap, price)` of a `|w - c|` that has a cap on its sum, or a price.
AbsoluteSum = tuple[Array, float, Array]

_DAQP_EQUALITY = 5
DUST = 1e-7  # a difference in weight that only a solver's rounding would make
_SINGULAR = 1e-9  # an eigenvalue below this share of the largest counts as zero
_MOST_EXTRA_VARIABLES = 100  # for absolute values; beyond that Clarabel is the faster

_PRECISE = {
    **dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11),
    **dict.fromkeys(["reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"], 1e-8),
}
_ORDINARY = dict.fromkeys(["reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"], 1e-6)


def minimise_quadratic(
    limits: Limits, hessian: Array, linear: Array, costs: Array | None = None
) -> Array:
    """The weights that minimise `w'Pw / 2 + q'w + costs'|w - held|`, for a semidefinite `P`."""
    weights = _try_quadratic(limits, hessian, linear, costs)
    if weights is None:
        raise conflict_error(limits)
    return weights


def minimise(limits: Limits, programme: Programme) -> Array:
    """The weights that solve `programme`, whose own constraints are known to be within reach."""
    weights = try_minimise(limits, programme)
    if weights is None:
        raise conflict_error(limits)
    return weights


def try_minimise(limits: Limits, programme: Programme) -> Array | None:
    """The weights that solve `programme`, or None if no weights meet every constraint."""
    import cvxpy as cp

    weights = cp.Variable(len(limits.assets))
    objective, constraints = programme(weights)
    solution = solve(objective, [*limits.constraints(weights), *constraints], weights)
    return None if solution is None else solution[0]


def solve(objective: Any, constraints: list[Any], *wanted: cp.Variable) -> list[Array] | None:
    """The `wanted` variables at the least `objective`, or None if the constraints conflict."""
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(objective), constraints)
    # Problem.solve would warn of a result that is only as good as the reduced tolerances.
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    assert chain is not None
    for tolerances in (_PRECISE, _ORDINARY):
        raw = chain.solve_via_data(problem, data, solver_opts=dict(tolerances))
        solution = chain.invert(raw, inverse)
        if solution.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return [np.asarray(solution.primal_vars[each.id], float) for each in wanted]
        if solution.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None
    raise LimitsError(
        "The solver found no reliable weights. This happens when the limits leave almost no "
        "room, or the covariance is nearly singular. Loosen the limits, or lengthen the window."
    )


def trading_cost(limits: Limits, weights: Any, costs: Array, scale: Any = 1.0) -> Any:
    """`costs'|w - held|` for cvxpy, with `scale` as in `Limits.constraints`."""
    import cvxpy as cp

    return costs @ cp.abs(weights - limits.held * scale) if costs.any() else 0.0


def square_root(covariance: Array) -> Array:
    """`F` (rank, assets) with `|Fw|² = w'Sw`, for a singular `S` too."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values >= 1e-14 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def is_quick(limits: Limits, hessian: Array, costs: Array) -> bool:
    """Whether `minimise_quadratic` can hand this programme to daqp."""
    return _suits_daqp(hessian, _absolute_sums(limits, costs))


def _suits_daqp(hessian: Array, sums: list[AbsoluteSum]) -> bool:
    if len(hessian) * len(sums) > _MOST_EXTRA_VARIABLES:
        return False
    if is_definite(hessian, _SINGULAR * max(hessian.trace(), 1.0)):  # No eigenvalue is above it.
        return True
    spectrum = np.linalg.eigvalsh(hessian)
    return bool(spectrum[0] > _SINGULAR * max(spectrum[-1], 1.0))


def _is_small_and_linear(hessian: Array, linear: Array, sums: list[AbsoluteSum]) -> bool:
    """Where assets tie, daqp would pick one of them, and Clarabel shares the weight."""
    small = len(hessian) * len(sums) <= _MOST_EXTRA_VARIABLES
    return small and not hessian.any() and len(set(linear.tolist())) == len(linear)


def is_feasible(limits: Limits) -> bool:
    """Whether any weights meet the limits."""
    zeros = np.zeros(len(limits.assets))
    return _try_quadratic(limits, np.eye(len(zeros)), zeros, None) is not None


def conflict_error(limits: Limits) -> LimitsError:
    """The error for limits that no weights meet."""
    heading = "No weights meet the limits. Loosen one of these, which conflict:"
    settings = conflicting_settings(limits, is_feasible)
    if not settings:
        return LimitsError("The limits leave the strategy almost no room. Loosen them.")
    return LimitsError(list_faults(heading, settings))


def conflicting_settings(limits: Limits, can_be_met: Callable[[Limits], bool]) -> list[str]:
    """Settings that cannot be met together, though they could be without any one of them."""

    def needed(kept: Sequence[Rule], candidates: Sequence[Rule]) -> list[Rule]:
        # Junker's QuickXplain: halving takes few solves even among hundreds of rules.
        if not can_be_met(limits.under(kept)):
            return []
        if len(candidates) <= 1:
            return list(candidates)
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        from_second = needed([*kept, *first], second)
        return [*needed([*kept, *from_second], first), *from_second]

    return [] if can_be_met(limits) else [rule.setting for rule in needed([], [*limits.rules])]


def without_dust(limits: Limits, weights: Array) -> Array:
    """`weights`, with those that are all but zero, unchanged or on a bound made exactly so."""
    # Where a weight is near several of these, the first counts.
    anchors = np.array((limits.rules.nearest_zero, limits.held, *limits.bounds))
    near = np.abs(anchors - weights) < DUST
    if not np.count_nonzero(near):
        return weights
    places = near.argmax(axis=0), np.arange(len(weights))
    free = ~near[places]
    clean = np.where(free, weights, anchors[places])
    invested, count = math.fsum(weights.tolist()), np.count_nonzero(free)
    for cash in (limits.min_cash, limits.max_cash):
        if abs(1 - invested - cash) < DUST and count:
            if abs(missing := 1 - cash - math.fsum(clean.tolist())) > 1e-14:
                clean[free] += missing / count
            break
    return weights if limits.breaches(clean) else clean


def _try_quadratic(
    limits: Limits, hessian: Array, linear: Array, costs: Array | None
) -> Array | None:
    if limits.rules.cross:
        return None
    size = max(hessian.trace() / len(linear), 1e-3 * np.abs(linear).max()) or 1.0
    hessian, linear = np.ascontiguousarray(hessian / size), linear / size
    prices = np.zeros(len(linear)) if costs is None else costs / size
    sums = _absolute_sums(limits, prices)
    if _suits_daqp(hessian, sums) or _is_small_and_linear(hessian, linear, sums):
        weights = _by_daqp(limits, hessian, linear, sums)
        if weights is not None and not limits.breaches(weights, tolerance=1e-9):
            return weights

    def programme(w: cp.Variable) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        risk = cp.quad_form(w, cp.psd_wrap((hessian + hessian.T) / 4))
        return risk + linear @ w + trading_cost(limits, w, prices), []

    return try_minimise(limits, programme)


def _absolute_sums(limits: Limits, costs: Array) -> list[AbsoluteSum]:
    sums = []
    if math.isfinite(limits.max_leverage):
        zeros = np.zeros(len(costs))
        sums.append((zeros, limits.max_leverage, zeros))
    if math.isfinite(limits.max_turnover) or np.count_nonzero(costs):
        sums.append((limits.held, limits.max_turnover - limits.sold, costs))
    return sums


def _by_daqp(
    limits: Limits, hessian: Array, linear: Array, sums: list[AbsoluteSum]
) -> Array | None:
    """The optimum by an active set, or None where daqp gives up."""
    # daqp takes the leading bounds, for which there are no rows, as bounds on the variables.
    count, rows, (lower, upper) = len(linear), limits.sums[0], limits.rules.sides
    if sums:
        hessian, linear, rows, lower, upper = _lifted(hessian, linear, rows, lower, upper, sums)
    sense = np.zeros(len(lower), np.intc)
    if lower[count] == upper[count]:
        sense[count] = _DAQP_EQUALITY
    curved = hessian if hessian[0, 0] else None
    solution, _, flag, _ = daqp.solve(curved, linear, rows, upper, lower, sense, primal_tol=1e-11)
    return solution[:count] if flag == 1 else None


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
