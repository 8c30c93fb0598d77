"""Where a backtest's work runs: in this process, on the local cores, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import shutil
import signal
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from importlib.metadata import version
from itertools import cycle
from multiprocessing.connection import wait
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any, Generic, Protocol, TypeVar, cast

from threadpoolctl import threadpool_limits

from ...schemas.errors import SettingsError, TrimtabError, list_faults

T = TypeVar("T")

RELEASE = version("trimtab")  # which `check_cluster` asks of other machines
DASK_MISSING = 'Dask is not installed. In trimtab\'s folder, run: pip install ".[dask]"'


class WorkersUnavailable(TrimtabError):
    """A Dask cluster that is out of reach, or local processes that cannot work."""

    exit_code = 3


class Pending(Protocol):
    def result(self) -> Any: ...


Submit = Callable[..., Pending]


@dataclass(frozen=True)
class Workers:
    """Processes that do many pieces of work on one large value, which is sent to them once.

    `share(value)` gives a `submit(function, *arguments)`, which starts
    `function(value, *arguments)`. The function must not change the value.
    """

    share: Callable[[Any], Submit]
    count: int


class Parcel(Generic[T]):
    """One task's result for other tasks. The driver passes it on without unpacking it."""

    def __init__(self, content: T | None, packed: bytes | None = None) -> None:
        self._content, self._packed = content, packed

    def open(self) -> T:
        return cast(T, self._content) if self._packed is None else pickle.loads(self._packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, self._packed or pickle.dumps(self._content, pickle.HIGHEST_PROTOCOL))


@dataclass(frozen=True)
class _Deferred:
    result: Callable[[], Any]


def _share_in_process(value: Any) -> Submit:
    return lambda function, *arguments: _Deferred(partial(function, value, *arguments))


IN_PROCESS = Workers(_share_in_process, 1)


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
        with _local_processes(count) as workers:
            yield workers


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
        raise WorkersUnavailable(
            f"The Dask scheduler at {address} does not answer, or has no worker. Start it, "
            "correct the address, or leave it out to work on this machine."
        ) from None


def check_cluster(client: Any, address: str) -> None:
    """Wait for a worker, and refuse a cluster on which any process lacks this release."""
    with reaching_cluster(address):
        client.wait_for_workers(1, timeout=60)
        # A function of Python's own, since one of ours could not be unpacked without trimtab.
        question = (resolve_name, f"{__name__}:RELEASE")
        try:
            answers = {"the scheduler": client.run_on_scheduler(*question)}
        except (ImportError, AttributeError) as error:
            answers = {"the scheduler": error}
        for worker, answer in client.run(*question, on_error="return").items():
            answers[f"the worker {worker}"] = answer
    faults = [
        f"{place} has trimtab {answer}."
        if isinstance(answer, str)
        else f"{place} cannot load it: {answer}."
        for place, answer in answers.items()
        if answer != RELEASE
    ]
    if faults:
        heading = (
            f"The Dask cluster at {address} needs trimtab {RELEASE} on its scheduler and on every "
            "worker. Install it, with its dask extra, and restart these:"
        )
        raise WorkersUnavailable(list_faults(heading, faults))


@contextmanager
def _local_processes(count: int) -> Iterator[Workers]:
    # A fork would copy the threads of DuckDB and BLAS in mid-work, and a fork server's socket
    # cannot be made under a long TMPDIR.
    context = multiprocessing.get_context("spawn")
    with TemporaryDirectory(prefix="trimtab-") as folder:  # only its owner can enter it
        pool = ProcessPoolExecutor(count, context, _start_worker, (folder,))

        def share(value: Any) -> Submit:
            file = Path(folder) / uuid.uuid4().hex
            try:
                file.write_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
            except OSError as error:
                raise WorkersUnavailable(
                    f"{folder} cannot be written: {error.strerror}. Make room there, set TMPDIR "
                    "to another folder, or give --workers 1."
                ) from None
            return partial(pool.submit, _work_on_file, file)

        try:
            for _ in range(count):
                pool.submit(int)  # The pool starts a process only for work that waits.
            yield Workers(share, count)
        except BrokenProcessPool:
            raise WorkersUnavailable(
                "A worker process was killed, most often for want of memory. Nothing was stored. "
                "Try again with fewer --workers."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def _work_on_file(file: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_load(file), *arguments)


@lru_cache(maxsize=4)
def _load(file: Path) -> Any:
    return pickle.loads(file.read_bytes())


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(DASK_MISSING) from None
    with reaching_cluster(address):
        client = Client(address, set_as_default=False, timeout=15)
    with client:
        check_cluster(client, address)
        threads = cast(dict[str, int], client.nthreads())
        turns = cycle([worker for worker, count in threads.items() for _ in range(count)])

        def submit(shared: Any, *call: Any) -> Pending:
            # Inside a `partial`, so that Dask does not search the arguments for futures.
            work = partial(_work_on_bytes, call)
            # Left to itself, Dask queues every task on the worker that has the shared value.
            place = [next(turns)]
            return client.submit(work, shared, workers=place, allow_other_workers=True, pure=False)

        def share(value: Any) -> Submit:
            # A task's result, unlike what is scattered, is made again if its worker is lost.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
                shared = client.submit(partial(bytes, packed), key=f"share-{uuid.uuid4().hex}")
            return partial(submit, shared)

        yield Workers(share, sum(threads.values()))


def _work_on_bytes(call: tuple[Any, ...], packed: bytes) -> Any:
    """Each task unpacks a copy of its own: a worker has threads, and pandas is not safe in them."""
    threadpool_limits(1)  # Not undone: a worker's other threads may be in the midst of theirs.
    function, *arguments = call
    return function(pickle.loads(packed), *arguments)


def _start_worker(folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which ends the pool.
    threading.Thread(target=_end_with_parent, args=(folder,), daemon=True).start()
    import_module(f"{__package__}.simulate")
    threadpool_limits(1)  # of the libraries that are loaded by now


def _end_with_parent(folder: str) -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        shutil.rmtree(folder, ignore_errors=True)  # The parent was killed, and could not.
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
