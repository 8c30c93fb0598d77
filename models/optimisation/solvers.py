"""Programmes over the weights that the limits allow.

Small linear and quadratic ones go to daqp. The rest go through cvxpy to Clarabel, and only they pay
for importing it. Limits on the number and size of holdings make any of them a search among many
such programmes. Callers scale their objective to about 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import LimitsError, list_faults
from .active_set import by_active_set
from .costs import FREE, Costs
from .holdings import Solution, search_holdings
from .limits import DUST, Limits, Rule

if TYPE_CHECKING:
    import cvxpy as cp

# From cvxpy's weights to an objective to minimise, and constraints besides the limits.
Programme = Callable[["cp.Variable"], tuple[Any, list[Any]]]


_PRECISE = {
    **dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11),
    **dict.fromkeys(["reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"], 1e-8),
}
_ORDINARY = dict.fromkeys(["reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"], 1e-6)


def minimise_quadratic(limits: Limits, hessian: Array, linear: Array, costs: Costs = FREE) -> Array:
    """The weights that minimise `w'Pw / 2 + q'w + costs`, for a semidefinite `P`."""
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
    return search_holdings(limits, lambda convex: _by_clarabel(convex, programme))


def _by_clarabel(limits: Limits, programme: Programme) -> Solution | None:
    import cvxpy as cp

    weights = cp.Variable(len(limits.assets))
    objective, constraints = programme(weights)
    found = solve(objective, [*limits.constraints(weights), *constraints], weights)
    return None if found is None else Solution(found[0], float(found[1]))


def solve(objective: Any, constraints: list[Any], *wanted: cp.Variable) -> list[Array] | None:
    """The `wanted` variables and then the least `objective`; None if the constraints conflict."""
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(objective), constraints)
    # Problem.solve would warn of a result that is only as good as the reduced tolerances.
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    assert chain is not None
    for tolerances in (_PRECISE, _ORDINARY):
        raw = chain.solve_via_data(problem, data, solver_opts=dict(tolerances))
        solution = chain.invert(raw, inverse)
        if solution.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            values = [*(solution.primal_vars[each.id] for each in wanted), solution.opt_val]
            return [np.asarray(value, float) for value in values]
        if solution.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None
    raise LimitsError(
        "The solver found no reliable weights. This happens when the limits leave almost no "
        "room, or the covariance is nearly singular. Loosen the limits, or lengthen the window."
    )


def is_feasible(limits: Limits) -> bool:
    """Whether any weights meet the limits."""
    zeros = np.zeros(len(limits.assets))
    return _try_quadratic(limits, np.eye(len(zeros)), zeros, FREE, any_will_do=True) is not None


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
    limits: Limits, hessian: Array, linear: Array, costs: Costs, any_will_do: bool = False
) -> Array | None:
    size = max(hessian.trace() / len(linear), 1e-3 * np.abs(linear).max()) or 1.0
    hessian, linear, costs = np.ascontiguousarray(hessian / size), linear / size, costs / size
    if limits.rules.are_convex:
        return _convex_quadratic(limits, hessian, linear, costs)

    def solved(convex: Limits) -> Solution | None:
        w = _convex_quadratic(convex, hessian, linear, costs)
        if w is None:
            return None
        return Solution(w, float(w @ hessian @ w / 2 + linear @ w) + costs.of(w, limits.held))

    return search_holdings(limits, solved, any_will_do)


def _convex_quadratic(limits: Limits, hessian: Array, linear: Array, costs: Costs) -> Array | None:
    if limits.rules.cross:
        return None
    weights = by_active_set(limits, hessian, linear, costs)
    if weights is not None and not limits.breaches(weights, tolerance=1e-9):
        return weights

    def programme(w: cp.Variable) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        risk = cp.quad_form(w, cp.psd_wrap((hessian + hessian.T) / 4))
        return risk + linear @ w + costs.expression(w, limits.held), []

    return try_minimise(limits, programme)
