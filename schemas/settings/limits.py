"""A portfolio's `limits` and `risk`."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, StrictFloat, model_validator

from .base import Table

_LARGEST_SHOCK = 3


class Range(Table):
    """The range of an asset or a group."""

    min: float | None = None
    """The smallest weight."""
    max: float | None = None
    """The largest weight."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class LimitSettings(Table):
    """What the weights must meet, as shares of the NAV. Default: long-only and fully invested."""

    min_weight: float = 0.0
    """The smallest weight of any asset. A negative one allows short positions."""
    max_weight: float | None = None
    """The largest weight of any asset."""
    assets: dict[str, Range] = Field(default_factory=dict)
    """Overrides those for single assets, as `{ SPY = { min = 0.1, max = 0.6 } }`."""
    groups: dict[str, Range] = Field(default_factory=dict)
    """Bounds on each group's weight, as `{ stocks = { max = 0.6 } }`."""
    min_cash: float = Field(default=0.0, ge=0, lt=1)
    """The smallest share of cash."""
    max_cash: float | None = Field(default=None, ge=0, le=1)
    """The largest share of cash. Default: fully invested, but `derisk`, `multi_period` and weights
    that name `CASH` may hold any."""
    max_leverage: float | None = Field(default=None, gt=0)
    """The most that long and short positions may add up to: 1.6 for a 130/30 portfolio."""
    max_turnover: float | None = Field(default=None, gt=0)
    """The most that one decision may buy plus sell. The first purchase from cash is exempt."""
    cost_aversion: float | None = Field(default=None, ge=0)
    """How many times trading costs count in the strategy's objective; 0 leaves them out.
    Default: 1 for a strategy that weighs expected returns, and 0 for the others."""
    max_tracking_error: float | None = Field(default=None, gt=0, lt=1)
    """The highest forecast annual tracking error against `benchmark`."""
    max_active_weight: float | None = Field(default=None, ge=0, lt=1)
    """How far any asset's weight may be from its weight in the benchmark, either way."""
    active: dict[str, Range] = Field(default_factory=dict)
    """Bounds on the weight of an asset or a group, less its weight in the benchmark, as
    `{ SPY = { min = -0.05, max = 0.1 } }`. An asset's replace `max_active_weight` on that side."""
    max_holdings: int | None = Field(default=None, ge=1)
    """The most assets that may be held."""
    min_position: float | None = Field(default=None, gt=0, le=1)
    """The smallest position to hold, long or short."""
    tolerance: float = Field(default=0.01, ge=0, lt=0.5)
    """How far a weight must drift past its bound to be [a breach](../guides/monitoring.md).
    Decisions keep to the bounds themselves. VaR, tracking error and counts have no tolerance."""

    @property
    def counts_holdings(self) -> bool:
        return self.max_holdings is not None or self.min_position is not None

    @property
    def allows_shorts(self) -> bool:
        return min([self.min_weight, *(each.min or 0 for each in self.assets.values())]) < 0

    @model_validator(mode="after")
    def _weights_are_shares(self) -> Self:
        # Without shorts no weight can pass 1, so a cap of 50 that was meant as 50% would be idle.
        caps = {
            "max_weight": self.max_weight,
            **{f"assets.{name}.max": each.max for name, each in self.assets.items()},
            **{f"groups.{name}.max": each.max for name, each in self.groups.items()},
            **{f"active.{name}.max": each.max for name, each in self.active.items()},
        }
        too_high = [f"{key} = {cap:g}" for key, cap in caps.items() if cap is not None and cap > 1]
        if too_high and not self.allows_shorts:
            raise ValueError(
                f"{', '.join(too_high)} would limit nothing. Weights are shares: write 0.5 for 50%"
            )
        if not self.allows_shorts and self.max_turnover is not None and self.max_turnover > 2:
            raise ValueError(
                f"max_turnover = {self.max_turnover:g} would limit nothing, since replacing every "
                "holding is 2. Write 0.1 for 10%"
            )
        return self


class RiskSettings(Table):
    """The annual value-at-risk check."""

    window: int | None = Field(default=None, ge=2)
    """Periods of history to use, if there are that many. Default: ten years, and for the
    `conditional` VaR all that there is."""
    confidence: float = Field(default=0.95, gt=0.5, lt=1)
    """The confidence of the VaR."""
    max_annual_var: float | None = Field(default=None, gt=0, lt=1)
    """The limit on the annual VaR, as a share of capital. Without it VaR is only reported."""
    on_breach: Literal["block", "derisk", "warn"] = "block"
    """Write no orders, move to the nearest weights within the limit, or trade and warn."""
    method: Literal["guarded", "conditional"] = "guarded"
    """The annual VaR that the limit applies to. `conditional` follows today's volatility."""
    shocks: dict[str, dict[str, StrictFloat]] = Field(default_factory=dict)
    """Stress tests of your own. Each has a name, and the returns of some assets or groups, as in
    `{ crash = { stocks = -0.3, IEF = 0.05 } }`. Other assets do not move."""

    @model_validator(mode="after")
    def _shocks_are_returns(self) -> Self:
        for shock, moves in self.shocks.items():
            if not moves:
                raise ValueError(f"shocks.{shock} moves nothing. Name an asset or a group in it")
            for name, move in moves.items():
                if not -1 <= move <= _LARGEST_SHOCK:
                    raise ValueError(
                        f"shocks.{shock}.{name} = {move:g} is not between -1 and {_LARGEST_SHOCK}. "
                        "Returns are decimals: write -0.3 for a fall of 30%"
                    )
        return self
