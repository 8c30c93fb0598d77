"""A backtest's two kinds of work, each a pure function that can run in any process."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.data import History
from ..schemas.decision import Decision, Forecast, Horizon, with_cash
from ..schemas.errors import TrimtabError
from ..schemas.settings.forecast import ForecastSettings
from ..schemas.settings.portfolio import PortfolioSettings
from .books.catch_up import still_open, walk_paper_book
from .decision import Stages, checked_forecast, decide
from .forecast.fit import FittedModel, fit_models
from .market.market import Market

Fits = Mapping[tuple[pd.Timestamp, Horizon], tuple[FittedModel, Forecast] | TrimtabError]
VAR_METHODS = ("sqrt_time", "lagged", "guarded", "forecast")


@dataclass(frozen=True)
class Stretch:
    """One variant's results over some closes, and the book that the next stretch starts from."""

    book: Book
    open_orders: tuple[Order, ...]
    days: pd.DataFrame  # by date: nav, simple_return, turnover, cost, cash_return
    weights: pd.DataFrame  # by as_of: a column for each asset and CASH; none where blocked
    checks: pd.DataFrame  # by as_of: blocked, fell_back, and the VaR by each method


def fit_dates(
    market: Market, settings: ForecastSettings, wanted: Mapping[pd.Timestamp, Collection[Horizon]]
) -> Fits:
    """Fit each date once. An error is kept for the variant that gets as far as needing it."""
    fits = {}
    for date, horizons in wanted.items():
        model = None
        for horizon in horizons:
            try:
                model = model or fit_models(market.history(date).returns, settings)
                # A backtest stores no parameters, and they are slow to send between processes.
                forecast = replace(checked_forecast(model, horizon, date), parameters=())
                fits[date, horizon] = model, forecast
            except TrimtabError as error:
                fits[date, horizon] = error
    return fits


def trade_dates(
    market: Market,
    portfolio: PortfolioSettings,
    fits: Fits,
    book: Book | None,
    open_orders: tuple[Order, ...],
    closes: pd.DatetimeIndex,
    due: Collection[pd.Timestamp],
) -> Stretch:
    """Walk one variant's book over `closes`, with the daily run's own decision step."""

    fell_back: set[pd.Timestamp] = set()

    def fitted(
        history: History, _: ForecastSettings, horizon: Horizon
    ) -> tuple[FittedModel, Forecast]:
        fit = fits[history.as_of, horizon]
        if isinstance(fit, TrimtabError):
            raise fit
        if fit[0].fallback:
            fell_back.add(history.as_of)
        return fit

    decide_at = partial(decide, "", portfolio, market, stages=Stages(refit_models=fitted))
    steps = list(walk_paper_book(market, portfolio, book, open_orders, closes, due, decide_at))
    days = [step.day for step in steps if step.day]
    decisions = [step.decision for step in steps if step.decision]
    passed = {d.as_of: with_cash(d.weights) for d in decisions if d.weights is not None}
    return Stretch(
        days[-1].book,
        still_open(steps[-1]),
        pd.DataFrame(
            [(d.book.nav, d.simple_return, d.turnover, d.cost, d.cash_return) for d in days],
            closes,
            ["nav", "simple_return", "turnover", "cost", "cash_return"],
        ),
        pd.DataFrame(list(passed.values()), pd.DatetimeIndex(list(passed)), dtype=float),
        pd.DataFrame(
            [(d.weights is None, d.as_of in fell_back, *_var_figures(d)) for d in decisions],
            pd.DatetimeIndex([decision.as_of for decision in decisions]),
            ["blocked", "fell_back", *VAR_METHODS],
            dtype=float,
        ),
    )


def _var_figures(decision: Decision) -> list[float]:
    figures = {figure.method: figure.value_at_risk for figure in decision.verdict.figures}
    return [figures.get(method, np.nan) for method in VAR_METHODS]
