"""A paper book: holdings that drift with returns, and orders that fill themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.book import Book, Fill
from ...schemas.errors import LimitsError
from ...schemas.settings.portfolio import PortfolioSettings
from ..market.market import Market
from ..trading.fills import affordable, covering_first, settle
from ..trading.orders import units
from ..trading.terms import Terms
from ..trading.timing import fills_at_once

_ROUNDING_ERROR = 1e-12  # of the NAV


class Ticket(NamedTuple):
    """Orders, by instrument."""

    amounts: Mapping[str, float]  # signed money
    prices: Mapping[str, float]  # at which they were sized, where known


class Filled(NamedTuple):
    """What became of one ticket. Arrays follow the market's `names`."""

    wanted: Array  # signed money, at the close of the fill
    trades: Array  # likewise
    costs: Array


class Figures(NamedTuple):
    """One close of the book, after that day's fills."""

    nav: float
    simple_return: float
    turnover: float
    cost: float
    cash_return: float


class PaperBook:
    """A book that is moved from close to close, by daily runs and backtests alike.

    At each close, call `move_to`, then `order` if there is a decision, and then read `figures`.
    With no `book`, it opens in cash at the first close.
    """

    def __init__(
        self, market: Market, portfolio: PortfolioSettings, book: Book | None, ticket: Ticket | None
    ) -> None:
        self._market, self._names = market, market.names
        terms = Terms(portfolio.trading, market.instruments)
        self._rates = np.array([terms.cost_rate(name) for name in self._names])
        self._lots = {i: lot for i, name in enumerate(self._names) if (lot := terms.lot(name))}
        self._terms, self._has_impact = terms, portfolio.trading.has_impact
        fees = np.array([terms.borrow_rate(name) for name in self._names])
        self._daily_fees = fees / 365 if fees.any() else None
        self._counts_holdings = portfolio.limits.counts_holdings
        self._fees: Array | float = 0.0  # on each short position, since the close before
        self._at_once = fills_at_once(portfolio, market)

        self.ticket = ticket  # the orders that wait for the next close
        self._date = book.date if book else None
        self._opened = book and (book.opened or book.date)
        self._cash = book.cash if book else portfolio.capital
        self._values = self._spread(book.values if book else {})
        self._has_held = bool(book and book.has_held)
        self.sales: list[Fill] = []  # of what was delisted, at this close
        self._delisted: dict[str, float | None] = {}  # what is about to be sold, and its price
        self._nav = self._cash + math.fsum(self._values.tolist())

    @property
    def book(self) -> Book:
        assert self._date is not None, "it has not reached a close"
        pairs = zip(self._names, self._values.tolist(), strict=True)
        values = {name: value for name, value in pairs if value}
        return Book(self._date, self._cash, values, has_held=self._has_held, opened=self._opened)

    @property
    def figures(self) -> Figures:
        nav, cost = self._nav, self._cost
        # The first purchase from cash is not turnover.
        turnover = self._traded / (nav + cost) if self._has_held else 0.0
        return Figures(nav, nav / self._nav_before - 1, turnover, cost, self._cash_return)

    @property
    def borrowing_fees(self) -> dict[str, float]:
        """The part of this close's cost that was added to each short position."""
        if isinstance(self._fees, float):
            return {}
        return dict(zip(self._names, np.asarray(self._fees).tolist(), strict=True))

    def move_to(
        self, date: pd.Timestamp, corrections: Mapping[str, float] | None = None
    ) -> Filled | None:
        """Drift to the close of `date`, and fill the orders that were waiting.

        `corrections` are the factors by which the closes of the book's date have changed since it
        was booked: this day takes them in.
        """
        self._nav_before, self._traded, self._cost, self._cash_return = self._nav, 0.0, 0.0, 0.0
        if self._date is None:
            self._date = self._opened = date
            return None
        move = None if corrections else self._market.plain_move(date, self._date)
        growth, self._cash_return = move or self._checked_move(date, corrections or {})
        self._has_held = self._has_held or bool(self._values.any())
        values = self._values * growth
        if self._daily_fees is not None:
            # There may be no cash to pay it from, so the fee adds to what is owed, as dividends do.
            fees = np.maximum(-self._values, 0) * self._daily_fees * (date - self._date).days
            values, self._cost, self._fees = values - fees, math.fsum(fees.tolist()), fees
        self._date, self._values = date, values
        self._cash *= 1 + self._cash_return
        self._nav = self._cash + math.fsum(self._values.tolist())
        if self._nav <= 0:
            raise LimitsError(
                f"The short positions lost the whole NAV on {date:%Y-%m-%d}, so the book ends "
                "there. Start a portfolio of another name, with less leverage."
            )
        if self.sales or self._delisted:
            self.sales = list(self._sell_delisted(date))
        # A paper order has one chance. Its units are fixed, so its value has moved with the day.
        ticket, self.ticket = self.ticket, None
        return self._fill(ticket, growth) if ticket and ticket.amounts else None

    def order(self, ticket: Ticket) -> Filled | None:
        """Fill `ticket` at this close, or keep it for the next, as the portfolio's `fill` says."""
        if not self._at_once:
            self.ticket = ticket
            return None
        return self._fill(ticket, 1.0) if ticket.amounts else None

    def _checked_move(
        self, date: pd.Timestamp, corrections: Mapping[str, float]
    ) -> tuple[Array, float]:
        needed = {*self.book.values, *(self.ticket.amounts if self.ticket else ())}
        close = self._market.close(date, needed, since=self._date)
        growth = {n: corrections.get(n, 1.0) * (1 + r) for n, r in close.returns.items()}
        self._delisted = {name: close.prices.get(name) for name in close.delisted}
        return self._spread(growth), close.cash_return

    def _sell_delisted(self, date: pd.Timestamp) -> Iterator[Fill]:
        """Close those positions whole, at the usual cost, and cancel the orders in them."""
        prices, self._delisted = self._delisted, {}
        if self.ticket:
            amounts = {name: a for name, a in self.ticket.amounts.items() if name not in prices}
            self.ticket = self.ticket._replace(amounts=amounts)
        for name, price in prices.items():
            place = self._names.index(name)
            if value := float(self._values[place]):
                size, cost = abs(value), abs(value) * float(self._rates[place])
                self._values[place], self._cash = 0.0, self._cash + value - cost
                self._nav -= cost
                self._traded, self._cost = self._traded + size, self._cost + cost
                side, quantity = "sell" if value > 0 else "buy", price and units(size, price)
                yield Fill(None, date, name, side, size, cost, quantity)

    def _fill(self, ticket: Ticket, growth: Array | float) -> Filled:
        """Buys shrink to what cash and sells pay for, after costs."""
        wanted = self._spread(ticket.amounts) * growth
        negligible = _ROUNDING_ERROR * self._nav
        if self._counts_holdings:  # An order that closes a short also covers its fee since then.
            covers = (wanted > 0) & (np.abs(self._values + wanted) <= self._fees + negligible)
            wanted = np.where(covers, -self._values, wanted)
            trades = covering_first(wanted, covers, self._cash, self._cost_rates(wanted))
        else:
            trades = affordable(wanted, self._cash, self._cost_rates(wanted))
        for place, lot in self._lots.items():
            name = self._names[place]
            if wanted[place] > 0 and name in ticket.prices:
                quantity = units(ticket.amounts[name], ticket.prices[name])
                trades[place] = wanted[place] * _in_lots(
                    trades[place] / wanted[place], quantity, lot
                )

        values, cash, costs = settle(self._values, self._cash, trades, self._cost_rates(trades))
        values[np.abs(values) <= negligible] = 0
        self._values, self._cash = values, float(cash) if abs(cash) > negligible else 0.0
        self._nav = self._cash + math.fsum(values.tolist())
        self._traded += math.fsum(map(abs, trades.tolist()))
        self._cost += math.fsum(costs.tolist())
        return Filled(wanted, trades, costs)

    def _cost_rates(self, trades: Array) -> Array:
        return self._terms.cost_rates(self._names, trades) if self._has_impact else self._rates

    def _spread(self, by_name: Mapping[str, float]) -> Array:
        if unknown := by_name.keys() - self._names:
            raise ValueError(f"the market was built without {sorted(unknown)}")
        return np.array([by_name.get(name, 0.0) for name in self._names])


def _in_lots(share: float, quantity: float, lot: float) -> float:
    """Round `share` of an order down to whole lots, and return it as a share again."""
    if share >= 1 - _ROUNDING_ERROR:
        return 1.0
    return math.floor(quantity * share / lot) * lot / quantity
