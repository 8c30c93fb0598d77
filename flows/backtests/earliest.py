"""The earliest date from which a backtest has enough history."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial

import pandas as pd

from ...models.backtest import Plan, trade_dates
from ...models.market.market import Market, build_market
from ...schemas.data import MarketData
from ...schemas.errors import DataError, SuspectData, TrimtabError
from ...schemas.periods import LEAST_RISK_YEARS
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source


class TooEarly(DataError):
    """A start with too little history before it, where a later one has enough."""

    def __init__(self, cause: str, earliest: pd.Timestamp, last: pd.Timestamp) -> None:
        self.earliest = earliest
        later_end = ", with a later --to" if earliest > last else ""
        super().__init__(
            f"The backtest starts too early: {cause}. The earliest start that works is "
            f"--from {earliest:%Y-%m-%d}{later_end}."
        )


def span_of(
    first: date | None,
    last: date | None,
    portfolios: Iterable[PortfolioSettings],
    data: MarketData,
    sources: Mapping[str, Source],
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The dates given. One that is left out goes as far as every portfolio's data allows."""
    until = None if last is None else pd.Timestamp(last)
    if first is not None and until is not None:
        return pd.Timestamp(first), until
    markets: dict[str, Market] = {}
    starts = []
    for portfolio in portfolios:
        if (key := series_key(portfolio)) not in markets:
            markets[key] = build_market(data, portfolio, sources, until=until)
        market = markets[key].for_portfolio(portfolio)
        start = pd.Timestamp(first) if first else earliest_start(market, portfolio)
        if start is None:
            cause = lack(market, portfolio, market.dates[-2:][0])
            raise DataError(f"The backtest cannot start: {cause}. Give it more history.")
        starts.append(start)
    return max(starts), until or min(market.dates[-1] for market in markets.values())


def series_key(portfolio: PortfolioSettings) -> str:
    """The same for portfolios that read the same series in the same way."""
    return portfolio.model_dump_json(include={*MarketSettings.model_fields})


def lack(market: Market, portfolio: PortfolioSettings, as_of: pd.Timestamp) -> str | None:
    """Why `as_of` is too early for a first decision, or None if it is not."""
    (periods, year), unit = market.periods_known(as_of), f"{portfolio.frequency} returns"
    for_var = LEAST_RISK_YEARS * year
    if not periods:
        needed = portfolio.forecast_window
        return f"forecast.window needs {needed:,} {unit} before the first decision"
    if portfolio.risk.max_annual_var is not None and periods < for_var <= portfolio.risk_window:
        return f"risk.max_annual_var needs {for_var:,} {unit} before the first decision"
    return market.late_series(as_of)


def earliest_start(market: Market, portfolio: PortfolioSettings) -> pd.Timestamp | None:
    """The first date whose return a backtest can earn. None if the data is too short for any."""
    dates = market.dates
    places = range(len(dates) - 1)
    place = bisect_left(places, True, key=lambda at: not lack(market, portfolio, dates[at]))
    if place not in places:
        return None
    # A strategy or a limit may also need an asset that joins later.
    works = partial(_can_decide, market, Plan(portfolio, scores_var=False))
    if not works(place) and works(places[-1]):
        place = bisect_left(places, True, lo=place, key=works)
    return dates[place + 1]


def _can_decide(market: Market, plan: Plan, place: int) -> bool:
    as_of = market.dates[place]
    try:
        trade_dates(market, plan, {}, (None, None), [as_of], [as_of])
    except TrimtabError as error:
        return isinstance(error, SuspectData)  # Its cure is to accept the value, not to wait.
    return True
