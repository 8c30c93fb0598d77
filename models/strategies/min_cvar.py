"""The least conditional value at risk, by Rockafellar and Uryasev's linear programme."""

from __future__ import annotations

from typing import Literal

from pydantic import (
    Field,
)

from ..optimisation.problem import Problem, Proposal, Strategy
from ..optimisation.solvers import minimise


class MinCvar(Strategy):
    """The least average loss in the forecast window's worst periods."""

    reads_forecast = False

    type: Literal["min_cvar"]
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """At 0.95, the worst 5% of periods are averaged."""

    def propose(self, problem: Problem) -> Proposal:
        """Minimise the average loss in the worst periods of the forecast window, plus costs."""
        import cvxpy as cp

        excess = problem.history.window - problem.history.cash_rate
        size = excess.std() or 1.0
        costs = problem.costs(by_default=False) / size
        tail = (1 - self.confidence) * len(excess)
        threshold = cp.Variable()

        def cvar(w: cp.Variable) -> cp.Expression:
            return threshold + cp.sum(cp.pos(-(excess / size) @ w - threshold)) / tail

        limits = problem.limits
        return Proposal(
            minimise(limits, lambda w: (cvar(w) + costs.expression(w, limits.held), []))
        )
