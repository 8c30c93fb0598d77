"""Mean-variance weights, and their least-variance end."""

from __future__ import annotations

import numpy as np

from ...schemas.decision import Target
from ...schemas.settings.strategies import MeanVariance, MinVariance
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.problem import VARIANCE_SCALE, Problem
from ..optimisation.solvers import minimise_quadratic


def mean_variance(problem: Problem, settings: MeanVariance) -> Target:
    """Minimise `100 gamma w'Hw - (1 - gamma) (expected return - costs)`."""
    gamma, excess = settings.gamma, problem.mean - problem.history.cash_rate
    weights = minimise_quadratic(
        problem.limits,
        2 * VARIANCE_SCALE * gamma * problem.covariance,
        -(1 - gamma) * excess,
        (1 - gamma) * problem.costs(by_default=True),
    )
    refuse_riskless(weights, problem.covariance)
    return problem.target(weights)


def min_variance(problem: Problem, _: MinVariance) -> Target:
    """Minimise `100 w'Hw + costs`."""
    weights = minimise_quadratic(
        problem.limits,
        2 * VARIANCE_SCALE * problem.covariance,
        np.zeros_like(problem.mean),
        problem.costs(by_default=False),
    )
    refuse_riskless(weights, problem.covariance)
    return problem.target(weights)
