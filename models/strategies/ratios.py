"""Weights with the most reward for their volatility: the Sharpe and diversification ratios."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ...schemas.arrays import Array, square_root
from ...schemas.data import Note
from ...schemas.errors import LimitsError
from ..optimisation.cash import least_cash
from ..optimisation.costs import Costs
from ..optimisation.degenerate import refuse_riskless, volatilities
from ..optimisation.holdings import Solution, search_holdings
from ..optimisation.limits import Limits, Rule
from ..optimisation.nearest import nearest
from ..optimisation.problem import Problem, Proposal, Strategy
from ..optimisation.solvers import conflict_error, is_feasible, minimise, solve
from .mean_variance import MinVariance


class MaxSharpe(Strategy):
    """The highest forecast Sharpe ratio."""

    follows = ("mean", "volatility")

    type: Literal["max_sharpe"]
    fallback: Literal["min_variance"] | None = None
    """What to hold when no weights are expected to beat cash. Default: cash if the limits allow
    it, and otherwise stop."""

    def propose(self, problem: Problem) -> Proposal:
        """Maximise `(expected return - cash rate - costs) / volatility`."""
        excess = problem.mean - problem.history.cash_rate
        weights = _best_ratio(problem, excess, problem.costs(by_default=True))
        if weights is not None:
            return Proposal(weights)
        # A negative ratio is highest where volatility is, so its optimum is no answer.
        cause = (
            "No invested weights within the limits are expected to beat cash after costs, so none "
            "has a positive Sharpe ratio."
        )
        if self.fallback:
            note = Note(f"{cause} The least-variance weights are used, as set.", "warning")
            return replace(MinVariance(type="min_variance").propose(problem), notes=(note,))
        if problem.limits.max_cash >= 1:
            note = Note(f"{cause} The portfolio moves to cash.", "warning")
            return replace(nearest(problem, np.zeros_like(excess)), notes=(note,))
        if problem.portfolio.strategy.type == "black_litterman":
            raise LimitsError(f'{cause} Set strategy.prior.fallback = "min_variance".')
        raise LimitsError(
            f'{cause} Set strategy.fallback = "min_variance", or limits.max_cash = 1 to hold cash.'
        )


class MaxDiversification(Strategy):
    """The highest ratio of the assets' average volatility to the portfolio's."""

    follows = ("volatility",)

    type: Literal["max_diversification"]

    def propose(self, problem: Problem) -> Proposal:
        """Maximise `w'sigma / sqrt(w'Hw)`."""
        sigma = volatilities(problem.covariance, problem.limits.assets)
        weights = _best_ratio(problem, sigma, problem.costs(by_default=False))
        if weights is None:
            raise LimitsError(
                "No weights within the limits have a positive diversification ratio. Let the "
                "portfolio hold more long positions, or lower limits.cost_aversion."
            )
        return Proposal(weights)


def _best_ratio(problem: Problem, reward: Array, costs: Costs) -> Array | None:
    """The weights with the most `(reward'w - costs) / volatility`; None if it is never positive.

    With `y = k w`, that is the least `y'Hy` at a fixed reward: a convex programme in `y` and `k`.
    """
    import cvxpy as cp

    limits = _most_invested(problem.limits)
    size = np.abs(reward).max() or 1.0
    reward, costs = reward / size, costs / size
    richest = minimise(limits, lambda w: (costs.expression(w, limits.held) - reward @ w, []))
    most = reward @ richest - costs.of(richest, limits.held)
    if most < 1e-6:
        return None
    root = square_root(problem.covariance / np.diag(problem.covariance).mean())

    def best(convex: Limits) -> Solution | None:
        y, k = cp.Variable(len(reward)), cp.Variable(nonneg=True)
        cost, cones = costs.scaled_expression(y, limits.held, k)
        within = [reward @ y - cost >= most, *cones, *convex.constraints(y, k)]
        found = solve(cp.sum_squares(root @ y), within, y, k)
        return None if found is None else Solution(found[0] / found[1], float(found[2]))

    weights = search_holdings(limits, best)
    if weights is None:
        raise conflict_error(limits)
    refuse_riskless(weights, problem.covariance)
    return weights


def _most_invested(limits: Limits) -> Limits:
    """A ratio is the same at any scale, so hold the least cash that the limits allow."""

    def holding(cash: float) -> Limits:
        return limits.under([*limits.rules, Rule("the least cash", "cash", high=cash)])

    if limits.max_cash <= limits.min_cash:
        return limits
    if is_feasible(holding(limits.min_cash)):
        return holding(limits.min_cash)
    return holding(least_cash(limits))
