"""Backs a warehouse up, and restores one."""

from __future__ import annotations

import os
import shutil
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from ..schemas.errors import SettingsError, WarehouseError
from .archives import unpack_archive, write_archive
from .database import Database, disk_failures
from .files import Files, timestamp, wal_of
from .migrations import format_of, refuse_newer
from .opening import OnWait, locked, scratch_copy
from .store import open_locked


def backup_name(path: Path) -> str:
    return f"{path.stem}-{timestamp()}.zip"


def back_up(path: Path, target: Path, on_wait: OnWait = None) -> None:
    """Write the warehouse at `path`, as it is between two runs, to the new file `target`."""
    files = Files(path)
    if not files.exist():
        raise SettingsError(f"There is no warehouse at {path} yet, and so nothing to back up.")
    if target.exists():
        raise SettingsError(f"{target} exists, and was left as it is. Name a new file.")
    folder = next(each for each in target.absolute().parents if os.path.lexists(each))
    if not os.access(folder, os.W_OK):
        raise WarehouseError(
            f"{folder} cannot be written. Name another place: `trimtab backup FILE`."
        )
    with disk_failures(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    # Either way it is opened first: a backup of a store that does not open would be worth nothing.
    if files.are_writable():
        with locked(files, on_wait), disk_failures(target):
            with open_locked(files):
                pass
            write_archive(files, target)
    else:
        with scratch_copy(files, on_wait) as copy, disk_failures(target):
            copy.run("checkpoint")
            write_archive(files, target, copy.file)


def restore(path: Path, source: Path, on_wait: OnWait = None) -> Path | None:
    """Replace the warehouse at `path`, even a damaged one. Gives the backup of what was there."""
    if not source.is_file():
        raise SettingsError(f"{source} is not a file. Name one that `trimtab backup` wrote.")
    files, kept = Files(path), None
    with (
        locked(files, on_wait),
        disk_failures(path),
        TemporaryDirectory(dir=files.folder) as folder,
    ):
        draft = Path(folder) / files.store.name
        _unpack(source, draft, files)
        if files.store.exists():
            files.backups.mkdir(exist_ok=True)
            kept = files.backups / f"{timestamp()}-replaced.zip"
            write_archive(files, kept)
        files.unpublished.touch()
        wal_of(files.store).unlink(missing_ok=True)
        draft.replace(files.store)
        with open_locked(files):
            pass
    return kept


def _unpack(source: Path, draft: Path, files: Files) -> None:
    """Write the store in `source` to `draft`, as one file that is known to be sound."""
    if zipfile.is_zipfile(source):
        unpack_archive(source, draft, files.payloads)
    else:
        shutil.copyfile(source, draft)
    found = format_of(draft)
    if found is None:
        raise WarehouseError(
            f"{source} is neither a backup nor a warehouse, or is damaged. Nothing was replaced."
        )
    refuse_newer(found, source)
    with Database(draft) as database:
        database.run("checkpoint")
