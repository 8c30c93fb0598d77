"""Makes a job of each portfolio, and hands the jobs out in batches that fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache

import pandas as pd

from ...brokers.base import DealerSettings
from ...schemas.data import MarketData
from ...schemas.errors import TrimtabError
from ...schemas.progress import PortfolioResult
from ...tasks import journal
from .cluster import Work, on_cluster
from .job import Job, Markets, instruments_in_use
from .outcome import stopped
from .publish import finish
from .run import Run

# The most that a batch of several portfolios may add up to. A long catch-up goes alone.
MOST_DAYS = 365  # that their books are behind
MOST_ROWS = 2_000_000  # of their market data

_MARKETS_KEPT = 8  # from one batch to the next


def in_batches(run: Run, work: Work) -> Iterator[Sequence[Job]]:
    """Do `work` for every portfolio, here or on a Dask cluster, and yield the jobs that are done.

    A long catch-up comes back in parts. Store each batch before asking for the next.
    """
    market_data = lru_cache(maxsize=4)(run.store.market_data)
    markets: Markets = {}
    pending = [name for name in run.names if name not in run.results]  # A sync may end one.
    while pending:
        jobs, pending = _jobs(run, pending, market_data, markets), []
        for batch in _worked(run, work, jobs):
            yield batch
            pending += [job.name for job in batch if job.closes_left]
            if len(markets) > _MARKETS_KEPT:
                markets.clear()


def _worked(run: Run, work: Work, jobs: Iterable[Job]) -> Iterator[Sequence[Job]]:
    if address := run.settings.schedule.dask:
        jobs = [job for batch in _batches(jobs) for job in _with_timelines(run, batch)]
        for job in on_cluster(address, work, jobs):
            yield [job]
    else:
        for batch in _batches(jobs):
            work(_with_timelines(run, batch))
            yield batch


def _jobs(
    run: Run,
    names: list[str],
    market_data: Callable[[tuple[str, ...]], MarketData],
    markets: Markets,
) -> Iterator[Job]:
    """The jobs of `names`. A portfolio whose source has failed ends here."""
    settings, request = run.settings, run.request
    for name, state in run.store.portfolio_states(names).items():
        portfolio, records = settings.portfolios[name], run.live_records(name)
        last = state.last_decision
        result = PortfolioResult(name, "nothing_new", "", as_of=last.as_of if last else None)
        held = instruments_in_use(state, records)
        try:
            used = tuple(sorted(run.pulled.sources_for(portfolio, settings, held)))
        except TrimtabError as error:
            with journal.writing(portfolio=name):
                finish(run, [stopped(result, error)])
            continue
        yield Job(
            name=name,
            portfolio=portfolio,
            sources={source: settings.sources[source] for source in used},
            data=market_data(used),
            markets=markets,
            state=state,
            records=records,
            now=datetime.now(UTC),
            as_of=pd.Timestamp(request.as_of) if request.as_of else None,
            redo=request.redo and not request.now and name not in run.results,
            on_request=request.now,
            is_trial=request.now and request.dry_run,
            result=result,
            notes=[
                *(note for source in used for note in run.pulled.notes.get(source, ())),
                *run.synced.get(name, ()),
            ],
            knows_fills=isinstance(portfolio.broker, DealerSettings),
        )


def _batches(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    batch: list[Job] = []
    days = rows = 0
    for job in jobs:
        its_days, its_rows = _days_behind(job), len(job.data.observations)
        if batch and (days + its_days > MOST_DAYS or rows + its_rows > MOST_ROWS):
            yield batch
            batch, days, rows = [], 0, 0
        batch.append(job)
        days, rows = days + its_days, rows + its_rows
    if batch:
        yield batch


def _days_behind(job: Job) -> int:
    since = job.state.book.date if job.state.book else job.portfolio.start
    if since is None or job.data.observations.empty:
        return 1
    until = job.as_of or job.data.observations["date"].max()
    return max((until - pd.Timestamp(since)).days, 1)


def _with_timelines(run: Run, batch: list[Job]) -> list[Job]:
    timelines = run.store.timelines([job.name for job in batch])
    for job in batch:
        job.timeline = timelines[job.name]
    return batch
