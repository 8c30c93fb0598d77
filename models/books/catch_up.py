"""A paper book's way from close to close, as the orders, fills and days that a run stores."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ...schemas.book import Book, BookedDay, Fill, Order, OrderStatus
from ...schemas.data import Note
from ...schemas.decision import Decision
from ...schemas.progress import Step
from ...schemas.settings.portfolio import PortfolioSettings
from ..market.market import Market
from .paper import Filled, PaperBook, Ticket
from .parts import Comparer, paper_gains

_NOTABLE_CUT = 0.005  # of an order
_MOST_NAMED = 6


def walk_paper_book(
    market: Market,
    portfolio: PortfolioSettings,
    book: Book | None,
    open_orders: tuple[Order, ...],
    closes: Iterable[pd.Timestamp],
    due: Collection[pd.Timestamp],
    decide: Callable[[Book], Decision],
    corrections: Mapping[str, float] | None = None,
    reason_to_decide: Callable[[Book], Note | None] | None = None,
) -> Iterator[Step]:
    """One step for each of `closes`: drift, fill the open orders, and decide if it is `due`.

    With no `book`, one opens in cash at the first close. `corrections` are the factors by which
    the closes of the book's date have changed since it was booked: the next day takes them in.
    A close that is not `due` is decided too if there is a `reason_to_decide`.
    """
    paper = PaperBook(market, portfolio, book, _ticket(open_orders))
    comparer = Comparer(portfolio, market)
    for date in closes:
        filled = paper.move_to(date, corrections)
        fills = _fills(open_orders, filled, date, market.names)
        notes = _cuts(filled, date, market.names)
        statuses, fills = _statuses_after(open_orders, fills), (*paper.sales, *fills)

        decision = decide(paper.book) if date in due else None
        if not decision and reason_to_decide and (reason := reason_to_decide(paper.book)):
            decision = decide(paper.book)
            decision = replace(decision, notes=(reason, *decision.notes))
        open_orders = decision.orders if decision else ()
        if decision and (filled := paper.order(_ticket(open_orders))):
            at_once = _fills(open_orders, filled, date, market.names)
            notes += _cuts(filled, date, market.names)
            ended = _statuses_after(open_orders, at_once)
            orders = tuple(replace(order, status=ended[order.order_id]) for order in open_orders)
            decision, fills, open_orders = replace(decision, orders=orders), fills + at_once, ()

        figures, before, book = paper.figures, book, paper.book
        since, opening = before and before.date, before or Book(date, portfolio.capital)
        benchmark = market.close(date, (), since, book.opened).benchmark_return if since else 0.0
        day = BookedDay(
            book,
            figures.simple_return,
            figures.turnover,
            figures.cost,
            benchmark_return=benchmark,
            fills=fills,
            gains=paper_gains(opening, book, fills, figures.cost, paper.borrowing_fees),
        )
        yield Step(comparer.day(before, day), decision, statuses, notes=notes)
        corrections = None


def still_open(step: Step) -> tuple[Order, ...]:
    """The paper orders that wait for the close after `step`."""
    orders = step.decision.orders if step.decision else ()
    return tuple(order for order in orders if order.status == "open")


def _ticket(orders: Sequence[Order]) -> Ticket:
    amounts = {o.asset: o.notional if o.side == "buy" else -o.notional for o in orders}
    return Ticket(amounts, {o.asset: o.price for o in orders if o.price is not None})


def _fills(
    orders: Sequence[Order], filled: Filled | None, date: pd.Timestamp, names: Sequence[str]
) -> tuple[Fill, ...]:
    if filled is None:
        return ()
    by_name = dict(zip(names, zip(*(a.tolist() for a in filled), strict=True), strict=True))
    fills = []
    for order in orders:
        wanted, trade, cost = by_name[order.asset]
        if trade:
            share = 1.0 if trade / wanted >= 1 - 1e-12 else trade / wanted
            quantity = order.quantity and round(order.quantity * share, 9)
            fills.append(
                Fill(order.order_id, date, order.asset, order.side, abs(trade), cost, quantity)
            )
    return tuple(fills)


def _cuts(filled: Filled | None, date: pd.Timestamp, names: Sequence[str]) -> tuple[Note, ...]:
    """A note on the buys that the cash did not pay for in full."""
    if filled is None:
        return ()
    cuts = [
        f"{name} was cut by {1 - trade / wanted:.1%}" if trade else f"{name} was cancelled"
        for name, wanted, trade in zip(names, filled.wanted, filled.trades, strict=True)
        if wanted > 0 and trade < wanted * (1 - _NOTABLE_CUT)
    ]
    more = f"; and {len(cuts) - _MOST_NAMED:,} more" if len(cuts) > _MOST_NAMED else ""
    listed = "; that of ".join(cuts[:_MOST_NAMED])
    message = f"There was too little cash on {date:%Y-%m-%d}, so the purchase of {listed}{more}."
    return (Note(message),) if cuts else ()


def _statuses_after(orders: Sequence[Order], fills: Sequence[Fill]) -> dict[str, OrderStatus]:
    """A paper order has one chance: what did not fill then is cancelled."""
    filled = {fill.order_id for fill in fills}
    return {o.order_id: "filled" if o.order_id in filled else "cancelled" for o in orders}
