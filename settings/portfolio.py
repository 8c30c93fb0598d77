"""`[portfolios.NAME]`, with every strategy and broker that is registered."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from ..brokers.base import DealerSettings
from ..brokers.registry import AnyBroker
from ..models.strategies.mean_variance import MeanVariance
from ..models.strategies.registry import AnyStrategy
from ..schemas.settings.portfolio import PortfolioSettings


class Portfolio(PortfolioSettings):
    """One portfolio: its assets, models, limits and book."""

    strategy: AnyStrategy = MeanVariance(type="mean_variance")  # pyright: ignore[reportIncompatibleVariableOverride]
    """How weights are chosen."""
    broker: AnyBroker | None = None
    """Where a live book's account is, for [syncing it and sending orders](../guides/brokers.md)."""

    @property
    def syncs(self) -> bool:
        return self.broker is not None

    @property
    def sends(self) -> bool:
        return isinstance(self.broker, DealerSettings) and self.broker.send != "never"

    @model_validator(mode="after")
    def _fits_its_broker(self) -> Self:
        broker, trading = self.broker, self.trading
        if broker and self.book != "live":
            raise ValueError('a paper book fills its own orders: a broker needs book = "live"')
        if not (self.sends and isinstance(broker, DealerSettings)):
            return self
        if self.currency not in (None, broker.currency):
            raise ValueError(
                f"its orders are priced in {self.currency}, and its broker takes them in "
                f'{broker.currency}: change currency, or set broker.send = "never"'
            )
        has_caps = trading.max_order and trading.max_daily_total
        if broker.real_money and broker.send == "auto" and not has_caps:
            raise ValueError(
                'send = "auto" with real money needs trading.max_order and trading.max_daily_total'
            )
        return self
