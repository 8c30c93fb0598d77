"""A portfolio's `limits` and `risk`."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from .base import Table


class LimitSettings(Table):
    """What the weights must meet. The default is long-only and fully invested."""

    min_weight: float = 0.0
    """The least weight of any asset."""
    max_weight: float | None = None
    """The most weight of any asset."""


class RiskSettings(Table):
    """The annual value-at-risk check."""

    window: int | None = Field(None, ge=2)
    """Periods of history to use, if there are that many. Default: ten years."""
    confidence: float = Field(0.95, gt=0.5, lt=1)
    """The confidence of the VaR."""
    max_annual_var: float | None = Field(None, gt=0, lt=1)
    """The limit on `guarded` annual VaR, as a share of capital. Without it VaR is only reported."""
    on_breach: Literal["block", "derisk", "warn"] = "block"
    """Write no orders, move to the nearest weights within the limit, or trade and warn."""
