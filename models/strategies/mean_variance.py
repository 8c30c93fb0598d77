"""Mean-variance weights, and their least-variance end."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import (
    Field,
)

from ...schemas.arrays import Array
from ..optimisation.costs import FREE, Costs
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.limits import Limits
from ..optimisation.problem import VARIANCE_SCALE, Problem, Proposal, Strategy
from ..optimisation.solvers import minimise_quadratic


class MeanVariance(Strategy):
    """Trades the forecast mean against the forecast variance."""

    follows = ("mean", "volatility")

    type: Literal["mean_variance"]
    gamma: float = Field(default=0.5, ge=0, le=1)
    """Risk aversion, from 0 (the mean alone) to 1 (the variance alone)."""

    def propose(self, problem: Problem) -> Proposal:
        excess, costs = problem.mean - problem.history.cash_rate, problem.costs(by_default=True)
        weights = efficient_weights(problem.limits, excess, problem.covariance, self.gamma, costs)
        refuse_riskless(weights, problem.covariance)
        return Proposal(weights)


class MinVariance(Strategy):
    """The least forecast variance."""

    follows = ("volatility",)

    type: Literal["min_variance"]

    def propose(self, problem: Problem) -> Proposal:
        """Minimise `100 w'Hw + costs`."""
        weights = minimise_quadratic(
            problem.limits,
            2 * VARIANCE_SCALE * problem.covariance,
            np.zeros(len(problem.mean)),
            problem.costs(by_default=False),
        )
        refuse_riskless(weights, problem.covariance)
        return Proposal(weights)


def efficient_weights(
    limits: Limits, mean: Array, covariance: Array, gamma: float, costs: Costs = FREE
) -> Array:
    """Minimise `100 gamma w'Hw - (1 - gamma) (mean'w - costs)`."""
    hessian = 2 * VARIANCE_SCALE * gamma * covariance
    return minimise_quadratic(limits, hessian, -(1 - gamma) * mean, costs * (1 - gamma))
