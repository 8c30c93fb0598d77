"""A portfolio's `trading`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from .base import Table

IMPACT_SIZE = 1_000_000  # the trade whose impact the settings give

BasisPoints = Annotated[float, Field(ge=0, lt=10_000)]
Positive = Annotated[float, Field(gt=0)]


class TradingSettings(Table):
    """Costs, rounding and caps. A key that starts with `asset_` names assets as `assets` does, as
    in `{ SPY = 2 }`."""

    cost_bps: BasisPoints = 0.0
    """The cost of a trade, in basis points of its value."""
    asset_cost_bps: dict[str, BasisPoints] = Field(default_factory=dict)
    """`cost_bps` for single assets."""
    lot_size: Positive | None = None
    """Trade multiples of this many units, where there is a price: 1 for whole shares."""
    asset_lot_size: dict[str, Positive] = Field(default_factory=dict)
    """`lot_size` for single assets."""
    min_order: float = Field(default=0.0, ge=0)
    """Leave out orders worth less than this."""
    band: float = Field(default=0.0, ge=0, lt=1)
    """Leave an asset alone while its weight is within this distance of its target."""
    cash_buffer: float = Field(default=0.0, ge=0, lt=1)
    """The share of the NAV to keep in cash, whatever the strategy wants."""
    no_trade: list[str] = Field(default_factory=list)
    """Assets that are neither bought nor sold."""
    reduce_only: list[str] = Field(default_factory=list)
    """Assets whose position may only move toward zero."""
    max_order: Positive | None = None
    """Stop if any one order is worth more than this."""
    max_daily_total: Positive | None = None
    """Stop if a day's buys and sells together are worth more than this."""
    max_age: int = Field(default=1, ge=0)
    """A live book withholds orders whose data is older than this many sessions."""
    notice_days: int = Field(default=10, ge=0)
    """How many days ahead a live book raises cash for a withdrawal."""
    speed: float = Field(default=1.0, gt=0, le=1)
    """The share of the way to the target to go at each decision. It never slows the cure of a
    breach, the raising of cash or the first purchase."""
    impact_bps: BasisPoints = 0.0
    """Market impact: the further cost of a trade of 1,000,000, in basis points of its value. It
    grows with the square root of the trade's size."""
    asset_impact_bps: dict[str, BasisPoints] = Field(default_factory=dict)
    """`impact_bps` for single assets."""
    borrow_bps: BasisPoints = 0.0
    """The fee on a short position, in basis points of its value a year."""
    asset_borrow_bps: dict[str, BasisPoints] = Field(default_factory=dict)
    """`borrow_bps` for single assets."""

    @property
    def has_impact(self) -> bool:
        return bool(self.impact_bps or self.asset_impact_bps)

    @property
    def has_borrowing_fees(self) -> bool:
        return bool(self.borrow_bps or self.asset_borrow_bps)

    def impact_rate(self, asset: str) -> float:
        """`k`, where a trade of `x` in money costs a further `k |x| ** 1.5`."""
        return self.asset_impact_bps.get(asset, self.impact_bps) / 10_000 / IMPACT_SIZE**0.5

    def borrow_rate(self, asset: str) -> float:
        """The fee on a short position, as a share of its value a year."""
        return self.asset_borrow_bps.get(asset, self.borrow_bps) / 10_000

    def cost_rate(self, asset: str) -> float:
        """The cost of trading `asset`, as a share of the value traded."""
        return self.asset_cost_bps.get(asset, self.cost_bps) / 10_000
