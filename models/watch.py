"""Checks what a book holds against its portfolio's limits and annual VaR, at any close.

Limits on trades (turnover, `no_trade`, `reduce_only`) and the default of full investment say
nothing of holdings, and are left out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..schemas.book import Book, Order
from ..schemas.data import History, Note
from ..schemas.decision import TOLERANCE, Forecast
from ..schemas.errors import DataError
from ..schemas.periods import LEAST_RISK_YEARS
from ..schemas.settings.limits import LimitSettings
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.stress import Stress
from ..schemas.watch import ANNUAL_VAR, DATA, Checks, LimitCheck, in_brief, shown
from .decision import check_book, refit_models
from .market.market import Market
from .optimisation.benchmark import benchmark_at
from .optimisation.limits import DUST, Limits, Rule
from .optimisation.mandate import Mandate
from .risk.limit import limited_var, past_notes, risk_moments
from .risk.stress import stress_tests
from .trading.terms import held_weights
from .trading.timing import holding_horizon

# Floors that hold unless they are changed. At 0 they get a row only when they are breached.
_DEFAULT_FLOORS = ("limits.min_weight", "limits.min_cash")


class _Figure(NamedTuple):
    value: float  # NaN if it cannot be measured
    low: float = -math.inf
    high: float = math.inf
    tolerance: float = 0.0
    obstacle: str = ""  # why it cannot

    @property
    def is_within(self) -> bool:
        slack = max(self.tolerance, TOLERANCE)
        unbounded = math.isinf(self.low) and math.isinf(self.high)
        return unbounded or self.low - slack < self.value < self.high + slack


class Watch:
    """One portfolio's checks, close after close. Like a decision, they see no later data."""

    def __init__(self, portfolio: PortfolioSettings, market: Market) -> None:
        self._portfolio, self._market, self._mandate = portfolio, market, Mandate(portfolio)

    def check(
        self,
        book: Book,
        orders: Iterable[Order] = (),
        forecast: Forecast | None = None,
        before: Book | None = None,
    ) -> Checks:
        """Each figure of `book`, and whether its open `orders` cure what is breached.

        Data that would stop a decision gives one check that says so. `forecast` is that of a
        decision at this close, which spares a fit. `before` is the book before orders that have
        filled at this close.
        """
        try:
            return self._check(book, tuple(orders), forecast, reports_var=True, before=before)
        except DataError as error:
            cause = str(error).replace(" No orders were written.", "")
            message = f"The limits cannot be checked on {book.date:%Y-%m-%d}. {cause}"
            return (LimitCheck(DATA, None, breached=None, message=message),)

    def stress(self, book: Book) -> tuple[tuple[Stress, ...], tuple[Note, ...]]:
        """The stress tests of a `book` that could be checked, and notes on the history behind."""
        history, portfolio = self._market.history(book.date), self._portfolio
        tests = stress_tests(held_weights(book, history.instruments), history, portfolio)
        return tests, tuple(past_notes(history, portfolio.risk))

    def reason_to_decide(self, book: Book, orders: Iterable[Order] = ()) -> Note | None:
        """Why `rebalance_on_breach` calls for a decision now, if it does. Bad data is an error."""
        if not self._portfolio.rebalance_on_breach:
            return None
        checks = self._check(book, tuple(orders), None, reports_var=False)
        if found := [check for check in checks if check.needs_action]:
            return Note(
                f"This is an extra decision, because of a breach. {in_brief(found, 2)}",
                subject="Timing",
            )
        return None

    def _check(
        self,
        book: Book,
        orders: tuple[Order, ...],
        forecast: Forecast | None,
        reports_var: bool,
        before: Book | None = None,
    ) -> Checks:
        portfolio = self._portfolio
        if book.nav <= 0:
            raise DataError(f"What can be traded is worth {book.nav:,.2f}, so it has no weights.")
        history = self._market.history(book.date)
        check_book(book, history, self._market)
        prediction = None
        if portfolio.limits.max_tracking_error is not None:
            horizon = holding_horizon(portfolio)
            prediction = forecast or refit_models(history, portfolio.forecast, horizon)
        held = held_weights(book, history.instruments)
        benchmark = benchmark_at(portfolio, self._market, book, history, prediction)
        limits = self._mandate.limits(history, held, book.has_held, benchmark)

        def measured(weights: Mapping[str, float]) -> dict[str, _Figure]:
            figures = _figures(limits, weights, portfolio.limits)
            if reports_var or portfolio.risk.max_annual_var is not None:
                figures[ANNUAL_VAR] = self._annual_var(weights, history)
            return figures

        now, later = measured(held), None
        if orders and (reports_var or not all(figure.is_within for figure in now.values())):
            later = measured(held_weights(_after(book, orders, history), history.instruments))
        sides = None if later is None else (now, later)
        if before:
            sides = measured(held_weights(before, history.instruments)), now
        checks = []
        for rule, figure in now.items():
            cured = later is not None and (rule not in later or later[rule].is_within)
            warns_only = rule == ANNUAL_VAR and portfolio.risk.on_breach == "warn"
            check = _judged(rule, figure, history, cured, warns_only)
            around = sides and (_value(sides[0].get(rule)), _value(sides[1].get(rule)))
            checks.append(replace(check, around_orders=around))
        return tuple(checks)

    def _annual_var(self, held: Mapping[str, float], history: History) -> _Figure:
        risk, moments = self._portfolio.risk, risk_moments(history)
        figure = _Figure(math.nan, high=risk.max_annual_var or math.inf)
        if others := _others(held, history.assets):
            return figure._replace(obstacle=_unmodelled(others))
        if moments.years < LEAST_RISK_YEARS:
            return figure._replace(obstacle=f"it needs {LEAST_RISK_YEARS} years of returns")
        weights = np.array([held[asset] for asset in history.assets])
        return figure._replace(value=limited_var(weights, history, risk))


