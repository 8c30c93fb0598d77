"""The least conditional value at risk, by Rockafellar and Uryasev's linear programme."""

from __future__ import annotations

from ...schemas.decision import Target
from ...schemas.settings.strategies import MinCvar
from ..optimisation.problem import Problem
from ..optimisation.solvers import minimise, trading_cost


def min_cvar(problem: Problem, settings: MinCvar) -> Target:
    """Minimise the average loss in the worst periods of the forecast window, plus costs."""
    import cvxpy as cp

    excess = problem.history.returns.to_numpy() - problem.history.cash_rate
    size = excess.std() or 1.0
    costs = problem.costs(by_default=False) / size
    tail = (1 - settings.confidence) * len(excess)
    threshold = cp.Variable()

    def cvar(w: cp.Variable) -> cp.Expression:
        return threshold + cp.sum(cp.pos(-(excess / size) @ w - threshold)) / tail

    limits = problem.limits
    return problem.target(
        minimise(limits, lambda w: (cvar(w) + trading_cost(limits, w, costs), []))
    )
