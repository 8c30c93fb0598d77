"""A report's forecast: returns, volatilities and correlations."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..schemas.decision import Forecast
from ..schemas.settings.portfolio import PortfolioSettings
from .charts import PALETTE, Curve, plot
from .layout import Cell, Column, Panel, Table, bars
from .positions import MOST_ROWS
from .words import PERIOD, change, number, percent, short

_SHADES = 4


def moments(
    portfolio: PortfolioSettings, forecast: Forecast, by_size: list[str], year: int
) -> Panel:
    """The forecast return and volatility of the largest positions."""
    names, places = _first(forecast, by_size, MOST_ROWS)
    period, horizon = PERIOD[portfolio.frequency], forecast.horizon
    variances = np.diag(forecast.covariance.to_numpy(float))[places]
    volatilities = np.sqrt(year * variances).tolist()
    table = Table(
        [
            Column("Asset", names, "text"),
            Column(f"Return a {period}", [change(forecast.mean[name], 3) for name in names]),
            Column("Annual volatility", list(map(percent, volatilities))),
            bars(volatilities, [None] * len(names)),
        ]
    )
    steps = f"{period} {horizon.first}"
    if horizon.periods > 1:
        steps = f"{period}s {horizon.first} to {horizon.last}"
    caption = f"For {steps} after this close, when the new weights are held."
    return Panel("Return and volatility", table, caption + _shown(names, forecast))


def volatility_over_time(
    volatilities: pd.DataFrame, periods_per_year: int, colours: Mapping[str, str]
) -> Panel | None:
    if len(volatilities) < 2:
        return None
    curves = [
        Curve(name, volatilities.index, volatilities[name].to_numpy() * periods_per_year**0.5, hue)
        for name, hue in colours.items()
        if name in volatilities
    ]
    chart = plot(curves, y_percent=True, from_zero=True)
    return Panel("Annual volatility over time", chart, wide=True)


def correlations(forecast: Forecast, by_size: list[str]) -> Panel | None:
    """The correlations among the largest positions, shaded by their size."""
    covariance = forecast.covariance.to_numpy(float)
    if len(covariance) < 2:
        return None
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 0, scale, np.nan)
    matrix = covariance / np.outer(scale, scale)
    names, places = _first(forecast, by_size, len(PALETTE))
    columns = [
        Column(str(n + 1), [_shaded(matrix[i, j]) if m > n else "" for m, i in enumerate(places)])
        for n, j in enumerate(places[:-1])
    ]
    labels = Column("", [f"{n}. {short(name)}" for n, name in enumerate(names, 1)], "text")
    pairs = matrix[np.triu_indices_from(matrix, 1)]
    caption = f"The average over all pairs is {number(pairs.mean(), '.2f')}."
    return Panel("Correlation", Table([labels, *columns]), caption + _shown(names, forecast))


def _first(forecast: Forecast, by_size: list[str], most: int) -> tuple[list[str], list[int]]:
    """The first names that were forecast, and their places in the covariance."""
    places = {name: place for place, name in enumerate(forecast.covariance.index.tolist())}
    names = [name for name in by_size if name in places][:most]
    return names, [places[name] for name in names]


def _shown(names: list[str], forecast: Forecast) -> str:
    if len(names) == len(forecast.mean):
        return ""
    return f" The {len(names)} largest positions of {len(forecast.mean):,} are shown."


def _shaded(correlation: float) -> Cell:
    shade = int(min(abs(np.nan_to_num(correlation)) * _SHADES, _SHADES - 1))
    return Cell(number(correlation, ".2f"), f"heat {'down' if correlation < 0 else 'up'}{shade}")
