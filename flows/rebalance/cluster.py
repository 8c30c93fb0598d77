"""Spreads a run's jobs over a Dask cluster, through prefect-dask."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ...tasks import journal  # isort: split

from prefect import task
from prefect.cache_policies import NO_CACHE

from ...schemas.errors import SettingsError
from ...schemas.progress import LogLine, PortfolioResult, Step
from ...schemas.watch import Watched
from ..backtests.workers import DASK_MISSING, reaching_cluster
from .job import Job

Work = Callable[[Sequence[Job]], None]
_Done = tuple[PortfolioResult, list[Step], Watched | None, int, list[LogLine]]


def on_cluster(address: str, work: Work, jobs: Sequence[Job]) -> Iterator[Job]:
    """Have the workers do `work` for each job, and yield the jobs in order as they are done."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettingsError(DASK_MISSING) from None

    with DaskTaskRunner(address=address) as runner:
        with reaching_cluster(address):
            runner.client.wait_for_workers(1, timeout=60)
        # As a `partial`, so that Prefect and Dask do not search its frames for futures.
        futures = [
            runner.submit(_on_worker, {"name": job.name, "work": partial(_alone, work, job)})
            for job in jobs
        ]
        for job, future in zip(jobs, futures, strict=True):
            job.result, job.steps, job.watched, job.closes_left, lines = future.result()
            journal.pass_on(lines)
            yield job


@task(name="portfolio", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _on_worker(name: str, work: Callable[[], _Done]) -> _Done:
    return work()


def _alone(work: Work, job: Job) -> _Done:
    lines: list[LogLine] = []
    with journal.writing(**vars(journal.Journal(listeners=(lines.append,)))):
        work([job])
    return job.result, job.steps, job.watched, job.closes_left, lines
