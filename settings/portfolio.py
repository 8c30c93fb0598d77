"""`[portfolios.NAME]`, with every strategy that is registered."""

from __future__ import annotations

from ..models.strategies.mean_variance import MeanVariance
from ..models.strategies.registry import AnyStrategy
from ..schemas.settings.portfolio import PortfolioSettings


class Portfolio(PortfolioSettings):
    """One portfolio: its assets, models, limits and book."""

    strategy: AnyStrategy = MeanVariance(type="mean_variance")  # pyright: ignore[reportIncompatibleVariableOverride]
    """How weights are chosen."""
