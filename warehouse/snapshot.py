"""Queries trimtab's own copy of the warehouse, which no run and no client ever locks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from ..schemas.errors import SettingsError, WarehouseError
from ..schemas.plain_table import PlainTable
from .database import Database
from .files import Files
from .migrations import current_format, has_current_views, migrate
from .statements import statement

if TYPE_CHECKING:
    import pandas as pd

Parameters = Sequence[Any] | Mapping[str, Any]


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """The warehouse as last published, read-only. Before the first run, every view is empty."""
    with _opened(Files(path)) as database:
        database.run("use_utc")
        database.run("lock_configuration")
        yield database


def query(path: Path, sql: str, parameters: Parameters = ()) -> pd.DataFrame:
    """The rows of a read-only query."""
    with _executed(path, sql, parameters) as result:
        return _as_frame(result)


def plain_query(path: Path, sql: str, parameters: Parameters = ()) -> PlainTable:
    """The rows of a read-only query, without loading pandas."""
    with _executed(path, sql, parameters) as result:
        return PlainTable(
            _numbered([column[0] for column in result.description]), result.fetchall()
        )


def named_query(path: Path, name: str, **parameters: Any) -> PlainTable:
    """The rows of a statement in `sql/statements/commands.sql`."""
    return plain_query(path, statement(name), parameters)


def caveat(path: Path) -> str | None:
    """A warning if the last query may have missed data, or else None."""
    files = Files(path)
    if not files.exist():
        return f"There is no warehouse at {path} yet. `trimtab run` makes it."
    if files.unpublished.exists():
        return "A run is under way, or could not publish. These results are from before that run."
    return None


@contextmanager
def _executed(path: Path, sql: str, parameters: Parameters) -> Iterator[duckdb.DuckDBPyConnection]:
    with reading(path) as database, database.connection() as connection:
        try:
            if not connection.extract_statements(sql):
                raise SettingsError('The query is empty. Try "from latest_weights".')
            yield connection.execute(sql, parameters)
        except (duckdb.FatalException, duckdb.IOException):
            raise
        except duckdb.Error as error:
            raise SettingsError(
                f'{error}\nQueries may only read the warehouse; "show tables" lists its views.'
            ) from None


def _numbered(names: list[str]) -> list[str]:
    """Names that repeat become `a`, `a_1`, `a_2`, as they do in DuckDB's frames."""
    taken: dict[str, str] = {}
    for name in names:
        free, number = name, 0
        while free.lower() in taken:
            number += 1
            free = f"{name}_{number}"
        taken[free.lower()] = free
    return list(taken.values())


def _as_frame(result: duckdb.DuckDBPyConnection) -> pd.DataFrame:
    """A sum of integers is too wide a type for pandas, and would be printed as `3.0`."""
    types = [str(column[1]) for column in result.description]
    frame = result.df()
    wide = [name for name, kind in zip(frame.columns, types, strict=True) if kind == "HUGEINT"]
    return frame.astype(
        {name: "Int64" for name in wide if frame[name].abs().fillna(0).max() < 2**53}
    )


@contextmanager
def _opened(files: Files) -> Iterator[Database]:
    if not files.exist():
        with Database(None) as database:
            migrate(database, 0)
            yield database
        return
    if files.unpublished.exists():
        _republish(files)
    if (snapshot := _open_snapshot(files)) is None:
        _republish(files)
        snapshot = _open_snapshot(files)
    if snapshot:
        with snapshot:
            yield snapshot
    else:  # on a disk that this user cannot write, or while a first run or a migration begins
        from .opening import published_copy

        with published_copy(files) as copy, copy.reopened_read_only() as database:
            yield database


def _open_snapshot(files: Files) -> Database | None:
    """The snapshot, if it is there, readable and of this release."""
    with ExitStack() as opened, suppress(WarehouseError, duckdb.Error):
        database = opened.enter_context(Database(files.snapshot, read_only=True))
        if database.value("read_format") == current_format() and has_current_views(database):
            opened.pop_all()
            return database
    return None


def _republish(files: Files) -> None:
    """Publish what a killed run had stored, unless another run is under way."""
    from .opening import give_way, locked

    with suppress(WarehouseError):
        with locked(files, give_way):  # Asked first, since the store is slow to import.
            from .store import open_store
        with open_store(files.published, on_wait=give_way):
            pass
