"""Where a backtest's work runs: in this process, on the local cores, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from ..schemas.errors import SettingsError, TrimtabError

DASK_MISSING = 'Dask is not installed. In trimtab\'s folder, run: pip install ".[dask]"'


class ClusterUnavailable(TrimtabError):
    """A Dask cluster that is out of reach."""

    exit_code = 3


class Pending(Protocol):
    def result(self) -> Any: ...


@dataclass(frozen=True)
class Workers:
    """`submit(function, *arguments)` starts work whose result can be asked for later."""

    submit: Callable[..., Pending]
    count: int


@dataclass(frozen=True)
class _Deferred:
    result: Callable[[], Any]


IN_PROCESS = Workers(lambda function, *arguments: _Deferred(partial(function, *arguments)), 1)


@contextmanager
def open_workers(count: int | None, dask: str | None) -> Iterator[Workers]:
    """`count` local processes (default: one for each core), or the cluster at `dask`.

    Each uses one thread for linear algebra, so that sums run in one order wherever they run. Local
    processes import their code while the caller goes on.
    """
    count = count or _cores()
    if dask:
        with _cluster(dask) as workers:
            yield workers
    elif count == 1:
        with threadpool_limits(1):
            yield IN_PROCESS
    else:
        # A plain fork would copy the threads of DuckDB and BLAS in mid-work.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([f"{__package__}.simulate"])
        pool = ProcessPoolExecutor(count, context, _start_worker)
        starter = threading.Thread(target=lambda: [pool.submit(int) for _ in range(count)])
        starter.start()
        try:
            yield Workers(pool.submit, count)
        finally:
            starter.join()
            pool.shutdown(cancel_futures=True)


@contextmanager
def reaching_cluster(address: str) -> Iterator[None]:
    """Turns a failure to connect into a message."""
    try:
        yield
    except ValueError:
        raise SettingsError(
            f'"{address}" is not a Dask scheduler\'s address, such as tcp://127.0.0.1:8786.'
        ) from None
    except OSError:
        raise ClusterUnavailable(
            f"The Dask scheduler at {address} does not answer, or has no worker. Start it, "
            "correct the address, or leave it out to work on this machine."
        ) from None


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(DASK_MISSING) from None
    with reaching_cluster(address):
        client = Client(address, set_as_default=False, timeout=15)
    with client:
        with reaching_cluster(address):
            client.wait_for_workers(1, timeout=60)

        # Arguments travel with each task, never by `scatter`, so a lost worker loses nothing.
        def submit(function: Callable[..., Any], *arguments: Any) -> Pending:
            return client.submit(_on_one_thread, partial(function, *arguments), pure=False)

        yield Workers(submit, sum(client.nthreads().values()))  # pyright: ignore[reportAttributeAccessIssue]


def _on_one_thread(work: Callable[[], Any]) -> Any:
    threadpool_limits(1)  # Not undone: a worker's other threads may be in the midst of theirs.
    return work()


def _start_worker() -> None:
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
