"""Sizes the trades toward a target, and has the risk check judge what they would leave held."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..schemas.arrays import Array
from ..schemas.book import Book
from ..schemas.data import Note
from ..schemas.decision import TOLERANCE, Verdict
from ..schemas.errors import LimitsError
from .optimisation.limits import Rule
from .optimisation.misses import Miss
from .optimisation.problem import Problem, Proposal
from .risk.check import check_annual_var
from .risk.derisk import derisk
from .trading.orders import check_caps
from .trading.sizing import size_trades
from .trading.speed import part_of_the_way

_DERISK_ATTEMPTS = 8
_CASH_FOR_COSTS = 0.002  # of the NAV: what orders may leave unspent, beyond max_cash
_CURES = {
    "costs": "If that is acceptable, raise limits.tolerance.",
    "rounding": "Lower trading.lot_size or trading.min_order, or widen the limit.",
}


@dataclass(frozen=True, eq=False)
class Clearance:
    """The verdict, and what it lets through: no weights and no trades if it blocks."""

    verdict: Verdict
    weights: Array | None
    expected: Array  # the weights that were judged
    amounts: Mapping[str, float]  # signed trades in money, by instrument
    notes: tuple[Note, ...] = ()


def clear_for_trading(
    proposal: Proposal, problem: Problem, book: Book, measure: bool = True
) -> Clearance:
    """Pass, derisk or block `proposal`. Without `measure`, a VaR with no limit is skipped."""
    portfolio = problem.portfolio
    weights, band, speed = proposal.weights, portfolio.trading.band, portfolio.trading.speed
    slows = speed < 1 and not problem.limits.from_cash
    if slows:
        # The band is a distance from the whole target, not from this step.
        weights, band = part_of_the_way(weights, problem.limits, speed), band * speed
    cleared = _judge(weights, problem, book, band, measure)
    derisks = portfolio.risk.on_breach == "derisk" or portfolio.strategy.keeps_to_var
    if cleared.verdict.outcome == "block" and derisks:
        cleared = _derisk(weights, cleared, problem, book, band)
    elif cleared.verdict.outcome in ("block", "warn") and slows:
        whole = _judge(proposal.weights, problem, book, portfolio.trading.band)
        if whole.verdict.limited_var < cleared.verdict.limited_var:
            cleared, slows = whole, False
    if slows:
        note = Note(
            f"trading.speed takes the orders {100 * speed:g}% of the way to the strategy's "
            "weights, and further only where a limit needs it."
        )
        cleared = replace(cleared, notes=(note, *cleared.notes))
    if cleared.verdict.outcome == "block":
        return replace(cleared, weights=None, amounts={}, notes=())
    check_caps(cleared.amounts, book.date, portfolio.trading)
    return cleared


def _judge(
    weights: Array, problem: Problem, book: Book, band: float, measure: bool = True
) -> Clearance:
    portfolio, history, limits = problem.portfolio, problem.history, problem.limits
    risk = portfolio.risk

    def check(judged: Array) -> Verdict:
        if not measure and risk.max_annual_var is None:
            return Verdict("no_limit", "No limit is set.", (), risk.confidence, None)
        return check_annual_var(judged, problem.held, history, problem.prediction, risk)

    live = portfolio.book == "live"
    trades = size_trades(weights, book, history, portfolio.trading, limits, band=band, live=live)
    expected = trades.expected
    exact = not np.count_nonzero(np.abs(expected - weights) > 1e-9)
    misses = [] if exact else limits.position_misses(expected)
    notes = list(trades.notes)
    shrunk = np.abs(trades.unshrunk - expected).max() if misses else 0.0
    if 0 < shrunk <= _CASH_FOR_COSTS and not limits.position_misses(trades.unshrunk):
        # A purchase up to a floor falls short by its costs, with the band or without it.
        notes += _remarks(misses, "costs", portfolio.limits.tolerance)
        misses = []
    cash, most = 1 - math.fsum(expected.tolist()), portfolio.limits.max_cash
    if most is not None and cash > max(most, limits.max_cash) + _CASH_FOR_COSTS:
        misses.append(Miss(Rule("limits.max_cash", "cash", high=most), "Cash", cash))
    if cash < (least := portfolio.limits.min_cash) - TOLERANCE:
        misses.append(Miss(Rule("limits.min_cash", "cash", low=least), "Cash", cash))
    if misses and band:
        return _judge(weights, problem, book, 0, measure)

    verdict = check(expected)
    if verdict.outcome == "pass" and not exact and (ideal := check(weights)).outcome != "pass":
        verdict = ideal
    notes += _remarks(misses, "rounding", portfolio.limits.tolerance)
    return Clearance(verdict, weights, expected, trades.amounts, tuple(notes))


def _remarks(misses: list[Miss], cause: str, tolerance: float) -> Iterator[Note]:
    """A miss is a warning only if it would count as a breach, or needs cash to be borrowed."""
    for miss in misses:
        if miss.rule.is_eased:  # The warning on turnover has said so.
            continue
        said, subject = f"After {cause}, {miss.clause}.", miss.rule.subject
        borrows = subject == "cash" and miss.value < -TOLERANCE and miss.bound >= 0
        if borrows or miss.size >= tolerance or subject in ("tracking", "holdings"):
            yield Note(f"{said} {_CURES[cause]}", "warning")
        else:
            yield Note(said)


def _derisk(
    proposal: Array, blocked: Clearance, problem: Problem, book: Book, band: float
) -> Clearance:
    """The nearest weights that still meet the limit once their orders are rounded."""
    risk = problem.portfolio.risk
    assert risk.max_annual_var is not None
    proposed, aim = blocked.verdict.limited_var, risk.max_annual_var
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
        reached = cleared.verdict.limited_var
        if cleared.verdict.outcome != "block":
            message = (
                f"The proposal's {risk.method} VaR of {proposed:.1%} is over the limit of "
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
