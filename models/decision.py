"""The one decision step: from history and book to weights, verdict and orders.

The daily run, a catch-up, a replay and a backtest all call `decide`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.data import History
from ..schemas.decision import Decision, Forecast, Horizon, Target
from ..schemas.errors import DataError
from ..schemas.frames import check_moments
from ..schemas.settings.forecast import ForecastSettings
from ..schemas.settings.portfolio import PortfolioSettings
from .clearance import Clearance, clear_for_trading
from .forecast.fit import FittedModel, fit_models
from .market.market import Market
from .optimisation.limits import resolve_limits
from .optimisation.problem import Problem
from .strategies.registry import optimise_weights
from .trading.orders import write_orders
from .trading.terms import held_weights
from .trading.timing import holding_horizon

Refit = Callable[[History, ForecastSettings, Horizon], tuple[FittedModel, Forecast]]


def refit_models(
    history: History, settings: ForecastSettings, horizon: Horizon
) -> tuple[FittedModel, Forecast]:
    """The models of the forecast window, and their forecast for `horizon`."""
    model = fit_models(history.returns, settings)
    return model, checked_forecast(model, horizon, history.as_of)


def checked_forecast(model: FittedModel, horizon: Horizon, as_of: pd.Timestamp) -> Forecast:
    forecast = model.forecast(horizon)
    check_moments(forecast.mean, forecast.covariance, as_of)
    return forecast


@dataclass(frozen=True)
class Stages:
    """The stages of a decision. A flow swaps in Prefect tasks, and a backtest shared fits."""

    load_history: Callable[[Market, pd.Timestamp], History] = Market.history
    refit_models: Refit = refit_models
    optimise_weights: Callable[[Problem], Target] = optimise_weights
    check_risk: Callable[[Target, Problem, Book], Clearance] = clear_for_trading
    write_orders: Callable[..., tuple[Order, ...]] = write_orders


PLAIN = Stages()


def decide(
    name: str,
    portfolio: PortfolioSettings,
    market: Market,
    book: Book,
    stages: Stages = PLAIN,
    *,
    age: int = 0,
    revision: int = 0,
) -> Decision:
    """Decide at the book's close, from data up to that close alone."""
    *_, decision = decide_in_stages(name, portfolio, market, book, stages, age, revision)
    assert decision is not None
    return decision


def decide_in_stages(
    name: str,
    portfolio: PortfolioSettings,
    market: Market,
    book: Book,
    stages: Stages,
    age: int,
    revision: int,
) -> Iterator[Decision | None]:
    """`decide`, with a pause after each of its five stages. The last one gives the decision.

    The daily run takes all its portfolios through one stage before it starts the next.
    """
    if book.nav <= 0:
        raise DataError(
            f"The book is worth {book.nav:,.2f} on {book.date:%Y-%m-%d}, so there is nothing to "
            "invest. Record the holdings and the cash with `trimtab record holdings`."
        )
    history = stages.load_history(market, book.date)
    if young := [asset for asset in history.waiting if market.instruments[asset] in book.values]:
        raise DataError(
            f"{', '.join(young)} is held, but on {book.date:%Y-%m-%d} has too little history to "
            "model. Give it a longer series (see traded_as), shorten forecast.window, or take it "
            "out of assets to have it sold."
        )
    yield None
    model, forecast = stages.refit_models(
        history, portfolio.forecast, holding_horizon(portfolio, age)
    )
    yield None
    held = held_weights(book, {asset: history.instruments[asset] for asset in history.assets})
    limits = resolve_limits(portfolio, history, held, book.has_held)
    problem = Problem(history, forecast, model, held, book.nav, limits, portfolio)
    target = stages.optimise_weights(problem)
    yield None
    clearance = stages.check_risk(target, problem, book)
    yield None
    orders = stages.write_orders(clearance.amounts, history, portfolio.trading, name, revision)
    yield Decision(
        as_of=book.date,
        forecast=forecast,
        proposal=target,
        verdict=clearance.verdict,
        weights=clearance.weights,
        held=held,
        expected=clearance.expected,
        book=book,
        orders=orders,
        revision=revision,
        age=age,
        stand_ins=history.stand_ins,
        notes=history.notes + forecast.notes + target.notes + clearance.notes,
    )
