"""Portfolios that are booked into a real warehouse as a run would, but with no Prefect."""

from datetime import UTC, datetime

import pandas as pd

from trimtab.flows.live.record import record_in
from trimtab.flows.pulls import pull_sources
from trimtab.flows.rebalance.job import Job
from trimtab.flows.rebalance.live import move_live_book
from trimtab.flows.rebalance.markets import open_market
from trimtab.flows.rebalance.paper import move_paper_book
from trimtab.flows.rebalance.watching import check_limits
from trimtab.models.decision import decide
from trimtab.schemas.progress import PortfolioResult
from trimtab.schemas.watch import Watched
from trimtab.settings.load import load_settings
from trimtab.settings.stored import dump_settings
from trimtab.warehouse.steps import Advance
from trimtab.warehouse.store import open_store


def book_all(config, until=None, statements=None):
    """Book each portfolio to its date in `until`, or to the end, after its `statements`."""
    settings = load_settings(config)
    with open_store(settings.warehouse.path) as store:
        assert not pull_sources(store, "run", settings, None).errors
        for name, recorded in (statements or {}).items():
            record_in(store, settings, name, recorded, is_typed=False, undo=False)
        for name in until or settings.portfolios:
            while _advance(store, settings, name, until and until[name]):
                pass
    return settings.warehouse.path


def _advance(store, settings, name, as_of):
    portfolio = settings.portfolios[name]
    job = Job(
        name=name,
        portfolio=portfolio,
        sources=settings.sources,
        data=store.market_data(settings.sources),
        state=store.portfolio_state(name),
        records=store.live_records(name) if portfolio.book == "live" else None,
        now=datetime.now(UTC),
        as_of=as_of and pd.Timestamp(as_of),
        redo=False,
        result=PortfolioResult(name, "nothing_new", ""),
        notes=[],
        markets={},
    )
    job.market = market = open_market(job)
    if due := (move_live_book if job.records else move_paper_book)(job, market):
        job.steps += due.steps_with(decide(name, portfolio, market, due.book))
    stored, watched = dump_settings(portfolio, job.sources), Watched(check_limits(job))
    advance = Advance(name, job.steps, portfolio.book, stored, job.data.vintage, watched)
    store.save_advances("run", [advance])
    return job.closes_left
