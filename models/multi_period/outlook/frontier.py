"""The efficient portfolios within the limits, from the least risky to the most."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....schemas.arrays import Array
from ..region import Allowed

# Each is one over a risk aversion. A portfolio just short of its target takes a tiny risk.
_TOLERANCES = np.append(0, np.geomspace(1e-5, 30, 100))


@dataclass(frozen=True, eq=False)
class Frontier:
    """Moments are of one period's return over cash, averaged over the plan's whole horizon."""

    mean: Array  # (assets,)
    covariance: Array  # (assets, assets)
    weights: Array  # (levels of risk, assets)

    @classmethod
    def of(cls, growth: Array, periods: int, cash_rate: float, allowed: Allowed) -> Frontier:
        """From the `growth` (steps, assets, paths) of steps that last so many `periods` in all."""
        logs = np.log(growth)
        centres = logs.mean(axis=2, keepdims=True)
        news = logs - centres
        covariance = (news @ news.transpose(0, 2, 1)).sum(axis=0) / (periods * logs.shape[2])
        mean = centres.sum(axis=0)[:, 0] / periods + covariance.diagonal() / 2 - np.log1p(cash_rate)
        covariance += (1e-8 * covariance.trace() + 1e-16) * np.eye(len(mean))
        best = np.linalg.solve(covariance, mean)
        weights = [allowed.nearest(tolerance * best, covariance) for tolerance in _TOLERANCES]
        return cls(mean, covariance, np.array(weights))

    @cached_property
    def most_variance(self) -> float:
        return float(self.variance(self.weights.T).max())

    def variance(self, weights: Array) -> Array:
        """Of each of `weights` (assets, n)."""
        return (weights * (self.covariance @ weights)).sum(axis=0)
