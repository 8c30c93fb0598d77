"""The stages of a decision for the daily run, each of which logs what it found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..models import clearance, decision
from ..models.forecast.diagnostics import diagnose
from ..models.forecast.fit import Prediction
from ..models.market.market import Market
from ..models.optimisation.problem import Problem, Proposal
from ..models.strategies import registry
from ..models.trading import orders
from ..reporting.diagnostics import model_name
from ..reporting.words import count
from ..schemas.arrays import Array
from ..schemas.book import Book, Order
from ..schemas.data import History
from ..schemas.decision import Horizon, Outcome, with_cash
from ..schemas.settings.forecast import ForecastSettings
from .journal import log, log_notes

_VERDICTS: dict[Outcome, str] = {
    "pass": "passed",
    "no_limit": "no limit to meet",
    "not_checked": "not checked",
    "derisk": "risk cut",
    "warn": "over the limit",
    "block": "blocked",
}
_MOST_LISTED = 12
_HEADLINE_PARAMETERS = ("a", "b", "alpha", "beta")


def refit_and_diagnose(
    history: History, settings: ForecastSettings, horizon: Horizon
) -> Prediction:
    """The forecast, with the residual diagnostics that every stored decision keeps."""
    forecast = decision.refit_models(history, settings, horizon)
    tests, notes = diagnose(history.returns, forecast.model)
    return replace(forecast, diagnostics=tests, notes=forecast.notes + notes)


def load_history(market: Market, as_of: pd.Timestamp) -> History:
    history = market.history(as_of)
    log(
        f"Checked {count(len(history.assets), 'asset')} up to {as_of:%Y-%m-%d}. The forecast uses "
        f"{len(history.window):,} returns, and the risk check {history.var_periods:,}."
    )
    log_notes(history.notes)
    return history


def refit_models(history: History, settings: ForecastSettings, horizon: Horizon) -> Prediction:
    forecast = refit_and_diagnose(history, settings, horizon)
    model, per_year = forecast.model, history.periods_per_year
    unit = "trading day" if per_year > 100 else "week" if per_year > 20 else "month"
    span = f"{unit} {horizon.first}"
    if horizon.periods > 1:
        span = f"{unit}s {horizon.first} to {horizon.last}"
    log(f"Fitted {model_name(settings, model.mean.lags, model.fallback is not None)} for {span}.")
    fitted: dict[str, list[str]] = defaultdict(list)
    for each in sorted(forecast.model.parameters(), key=lambda each: each.asset is not None):
        if each.name in _HEADLINE_PARAMETERS:
            fitted[each.asset or "DCC"].append(f"{each.name} {each.value:.4f}")
    if fitted:
        log("Parameters: " + _some([f"{k} ({', '.join(v)})" for k, v in fitted.items()]))
    log_notes(forecast.notes)
    return forecast


def optimise_weights(problem: Problem) -> Proposal:
    target = registry.optimise_weights(problem)
    strategy = problem.portfolio.strategy.type.replace("_", " ")
    log(f"The {strategy} strategy proposes: {_weights(target.weights, problem)}")
    log_notes(target.notes)
    return target


def check_risk(target: Proposal, problem: Problem, book: Book) -> clearance.Clearance:
    cleared = clearance.clear_for_trading(target, problem, book)
    verdict = cleared.verdict
    annual = [
        f"{each.method.replace('sqrt_time', 'square root of time')} {each.value_at_risk:.1%}"
        for each in verdict.figures
        if each.horizon == "year"
    ]
    if annual:
        log(f"Annual VaR at {verdict.confidence * 100:g}%: {', '.join(annual)}.")
    calm = verdict.outcome in ("pass", "no_limit")
    log(f"Verdict: {_VERDICTS[verdict.outcome]}. {verdict.message}", "INFO" if calm else "WARNING")
    if verdict.outcome == "derisk" and cleared.weights is not None:
        log(f"Weights after cutting the risk: {_weights(cleared.weights, problem)}")
    log_notes(cleared.notes)
    return cleared


def write_orders(
    amounts: Mapping[str, float],
    history: History,
    portfolio: str,
    revision: int,
) -> tuple[Order, ...]:
    written = orders.write_orders(amounts, history, portfolio, revision)
    listed = [f"{order.side} {order.asset} for {order.notional:,.2f}" for order in written]
    log(f"Orders: {_some(listed)}" if written else "No orders.")
    return written


LOGGED = decision.Stages(load_history, refit_models, optimise_weights, check_risk, write_orders)
# The earlier dates of a catch-up: the same work, without thousands of lines in the log.
QUIET = decision.Stages(refit_models=refit_and_diagnose)


def _weights(weights: Array, problem: Problem) -> str:
    by_name = with_cash(pd.Series(weights, problem.history.assets))
    largest = sorted(by_name.items(), key=lambda item: -abs(item[1]))
    return _some([f"{asset} {share:.1%}" for asset, share in largest if abs(share) > 1e-9])


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return f"{'; '.join(items[:_MOST_LISTED])}{more}."
