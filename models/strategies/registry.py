"""Every strategy by its type, and the check that none of them escapes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.decision import Target
from ...schemas.errors import LimitsError, list_faults
from ...schemas.frames import check_weights
from ...schemas.settings.base import CASH
from ...schemas.settings.strategies import Strategy
from ..optimisation.cash import reinvesting
from ..optimisation.limits import Limits
from ..optimisation.problem import Problem
from ..optimisation.solvers import without_dust
from .black_litterman import black_litterman
from .custom import custom
from .hierarchical import hierarchical_risk_parity
from .log_mean_variance import log_mean_variance
from .mean_variance import mean_variance, min_variance
from .min_cvar import min_cvar
from .ratios import max_diversification, max_sharpe
from .risk_parity import risk_parity
from .simple import equal_weight, fixed, inverse_volatility


def optimise_weights(problem: Problem) -> Target:
    """The portfolio's strategy's weights, which meet every limit."""
    strategy, as_of = problem.portfolio.strategy, problem.history.as_of
    try:
        problem = replace(problem, limits=reinvesting(problem.limits))
        target = propose(problem, strategy)
    except LimitsError as error:
        raise LimitsError(f"{strategy.type} stopped on {as_of:%Y-%m-%d}. {error}") from None
    assets = problem.history.returns.columns
    weights = without_dust(problem.limits, target.weights.reindex(assets).to_numpy(float))
    _check(weights, problem.limits, as_of)
    return replace(target, weights=pd.Series(weights, assets))


def propose(problem: Problem, strategy: Strategy) -> Target:
    """A strategy's answer as its solver gave it."""
    return STRATEGIES[strategy.type](problem, strategy)


def _multi_period(problem: Problem, settings: Any) -> Target:
    from .multi_period import multi_period  # its kernels take a while to load

    return multi_period(problem, settings)


STRATEGIES: dict[str, Callable[[Problem, Any], Target]] = {
    "mean_variance": mean_variance,
    "log_mean_variance": log_mean_variance,
    "min_variance": min_variance,
    "risk_parity": risk_parity,
    "inverse_volatility": inverse_volatility,
    "max_diversification": max_diversification,
    "max_sharpe": max_sharpe,
    "hierarchical_risk_parity": hierarchical_risk_parity,
    "min_cvar": min_cvar,
    "equal_weight": equal_weight,
    "fixed": fixed,
    "black_litterman": partial(black_litterman, propose=propose),
    "multi_period": _multi_period,
    "custom": custom,
}


def _check(weights: Array, limits: Limits, as_of: pd.Timestamp) -> None:
    if breaches := limits.breaches(weights):
        heading = f"The weights of {as_of:%Y-%m-%d} were refused. Loosen or correct the limits:"
        raise LimitsError(list_faults(heading, breaches))
    cash = [1 - weights.sum(), limits.min_cash, limits.max_cash]
    table = np.vstack([np.column_stack([weights, *limits.bounds]), cash])
    check_weights(pd.DataFrame(table, [*limits.assets, CASH], ["weight", "lower", "upper"]), as_of)