def _figures(
    limits: Limits, held: Mapping[str, float], stated: LimitSettings
) -> dict[str, _Figure]:
    """By the rule's name in `limit_checks`. A floor and a cap of one name make one figure."""
    others, figures = _others(held, limits.assets), {}
    weights = np.array([held[asset] for asset in limits.assets])
    for rule in limits.rules:
        if not rule.name:
            continue
        low, high = round(rule.low - rule.centre, 12), round(rule.high - rule.centre, 12)
        slack = 0.0 if rule.subject in ("tracking", "holdings") else stated.tolerance
        is_default = rule.name in _DEFAULT_FLOORS and rule.low == 0
        obstacle = _unmodelled(others) if rule.subject == "tracking" and others else ""
        for subject, value in _with_others(rule, limits.measure(rule, weights), others):
            figure = _Figure(float(value) - rule.centre, low, high, slack, obstacle)
            name = f"{rule.name}.{subject}" if rule.is_on_each else rule.name
            if same := figures.get(name):
                figure = figure._replace(low=max(low, same.low), high=min(high, same.high))
            if not (is_default and figure.is_within):
                figures[name] = figure
    if (most := stated.max_active_weight) is not None:
        for name, weight in others.items():  # The benchmark holds only assets, so all is active.
            key = f"limits.max_active_weight.{name}"
            figures[key] = _Figure(weight, -most, most, stated.tolerance)
    return figures


def _value(figure: _Figure | None) -> float | None:
    return None if figure is None or math.isnan(figure.value) else figure.value


def _with_others(
    rule: Rule, measures: list[tuple[str, float]], others: Mapping[str, float]
) -> Iterator[tuple[str, float]]:
    """The assets' `measures`, with the holdings that are no assets taken in."""
    added = {
        "cash": -math.fsum(others.values()),
        "leverage": math.fsum(map(abs, others.values())),
        "holdings": len(others),
        "tracking": math.nan if others else 0.0,
    }
    yield from ((subject, value + added.get(rule.subject, 0.0)) for subject, value in measures)
    if rule.name in ("limits.min_weight", "limits.max_weight"):
        yield from others.items()
    if rule.subject == "position":
        yield from ((name, abs(weight)) for name, weight in others.items())


def _others(held: Mapping[str, float], assets: Iterable[str]) -> dict[str, float]:
    names = sorted(held.keys() - set(assets))
    return {name: held[name] for name in names if abs(held[name]) > DUST}


def _unmodelled(others: Iterable[str]) -> str:
    return f"{', '.join(others)} is held, and is not among the assets that are modelled"


def _after(book: Book, orders: Iterable[Order], history: History) -> Book:
    """`book`, were `orders` filled at its close, and at no cost."""
    values, cash = dict(book.values), book.cash
    for order in orders:
        price = history.prices.get(order.asset)
        amount = order.quantity * price if order.quantity and price else order.notional
        amount *= 1 if order.side == "buy" else -1
        values[order.asset], cash = values.get(order.asset, 0.0) + amount, cash - amount
    return replace(book, values=values, cash=cash)


def _judged(
    rule: str, figure: _Figure, history: History, cured: bool, warns_only: bool
) -> LimitCheck:
    value, low, high = (x if math.isfinite(x) else None for x in figure[:3])
    if figure.is_within:
        return LimitCheck(rule, value, low, high, warns_only=warns_only)
    day = f"{history.as_of:%Y-%m-%d}"
    if value is None:
        breached, message = None, f"{rule} cannot be checked on {day}: {figure.obstacle}."
    else:
        is_under, digits = value < figure.low, 1
        side, bound = ("under its minimum", low) if is_under else ("over its maximum", high)
        assert bound is not None
        while digits < 6 and shown(rule, value, digits) == shown(rule, bound, digits):
            digits += 1
        held, allowed = shown(rule, value, digits), shown(rule, bound, digits)
        breached, message = True, f"{rule}: {held} on {day}, {side} of {allowed}."
    if cured:
        message += " The open orders cure that."
    return LimitCheck(rule, value, low, high, breached, cured, warns_only, message)
