"""A portfolio's `strategy`."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from ..errors import suggest
from .base import CASH, Date, Table
from .multi_period import MultiPeriod

# Weights typed to a few decimals, such as three of 0.3333, still count as summing to 1.
SUM_TOLERANCE = 1e-3


class MeanVariance(Table):
    """Trades the forecast mean against the forecast variance."""

    type: Literal["mean_variance"]
    gamma: float = Field(default=0.5, ge=0, le=1)
    """Risk aversion, from 0 (the mean alone) to 1 (the variance alone)."""


class LogMeanVariance(Table):
    """Annual growth against annual variance, from the risk window's sample moments."""

    type: Literal["log_mean_variance"]
    objective: Literal["growth", "least_variance"] = "growth"
    """The most expected log return, or the least annual variance."""
    target_volatility: float | None = Field(default=None, gt=0, le=1)
    """The most annual volatility that `growth` may take."""
    lags: bool = True
    """Whether annual variance counts the correlations between different periods."""

    @model_validator(mode="after")
    def _nothing_is_idle(self) -> Self:
        has_target = self.target_volatility is not None
        if self.objective == "least_variance" and has_target:
            raise ValueError('target_volatility goes with objective = "growth". Remove one')
        if self.objective == "growth" and not has_target and "lags" in self.model_fields_set:
            raise ValueError(
                "lags do not enter the growth-optimal portfolio. Remove lags, or add "
                "target_volatility"
            )
        return self


class MinVariance(Table):
    """The least forecast variance."""

    type: Literal["min_variance"]


class RiskParity(Table):
    """Each asset carries the same share of the variance, or the share that you give it."""

    type: Literal["risk_parity"]
    budgets: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Relative shares of the variance that cover every asset once. A group's assets share its
    budget equally."""


class InverseVolatility(Table):
    """Weights in inverse proportion to forecast volatility."""

    type: Literal["inverse_volatility"]


class MaxDiversification(Table):
    """The highest ratio of the assets' average volatility to the portfolio's."""

    type: Literal["max_diversification"]


class MaxSharpe(Table):
    """The highest forecast Sharpe ratio."""

    type: Literal["max_sharpe"]
    fallback: Literal["min_variance"] | None = None
    """What to hold when no weights are expected to beat cash. Default: cash if the limits allow
    it, and otherwise stop."""


class HierarchicalRiskParity(Table):
    """Splits the weight down a tree of correlated clusters, by inverse variance."""

    type: Literal["hierarchical_risk_parity"]
    linkage: Literal["single", "average", "complete", "ward"] = "single"
    """How the distance between two clusters is measured."""


class MinCvar(Table):
    """The least average loss in the forecast window's worst periods."""

    type: Literal["min_cvar"]
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """At 0.95, the worst 5% of periods are averaged."""


class EqualWeight(Table):
    """The same weight for every asset."""

    type: Literal["equal_weight"]


class Fixed(Table):
    """Weights that you give."""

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


def _as_table(value: Any) -> Any:
    """A bare name stands for its type, and a type of `module:function` for `custom`."""
    table = {"type": value} if isinstance(value, str) or callable(value) else value
    kind = table.get("type") if isinstance(table, dict) else None
    if (callable(kind) or (isinstance(kind, str) and ":" in kind)) and "function" not in table:
        return {**table, "type": "custom", "function": kind}
    return table


Prior = (
    MeanVariance
    | LogMeanVariance
    | MinVariance
    | RiskParity
    | InverseVolatility
    | MaxDiversification
    | MaxSharpe
    | HierarchicalRiskParity
    | MinCvar
    | EqualWeight
    | Fixed
)


class View(Table):
    """What you expect of an asset or a group, alone or against another."""

    asset: str
    """An asset, or a group: the average of its assets."""
    over: str | None = None
    """The asset or group that it is compared with, for a relative view."""
    annual_return: float = Field(ge=-1, le=1)
    """The expected return a year, or the margin over `over`, as a decimal."""
    confidence: float | None = Field(default=None, ge=0, le=1)
    """From 0 (ignored) to 1 (certain). Default: the strategy's `confidence`."""
    expires: Date | None = None
    """The last `as_of` on which the view counts."""


class BlackLitterman(Table):
    """Tilts a prior portfolio toward views, at the prior's risk or at one that you set."""

    type: Literal["black_litterman"]
    prior: Annotated[Prior, Field(discriminator="type"), BeforeValidator(_as_table)] = RiskParity(
        type="risk_parity"
    )
    """The strategy whose weights are held with no views: its type, or its whole table."""
    views: list[View] | Literal["momentum", "forecast"] = Field(default_factory=list)
    """Your own views; or one for each asset, from its momentum or from the forecast mean."""
    confidence: float = Field(default=0.5, ge=0, le=1)
    """The confidence of views that state none."""
    target_volatility: float | None = Field(default=None, gt=0, le=1)
    """The most annual volatility to take. Default: the prior's."""

    @field_validator("prior")
    @classmethod
    def _is_long_only(cls, prior: Prior) -> Prior:
        weights = prior.weights if isinstance(prior, Fixed) else {}
        if short := [asset for asset, weight in weights.items() if weight < 0]:
            raise ValueError(
                f"a prior is long-only, and this one is short of {', '.join(short)}. Give it "
                "weights of 0 or more, and state the short position as a view"
            )
        return prior

    @field_validator("views", mode="wrap")
    @classmethod
    def _one_kind_of_views(cls, views: Any, validate: Any) -> Any:
        # Left to the union, each fault would be reported once for each kind.
        if isinstance(views, list | tuple):
            return TypeAdapter(list[View]).validate_python(views)
        if views not in ("momentum", "forecast"):
            cure = suggest(str(views), ["momentum", "forecast"])
            raise ValueError(f"it must be a list of views, or name their source. {cure}")
        return validate(views)


class Custom(Table):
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
        module, _, attribute = str(function).partition(":")
        names = [*module.split("."), *attribute.split(".")]
        if not callable(function) and not all(name.isidentifier() for name in names):
            raise ValueError('write "module:function", such as "mine:weights" for mine.py')
        return function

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


Strategy = Annotated[
    Prior | BlackLitterman | MultiPeriod | Custom,
    Field(discriminator="type"),
    BeforeValidator(_as_table),
]
