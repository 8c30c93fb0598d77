"""The benchmark at one close, as the limits on active weights and tracking error need it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.data import History
from ...schemas.decision import Forecast
from ...schemas.errors import DataError
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from .limits import Tracking

if TYPE_CHECKING:
    from ..forecast.fit import Prediction
    from ..market.market import Market

_PERIODS_AN_ASSET = 2  # the fewest with which a regression says much


@dataclass(frozen=True)
class Benchmark:
    weights: dict[str, float]  # by asset; by series for what is no asset
    tracking: Tracking | None


def benchmark_at(
    portfolio: PortfolioSettings,
    market: Market,
    book: Book,
    history: History,
    prediction: Prediction | Forecast | None,
) -> Benchmark | None:
    """The benchmark after the book's close. None if neither a limit nor the strategy needs it.

    With no `prediction` it has weights, and no `tracking`.
    """
    limits = portfolio.limits
    tracks = portfolio.strategy.tracks or limits.max_tracking_error is not None
    if not (tracks or limits.active or limits.max_active_weight is not None):
        return None
    mix, weights = market.benchmark_weights(book.date, book.opened), {}
    assets = {fund: asset for asset, fund in market.instruments.items()}
    for name, weight in mix.items():
        asset = assets.get(name, name)
        weights[asset] = weights.get(asset, 0.0) + weight
    if not tracks or prediction is None:
        return Benchmark(weights, None)

    exposures, unspanned = np.array([weights.get(asset, 0.0) for asset in history.assets]), 0.0
    if outside := [n for n in mix if n != CASH and assets.get(n, n) not in history.instruments]:
        returns = np.sum([mix[n] * market.benchmark_window(n, history) for n in outside], axis=0)
        slopes, unspanned = _regression(returns, history, outside)
        exposures += slopes
    year, covariance = history.periods_per_year, np.asarray(prediction.covariance)
    return Benchmark(weights, Tracking(exposures, year * covariance, year * unspanned))


def _regression(returns: Array, history: History, names: list[str]) -> tuple[Array, float]:
    """The mix of the assets that best follows `returns`, and the variance that it leaves."""
    known = np.isfinite(returns)
    needed = max(_PERIODS_AN_ASSET * len(history.assets), len(returns) // 2)
    if known.sum() < needed:
        raise DataError(
            f"The tracking error on {history.as_of:%Y-%m-%d} cannot be forecast. The benchmark's "
            f"{', '.join(names)} has {known.sum():,} returns in the forecast window, and needs "
            f"{needed:,}. Give it more history, change forecast.window, or start later."
        )
    assets, own = history.window[known], returns[known] - returns[known].mean()
    assets = assets - assets.mean(axis=0)
    slopes = np.linalg.lstsq(assets, own)[0]
    return slopes, float(np.mean((own - assets @ slopes) ** 2))
