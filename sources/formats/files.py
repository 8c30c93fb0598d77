"""From a file's bytes to its grid. The format is told by the content, never by the name."""

from __future__ import annotations

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ...schemas.errors import DataError, SettingsError, TrimtabError, suggest
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..wording import quoted, setting
from .date_columns import find_date_columns
from .grid import Grid
from .limits import LIMITS, check_limit
from .text_files import read_text
from .workbooks import is_xml_workbook, read_parquet, read_xls, read_xlsx, read_xml

ZIP, GZIP, XLS, PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"

_MOST_LAYERS = 3
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)


def read_bytes(path: Path) -> bytes:
    try:
        check_limit(path.name, "bytes", path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(LIMITS["bytes"] + 1)  # a pipe states no size
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob(f"*{path.suffix}")]
        nearest = suggest(path.name, beside)
        hint = f" {nearest}" if nearest.endswith("?") else ""
        raise DataError(
            f"{path} does not exist. Put it there, or correct the path.{hint}"
        ) from None
    except OSError as error:
        raise DataError(
            f"{path} cannot be read: {error.strerror}. Give the path of a readable file."
        ) from None
    check_limit(path.name, "bytes", len(content))
    return content


def read_grid(content: bytes, origin: str, form: FileForm) -> Grid:
    """The grid that `form.sheet` names, or else the only one with dated rows."""
    grids = {n: g for n, g in _grids(content, origin, form, _MOST_LAYERS).items() if len(g)}
    if not grids:
        raise DataError(f"{origin} is empty. Export it again.")
    if form.sheet is not None:
        for name, grid in grids.items():
            if name.strip().casefold() == form.sheet.strip().casefold():
                return grid
        cure = suggest(form.sheet, grids) if any(grids) else "It has no sheets: remove the setting."
        raise SettingsError(f"{origin} has no sheet {quoted(form.sheet)}. {cure}")
    if len(grids) == 1:
        return next(iter(grids.values()))
    dated = [name for name, grid in grids.items() if find_date_columns(grid, form)]
    # A cover sheet may well state a date or two.
    dated = [name for name in dated if find_date_columns(grids[name], form, least=4)] or dated
    if not dated:
        raise DataError(f"{origin} has no column of dates, in any of its parts. Export it again.")
    if len(dated) > 1:
        raise DataError(
            f"{origin} has dated rows in {some(map(quoted, dated))}. Choose one, as "
            f"{setting('sheet', dated[0])}, and give any other a source of its own."
        )
    return grids[dated[0]]


def is_whole_zip(content: bytes, origin: str) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_unpacked_size(archive, origin)
            return archive.testzip() is None
    except (*_DAMAGED_ARCHIVE, RuntimeError, ValueError):
        return False


def _grids(content: bytes, origin: str, form: FileForm, layers: int) -> dict[str, Grid]:
    """Every sheet or packed file, by name. A plain file's one grid has the empty name."""
    if layers == 0:
        raise DataError(f"{origin} holds archives within archives. Unpack it first.")
    if content.startswith(ZIP):
        with _damage(origin, "zip or xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_unpacked_size(archive, origin)
            if "xl/workbook.xml" in archive.namelist():
                return read_xlsx(content, origin)
            return _members(archive, origin, form, layers)
    if content.startswith(GZIP):
        with _damage(origin, "gzip"):
            inner = _gunzip(content, origin)
        return _packed(_grids(inner, origin, form, layers - 1), "gzip")
    if content.startswith(XLS):
        with _damage(origin, "xls"):
            return read_xls(content, origin)
    if content.startswith(PARQUET):
        with _damage(origin, "Parquet"):
            return {"": read_parquet(content, origin)}
    if is_xml_workbook(content):
        with _damage(origin, "an XML workbook"):
            return read_xml(content, origin)
    return {"": read_text(content, origin, form)}


@contextmanager
def _damage(origin: str, format: str) -> Iterator[None]:
    try:
        yield
    except (TrimtabError, MemoryError):
        raise
    except Exception as error:  # these libraries raise errors of every kind on a damaged file
        raise DataError(
            f"{origin} cannot be read as {format}: it is cut short, damaged or locked with a "
            f"password ({type(error).__name__}). Download or save it again."
        ) from error


def _check_unpacked_size(archive: zipfile.ZipFile, origin: str) -> None:
    # zipfile never unpacks more than the size that is stated here.
    check_limit(origin, "bytes unpacked", sum(member.file_size for member in archive.infolist()))


def _gunzip(content: bytes, origin: str) -> bytes:
    # gzip states no size that can be trusted, so count it before holding any of it.
    with gzip.open(io.BytesIO(content)) as file:
        while file.read(1 << 24):
            check_limit(origin, "bytes unpacked", file.tell())
    return gzip.decompress(content)


def _members(archive: zipfile.ZipFile, origin: str, form: FileForm, layers: int) -> dict[str, Grid]:
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise DataError(f"{origin} is an ods or xlsb workbook. Save it as xlsx or CSV.")
    names = [
        name
        for name in archive.namelist()
        if archive.getinfo(name).file_size > 2  # more than a line end
        and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
        and PurePosixPath(name).suffix.lower() not in (".pdf", ".html", ".json", ".xml", ".md")
    ]
    grids = {}
    for name in [form.sheet] if form.sheet in names else names:
        for sheet, grid in _grids(archive.read(name), origin, form, layers - 1).items():
            part = sheet if len(names) == 1 and sheet else f"{name}/{sheet}".rstrip("/")
            grids[part] = replace(grid, facts={"sheet": part, **grid.facts})
        check_limit(origin, "cells", sum(len(grid.cells) for grid in grids.values()))
    return _packed(grids, "zip")


def _packed(grids: dict[str, Grid], archive: str) -> dict[str, Grid]:
    return {name: replace(g, facts={"archive": archive, **g.facts}) for name, g in grids.items()}
