"""Sizes the trades toward a target, and has the risk check judge what they would leave held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..schemas.book import Book
from ..schemas.data import Note
from ..schemas.decision import Target, Verdict
from ..schemas.errors import LimitsError
from ..schemas.frames import TOLERANCE
from .optimisation.problem import Problem
from .risk.check import check_annual_var
from .risk.derisk import derisk
from .trading.sizing import size_trades
from .trading.terms import Terms

_DERISK_ATTEMPTS = 8
_CASH_FOR_COSTS = 0.002  # of the NAV: what orders may leave unspent, beyond max_cash


@dataclass(frozen=True)
class Clearance:
    """The verdict, and what it lets through: no weights and no trades if it blocks."""

    verdict: Verdict
    weights: pd.Series | None
    expected: pd.Series  # the weights that were judged
    amounts: Mapping[str, float]  # signed trades in money, by instrument
    notes: tuple[Note, ...] = ()


def clear_for_trading(target: Target, problem: Problem, book: Book) -> Clearance:
    """Pass, derisk or block `target`."""
    cleared = _judge(target.weights, problem, book, problem.portfolio.trading.band)
    if cleared.verdict.outcome == "block" and problem.portfolio.risk.on_breach == "derisk":
        cleared = _derisk(target.weights, cleared, problem, book)
    if cleared.verdict.outcome == "block":
        return replace(cleared, weights=None, amounts={}, notes=())
    return cleared


def _judge(weights: pd.Series, problem: Problem, book: Book, band: float) -> Clearance:
    portfolio, history, limits = problem.portfolio, problem.history, problem.limits

    def check(judged: pd.Series) -> Verdict:
        return check_annual_var(judged, problem.held, history, problem.forecast, portfolio.risk)

    terms = Terms(portfolio.trading, history.instruments)
    assets = history.returns.columns
    target = weights.reindex(assets).to_numpy()
    live = portfolio.book == "live"
    trades = size_trades(
        target,
        book,
        history,
        terms,
        limits.bounds,
        least_cash=limits.min_cash,
        band=band,
        live=live,
    )
    expected = pd.Series(trades.expected, assets)
    exact = np.abs(trades.expected - target).max() <= 1e-9
    breaches = [] if exact else limits.position_breaches(expected)
    cash, most = 1 - trades.expected.sum(), portfolio.limits.max_cash
    if most is not None and cash > most + _CASH_FOR_COSTS:
        breaches.append(f"Cash is {cash:.4g}, against limits.max_cash = {most:g}.")
    if cash < (least := portfolio.limits.min_cash) - TOLERANCE:
        breaches.append(f"Cash is {cash:.4g}, against limits.min_cash = {least:g}.")
    if breaches and band:
        return _judge(weights, problem, book, band=0)

    verdict = check(expected)
    if verdict.outcome == "pass" and not exact and (ideal := check(weights)).outcome != "pass":
        verdict = ideal
    notes = [
        Note(f"Rounding to lots and minimum orders leaves this: {breach}", "warning")
        for breach in breaches
    ]
    return Clearance(verdict, weights, expected, trades.amounts, tuple(notes))


def _derisk(proposal: pd.Series, blocked: Clearance, problem: Problem, book: Book) -> Clearance:
    """The nearest weights that still meet the limit once their orders are rounded."""
    risk, band = problem.portfolio.risk, problem.portfolio.trading.band
    assert risk.max_annual_var is not None
    proposed, aim = _guarded(blocked.verdict), risk.max_annual_var
    cause = "rounding to lots and minimum orders keeps taking the weights over it."
    for _ in range(_DERISK_ATTEMPTS):
        try:
            weights = derisk(proposal, problem.history, problem.limits, risk, aim)
        except LimitsError as error:
            cause = str(error)
            break
        cleared = _judge(weights, problem, book, band)
        if cleared.verdict.outcome == "block" and band:
            cleared = _judge(weights, problem, book, band := 0)
        reached = _guarded(cleared.verdict)
        if cleared.verdict.outcome != "block":
            message = (
                f"The proposal's guarded VaR of {proposed:.1%} is over the limit of "
                f"{risk.max_annual_var:.1%}, so the nearest weights within it are traded, at "
                f"{reached:.1%}."
            )
            verdict = replace(
                cleared.verdict, outcome="derisk", message=message, proposed_var=proposed
            )
            return replace(cleared, verdict=verdict)
        aim -= (risk.max_annual_var - aim) + (reached - risk.max_annual_var) + 1e-9
    message = f"{blocked.verdict.message} Derisking found no way out: {cause}"
    return replace(blocked, verdict=replace(blocked.verdict, message=message))


def _guarded(verdict: Verdict) -> float:
    return next(each.value_at_risk for each in verdict.figures if each.method == "guarded")
