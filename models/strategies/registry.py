"""Every strategy, and the check that none of them escapes."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from ...schemas.arrays import Array
from ...schemas.decision import Target
from ...schemas.errors import LimitsError, list_faults
from ...schemas.frames import check_weights
from ...schemas.settings.base import CASH
from ..optimisation.cash import reinvesting
from ..optimisation.limits import Limits
from ..optimisation.problem import Problem, Strategy
from ..optimisation.solvers import without_dust
from .black_litterman import BlackLitterman
from .custom import Custom
from .multi_period import MultiPeriod
from .priors import Prior, as_table

AnyStrategy = Annotated[
    Prior | BlackLitterman | MultiPeriod | Custom,
    Field(discriminator="type"),
    BeforeValidator(as_table),
]


def optimise_weights(problem: Problem) -> Target:
    """The portfolio's strategy's weights, which meet every limit."""
    strategy, as_of = problem.portfolio.strategy, problem.history.as_of
    assert isinstance(strategy, Strategy)
    try:
        problem = replace(problem, limits=reinvesting(problem.limits))
        target = strategy.propose(problem)
    except LimitsError as error:
        raise LimitsError(f"{strategy.type} stopped on {as_of:%Y-%m-%d}. {error}") from None
    assets = problem.history.returns.columns
    weights = without_dust(problem.limits, target.weights.reindex(assets).to_numpy(float))
    _check(weights, problem.limits, as_of)
    return replace(target, weights=pd.Series(weights, assets))


def _check(weights: Array, limits: Limits, as_of: pd.Timestamp) -> None:
    if breaches := limits.breaches(weights):
        heading = f"The weights of {as_of:%Y-%m-%d} were refused. Loosen or correct the limits:"
        raise LimitsError(list_faults(heading, breaches))
    cash = [1 - weights.sum(), limits.min_cash, limits.max_cash]
    table = np.vstack([np.column_stack([weights, *limits.bounds]), cash])
    check_weights(pd.DataFrame(table, [*limits.assets, CASH], ["weight", "lower", "upper"]), as_of)
