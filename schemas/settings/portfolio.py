"""`[portfolios.NAME]`, as the models see it. `settings/portfolio.py` names the strategies."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from ..periods import DEFAULT_FORECAST_WINDOW, DEFAULT_RISK_YEARS, PERIODS_PER_YEAR, Rebalance
from .base import Date
from .forecast import ForecastSettings
from .limits import LimitSettings, RiskSettings
from .market import MarketSettings
from .statements import StatementSettings
from .strategy import StrategySettings
from .trading import TradingSettings


class PortfolioSettings(MarketSettings):
    """One portfolio: its assets, models, limits and book."""

    capital: float = Field(default=1_000_000, gt=0)
    """The cash that a paper book starts with."""
    start: Date | None = None
    """The first decision is on the first close from this date. Default: the first run's `as_of`."""
    book: Literal["paper", "live"] = "paper"
    """A paper book simulates its fills. A live one holds what you record."""
    carried: list[str] = Field(default_factory=list)
    """A live book's [holdings with no prices](../guides/live.md), such as a private fund."""
    rebalance: Rebalance = "daily"
    """How often to decide, and never more often than `frequency`."""
    rebalance_on_breach: bool = False
    """Also decide at any close at which [a limit is breached](../guides/monitoring.md)."""
    fill: Literal["next_close", "same_close"] = "next_close"
    """Whether orders fill at the next daily close, or at once."""
    groups: dict[str, list[str]] = Field(default_factory=dict)
    """Named lists of assets, for limits, views and [attribution](../guides/committee.md)."""
    forecast: ForecastSettings = ForecastSettings()
    """The forecast models."""
    strategy: StrategySettings
    """How weights are chosen."""
    limits: LimitSettings = LimitSettings()
    """What the weights must meet."""
    risk: RiskSettings = RiskSettings()
    """The annual VaR check."""
    trading: TradingSettings = TradingSettings()
    """Costs, rounding and caps."""
    statements: StatementSettings = StatementSettings()
    """How a live book reads its broker's files."""

    @model_validator(mode="after")
    def _the_keys_go_together(self) -> Self:
        relative = ("limits.max_tracking_error", "limits.max_active_weight", "limits.active")
        needy = [key for key in relative if self._is_set(key)]
        if self.strategy.tracks:
            needy.append(self.strategy.type)
        if needy and self.benchmark is None:
            raise ValueError(
                f"{needy[0]} needs a benchmark. Add one, as in "
                "benchmark = { SPY = 0.6, AGG = 0.4 }"
            )
        if refused := [key for key in self.strategy.refuses if self._is_set(key)]:
            raise ValueError(
                f"the strategy {self.strategy.type} cannot honour {' or '.join(refused)}. Remove "
                "that, or choose another strategy"
            )
        return self

    def _is_set(self, key: str) -> bool:
        """Whether a key such as `trading.speed` has another value than its default."""
        name, _, field = key.partition(".")
        table = getattr(self, name)
        default = type(table).model_fields[field].get_default(call_default_factory=True)
        return getattr(table, field) != default

    @property
    def syncs(self) -> bool:
        """Whether each run reads its account. That takes a broker, which a subclass adds."""
        return False

    @property
    def sends(self) -> bool:
        """Whether trimtab sends its orders. That takes a broker, which a subclass adds."""
        return False

    @property
    def periods_per_year(self) -> int:
        return PERIODS_PER_YEAR[self.frequency]

    @property
    def forecast_window(self) -> int:
        return self.forecast.window or DEFAULT_FORECAST_WINDOW[self.frequency]

    @property
    def risk_window(self) -> int:
        return self.risk.window or DEFAULT_RISK_YEARS * self.periods_per_year

    @property
    def cadence(self) -> Rebalance:
        """How often it really decides: the slower of `rebalance` and `frequency`."""
        slower = PERIODS_PER_YEAR[self.rebalance] < self.periods_per_year
        return self.rebalance if slower else self.frequency
