"""One thread for linear algebra, so that a fit gives the same bits in every process."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_limiting = threading.RLock()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, since its rounding depends on their number."""
    # The limit is the whole process's, so threads that must set it take turns.
    with _limiting:
        if any(library.num_threads != 1 for library in _libraries().lib_controllers):
            with _libraries().limit(limits=1):
                yield
            return
    yield
