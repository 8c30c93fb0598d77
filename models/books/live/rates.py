"""The portfolio's exchange rates, for money that a record states in a currency."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....schemas.arrays import Array
from ....schemas.data import MarketData
from ....schemas.errors import DataError
from ....schemas.settings.market import MarketSettings
from ....schemas.settings.sources import Source
from ...market.calendars import Days, iso, to_day
from ...market.currencies import routes_to
from ...market.series import Observations

_LARGEST_MOVE = 1.3  # from one row to the next; a rate that moves more is taken for a slip


class Rates:
    """Each currency's latest rate on or before a date."""

    def __init__(
        self, data: MarketData, portfolio: MarketSettings, sources: Mapping[str, Source]
    ) -> None:
        self._data, self._portfolio, self._sources = data, portfolio, sources
        self.base = portfolio.currency
        self._routes = routes_to(self.base, portfolio.currency_pairs) if self.base else {}
        self._rows: dict[str, tuple[Days, Array, int]] = {}

    def converts(self, currency: str) -> bool:
        return currency in self._routes

    def on(self, currency: str, date: pd.Timestamp) -> float:
        """What one unit of `currency` is worth in the base currency."""
        if not self.converts(currency):
            raise DataError(f"The book has money in {currency}. {self.how_to_add(currency)}")
        rate = 1.0
        for name, multiplies in self._routes[currency].items():
            quote = self._quote(name, to_day(date))
            rate = rate * quote if multiplies else rate / quote
        return rate

    def how_to_add(self, currency: str) -> str:
        if self.base is None:
            return (
                "The portfolio states no currency. Give it its own, as in "
                'currency = "USD", and exchange_rates for any other.'
            )
        return (
            f"No exchange rate converts {currency} to {self.base}. Give the portfolio one, as in "
            f'exchange_rates = {{ SERIES = "{currency} per {self.base}" }}.'
        )

    def _quote(self, name: str, day: int) -> float:
        if name not in self._rows:
            series = Observations(self._data).series(name, self._portfolio, self._sources)
            self._rows[name] = series.days, series.prices, series.lag_limit
        days, quotes, lag_limit = self._rows[name]
        row = int(np.searchsorted(days, day, "right")) - 1
        if row < 0 or 0 < lag_limit < day - days[row]:
            raise DataError(
                f"{name} has no rate for {iso(day)}, nor a recent one before it. "
                "Add its rows, or raise its source's max_lag_days."
            )
        move = quotes[row] / quotes[max(row - 1, 0)]
        if not (1 / _LARGEST_MOVE < move < _LARGEST_MOVE or self._is_accepted(name, days[row])):
            raise DataError(
                f"{name} moved {move - 1:+.0%} on {iso(days[row])}. Correct its file, or accept "
                f'the value in the settings: accept = [["{name}", {iso(days[row])}]]'
            )
        return float(quotes[row])

    def _is_accepted(self, name: str, day: int) -> bool:
        source = self._sources[self._data.series[name].source]
        accepted = (*self._portfolio.accept, *source.accept)
        return any(each == name and to_day(date) == day for each, date in accepted)
