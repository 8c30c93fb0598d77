"""The trading settings, which name assets, as they apply to the instruments that are traded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.settings.trading import TradingSettings


class Terms:
    """Costs and lots by instrument. One that stands for no asset goes by its own name."""

    def __init__(self, trading: TradingSettings, instruments: Mapping[str, str]) -> None:
        self.trading = trading
        self._assets = {instrument: asset for asset, instrument in instruments.items()}

    def asset(self, instrument: str) -> str:
        return self._assets.get(instrument, instrument)

    def cost_rate(self, instrument: str) -> float:
        return self.trading.cost_rate(self.asset(instrument))

    def impact_rate(self, instrument: str) -> float:
        return self.trading.impact_rate(self.asset(instrument))

    def borrow_rate(self, instrument: str) -> float:
        return self.trading.borrow_rate(self.asset(instrument))

    def cost_rates(self, names: Sequence[str], trades: Array) -> Array:
        """What each of these `trades` in money costs, as a share of its value, with its impact."""
        rates = np.array([self.cost_rate(name) for name in names])
        return rates + np.array([self.impact_rate(name) for name in names]) * np.abs(trades) ** 0.5

    def lot(self, instrument: str) -> float | None:
        return self.trading.asset_lot_size.get(self.asset(instrument), self.trading.lot_size)


def held_weights(book: Book, instruments: Mapping[str, str]) -> dict[str, float]:
    """The book's weights: by asset, then by name for holdings that stand for no asset."""
    nav, values = book.nav, book.values
    weights = {asset: values.get(name, 0.0) / nav for asset, name in instruments.items()}
    for name in sorted(values.keys() - instruments.values()):
        # A series once held outright may since be traded as a fund, which now has its name.
        weights[f"{name} (held outright)" if name in weights else name] = values[name] / nav
    return weights
