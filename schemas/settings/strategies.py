"""A portfolio's `strategy`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from .base import Table
from .multi_period import MultiPeriod


class MeanVariance(Table):
    """Trades the forecast mean against the forecast variance."""

    type: Literal["mean_variance"]
    gamma: float = Field(0.5, ge=0, le=1)
    """Risk aversion, from 0 (the mean alone) to 1 (the variance alone)."""


class EqualWeight(Table):
    """The same weight for every asset."""

    type: Literal["equal_weight"]


class Fixed(Table):
    """Weights that you give."""

    type: Literal["fixed"]
    weights: dict[str, float]
    """The weight of each asset."""


Strategy = Annotated[MeanVariance | EqualWeight | Fixed | MultiPeriod, Field(discriminator="type")]
