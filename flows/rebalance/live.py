"""What a run does for a live book alone: take in its records, and find whether to decide."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...models.books.live.advance import advance_live
from ...models.books.live.terms import BookTerms
from ...models.books.parts import Comparer
from ...models.market.currencies import idle_rates
from ...models.market.market import Market
from ...models.trading.timing import decision_dates, last_in_turn
from ...models.watch import Watch
from ...schemas.data import Note
from ...schemas.errors import DataError, RefusedOption, StaleData
from ...schemas.live import LiveAdvance
from .job import ON_REQUEST, Due, Job


def move_live_book(job: Job, market: Market) -> Due | None:
    """Book the closes that are new. A live book decides only the latest."""
    assert job.records is not None
    portfolio, last, as_of = job.portfolio, job.last_decided, market.dates[-1]
    if job.as_of and job.state.book and as_of < job.state.book.date:
        raise RefusedOption(
            f"A live book decides only its latest close, {job.state.book.date:%Y-%m-%d}. "
            "Leave --as-of out, or look back with `trimtab replay`."
        )
    today = job.as_of or pd.Timestamp(job.now.date())
    terms = BookTerms.of(portfolio, job.data, job.sources, today)
    live = advance_live(job.state, job.records, market, terms)
    booked = job.state.book and job.records.renamed(job.state.book)
    job.steps += Comparer(portfolio, market).steps(booked, live.steps)
    job.tradable = {book.date: book for book in (*live.earlier, live.tradable)}
    job.note(*live.notes, *_currency_notes(job, market))
    if job.late:
        raise StaleData(f"{job.lateness} No orders were written.")
    if portfolio.start and as_of < pd.Timestamp(portfolio.start):
        return None
    undecided = market.dates[market.dates > last] if last else market.dates[-1:]
    in_turn = last_in_turn(market, portfolio, last, live.book.opened)
    is_due = job.redo or decision_dates(market, undecided, portfolio.cadence, in_turn)
    if not (is_due or _must_raise_cash(job, live) or _is_called_for(job, market, live)):
        return None
    if live.tradable.nav <= 0:
        raise DataError(
            f"Apart from carried holdings and cash for coming withdrawals, {job.name} is worth "
            f"{live.tradable.nav:,.2f}, so there is nothing to invest. No orders were written. "
            "Check the recorded withdrawals. To close the account, sell its holdings by hand."
        )
    age = market.sessions_closed_since(as_of, job.now)
    if age > portfolio.trading.max_age:
        raise StaleData(
            f"Its data ends on {as_of:%Y-%m-%d}. Since then {age} sessions have closed, and "
            f"trading.max_age allows {portfolio.trading.max_age}. No orders were written. Bring "
            "the data up to date, or raise max_age."
        )
    _warn_of_unfilled_orders(job)
    return job.due_at_booked_close(live.tradable, age)


def _is_called_for(job: Job, market: Market, live: LiveAdvance) -> bool:
    """Whether `--now` or a breach asks for a decision. A breach gets one at each close."""
    reason = ON_REQUEST if job.on_request else None
    if not reason and job.last_decided != live.tradable.date:
        reason = Watch(job.portfolio, market).reason_to_decide(live.tradable, job.state.unfilled)
    if reason:
        job.note(reason)
    return reason is not None


def _must_raise_cash(job: Job, live: LiveAdvance) -> bool:
    """Whether a withdrawal needs a decision out of turn."""
    book, last = live.tradable, job.state.last_decision
    least = min(job.portfolio.limits.min_cash, 0.0) * book.nav
    if not (last and live.withdrawals and book.cash < least - 0.01):
        return False
    if last.as_of == book.date:
        if all(flow.is_seen for flow in live.withdrawals):
            return False
        if last.has_fills:
            warning = (
                f"The cash is {least - book.cash:,.2f} short of the withdrawals. The orders of "
                f"{last.as_of:%Y-%m-%d} have begun to fill and cannot be replaced, so the next "
                "close's orders will raise it."
            )
            job.note(Note(warning, "warning"))
            return False
    job.note(Note("This is an extra decision, to pay for a withdrawal.", subject="Timing"))
    return True


def _currency_notes(job: Job, market: Market) -> Iterator[Note]:
    """Warn if an exchange rate converts no series and a source states no currency.

    The rate may be meant for foreign cash, but the source's currency may have been forgotten.
    """
    series = [job.data.series[name] for name in market.instruments.values()]
    unstated = sorted(
        {s.source for s in series if not (s.currency or job.sources[s.source].currency)}
    )
    if unstated and (idle := idle_rates(job.portfolio, job.sources, job.data.series)):
        yield Note(
            f"{idle[0]} converts only cash, since the prices of {', '.join(unstated)} are taken to "
            f"be in {job.portfolio.currency}. Give each source its currency.",
            "warning",
        )


def _warn_of_unfilled_orders(job: Job) -> None:
    """New orders may repeat trades that were never recorded."""
    waiting = [order for order in job.state.open_orders if order.status == "open"]
    if job.knows_fills or not waiting:
        return
    warning = (
        f"The orders of {waiting[0].as_of:%Y-%m-%d} include {len(waiting)} with no recorded fills, "
        "and the new orders replace them. If they were traded, do not send the new ones: run "
        f"`trimtab record fills`, then `trimtab run {job.name} --redo`."
    )
    job.note(Note(warning, "warning"))
    job.cautions.append(warning)
