"""A paper portfolio, moved from close to close. Daily runs and backtests both walk this way."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import pandas as pd

from ...schemas.book import Book, Fill, Order
from ...schemas.data import Close
from ...schemas.decision import Decision
from ...schemas.progress import Step
from ...schemas.settings.portfolio import PortfolioSettings
from ..market.market import Market
from ..trading.terms import Terms
from ..trading.timing import fills_at_once
from .paper import book_day, drift, fill_orders, statuses_after


def walk_paper_book(
    market: Market,
    portfolio: PortfolioSettings,
    book: Book | None,
    open_orders: tuple[Order, ...],
    closes: Iterable[pd.Timestamp],
    due: Collection[pd.Timestamp],
    decide: Callable[[Book], Decision],
    corrections: Mapping[str, float] | None = None,
) -> Iterator[Step]:
    """One step for each of `closes`: drift, fill the open orders, and decide if it is `due`.

    With no `book`, one opens in cash at the first close. `corrections` are the factors by which
    the closes of the book's date have changed since it was booked: the next day takes them in.
    """
    terms = Terms(portfolio.trading, market.instruments)
    at_once = fills_at_once(portfolio, market)
    for date in closes:
        fills: tuple[Fill, ...] = ()
        if book is None:
            before = book = Book(date, portfolio.capital)
            close = None
        else:
            needed = {*book.values, *(order.asset for order in open_orders)}
            before, close = book, market.close(date, needed, since=book.date)
            if corrections:
                close, corrections = _from_booked_prices(close, corrections), None
            book, fills = fill_orders(drift(book, close), open_orders, terms, close.returns)
        statuses = statuses_after(open_orders, fills)

        decision = decide(book) if date in due else None
        open_orders = decision.orders if decision else ()
        if decision and at_once:
            book, new_fills = fill_orders(book, open_orders, terms, None)
            ended = statuses_after(open_orders, new_fills)
            orders = tuple(replace(order, status=ended[order.order_id]) for order in open_orders)
            decision, fills, open_orders = replace(decision, orders=orders), fills + new_fills, ()
        yield Step(book_day(before, book, fills, close), decision, statuses)


def _from_booked_prices(close: Close, corrections: Mapping[str, float]) -> Close:
    corrected = corrections.keys() & close.returns.keys()
    returns = {name: corrections[name] * (1 + close.returns[name]) - 1 for name in corrected}
    return replace(close, returns={**close.returns, **returns})


def still_open(step: Step) -> tuple[Order, ...]:
    """The paper orders that wait for the close after `step`."""
    orders = step.decision.orders if step.decision else ()
    return tuple(order for order in orders if order.status == "open")
