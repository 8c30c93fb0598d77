"""The `multi_period` strategy's settings."""

from __future__ import annotations

from typing import Literal

from .base import Table


class MultiPeriod(Table):
    """Today's step of a rule optimised over simulated paths."""

    type: Literal["multi_period"]
    objective: Literal["crra", "shortfall"] = "crra"
    """Expected CRRA utility, or the expected shortfall below a target."""
