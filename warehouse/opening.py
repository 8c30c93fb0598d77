"""Takes the lock, and finds, adopts or creates the store."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from ..schemas.errors import WarehouseError
from .archives import write_archive
from .database import Database, disk_failures
from .files import Files, replacing, timestamp, wal_of
from .migrations import current_format, format_of, migrate, refuse_newer


@contextmanager
def locked(files: Files, on_wait: Callable[[], None] | None = None) -> Iterator[None]:
    """Hold the warehouse's lock, which the system frees when its holder dies."""
    lock = FileLock(files.lock, thread_local=False)
    with disk_failures(files.published):
        if files.published.is_dir():
            raise WarehouseError(f"{files.published} is a folder. Set warehouse.path to a file.")
        files.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if on_wait:
                on_wait()
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def connect(files: Files) -> Database:
    """The store, in the current format. The lock must be held."""
    with disk_failures(files.published):
        if not files.store.exists():
            _start(files)
        # Read-only first: merely opening a newer file for writing could change it.
        with Database(files.store, read_only=True) as database:
            found = database.value("read_format")
        refuse_newer(found, files.published)
        if found < current_format():
            files.backups.mkdir(exist_ok=True)
            write_archive(files, files.backups / f"{timestamp()}-format-{found}.zip")
        files.unpublished.touch()
    return _migrated(files.store, found)


@contextmanager
def scratch_copy(files: Files, on_wait: Callable[[], None] | None = None) -> Iterator[Database]:
    """A copy of the store, or an empty one, that is thrown away afterwards."""
    with TemporaryDirectory(prefix="trimtab-") as folder:
        copy = Path(folder) / files.store.name
        with disk_failures(files.published):
            if not files.store.exists():
                found = _adopt(files, copy)
            elif files.snapshot.exists() and not files.unpublished.exists():
                found = _copy_warehouse(files.snapshot, copy, files)
            else:
                with locked(files, on_wait):
                    if wal_of(files.store).exists():
                        shutil.copyfile(wal_of(files.store), wal_of(copy))
                    found = _copy_warehouse(files.store, copy, files)
        with _migrated(copy, found) as database:
            yield database


def _start(files: Files) -> None:
    wal_of(files.store).unlink(missing_ok=True)
    with replacing(files.store) as draft, _migrated(draft, _adopt(files, draft)):
        pass


def _adopt(files: Files, target: Path) -> int:
    """Copy what is left of a warehouse whose store is gone. Gives its format; 0 if nothing is."""
    for file in (files.snapshot, files.published):
        if file.exists() and file.stat().st_size:
            return _copy_warehouse(file, target, files)
    return 0


def _copy_warehouse(file: Path, target: Path, files: Files) -> int:
    # Judged by the copy, since a client may have the original locked.
    shutil.copyfile(file, target)
    found = format_of(target)
    if found is None:
        raise WarehouseError(
            f"{file} is not a trimtab warehouse, or is damaged, and was left as it is. Move it "
            "away, set another warehouse.path, or `trimtab restore` a backup."
        )
    refuse_newer(found, files.published)
    return found


def _migrated(file: Path, found: int) -> Database:
    database = Database(file)
    try:
        migrate(database, found)
    except BaseException:
        with database:
            raise
    return database
