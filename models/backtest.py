"""A backtest's two kinds of work, each a pure function that can run in any process."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from ..schemas.backtests import Kind, Remark
from ..schemas.book import Book
from ..schemas.data import History
from ..schemas.decision import TAIL_DAYS, Horizon
from ..schemas.errors import TrimtabError
from ..schemas.settings.forecast import ForecastSettings
from ..schemas.settings.portfolio import PortfolioSettings
from .books.paper import PaperBook, Ticket
from .clearance import clear_for_trading
from .decision import Choice, Stages, checked_prediction, choose, refit_models
from .forecast.fit import Prediction, fit_history
from .market.market import Market
from .optimisation.mandate import Mandate
from .optimisation.problem import reads_forecast
from .risk.filtered import filtered_tails
from .risk.limit import past_notes
from .trading.timing import holding_horizon
from .watch import Watch

Fits = Mapping[tuple[pd.Timestamp, Horizon], Prediction | TrimtabError]
VAR_METHODS = ("sqrt_time", "lagged", "guarded", "conditional", "forecast")
_TAILS = tuple(f"{name}_{days}" for days in TAIL_DAYS for name in ("var", "shortfall"))
CHECKS = ("blocked", *VAR_METHODS, *_TAILS)
_VERDICTS: dict[str, Kind] = {"block": "blocked", "derisk": "derisked", "warn": "warning"}


@dataclass(frozen=True)
class Plan:
    """One variant of a backtest."""

    portfolio: PortfolioSettings
    scores_var: bool  # whether its VaR figures will be compared with what it then earns

    @property
    def needs_fits(self) -> bool:
        """Whether anything reads its forecasts: its weights, or the score of its one-day VaR."""
        one_day = self.scores_var and self.portfolio.frequency == "daily"
        return one_day or reads_forecast(self.portfolio)


@dataclass(frozen=True)
class Stretch:
    """One variant's results over some closes, and the book that the next stretch starts from."""

    book: Book
    ticket: Ticket | None
    days: Array  # (closes, the fields of `Figures`)
    decided: list[pd.Timestamp]  # the dates that were due, and any out of turn
    weights: Array  # (decisions, the market's assets); NaN if blocked, or if it has not joined
    checks: Array  # (decisions, CHECKS)
    remarks: list[Remark]


def fit_dates(
    market: Market, settings: ForecastSettings, wanted: Mapping[pd.Timestamp, Collection[Horizon]]
) -> Fits:
    """Fit each date once. An error is kept for the variant that gets as far as needing it."""
    fits = {}
    for date, horizons in wanted.items():
        model = None
        for horizon in horizons:
            try:
                model = model or fit_history(market.history(date), settings)
                fits[date, horizon] = checked_prediction(model, horizon)
            except TrimtabError as error:
                fits[date, horizon] = error
    return fits


def trade_dates(
    market: Market,
    plan: Plan,
    fits: Fits,
    start: tuple[Book | None, Ticket | None],
    closes: Sequence[pd.Timestamp],
    due: Collection[pd.Timestamp],
) -> Stretch:
    """Walk one variant's book over `closes`, with the daily run's own decision step."""
    portfolio, needs_fits = plan.portfolio, plan.needs_fits

    def fitted(history: History, settings: ForecastSettings, horizon: Horizon) -> Prediction | None:
        if not needs_fits:
            return None
        # Nobody could know beforehand that a date out of turn would need a fit.
        fit = fits.get((history.as_of, horizon)) or refit_models(history, settings, horizon)
        if isinstance(fit, TrimtabError):
            raise fit
        return fit

    check_risk = partial(clear_for_trading, measure=plan.scores_var)
    stages = Stages(refit_models=fitted, check_risk=check_risk, explains=False)
    mandate, horizon = Mandate(portfolio), holding_horizon(portfolio)
    paper, remarks = PaperBook(market, portfolio, *start), []
    figures = _figures(tuple(name for name in market.assets if re.search(r"\d", name)))
    watch = Watch(portfolio, market) if portfolio.rebalance_on_breach else None
    days, decided, weights, checks = [], [], [], []
    for date in closes:
        paper.move_to(date)
        if date in due or (watch and watch.reason_to_decide(paper.book)):
            *_, choice = choose(mandate, market, paper.book, horizon, stages)
            assert choice is not None
            paper.order(Ticket(choice.clearance.amounts, choice.problem.history.prices))
            decided.append(date)
            weights.append(_weights(choice, market.assets))
            checks.append(_checks(choice) + _tails(choice, plan.scores_var))
            remarks += _remarks(choice, figures)
        days.append(paper.figures)
    return Stretch(
        paper.book,
        paper.ticket,
        np.fromiter(chain.from_iterable(days), float).reshape(len(days), -1),
        decided,
        np.reshape(weights, (-1, len(market.assets))),
        np.array(checks, float).reshape(-1, len(CHECKS)),
        remarks,
    )


def _weights(choice: Choice, assets: list[str]) -> Array:
    weights, history = choice.clearance.weights, choice.problem.history
    if weights is not None and len(weights) == len(assets):
        return weights
    by_name = {} if weights is None else dict(zip(history.assets, weights.tolist(), strict=True))
    return np.array([by_name.get(asset, np.nan) for asset in assets])


def _checks(choice: Choice) -> list[float]:
    clearance = choice.clearance
    figures = {figure.method: figure.value_at_risk for figure in clearance.verdict.figures}
    return [clearance.weights is None, *[figures.get(m, np.nan) for m in VAR_METHODS]]


def _tails(choice: Choice, scores_var: bool) -> list[float]:
    problem, weights, tails = choice.problem, choice.clearance.expected, ()
    if scores_var:
        confidence = problem.portfolio.risk.confidence
        tails = filtered_tails(weights, problem.history, problem.horizon.first, [confidence])
    figures = [each for tail in tails for each in (tail.value_at_risk, tail.expected_shortfall)]
    return figures or [np.nan] * len(_TAILS)


def _remarks(choice: Choice, figures: re.Pattern[str]) -> Iterator[Remark]:
    date, verdict, fit = choice.book.date, choice.clearance.verdict, choice.problem.prediction
    if kind := _VERDICTS.get(verdict.outcome):
        yield Remark(date, kind, "annual VaR", verdict.message)
    notes, history = choice.notes, choice.problem.history
    if verdict.figures and history.var_periods > len(history.risk_window):
        # Beside a young asset, the VaR reads returns whose faults stop nothing.
        notes += tuple(past_notes(history, choice.problem.portfolio.risk))
    for note in notes:
        if fit and note is fit.model.fallback:
            yield Remark(date, "fallback", "fallback", note.message)
        elif note.level == "warning":
            yield Remark(date, "warning", note.topic or _topic(note.message, figures), note.message)


@lru_cache(maxsize=16)
def _figures(names_with_digits: tuple[str, ...]) -> re.Pattern[str]:
    """Finds numbers and dates. An asset's name is found first, and is the group."""
    names = "|".join(map(re.escape, sorted(names_with_digits, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![\w.])({names})(?![\w%]|[.,-]\d)|-?\d(?:[.,e-]*\d)*")


@lru_cache(maxsize=1024)
def _topic(message: str, figures: re.Pattern[str]) -> str:
    """A warning's first clause, less its figures. What follows that is detail."""
    clause = re.split(r": |\. (?=[A-Z])", message, maxsplit=1)[0]
    return figures.sub(lambda found: found[1] or "#", clause)
