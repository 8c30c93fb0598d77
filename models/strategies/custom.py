"""Runs a user's own strategy, and holds its answer to the same limits as any other."""

from __future__ import annotations

import copy
import inspect
import json
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, Self

import pandas as pd
from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from ...schemas.errors import SettingsError, list_faults, suggest
from ...schemas.settings.base import CASH, SUM_TOLERANCE
from ...schemas.settings.strategy import Groups, members
from ...schemas.strategy_input import StrategyInput
from ...schemas.user_code import check_name, describe_failure, find_function
from ..optimisation.problem import Problem, Proposal, Strategy
from .simple import named_weights


class Custom(Strategy):
    """A function of your own. `strategy = "module:function"` is short for it."""

    type: Literal["custom"]
    function: str | Callable[..., Any]
    """`module:function`, with the module beside the settings file or on the Python path."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the function."""

    _folder: Path | None = PrivateAttr(None)

    @property
    def folder(self) -> Path | None:
        """Where the settings file is."""
        return self._folder

    @property
    def name(self) -> str:
        """`module:function`, for a callable too."""
        function = self.function
        if isinstance(function, str):
            return function
        return f"{function.__module__}:{getattr(function, '__qualname__', repr(function))}"

    @field_validator("function", mode="before")
    @classmethod
    def _names_a_function(cls, function: Any) -> Any:
        return function if callable(function) else check_name(str(function))

    @model_validator(mode="after")
    def _options_can_be_stored(self) -> Self:
        # A replay reads the settings back from JSON, where a date would have turned into text.
        if isinstance(self.function, str):
            try:
                json.dumps(self.options, allow_nan=False)
            except (TypeError, ValueError):
                raise ValueError(
                    "options may hold text, finite numbers, switches, lists and tables. Put a "
                    "date in quotes"
                ) from None
        return self

    @field_serializer("function", when_used="json")
    def _by_name(self, _: Any) -> str:
        return self.name

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        folder = (info.context or {}).get("folder")
        if folder is not None and self._folder is None:
            self._folder = folder.absolute()
        return self

    def propose(self, problem: Problem) -> Proposal:
        function, inputs = self.load(), _inputs(problem)
        who = f"The strategy {self.name}, on {problem.history.as_of:%Y-%m-%d},"
        try:
            answer = function(inputs, **copy.deepcopy(self.options))
        except (Exception, SystemExit) as error:
            raise SettingsError(f"{who} failed. Correct it: {describe_failure(error)}.") from error
        if not isinstance(answer, Mapping | pd.Series):
            raise SettingsError(
                f"{who} returned {type(answer).__name__}. It must return weights by asset's "
                "name, as a dict or a pandas Series."
            )
        history = problem.history
        pairs = [(str(name), weight) for name, weight in answer.items()]
        faults = _faults(pairs, [*history.assets, *history.waiting, *history.delisted, CASH])
        if not faults:
            weights = {name: float(weight) for name, weight in pairs}
            rest = 1 - math.fsum(weights.values())
            if abs(rest) <= SUM_TOLERANCE:
                return named_weights(problem, weights)
            if CASH not in weights and 0 < rest <= _stated_cash(problem) + SUM_TOLERANCE:
                return named_weights(problem, {**weights, CASH: rest})
            faults = [f"They sum to {1 - rest:g}, not 1. Give any rest to {CASH}."]
        raise SettingsError(list_faults(f"{who} returned wrong weights:", faults))

    @property
    def own_cash(self) -> float:
        return 1.0

    def name_faults(self, key: str, assets: Collection[str], groups: Groups) -> Iterator[str]:
        try:
            self.load()
        except SettingsError as error:
            yield f"{key}: {error}"

    def load(self) -> Callable[..., Any]:
        """The function, once it is known to take the options."""
        given = self.function
        function = find_function(given, self.folder) if isinstance(given, str) else given
        try:
            inspect.signature(function).bind(None, **self.options)
        except (TypeError, ValueError) as error:
            raise SettingsError(
                f"{self.name} cannot be called with its inputs and options: {error}. It must take "
                "one argument, and then each key of strategy.options by name."
            ) from None
        return function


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
        lower=pd.Series(limits.bounds[0], assets, copy=True),
        upper=pd.Series(limits.bounds[1], assets, copy=True),
        groups=MappingProxyType(joined),
        nav=problem.nav,
        cash_rate=history.cash_rate,
        periods_per_year=history.periods_per_year,
    )


def _faults(pairs: list[tuple[str, Any]], known: list[str]) -> list[str]:
    counts = Counter(name for name, _ in pairs)
    faults = [f"{name} is given {count} times." for name, count in counts.items() if count > 1]
    for name, weight in pairs:
        if name not in known:
            faults.append(f'No asset is called "{name}". {suggest(name, known)}')
        elif isinstance(weight, bool) or not isinstance(weight, Real) or not math.isfinite(weight):
            faults.append(f"{name} is {weight!r}, which is not a finite number.")
        elif name == CASH and weight < -SUM_TOLERANCE:
            faults.append(f"{CASH} is {weight:g}, and the book never borrows.")
    return faults


def _stated_cash(problem: Problem) -> float:
    """The most cash that the settings explicitly allow."""
    return problem.limits.with_cash(0).max_cash
