"""Weights that take no optimisation."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...schemas.decision import Target
from ...schemas.errors import DataError
from ...schemas.settings.base import CASH
from ...schemas.settings.strategies import EqualWeight, Fixed, InverseVolatility
from ..optimisation.cash import reinvesting
from ..optimisation.degenerate import volatilities
from ..optimisation.nearest import nearest
from ..optimisation.problem import Problem


def equal_weight(problem: Problem, _: EqualWeight) -> Target:
    count = len(problem.limits.assets)
    return nearest(problem, np.full(count, 1 / count))


def inverse_volatility(problem: Problem, _: InverseVolatility) -> Target:
    inverse = 1 / volatilities(problem.covariance, problem.limits.assets)
    return nearest(problem, inverse / inverse.sum())


def fixed(problem: Problem, settings: Fixed) -> Target:
    return named_weights(problem, settings.weights)


def named_weights(problem: Problem, weights: Mapping[str, float]) -> Target:
    """Weights by name, `CASH` among them, whose sum is 1 but for rounding."""
    history = problem.history
    if early := [asset for asset in history.waiting if weights.get(asset)]:
        raise DataError(
            f"The strategy gives weight to {', '.join(early)}, with too little history on "
            f"{history.as_of:%Y-%m-%d} to be held. Start later, shorten forecast.window, or move "
            "that weight."
        )
    total = math.fsum(weights.values())
    ideal = np.array([weights.get(asset, 0.0) for asset in history.assets]) / total
    limits = reinvesting(problem.limits.with_cash(weights.get(CASH, 0.0) / total))
    return nearest(problem, ideal, limits)
