"""Convex programmes over the weights that the limits allow.

Plain quadratic ones go to daqp, which takes microseconds. The rest go through cvxpy to
Clarabel, and only they pay for importing it. Callers scale their objective to about 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import daqp
import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import LimitsError, list_faults
from .limits import Limits, Rule

if TYPE_CHECKING:
    import cvxpy as cp

# From cvxpy's weights to an objective to minimise, and constraints besides the limits.
Programme = Callable[["cp.Variable"], tuple[Any, list[Any]]]

DAQP_EQUALITY = 5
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
    weights = _try_quadratic(
        limits, hessian, linear, np.zeros_like(linear) if costs is None else costs
    )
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
    if len(costs) * len(_absolute_sums(limits, costs)) > _MOST_EXTRA_VARIABLES:
        return False
    spectrum = np.linalg.eigvalsh(hessian)
    return bool(spectrum[0] > _SINGULAR * max(spectrum[-1], 1.0))


def is_feasible(limits: Limits) -> bool:
    """Whether any weights meet the limits."""
    zeros = np.zeros(len(limits.assets))
    return _try_quadratic(limits, np.eye(len(zeros)), zeros, zeros) is not None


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

    return [] if can_be_met(limits) else [rule.setting for rule in needed([], limits.rules)]


def without_dust(limits: Limits, weights: Array) -> Array:
    """`weights`, with those that are all but zero, unchanged or on a bound made exactly so."""
    lower, upper = limits.bounds
    clean, free = weights.copy(), np.ones(len(weights), bool)
    for anchor in (np.clip(0.0, lower, upper), limits.held, lower, upper):
        near = free & (np.abs(weights - anchor) < DUST)
        clean[near], free[near] = anchor[near], False
    for cash in (limits.min_cash, limits.max_cash):
        if abs(1 - weights.sum() - cash) < DUST and free.any():
            if abs(missing := 1 - cash - clean.sum()) > 1e-14:
                clean[free] += missing / free.sum()
            break
    return weights if limits.breaches(clean) else clean


def _try_quadratic(limits: Limits, hessian: Array, linear: Array, costs: Array) -> Array | None:
    (lower, upper), (_, low, high) = limits.bounds, limits.sums
    if (lower > upper).any() or (low > high).any():
        return None
    size = max(np.trace(hessian) / len(linear), 1e-3 * np.abs(linear).max()) or 1.0
    hessian, linear, costs = hessian / size, linear / size, costs / size
    if is_quick(limits, hessian, costs):
        weights = _by_daqp(limits, hessian, linear, costs)
        if weights is not None and not limits.breaches(weights, tolerance=1e-9):
            return weights

    def programme(w: cp.Variable) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        risk = cp.quad_form(w, cp.psd_wrap((hessian + hessian.T) / 4))
        return risk + linear @ w + trading_cost(limits, w, costs), []

    return try_minimise(limits, programme)


def _absolute_sums(limits: Limits, costs: Array) -> list[tuple[Array, float, Array]]:
    """`(c, cap, price)` for each `|w - c|` that has a cap on its sum, or a price."""
    zeros, sums = np.zeros_like(costs), []
    if math.isfinite(limits.max_leverage):
        sums.append((zeros, limits.max_leverage, zeros))
    if costs.any() or math.isfinite(limits.max_turnover):
        sums.append((limits.held, limits.max_turnover - limits.sold, costs))
    return sums


def _by_daqp(limits: Limits, hessian: Array, linear: Array, costs: Array) -> Array | None:
    """The optimum by an active set, or None where daqp gives up.

    Each sum of absolute values `|w - c|` takes variables `t >= ±(w - c)`. daqp needs curvature in
    them, so some moves from `(w - c)²` to `t²`: the same at the optimum, where `t = |w - c|`.
    """
    count, sums = len(linear), _absolute_sums(limits, costs)
    extra, curvature = count * len(sums), np.linalg.eigvalsh(hessian)[0] / 3 if sums else 0.0

    quadratic = curvature * np.eye(count + extra)
    quadratic[:count, :count] = hessian - len(sums) * curvature * np.eye(count)
    slopes = [linear + curvature * sum(centre for centre, _, _ in sums)]
    groups, low, high = limits.sums
    rows, lows, highs = [np.hstack([groups, np.zeros((len(groups), extra))])], [low], [high]
    for k, (centre, cap, price) in enumerate(sums, start=1):
        w, t = np.eye(count, count + extra), np.eye(count, count + extra, k * count)
        rows += [t - w, t + w, t.sum(axis=0, keepdims=True)]
        lows += [-centre, centre, [-np.inf]]
        highs += [np.full(2 * count, np.inf), [cap]]
        slopes.append(price)

    # daqp takes the leading bounds, for which there are no rows, as bounds on the variables.
    lower = np.concatenate([limits.bounds[0], *lows])
    upper = np.concatenate([limits.bounds[1], *highs])
    sense = np.zeros(len(lower), np.intc)
    sense[count] = DAQP_EQUALITY if low[0] == high[0] else 0
    solution, _, flag, _ = daqp.solve(
        quadratic, np.concatenate(slopes), np.vstack(rows), upper, lower, sense, primal_tol=1e-11
    )
    return solution[:count] if flag == 1 else None
