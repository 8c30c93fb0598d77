"""A backtest's variants, each with its market and its dates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ...models.backtest import Plan, Stretch
from ...models.market.market import Market, build_market
from ...models.optimisation.names import check_names
from ...models.trading.timing import decision_dates
from ...schemas.data import MarketData
from ...schemas.errors import DataError, SettingsError, TrimtabError
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from .earliest import TooEarly, earliest_start, lack, series_key
from .workers import Submit, Workers


@dataclass(eq=False)
class Variant:
    label: str
    plan: Plan
    market: Market
    submit: Submit  # starts a function of the market
    closes: pd.DatetimeIndex
    dates: list[pd.Timestamp]  # the same closes, which are quicker to walk as a list
    due: list[pd.Timestamp]
    fit_key: str  # the same for variants whose fits are the same
    stretches: list[Stretch] = field(default_factory=list)


class Markets:
    """Builds each market and each timetable once, for all the variants that share it."""

    def __init__(
        self,
        data: MarketData,
        sources: Mapping[str, Source],
        span: tuple[pd.Timestamp, pd.Timestamp],
        workers: Workers,
    ) -> None:
        self._data, self._sources, self._span, self._workers = data, sources, span, workers
        self._built: dict[str, Market] = {}
        self._shared: dict[tuple[str, int | None, str], tuple[Market, Submit]] = {}
        self._timetables: dict[tuple[str, str], tuple[pd.DatetimeIndex, list, list]] = {}
        self._whole: dict[str, Market] = {}  # with the data after the span

    def prepare(self, plans: Mapping[str, Plan], errors: dict[str, TrimtabError]) -> list[Variant]:
        """The variants that can start. The reason for each other one goes into `errors`."""
        variants = []
        for label, plan in plans.items():
            try:
                variants.append(self._variant(label, plan))
            except DataError as error:
                errors[label] = self._too_early(plan.portfolio) or error
            except SettingsError as error:
                errors[label] = error
        return variants

    def _too_early(self, portfolio: PortfolioSettings) -> TooEarly | None:
        """The error that names a start with enough history, if this one has too little."""
        key, (first, last) = series_key(portfolio), self._span
        try:
            if key not in self._whole:
                self._whole[key] = build_market(self._data, portfolio, self._sources)
            market = self._whole[key].for_portfolio(portfolio)
        except TrimtabError:
            return None
        as_of = market.dates[max(int(market.dates.searchsorted(first)) - 1, 0)]
        cause = lack(market, portfolio, as_of)
        earliest = earliest_start(market, portfolio) if cause else None
        return TooEarly(cause, earliest, last) if cause and earliest and earliest > first else None

    def _variant(self, label: str, plan: Plan) -> Variant:
        portfolio, cadence = plan.portfolio, plan.portfolio.cadence
        series = series_key(portfolio)
        if series not in self._built:
            market = build_market(self._data, portfolio, self._sources, until=self._span[1])
            market.check_feeds()
            self._built[series] = market
        fit_key = series + portfolio.forecast.model_dump_json()
        if (key := (fit_key, portfolio.risk.window, cadence)) not in self._shared:
            market = self._built[series].for_portfolio(portfolio)
            self._shared[key] = market, self._workers.share(market)
        market, submit = self._shared[key]
        check_names(portfolio, market.assets)
        if (series, cadence) not in self._timetables:
            closes = _closes(market, *self._span)
            due = decision_dates(market, closes, cadence, None)
            self._timetables[series, cadence] = closes, list(closes), due
        closes, dates, due = self._timetables[series, cadence]
        market.history(due[0])  # Equal weights copy the first variant that can start.
        if cause := lack(market, portfolio, due[0]):
            raise DataError(f"The backtest cannot start: {cause}. Give it more history.")
        return Variant(label, plan, market, submit, closes, dates, due, fit_key)


def _closes(market: Market, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """The closes whose return is earned, after the one at which the book opens."""
    if first > last:
        raise SettingsError(f"The backtest would start on {first:%Y-%m-%d}, after its end.")
    dates = market.dates
    start = int(dates.searchsorted(first))
    if not 0 < start < len(dates):
        known = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else "no date"
        raise DataError(
            f"A backtest from {first:%Y-%m-%d} to {last:%Y-%m-%d} needs closes in that span and "
            f"before it. Up to its end the assets share {known}. Choose other dates."
        )
    longest_step = (dates[1:] - dates[:-1])[-260:].max()
    if last - dates[-1] > max(longest_step, pd.Timedelta(days=7)):
        raise DataError(
            f"The data ends on {dates[-1]:%Y-%m-%d}, well before {last:%Y-%m-%d}. End the "
            "backtest there."
        )
    return dates[start - 1 :]
