"""Series side by side on one grid, in the base currency."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array
from .calendars import Mask
from .currencies import Route
from .grid import Grid
from .series import Series


@dataclass(frozen=True)
class Panel:
    """Arrays of (dates, names), NaN wherever a series has no value."""

    returns: Array
    prices: Array
    exchange_rates: Array  # base currency per unit of its own; NaN where they are the same
    present: Mask  # it has a value on the date, and so has each of its exchange rates


def make_panel(
    grid: Grid, names: Sequence[str], series: Mapping[str, Series], routes: Mapping[str, Route]
) -> Panel:
    """The series called `names` on the dates of `grid`, each converted along its route."""
    returns, prices, rates = np.full((3, len(grid.days), len(names)), np.nan)
    valued = np.zeros(returns.shape, bool)
    needed = {rate for name in names for rate in routes.get(name, {})}
    quotes = {rate: grid.take(series[rate]) for rate in needed}
    for place, name in enumerate(names):
        column = grid.take(series[name])
        own_returns, own_prices, present = column.returns, column.prices, column.present
        if route := routes.get(name):
            rate, growth = np.ones((2, len(grid.days)))
            for quote, multiplies in route.items():
                convert = np.multiply if multiplies else np.divide
                rate = convert(rate, quotes[quote].prices)
                growth = convert(growth, 1 + quotes[quote].returns)
                present = present & quotes[quote].present
            own_returns = (1 + own_returns) * growth - 1
            own_prices = own_prices * rate
            rates[:, place] = rate
        returns[:, place], prices[:, place], valued[:, place] = own_returns, own_prices, present
    returns[~valued] = prices[~valued] = rates[~valued] = np.nan
    return Panel(returns, prices, rates, valued)
