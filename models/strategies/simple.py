"""Weights that take no optimisation."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Literal

import numpy as np
from pydantic import (
    field_validator,
)

from ...schemas.errors import DataError, LimitsError
from ...schemas.settings.base import CASH, SUM_TOLERANCE
from ...schemas.settings.strategy import Groups, unknown_names
from ..optimisation.cash import reinvesting
from ..optimisation.degenerate import volatilities
from ..optimisation.nearest import nearest
from ..optimisation.problem import Problem, Proposal, Strategy


class EqualWeight(Strategy):
    """The same weight for every asset."""

    reads_forecast = False

    type: Literal["equal_weight"]

    def propose(self, problem: Problem) -> Proposal:
        count, rules = len(problem.limits.assets), problem.limits.rules
        if count > rules.max_holdings or count * rules.min_position > 1 - rules.min_cash + 1e-9:
            key = "max_holdings" if count > rules.max_holdings else "min_position"
            raise LimitsError(
                f"limits.{key} does not allow all {count} assets, and equal weights have no ground "
                "to choose among them. List fewer assets, or choose another strategy."
            )
        return nearest(problem, np.full(count, 1 / count))


class InverseVolatility(Strategy):
    """Weights in inverse proportion to forecast volatility."""

    follows = ("volatility",)

    type: Literal["inverse_volatility"]

    def propose(self, problem: Problem) -> Proposal:
        inverse = 1 / volatilities(problem.covariance, problem.limits.assets)
        return nearest(problem, inverse / inverse.sum())


class Fixed(Strategy):
    """Weights that you give."""

    reads_forecast = False

    type: Literal["fixed"]
    weights: dict[str, float]
    """Weights that sum to 1, by asset, and `CASH` if you want some. Other assets get none."""

    @field_validator("weights")
    @classmethod
    def _sum_to_one(cls, weights: dict[str, float]) -> dict[str, float]:
        total = sum(weights.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise ValueError(
                f"they sum to {total:g}, not 1. Write 0.6 for 60%, and give any rest to CASH"
            )
        if weights.get(CASH, 0) < 0:
            raise ValueError("CASH cannot be negative, since the book never borrows")
        return weights

    def propose(self, problem: Problem) -> Proposal:
        return named_weights(problem, self.weights)

    @property
    def own_cash(self) -> float:
        return self.weights.get(CASH, 0.0) / math.fsum(self.weights.values())

    def name_faults(self, key: str, assets: Collection[str], groups: Groups) -> Iterator[str]:
        return unknown_names(f"{key}.weights", self.weights, {*assets, CASH}, "asset")


def named_weights(problem: Problem, weights: Mapping[str, float]) -> Proposal:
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
    if gone := [asset for asset in history.delisted if weights.get(asset)]:
        invested = 1 - weights.get(CASH, 0.0) / total
        if min(invested, ideal.sum()) <= SUM_TOLERANCE:
            raise DataError(
                f"The strategy gives weight to {', '.join(gone)}, delisted by "
                f"{history.as_of:%Y-%m-%d}, and no other weights can take it up. Move that weight."
            )
        ideal *= invested / ideal.sum()
    limits = reinvesting(problem.limits.with_cash(weights.get(CASH, 0.0) / total))
    return nearest(problem, ideal, limits)
