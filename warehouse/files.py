"""Where a warehouse's files are, and how one takes the place of another."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .database import utc_now


class Files:
    """The published file, and the private state in `.trimtab/` beside it."""

    def __init__(self, path: Path) -> None:
        # Resolved, so that two names for one warehouse share one lock.
        self.published = path.resolve()
        self.folder = self.published.parent / ".trimtab" / f"{self.published.name}.d"
        self.store = self.folder / "store.duckdb"  # the only file that is ever written in place
        self.snapshot = self.folder / "snapshot.duckdb"  # what trimtab's own commands read
        self.lock = self.folder / "lock"
        self.unpublished = self.folder / "unpublished"  # there while the store may be ahead
        self.payloads = self.folder / "payloads"
        self.backups = self.folder / "backups"
        self.set_aside = self.folder / "set-aside"

    def exist(self) -> bool:
        return any(file.exists() for file in (self.store, self.snapshot, self.published))

    def are_writable(self) -> bool:
        """Whether this user could run here, which an auditor or a read-only disk cannot."""
        paths = (self.published.parent, self.folder.parent, self.folder, self.lock, self.store)
        return all(os.access(path, os.W_OK) for path in paths if path.exists())


def wal_of(file: Path) -> Path:
    """Where DuckDB keeps the commits that it has not yet written into `file`."""
    return file.with_name(f"{file.name}.wal")


def timestamp() -> str:
    """The present moment as part of a file's name. Such names sort by age."""
    return f"{utc_now():%Y%m%dT%H%M%S.%fZ}"


@contextmanager
def replacing(target: Path, *, durable: bool = True) -> Iterator[Path]:
    """A path to write, which then takes the place of `target` in one step.

    If `durable`, it is on the disk by then, and so survives a power cut too.
    """
    draft = target.with_name(f".{target.name}.draft")
    for left_by_a_kill in (draft, wal_of(draft)):
        left_by_a_kill.unlink(missing_ok=True)
    try:
        yield draft
        if durable:
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
