"""Spreads a run's jobs over a Dask cluster, through prefect-dask."""

from __future__ import annotations

import socket
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from ...tasks import journal  # isort: split

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings

from ...schemas.errors import SettingsError
from ...schemas.progress import LogLine, PortfolioResult, Step
from ...schemas.settings.secrets import is_loopback
from ...schemas.watch import Watched
from ..backtests.workers import DASK_MISSING, check_cluster, reaching_cluster
from .job import Job

Work = Callable[[Sequence[Job]], None]
_Done = tuple[PortfolioResult, list[Step], Watched | None, int, list[LogLine]]


def on_cluster(address: str, work: Work, jobs: Sequence[Job]) -> Iterator[Job]:
    """Have the workers do `work` for each job, and yield the jobs in order as they are done.

    Workers that cannot reach Prefect's server do without it, and their log is passed on from here.
    """
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettingsError(DASK_MISSING) from None

    with DaskTaskRunner(address=address) as runner:
        with reaching_cluster(address):
            client = runner.client
        check_cluster(client, address)
        with reaching_cluster(address):
            in_prefect = _workers_reach_prefect(client)
        own = journal.Journal(in_prefect=in_prefect, is_dry_run=journal.current().is_dry_run)
        futures = []
        for job in jobs:
            # As a `partial`, so that Prefect and Dask do not search its frames for futures.
            alone = partial(_alone, work, job, own)
            if in_prefect:
                futures.append(runner.submit(_on_worker, {"name": job.name, "work": alone}))
            else:
                futures.append(client.submit(alone, pure=False))
        for job, future in zip(jobs, futures, strict=True):
            job.result, job.steps, job.watched, job.closes_left, lines = future.result()
            for line in () if in_prefect else lines:
                journal.tell_prefect(line)
            journal.pass_on(lines)
            yield job


def _workers_reach_prefect(client: Any) -> bool:
    """On another machine, a loopback address is no server, or someone else's."""
    url = get_current_settings().api.url or ""
    if is_loopback(url) and {*client.run(_machine).values()} != {_machine()}:
        return False
    return all(client.run(_answers, url).values())


def _machine() -> str:
    return socket.gethostname()


def _answers(url: str) -> bool:
    parts = urlsplit(url)
    port = parts.port or (443 if parts.scheme == "https" else 80)
    try:
        socket.create_connection((parts.hostname, port), timeout=5).close()
    except OSError:
        return False
    return True


@task(name="portfolio", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _on_worker(name: str, work: Callable[[], _Done]) -> _Done:
    return work()


def _alone(work: Work, job: Job, own: journal.Journal) -> _Done:
    lines: list[LogLine] = []
    with journal.writing(**vars(own) | {"listeners": (lines.append,)}):
        work([job])
    return job.result, job.steps, job.watched, job.closes_left, lines
