"""López de Prado's hierarchical risk parity."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ..optimisation.degenerate import refuse_riskless, volatilities
from ..optimisation.nearest import nearest
from ..optimisation.problem import Problem, Proposal, Strategy


class HierarchicalRiskParity(Strategy):
    """Splits the weight down a tree of correlated clusters, by inverse variance."""

    follows = ("volatility",)

    type: Literal["hierarchical_risk_parity"]
    linkage: Literal["single", "average", "complete", "ward"] = "single"
    """How the distance between two clusters is measured."""

    def propose(self, problem: Problem) -> Proposal:
        """Order the assets so that like ones are adjacent, then halve the list again and again."""
        scales = volatilities(problem.covariance, problem.limits.assets)
        order = _cluster_order(problem.covariance / np.outer(scales, scales), self.linkage)
        weights = np.empty(len(order))
        weights[order] = _bisect(problem.covariance[np.ix_(order, order)])
        return nearest(problem, weights)


def _cluster_order(correlation: Array, linkage: str) -> NDArray[np.intp]:
    from scipy.cluster import hierarchy

    if len(correlation) == 1:
        return np.zeros(1, np.intp)
    pairs = correlation[np.triu_indices(len(correlation), 1)]
    distances = np.sqrt(np.clip((1 - pairs) / 2, 0, 1))
    return hierarchy.leaves_list(hierarchy.linkage(distances, linkage, optimal_ordering=True))


def _bisect(covariance: Array) -> Array:
    """Weights that give each half a share in inverse proportion to its variance."""
    half = len(covariance) // 2
    if not half:
        return np.ones(1)
    left, right = covariance[:half, :half], covariance[half:, half:]
    left_variance, right_variance = _cluster_variance(left), _cluster_variance(right)
    share = right_variance / (left_variance + right_variance)
    return np.concatenate([share * _bisect(left), (1 - share) * _bisect(right)])


def _cluster_variance(covariance: Array) -> float:
    weights = 1 / np.diag(covariance)
    weights /= weights.sum()
    refuse_riskless(weights, covariance)
    return weights @ covariance @ weights
