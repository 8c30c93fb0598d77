"""How kernels are compiled, and kept on disk until a file that they use changes."""

from __future__ import annotations

import ast
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime.nrt import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: reordered sums would make a fit depend on how its arrays lie in memory.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        compiled._cache = _Cache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. It may use arrays, but not make them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


class _StampedNames(CompileResultCacheImpl):
    """Puts the stamp in a kernel's file names, so that another version's are never opened."""

    def __init__(self, function: Any) -> None:
        self.source = Path(function.__code__.co_filename)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{_stamp(self.source)}", abiflags)


class _Cache(FunctionCache):
    """numba's own cache watches a kernel's file alone, and misses a change to a helper's."""

    _impl_class = _StampedNames

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler, and scipy. Machine code needs neither.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        super().save_overload(sig, data)
        # A folder of the cache serves one folder of source, and a name begins with its module.
        for kept in Path(self.cache_path).glob("*.nb[ic]"):
            source = self._impl.source.with_name(kept.name.split(".")[0] + ".py")
            if not source.exists() or _stamp(source) not in kept.name:
                with suppress(OSError):  # Another process was first, or owns the file.
                    kept.unlink()


@cache
def _stamp(source: Path) -> str:
    """A digest of `source`, and of every file of trimtab that it imports, however indirectly."""
    files = [source]
    for file in files:
        files.extend(each for each in _imported_by(file) if each not in files)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


@cache
def _imported_by(source: Path) -> list[Path]:
    statements = ast.parse(source.read_bytes()).body
    imports = [each for each in statements if isinstance(each, ast.ImportFrom) and each.level]
    return [file for each in imports for file in _candidates(source, each) if file.exists()]


def _candidates(source: Path, statement: ast.ImportFrom) -> Iterator[Path]:
    """The files that `from .place import name` may mean."""
    place = source.parents[statement.level - 1].joinpath(*(statement.module or "").split("."))
    yield place.with_suffix(".py")
    yield place / "__init__.py"
    for each in statement.names:
        yield place / f"{each.name}.py"
