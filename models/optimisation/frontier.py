"""Many mean-variance portfolios from one forecast."""

from __future__ import annotations

import daqp
import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import LimitsError
from .problem import VARIANCE_SCALE
from .solvers import DAQP_EQUALITY


def frontier_weights(mean: Array, covariance: Array, gammas: Array) -> Array:
    """Weights (gammas, assets) that minimise `100 gamma w'Hw - (1 - gamma) mu'w`.

    They are long-only and fully invested. `mean` (assets,) and `covariance` are decimals.
    """
    count = len(mean)
    size = np.trace(covariance) / count
    hessian = np.ascontiguousarray(covariance / size)
    # Divided by gamma, the problems differ only in the linear term. The weights sum to 1, so a
    # constant can come off the mean, which keeps that term small where it matters.
    slope = (mean.max() - mean) / (2 * VARIANCE_SCALE * size)
    budget = np.ones((1, count))
    upper = np.append(np.full(count, np.inf), 1.0)
    lower = np.append(np.zeros(count), 1.0)
    sense = np.append(np.zeros(count), DAQP_EQUALITY).astype(np.intc)
    weights = np.zeros((len(gammas), count))
    for row, gamma in enumerate(np.asarray(gammas).tolist()):
        if gamma == 0:
            weights[row, mean.argmax()] = 1
            continue
        linear = slope * ((1 - gamma) / gamma)
        weights[row], _, flag, _ = daqp.solve(
            hessian, linear, budget, upper, lower, sense, primal_tol=1e-10
        )
        if flag < 1:
            raise LimitsError(
                f"No mean-variance weights were found at gamma {gamma:g}: the covariance is "
                "nearly singular. Use a longer window, or fewer assets."
            )
    weights[weights < 1e-10] = 0
    return weights / weights.sum(axis=1, keepdims=True)
