"""Takes the lock, and finds, adopts or creates the store."""

from __future__ import annotations

import fcntl
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from ..schemas.errors import WarehouseError
from .archives import write_archive
from .database import Database, disk_failures
from .files import Files, replacing, timestamp, wal_of
from .migrations import current_format, format_of, migrate, refuse_newer

OnWait = Callable[[str], None] | None
"""Given a sentence for a person, once, if another process has the lock."""

_WAITING = "Another run is using the warehouse. Waiting for it to end."


def give_way(_: str) -> None:
    """An `OnWait` that gives up at once, for work that the lock's holder will do anyway."""
    raise WarehouseError("A run has the lock.")


@contextmanager
def locked(files: Files, on_wait: OnWait = None) -> Iterator[None]:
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
                on_wait(_WAITING)
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _locked_to_read(files: Files, on_wait: OnWait) -> Iterator[None]:
    """Take a shared lock without write permission. If there is no lock file, nobody holds it."""
    with ExitStack() as stack:
        if files.lock.exists():
            lock = stack.enter_context(files.lock.open("rb"))
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                if on_wait:
                    on_wait(_WAITING)
                fcntl.flock(lock, fcntl.LOCK_SH)
        yield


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
def scratch_copy(files: Files, on_wait: OnWait = None) -> Iterator[Database]:
    """A copy of the store, or an empty one, that is thrown away afterwards."""

    def copy_store(target: Path) -> int:
        with (locked if files.are_writable() else _locked_to_read)(files, on_wait):
            if wal_of(files.store).exists():
                shutil.copyfile(wal_of(files.store), wal_of(target))
            return _copy_warehouse(files.store, target, files)

    is_ahead = files.store.exists() and (files.unpublished.exists() or not files.snapshot.exists())
    with _thrown_away(files, copy_store) if is_ahead else published_copy(files) as database:
        yield database


def published_copy(files: Files) -> AbstractContextManager[Database]:
    """A copy of what was last published, in the current format. It waits for no run."""
    return _thrown_away(files, lambda target: _adopt(files, target))


@contextmanager
def _thrown_away(files: Files, fill: Callable[[Path], int]) -> Iterator[Database]:
    with ExitStack() as stack:
        with disk_failures(files.published):
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="trimtab-"))) / "copy.duckdb"
            found = fill(copy)
        yield stack.enter_context(_migrated(copy, found))


def _start(files: Files) -> None:
    wal_of(files.store).unlink(missing_ok=True)
    with replacing(files.store) as draft, _migrated(draft, _adopt(files, draft)):
        pass


def _adopt(files: Files, target: Path) -> int:
    """Copy the last published warehouse to `target`. Return its format, or 0 if there is none."""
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
