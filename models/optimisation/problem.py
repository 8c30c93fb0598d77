"""What a strategy is, what it is given, and what it gives back."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...schemas.arrays import Array
from ...schemas.data import History, Note
from ...schemas.decision import BlackLittermanDetail, Horizon, MultiPeriodDetail
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import StrategySettings
from .costs import FREE, Costs, charged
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
    explains: bool = True  # False where nothing reads a proposal's `detail`, which can be slow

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

    def costs(self, *, by_default: bool) -> Costs:
        """The return that trades and short positions give up in each period that they are held.

        `by_default` is whether the strategy counts costs when `cost_aversion` is not set.
        """
        aversion, trading = self.portfolio.limits.cost_aversion, self.portfolio.trading
        if aversion is None:
            aversion = float(by_default)
        if not aversion:
            return FREE
        assets, periods = self.limits.assets, self.horizon.periods
        proportional = impact = borrowing = None
        if not self.limits.from_cash:  # A first purchase is held for longer than one decision.
            proportional = charged(self.limits.cost_rates / periods)
            if trading.has_impact:
                impact = charged([trading.impact_rate(a) * self.nav**0.5 / periods for a in assets])
        if trading.has_borrowing_fees:
            year = self.history.periods_per_year
            borrowing = charged([trading.borrow_rate(asset) / year for asset in assets])
        return Costs(proportional, impact, borrowing) * aversion


@dataclass(frozen=True, eq=False)
class Proposal:
    """A strategy's weights (assets,). What they leave of 1 is cash."""

    weights: Array
    notes: tuple[Note, ...] = ()
    detail: BlackLittermanDetail | MultiPeriodDetail | None = None
    eased: Limits | None = None  # the limits that they meet, if not the problem's own


class Strategy(StrategySettings):
    """A table of settings that can choose weights. Its fields are its keys in `trimtab.toml`."""

    @abstractmethod
    def propose(self, problem: Problem) -> Proposal:
        """The weights as its solver gives them. They are then checked against every limit."""


def reads_forecast(portfolio: PortfolioSettings) -> bool:
    """Whether its weights depend on the forecast. `nearest` weighs costs against the variance."""
    limits = portfolio.limits
    return portfolio.strategy.reads_forecast or bool(
        limits.cost_aversion or limits.max_tracking_error
    )
