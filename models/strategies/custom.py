"""Runs a user's own strategy, and holds its answer to the same limits as any other."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

import pandas as pd

from ...schemas.decision import Target
from ...schemas.errors import SettingsError, list_faults, suggest
from ...schemas.settings.base import CASH
from ...schemas.settings.strategies import SUM_TOLERANCE, Custom
from ...schemas.strategy_input import StrategyInput
from ..optimisation.loading import describe_failure, load_function
from ..optimisation.names import members
from ..optimisation.problem import Problem
from .simple import named_weights


def custom(problem: Problem, settings: Custom) -> Target:
    function, inputs = load_function(settings), _inputs(problem)
    who = f"The strategy {settings.name}, on {problem.history.as_of:%Y-%m-%d},"
    try:
        answer = function(inputs, **copy.deepcopy(settings.options))
    except (Exception, SystemExit) as error:
        raise SettingsError(f"{who} failed. Correct it: {describe_failure(error)}.") from error
    if not isinstance(answer, Mapping | pd.Series):
        raise SettingsError(
            f"{who} returned {type(answer).__name__}. It must return weights by asset's name, as "
            "a dict or a pandas Series."
        )
    history = problem.history
    faults = _faults(list(answer.items()), [*history.assets, *history.waiting, CASH])
    if not faults:
        weights = {str(name): float(weight) for name, weight in answer.items()}
        rest = 1 - math.fsum(weights.values())
        if abs(rest) <= SUM_TOLERANCE:
            return named_weights(problem, weights)
        if CASH not in weights and 0 < rest <= _stated_cash(problem) + SUM_TOLERANCE:
            return named_weights(problem, {**weights, CASH: rest})
        faults = [f"They sum to {1 - rest:g}, not 1. Give any rest to {CASH}."]
    raise SettingsError(list_faults(f"{who} returned wrong weights:", faults))


def _inputs(problem: Problem) -> StrategyInput:
    history, limits, groups = problem.history, problem.limits, problem.portfolio.groups
    assets = history.assets
    joined = {name: tuple(a for a in members(name, groups) if a in assets) for name in groups}
    return StrategyInput(
        as_of=history.as_of,
        returns=history.returns.copy(),
        risk_returns=history.risk_returns.copy(),
        mean=pd.Series(problem.mean, assets, copy=True),
        covariance=pd.DataFrame(problem.covariance, assets, assets, copy=True),
        held=pd.Series(limits.held, assets, copy=True),
        lower=limits.lower.copy(),
        upper=limits.upper.copy(),
        groups=MappingProxyType(joined),
        nav=problem.nav,
        cash_rate=history.cash_rate,
        periods_per_year=history.periods_per_year,
    )


def _faults(pairs: list[tuple[Any, Any]], known: list[str]) -> list[str]:
    counts = Counter(name for name, _ in pairs)
    faults = [f"{name} is given {count} times." for name, count in counts.items() if count > 1]
    for name, weight in pairs:
        if name not in known:
            faults.append(f'No asset is called "{name}". {suggest(str(name), known)}')
        elif isinstance(weight, bool) or not isinstance(weight, Real) or not math.isfinite(weight):
            faults.append(f"{name} is {weight!r}, which is not a finite number.")
        elif name == CASH and weight < -SUM_TOLERANCE:
            faults.append(f"{CASH} is {weight:g}, and the book never borrows.")
    return faults


def _stated_cash(problem: Problem) -> float:
    """The most cash that the user has allowed in so many words."""
    return problem.limits.with_cash(0).max_cash
