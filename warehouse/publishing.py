"""Copies the store to where people, and trimtab's own commands, read it.

In DuckDB a reader in one process locks out a writer in another, and the reverse. So nobody reads
the store: people get one copy, which their clients may lock, and trimtab's commands another.
"""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from .database import Database
from .files import Files, replacing, timestamp, wal_of
from .migrations import format_of

_HEADERS = 3 * 4096  # bytes; every checkpoint changes them
_ALTERED_COPIES_KEPT = 5


def publish(database: Database, files: Files) -> None:
    """Replace both copies. A client that has an old one open goes on reading it."""
    with database.connection():
        database.run("checkpoint")
        # A power cut may spoil either copy, which loses nothing: the next opening replaces both.
        with (
            replacing(files.snapshot, durable=False) as snapshot,
            replacing(files.published, durable=False) as published,
        ):
            shutil.copyfile(files.store, snapshot)
            shutil.copyfile(files.store, published)
            if wal_of(files.published).exists():  # a client wrote while the copies were made
                keep_foreign_changes(files)


def keep_foreign_changes(files: Files) -> Path | None:
    """Keep the published file, if it is not as trimtab left it, and say where.

    A client's `.wal` goes with it: left behind, it would make the next copy unreadable.
    """
    published, wal = files.published, wal_of(files.published)
    is_ours = any(_same_checkpoint(published, own) for own in (files.snapshot, files.store))
    if not wal.exists() and (is_ours or not published.exists()):
        return None
    folder = files.set_aside / timestamp()
    folder.mkdir(parents=True)
    if published.exists():
        try:
            # A link, so that there is never a moment with no file to open.
            os.link(published, folder / published.name)
        except OSError:
            shutil.copyfile(published, folder / published.name)
    if wal.exists():
        shutil.move(wal, folder / wal.name)
    _prune(files)
    return folder


def _same_checkpoint(one: Path, other: Path) -> bool:
    if not (one.exists() and other.exists()) or one.stat().st_size != other.stat().st_size:
        return False
    with one.open("rb") as first, other.open("rb") as second:
        return first.read(_HEADERS) == second.read(_HEADERS)


def _prune(files: Files) -> None:
    """Delete old set-aside copies of the warehouse, or they could fill the disk.

    A file that is not a warehouse is never deleted.
    """
    for folder in sorted(files.set_aside.iterdir())[:-_ALTERED_COPIES_KEPT]:
        if format_of(folder / files.published.name) is not None:
            shutil.rmtree(folder)
