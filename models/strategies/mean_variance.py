"""Mean-variance weights, and their least-variance end."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import (
    Field,
)

from ...schemas.decision import Target
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.problem import VARIANCE_SCALE, Problem, Strategy
from ..optimisation.solvers import minimise_quadratic


class MeanVariance(Strategy):
    """Trades the forecast mean against the forecast variance."""

    follows = ("mean", "volatility")

    type: Literal["mean_variance"]
    gamma: float = Field(default=0.5, ge=0, le=1)
    """Risk aversion, from 0 (the mean alone) to 1 (the variance alone)."""

    def propose(self, problem: Problem) -> Target:
        """Minimise `100 gamma w'Hw - (1 - gamma) (expected return - costs)`."""
        gamma, excess = self.gamma, problem.mean - problem.history.cash_rate
        weights = minimise_quadratic(
            problem.limits,
            2 * VARIANCE_SCALE * gamma * problem.covariance,
            -(1 - gamma) * excess,
            (1 - gamma) * problem.costs(by_default=True),
        )
        refuse_riskless(weights, problem.covariance)
        return problem.target(weights)


class MinVariance(Strategy):
    """The least forecast variance."""

    follows = ("volatility",)

    type: Literal["min_variance"]

    def propose(self, problem: Problem) -> Target:
        """Minimise `100 w'Hw + costs`."""
        weights = minimise_quadratic(
            problem.limits,
            2 * VARIANCE_SCALE * problem.covariance,
            np.zeros_like(problem.mean),
            problem.costs(by_default=False),
        )
        refuse_riskless(weights, problem.covariance)
        return problem.target(weights)
