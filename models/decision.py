"""The one decision step: from history and book to weights, verdict and orders.

The daily run, a catch-up, a replay and a backtest all call `choose`, which works on arrays.
`decide` goes on to put labels on the result, and to validate it for the warehouse.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.data import History, Note
from ..schemas.decision import Decision, Horizon, MultiPeriodDetail, Target
from ..schemas.errors import DataError
from ..schemas.frames import check_moments, check_weights
from ..schemas.settings.base import CASH
from ..schemas.settings.forecast import ForecastSettings
from ..schemas.settings.portfolio import PortfolioSettings
from .clearance import Clearance, clear_for_trading
from .forecast.fit import FittedModel, Prediction, fit_history
from .market.market import Market
from .optimisation.benchmark import benchmark_at
from .optimisation.mandate import Mandate
from .optimisation.problem import Problem, Proposal
from .risk.check import explained
from .risk.filtered import ALSO_SHOWN, filtered_tails
from .risk.limit import past_notes
from .risk.stress import stress_tests
from .strategies.registry import optimise_weights
from .trading.orders import write_orders
from .trading.terms import held_weights
from .trading.timing import holding_horizon


def refit_models(history: History, settings: ForecastSettings, horizon: Horizon) -> Prediction:
    """The models of the forecast window, and their forecast for `horizon`."""
    return checked_prediction(fit_history(history, settings), horizon)


def checked_prediction(model: FittedModel, horizon: Horizon) -> Prediction:
    made = model.predict(horizon)
    if not made.is_sound():
        forecast = made.labelled()  # pandera is slow, but says what is wrong
        check_moments(forecast.mean, forecast.covariance, model.as_of)
    return made


@dataclass(frozen=True)
class Stages:
    """The stages of a decision. A flow swaps in Prefect tasks, and a backtest shared fits."""

    load_history: Callable[[Market, pd.Timestamp], History] = Market.history
    refit_models: Callable[[History, ForecastSettings, Horizon], Prediction | None] = refit_models
    optimise_weights: Callable[[Problem], Proposal] = optimise_weights
    check_risk: Callable[[Proposal, Problem, Book], Clearance] = clear_for_trading
    write_orders: Callable[..., tuple[Order, ...]] = write_orders
    explains: bool = True  # as `Problem.explains`


PLAIN = Stages()


@dataclass(frozen=True, eq=False)
class Choice:
    """All that was decided at one close, before it has labels."""

    book: Book
    problem: Problem
    proposal: Proposal
    clearance: Clearance

    @property
    def notes(self) -> tuple[Note, ...]:
        history, prediction = self.problem.history, self.problem.prediction
        of_fit = prediction.notes if prediction else ()
        return history.notes + of_fit + self.proposal.notes + self.clearance.notes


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
    choice = None
    for made in choose(Mandate(portfolio), market, book, holding_horizon(portfolio, age), stages):
        choice = made
        yield None
    assert choice is not None
    orders = stages.write_orders(choice.clearance.amounts, choice.problem.history, name, revision)
    yield _labelled(choice, orders, age, revision)


def choose(
    mandate: Mandate, market: Market, book: Book, horizon: Horizon, stages: Stages
) -> Iterator[Choice | None]:
    """The weights and trades at the book's close, after a pause at the end of each stage before."""
    history = stages.load_history(market, book.date)
    check_book(book, history, market)
    yield None
    prediction = stages.refit_models(history, mandate.portfolio.forecast, horizon)
    yield None
    held = held_weights(book, history.instruments)
    benchmark = benchmark_at(mandate.portfolio, market, book, history, prediction)
    limits = mandate.limits(history, held, book.has_held, benchmark)
    problem = Problem(
        history, prediction, horizon, held, book.nav, limits, mandate.portfolio, stages.explains
    )
    proposal = stages.optimise_weights(problem)
    yield None
    if proposal.eased:
        problem = replace(problem, limits=proposal.eased)
    yield Choice(book, problem, proposal, stages.check_risk(proposal, problem, book))


def check_book(book: Book, history: History, market: Market) -> None:
    """Refuse a book that no weights can be chosen for."""
    if book.nav <= 0:
        raise DataError(
            f"The book is worth {book.nav:,.2f} on {book.date:%Y-%m-%d}, so there is nothing to "
            "invest. Record the holdings and the cash with `trimtab record holdings`."
        )
    if young := [asset for asset in history.waiting if market.instruments[asset] in book.values]:
        raise DataError(
            f"{', '.join(young)} is held, but on {book.date:%Y-%m-%d} has too little history to "
            "model. Give it a longer series (see traded_as), shorten forecast.window, or take it "
            "out of assets to have it sold."
        )


def _labelled(choice: Choice, orders: tuple[Order, ...], age: int, revision: int) -> Decision:
    """`choice` as it is stored and shown, once pandera has passed its forecast and weights."""
    problem, proposal, clearance = choice.problem, choice.proposal, choice.clearance
    history, limits, risk = problem.history, problem.limits, problem.portfolio.risk
    assets, forecast = pd.Index(history.assets), problem.forecast.labelled()
    check_moments(forecast.mean, forecast.covariance, history.as_of)
    weights, after_orders, detail = None, {}, proposal.detail
    if clearance.weights is None and isinstance(detail, MultiPeriodDetail):
        detail = None  # A plan that is not traded has no chance to quote.
    if clearance.weights is not None:
        weights = pd.Series(clearance.weights, assets)
        after_orders = dict(zip(history.assets, clearance.expected.tolist(), strict=True))
        cash = [1 - clearance.weights.sum(), limits.min_cash, np.inf]
        table = np.vstack([np.column_stack([clearance.weights, *limits.bounds]), cash])
        bounded = pd.DataFrame(table, [*assets, CASH], ["weight", "lower", "upper"])
        check_weights(bounded, history.as_of)
    return Decision(
        as_of=history.as_of,
        forecast=forecast,
        proposal=Target(pd.Series(proposal.weights, assets), detail, proposal.notes),
        verdict=explained(clearance.verdict, clearance.expected, problem.held, history, risk),
        weights=weights,
        held=pd.Series(problem.held, dtype=float),
        expected=pd.Series(clearance.expected, assets),
        book=choice.book,
        orders=orders,
        revision=revision,
        age=age,
        stand_ins=history.stand_ins,
        notes=(*choice.notes, *past_notes(history, risk)),
        periods_per_year=history.periods_per_year,
        held_stress=stress_tests(problem.held, history, problem.portfolio),
        stress=stress_tests(after_orders, history, problem.portfolio),
        tails=filtered_tails(
            clearance.expected, history, problem.horizon.first, (risk.confidence, ALSO_SHOWN)
        ),
    )
