"""Puts a notebook's frame of returns through the same steps as a source's."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.decision import decide
from ...models.market.market import build_market
from ...models.optimisation.names import check_names
from ...schemas.book import Book
from ...schemas.data import MarketData
from ...schemas.decision import Decision
from ...schemas.errors import DataError, SettingsError
from ...schemas.settings.base import CASH
from ...schemas.settings.sources import Source
from ...schemas.settings.validation import validate
from ...settings.portfolio import Portfolio
from ...sources.feeds.file import FileSource
from ...sources.feeds.frame import frame_data

_SOURCE = "the DataFrame"


def prepare(
    returns: pd.DataFrame, settings: Mapping[str, Any]
) -> tuple[Portfolio, MarketData, dict[str, Source]]:
    """The portfolio, which by default holds every column, and its data."""
    if stateful := sorted(settings.keys() & {"start", "book"}):
        raise SettingsError(f"{stateful[0]} is for scheduled portfolios. Leave it out.")
    data = frame_data(returns, _SOURCE)
    defaults = {"assets": [_SOURCE], "frequency": next(iter(data.series.values())).frequency}
    portfolio = validate(Portfolio, {**defaults, **settings}, "The call", Path.cwd())
    return portfolio, data, {_SOURCE: FileSource(type="file", path=Path(), values="returns")}


def decide_on(
    returns: pd.DataFrame, holdings: Mapping[str, float] | None, settings: Mapping[str, Any]
) -> Decision:
    portfolio, data, sources = prepare(returns, settings)
    money = {CASH: portfolio.capital} if holdings is None else dict(holdings)
    values = {name: float(value) for name, value in money.items() if value and name != CASH}
    cash = float(money.get(CASH, 0.0))
    if not (np.isfinite([cash, *values.values()]).all() and sum(money.values()) > 0):
        raise DataError("holdings must be finite amounts of money whose sum is above zero.")
    market = build_market(data, portfolio, sources, values)
    check_names(portfolio, market.assets)
    market.check_feeds()
    return decide("", portfolio, market, Book(market.dates[-1], cash, values))
