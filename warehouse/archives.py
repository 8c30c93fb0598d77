"""The zip file of a backup: the store, and the raw payloads beside it."""

from __future__ import annotations

import re
import shutil
import zipfile
import zlib
from pathlib import Path

from ..schemas.errors import WarehouseError
from .files import Files, replacing, wal_of

_STORE = "warehouse.duckdb"
_WAL = f"{_STORE}.wal"
_PAYLOAD = re.compile(r"payloads/([0-9a-f]{64}\.gz)")


def write_archive(files: Files, target: Path, copy: Path | None = None) -> None:
    """Write the store, or a `copy` of it, as it is on disk. Nothing may be writing to it."""
    store = copy or files.store
    with (
        replacing(target) as draft,
        zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive,
    ):
        for file, name in ((store, _STORE), (wal_of(store), _WAL)):
            if file.exists():
                archive.write(file, name, zipfile.ZIP_DEFLATED, compresslevel=1)
        for payload in sorted(files.payloads.glob("*.gz")):
            archive.write(payload, f"payloads/{payload.name}")


def unpack_archive(source: Path, store: Path, payloads: Path) -> None:
    """Write a backup's store to `store`, and add its payloads to the folder `payloads`."""
    payloads.mkdir(exist_ok=True)
    try:
        with zipfile.ZipFile(source) as archive:
            for name in archive.namelist():
                payload = _PAYLOAD.fullmatch(name)
                known = {_STORE: store, _WAL: wal_of(store)}
                if target := payloads / payload[1] if payload else known.get(name):
                    with (
                        replacing(target) as draft,
                        archive.open(name) as packed,
                        draft.open("wb") as unpacked,
                    ):
                        shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise WarehouseError(
            f"{source} is damaged: {error}. Nothing was replaced. Restore another backup."
        ) from None
