"""What a strategy is, and what it is given."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import History, Note
from ...schemas.decision import Forecast, Target
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import StrategySettings
from .limits import Limits

if TYPE_CHECKING:
    from ..forecast.fit import FittedModel

# The paper's gamma is for returns in percent, which in decimals puts this factor on the variance.
VARIANCE_SCALE = 100.0


@dataclass(frozen=True, eq=False)
class Problem:
    """One portfolio's choice at one close. Its arrays follow `history.assets`."""

    history: History
    forecast: Forecast
    model: FittedModel
    held: pd.Series  # weights; other labels are holdings that are no longer assets
    nav: float
    limits: Limits
    portfolio: PortfolioSettings

    @cached_property
    def mean(self) -> Array:
        """The forecast mean (assets,), per period."""
        return self.forecast.mean.reindex(self.history.returns.columns).to_numpy()

    @cached_property
    def covariance(self) -> Array:
        """The forecast covariance (assets, assets), per period."""
        assets = self.history.returns.columns
        return self.forecast.covariance.reindex(index=assets, columns=assets).to_numpy()

    def costs(self, *, by_default: bool) -> Array:
        """The return (assets,) that a unit of turnover gives up in each period that it is held.

        `by_default` is whether the strategy counts costs when `cost_aversion` is not set.
        """
        aversion = self.portfolio.limits.cost_aversion
        if aversion is None:
            aversion = float(by_default)
        if self.limits.from_cash:
            return np.zeros_like(self.limits.cost_rates)
        return aversion * self.limits.cost_rates / self.forecast.horizon.periods

    def target(self, weights: Array, *notes: Note) -> Target:
        """`weights` (assets,) with their labels."""
        return Target(pd.Series(weights, self.history.returns.columns), notes=notes)


class Strategy(StrategySettings):
    """A table of settings that can choose weights. Its fields are its keys in `trimtab.toml`."""

    @abstractmethod
    def propose(self, problem: Problem) -> Target:
        """The weights as its solver gives them. They are then checked against every limit."""
