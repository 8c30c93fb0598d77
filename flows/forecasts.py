"""Scores the forecast models out of sample, on a portfolio's own assets."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ..models.forecast.fit import fit_history
from ..models.forecast.scores import Score, score, score_table
from ..models.market.calendars import to_days
from ..models.market.market import Market, build_market
from ..models.trading.timing import holding_horizon
from ..schemas.arrays import Array
from ..schemas.data import History
from ..schemas.decision import Horizon
from ..schemas.errors import DataError, FitError
from ..schemas.progress import Progress
from ..schemas.settings.forecast import ForecastSettings
from ..schemas.settings.portfolio import PortfolioSettings
from ..settings.workspace import Settings
from .pulls import pull_market_data

LEAST_FORECASTS = 24  # with fewer, standard errors mean little
USUAL_YEARS = {"daily": 5, "weekly": 10, "monthly": 20}
_COVARIANCES = ("blend", "dcc", "ewma", "ledoit_wolf", "sample")


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # a row for each model, the likeliest first
    baseline: str  # the model that the others are measured from
    own: str  # the portfolio's model
    first: pd.Timestamp  # of the returns that were forecast
    last: pd.Timestamp
    periods: int  # in each forecast
    left_out: Mapping[str, str]  # why a model has no row


def compare_forecasts(
    settings: Settings,
    name: str,
    span: tuple[date | None, date | None],
    periods: int | None,
    progress: Progress,
    say: Callable[[str], None],
) -> Comparison:
    """Pull the portfolio's sources as a backtest does, and score each model on them."""
    portfolio = settings.portfolio(name)
    data, _, warnings = pull_market_data(settings, [portfolio], say)
    for warning in warnings:
        say(warning)
    first, last = (None if each is None else pd.Timestamp(each) for each in span)
    market = build_market(data, portfolio, settings.sources, until=last)
    return compare_on(market, portfolio, first, periods, progress)


def compare_on(
    market: Market,
    portfolio: PortfolioSettings,
    first: pd.Timestamp | None,
    periods: int | None,
    progress: Progress,
) -> Comparison:
    """Each model forecasts the sum of the next `periods` returns. No two forecasts overlap.

    By default that is as many as the portfolio holds its weights for.
    """
    periods = periods or holding_horizon(portfolio).periods
    closes = _closes(market, portfolio, first, periods)
    models, horizon = _rivals(portfolio.forecast), Horizon(1, periods)
    scores: dict[str, list[Score]] = {label: [] for label in models}
    left_out, year = {}, portfolio.periods_per_year
    for done, (history, outcome) in enumerate(_outcomes(market, closes, periods)):
        progress("Forecasts", done, len(closes) // periods)
        year = history.periods_per_year
        for label in list(scores):
            try:
                scores[label].append(_score(history, models[label], horizon, outcome))
            except FitError as error:
                left_out[label] = str(error)
                del scores[label]
        if not scores:
            raise FitError(left_out[next(iter(models))])
    progress("Forecasts", 1, 1)
    arrays = {label: np.array(each) for label, each in scores.items()}
    baseline = next(iter(arrays))
    table = score_table(arrays, baseline, year / periods)
    table = table.sort_values("loglik", ascending=False, kind="stable", ignore_index=True)
    table.insert(1, "mean", [models[label].mean for label in table["model"]])
    table.insert(2, "covariance", [models[label].covariance for label in table["model"]])
    own = next(iter(models))
    table.insert(3, "in_use", table["model"] == own)
    return Comparison(table, baseline, own, closes[1], closes[-1], periods, left_out)


def _rivals(own: ForecastSettings) -> dict[str, ForecastSettings]:
    """The models to score: the portfolio's own, then those with a sample mean, then VARs."""
    models = {f"{own.mean} + {own.covariance}": own}
    for mean, covariance in [
        *(("sample", each) for each in _COVARIANCES),
        *(("var", each) for each in _COVARIANCES[:2]),
    ]:
        keys = {"mean", "covariance", "window", "expanding"}
        keys |= {"lags", "ridge"} if mean == "var" else set()
        keys |= {"volatility", "distribution", "fallback"} if covariance == "dcc" else set()
        keys |= {"half_life"} if covariance in ("ewma", own.covariance) else set()
        kept = own.model_dump(include=keys) | {"mean": mean, "covariance": covariance}
        models.setdefault(f"{mean} + {covariance}", ForecastSettings.model_validate(kept))
    return models


def _closes(
    market: Market, portfolio: PortfolioSettings, first: pd.Timestamp | None, periods: int
) -> pd.DatetimeIndex:
    """The close of the first forecast, and the end of every period that is forecast."""
    ends = market.dates[market.ends_periods(to_days(market.dates), portfolio.frequency)]
    earliest = bisect_left(ends, True, key=lambda end: market.periods_known(end)[0] > 0)
    if first is None:
        wanted = USUAL_YEARS[portfolio.frequency] * portfolio.periods_per_year
        start = len(ends) - 1 - max(wanted, LEAST_FORECASTS * periods)
    else:
        start = int(ends.searchsorted(first)) - 1
    start = max(start, earliest)
    count = max(len(ends) - 1 - start, 0) // periods
    if count < LEAST_FORECASTS:
        cure = "Give an earlier --from" if start > earliest else "Shorten forecast.window"
        raise DataError(
            f"Scores need {LEAST_FORECASTS} forecasts or more, and the data up to "
            f"{market.data_date:%Y-%m-%d} allows {count}, after a window of "
            f"{portfolio.forecast_window:,} {portfolio.frequency} returns. {cure}"
            f"{', or a shorter --horizon' if periods > 1 else ', or add history'}."
        )
    return ends[len(ends) - 1 - count * periods :]


def _outcomes(
    market: Market, closes: pd.DatetimeIndex, periods: int
) -> Iterator[tuple[History, Array]]:
    """What each forecast may know, and the summed returns that followed, as the models see them."""
    for place in range(0, len(closes) - 1, periods):
        history, total = market.history(closes[place]), {}
        for close in closes[place + 1 : place + periods + 1]:
            later = market.history(close)
            for asset, value in zip(later.assets, later.window[-1].tolist(), strict=True):
                total.setdefault(asset, []).append(value)
        known = [len(total.get(asset, ())) == periods for asset in history.assets]
        sums = [math.fsum(total.get(asset, ())) for asset in history.assets]
        yield history, np.where(known, sums, np.nan)


def _score(history: History, model: ForecastSettings, horizon: Horizon, outcome: Array) -> Score:
    """An asset that is delisted within the horizon has no outcome, and is not scored there."""
    mean, covariance = fit_history(history, model).moments(horizon)
    known, periods = ~np.isnan(outcome), horizon.periods
    found = score(periods * mean[known], periods * covariance[np.ix_(known, known)], outcome[known])
    if found is None:
        raise FitError(
            f"The covariance of {history.as_of:%Y-%m-%d} is singular, so it has no likelihood. "
            "There are too many assets for the window, or one is a mix of others."
        )
    return found
