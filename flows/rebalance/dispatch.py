"""Runs the portfolios' jobs: here, one after another, or on a Dask cluster through prefect-dask."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from ...tasks import journal  # isort: split

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from ...schemas.errors import SettingsError
from ...schemas.progress import LogLine, no_progress
from ..backtests.workers import DASK_MISSING, reaching_cluster
from .job import Job
from .portfolio import advance_portfolio

Dispatch = Callable[[Iterable[Job]], Iterator[Job]]


@contextmanager
def dispatcher(dask: str | None) -> Iterator[Dispatch]:
    """A function that yields each job with its result, in order."""
    if dask is None:
        yield lambda jobs: (advance_portfolio(job) for job in jobs)
        return
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettingsError(DASK_MISSING) from None

    with DaskTaskRunner(address=dask) as runner:
        with reaching_cluster(dask):
            runner.client.wait_for_workers(1, timeout=60)

        def submit(job: Job) -> PrefectFuture[Job]:
            # As a `partial`, so that Prefect and Dask do not search its frames for futures.
            work = partial(advance_portfolio, job)
            return runner.submit(_on_worker, {"name": job.name, "work": work})

        def dispatch(jobs: Iterable[Job]) -> Iterator[Job]:
            futures = [submit(job) for job in jobs]
            return (future.result() for future in futures)

        yield dispatch


@task(name="portfolio", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _on_worker(name: str, work: Callable[[], Job]) -> Job:
    lines: list[LogLine] = []
    with journal.writing(listeners=(lines.append,), progress=no_progress):
        advance = work()
    advance.lines = lines
    return advance
