"""How numerics are compiled and run, so that a fit gives the same bits in every process."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: reordered sums would make a fit depend on how its arrays lie in memory.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    numba notices a change to the kernel's own file only. After editing a `helper` in another
    file, delete this folder's `__pycache__`.
    """
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. It may use arrays, but not make them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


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
