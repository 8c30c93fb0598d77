"""The format of a store, and the way from each format to the next."""

from __future__ import annotations

import hashlib
from pathlib import Path

import duckdb

from ..schemas.errors import WarehouseError
from . import statements
from .database import Database


def current_format() -> int:
    return len(statements.migrations())


def format_of(file: Path) -> int | None:
    """The format of a file, which is left untouched. None if it is not a readable warehouse."""
    try:
        with Database(file, read_only=True) as database:
            return database.value("read_format")
    except (WarehouseError, duckdb.Error, IndexError):
        return None


def refuse_newer(found: int, path: Path) -> None:
    if found > current_format():
        raise WarehouseError(
            f"{path} has format {found}, from a newer release of trimtab; this one knows formats "
            f"up to {current_format()}. Nothing was changed. Upgrade trimtab."
        )


def has_current_views(database: Database) -> bool:
    return database.value("views_digest") == _views_digest()


def migrate(database: Database, found: int) -> None:
    """Bring a store of format `found`, or 0 if empty, up to date: all the way or not at all."""
    if found == current_format() and has_current_views(database):
        return
    with database.transaction(), database.connection() as connection:
        for script in statements.migrations()[found:]:
            connection.execute(script)
        database.run("set_format", format=current_format())
        connection.execute(statements.views())
        database.run("set_views_digest", digest=_views_digest())
    database.run("checkpoint")


def _views_digest() -> str:
    return hashlib.sha256(statements.views().encode()).hexdigest()
