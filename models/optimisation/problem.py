"""What a strategy is, what it is given, and what it gives back."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import History, Note
from ...schemas.decision import BlackLittermanDetail, Horizon, MultiPeriodDetail
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import StrategySettings
from .limits import Limits

if TYPE_CHECKING:
    from ..forecast.fit import Prediction

# The paper's gamma is for returns in percent, which in decimals puts this factor on the variance.
VARIANCE_SCALE = 100.0


@dataclass(frozen=True, eq=False)
class Problem:
    """One portfolio's choice at one close. Its arrays follow `history.assets`."""

    history: History
    prediction: Prediction | None  # None only where nothing reads it: see `reads_forecast`
    horizon: Horizon
    held: Mapping[str, float]  # weights; other names are holdings that are no longer assets
    nav: float
    limits: Limits
    portfolio: PortfolioSettings

    @property
    def forecast(self) -> Prediction:
        assert self.prediction is not None, "the strategy says that it reads no forecast"
        return self.prediction

    @property
    def mean(self) -> Array:
        """The forecast mean (assets,), per period."""
        return self.forecast.mean

    @property
    def covariance(self) -> Array:
        """The forecast covariance (assets, assets), per period."""
        return self.forecast.covariance

    def costs(self, *, by_default: bool) -> Array:
        """The return (assets,) that a unit of turnover gives up in each period that it is held.

        `by_default` is whether the strategy counts costs when `cost_aversion` is not set.
        """
        aversion = self.portfolio.limits.cost_aversion
        if aversion is None:
            aversion = float(by_default)
        if not aversion or self.limits.from_cash:
            return np.zeros(len(self.limits.assets))
        return aversion * self.limits.cost_rates / self.horizon.periods


@dataclass(frozen=True, eq=False)
class Proposal:
    """A strategy's weights (assets,). What they leave of 1 is cash."""

    weights: Array
    notes: tuple[Note, ...] = ()
    detail: BlackLittermanDetail | MultiPeriodDetail | None = None


class Strategy(StrategySettings):
    """A table of settings that can choose weights. Its fields are its keys in `trimtab.toml`."""

    @abstractmethod
    def propose(self, problem: Problem) -> Proposal:
        """The weights as its solver gives them. They are then checked against every limit."""


def reads_forecast(portfolio: PortfolioSettings) -> bool:
    """Whether its weights depend on the forecast. `nearest` weighs costs against the variance."""
    return portfolio.strategy.reads_forecast or bool(portfolio.limits.cost_aversion)
