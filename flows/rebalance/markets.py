"""Opens each job's market, and checks that its data is fit for today."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ...models.market.market import Market, build_market
from ...models.market.universe import resolve_assets
from ...models.optimisation.names import check_names
from ...reporting.words import count
from ...schemas.data import LATE, Note
from ...schemas.errors import DataError, NoSuchClose
from ...schemas.settings.market import MarketSettings
from ...schemas.text import some
from ...tasks.journal import log
from .job import Job, instruments_in_use


def open_market(job: Job) -> Market:
    """The market up to the last session that has closed, or to the date that was asked for."""
    book = job.state.book
    try:
        market = _shared(job, until=job.as_of)
    except DataError as error:
        if job.as_of and job.as_of < (book.date if book else job.data.observations["date"].min()):
            raise NoSuchClose(str(error)) from None
        raise
    if market.dates[-1] > (closed := market.last_closed_day(job.now)):
        log(f"Rows after {closed:%Y-%m-%d} are left out: their session has not closed.")
        market = _shared(job, until=closed)
    check_names(job.portfolio, market.assets)
    market.check_feeds()
    latest = market.dates[-1]
    if book and market.withdrawn and latest > book.date:
        message = (
            f"The close of {book.date:%Y-%m-%d} was booked, and has since been withdrawn for "
            f"{some(market.withdrawn)}. That day's NAV is kept, and the next return is measured "
            "from it."
        )
        job.note(Note(message, "warning"))
    if job.as_of and job.as_of != latest:
        end_of_day = (job.as_of + pd.Timedelta(hours=23)).tz_localize("UTC")
        holiday = not market.sessions_closed_since(latest, end_of_day.to_pydatetime())
        if not (book and (book.date > job.as_of or (holiday and book.date == latest))):
            raise NoSuchClose(
                f"Its assets have no close on {job.as_of:%Y-%m-%d}. The last one before it is "
                f"{latest:%Y-%m-%d}: give --as-of {latest:%Y-%m-%d}, or leave --as-of out."
            )
    return market


def check_age(job: Job, market: Market) -> None:
    """Find the sources that are late, and the closes that are awaited."""
    today, latest = pd.Timestamp(job.now.date()), market.dates[-1]
    # A paper run for a past date asks for old data on purpose.
    late = {} if job.as_of and job.portfolio.book == "paper" else market.late_sources(today)
    job.late = late
    job.note(*market.calendar_notes())
    job.result = replace(job.result, data_date=latest, problem="stale" if late else None)
    if not job.as_of:
        job.result = replace(job.result, awaits=market.awaited_closes(job.now))


def say_age(job: Job, market: Market) -> None:
    """Say which sources are late, or else how old the data is."""
    for sentence in job.late.values():
        job.note(Note(f"{sentence} Update the source, or raise that limit.", "warning", topic=LATE))
    if not job.late:
        latest = market.dates[-1].date()
        age = (job.now.date() - latest).days
        log(f"The data ends on {latest}, {count(age, 'day') + ' ago' if age > 0 else 'today'}.")


def _shared(job: Job, until: pd.Timestamp | None) -> Market:
    portfolio = job.portfolio
    held = instruments_in_use(job.state, job.records) - {*portfolio.carried}
    assets = resolve_assets(portfolio, job.sources, job.data.series)
    traded = {portfolio.traded_as.get(asset, asset) for asset in assets}
    settings = portfolio.model_dump_json(include={*MarketSettings.model_fields, "book"})
    seen = job.state.first_seen
    key = (settings, tuple(job.sources), frozenset(held | traded), until, frozenset(seen.items()))
    if key not in job.markets:
        job.markets[key] = build_market(job.data, portfolio, job.sources, held, until, seen)
    return job.markets[key].for_portfolio(portfolio).for_book(job.state.book, job.state.withdrawn)
