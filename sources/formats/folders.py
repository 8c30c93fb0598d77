"""The files that a source's path names, each read once it has stopped changing."""

from __future__ import annotations

import re
import time
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, groupby
from pathlib import Path

from ...schemas.errors import DataError, SourceUnavailable
from ...schemas.settings.sources import FileForm
from .files import GZIP, PARQUET, XLS, ZIP, read_bytes, read_grid
from .grid import Grid
from .limits import check_limit

# In seconds.
QUIET = 1.0  # for which a file must have stayed as it is
QUIET_MID_LINE = 5.0  # the same, if it ends within a line: 106 may be the start of 106.63
PATIENCE = 60.0
_GLANCE = 0.1

_LINES_APART = 10**9  # more than any grid has, so that a line's number tells its grid
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")


def is_pattern(path: Path) -> bool:
    """A path that names an existing file never is one, and nor is a folder that exists."""
    return not path.exists() and re.search(r"[*?[]", str(_split(path)[1])) is not None


def read_settled(path: Path, patterns: bool = True) -> dict[Path, bytes]:
    """The file at `path`, or those that it matches in order of name, as they were at one moment."""
    deadline = time.monotonic() + PATIENCE
    while True:
        before = _states(path, patterns)
        contents = {file: read_bytes(file) for file in before}
        check_limit(path.name, "bytes", sum(map(len, contents.values())))
        waits = [_wait(before[file], content) for file, content in contents.items()]
        until = time.monotonic() + max(waits)
        while (after := _states(path, patterns)) == before:
            if time.monotonic() >= until:
                return contents
            time.sleep(_GLANCE)
        if time.monotonic() > deadline:
            file = next(f for f in [*after, *before] if after.get(f) != before.get(f))
            raise SourceUnavailable(
                f"{file.name} is still being written, after {PATIENCE:g} seconds. Run again when "
                "it is whole."
            )
        time.sleep(_GLANCE)


def _ends_mid_line(content: bytes) -> bool:
    is_text = not content.startswith((ZIP, GZIP, XLS, PARQUET))
    return is_text and not content.rstrip(b"\0").endswith((b"\n", b"\r"))


class Stack:
    """Many files as few grids. Reading each day's file apart would take minutes over the years."""

    def __init__(self, files: Mapping[str, bytes], form: FileForm) -> None:
        self.grids: list[Grid] = []
        self._files: list[tuple[int, str]] = []  # each one's name, after the line before its first
        for header, run in groupby(files.items(), lambda file: _plain_header(file[1]) or file[0]):
            names, contents = map(list, zip(*run, strict=True))
            start = len(self.grids) * _LINES_APART
            content, rows = contents[0], [0]
            if len(names) > 1 and isinstance(header, bytes):
                bodies = [each.splitlines()[1:] for each in contents]
                content = b"\n".join([header, *(line for body in bodies for line in body), b""])
                rows = [len(body) for body in bodies]
            self._files += zip(accumulate(rows[:-1], initial=start), names, strict=True)
            origin = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
            grid = read_grid(content, origin, form)
            self.grids.append(replace(grid, lines=grid.lines.astype(int) + start))

    def locate(self, message: str) -> str:
        """`message` with each number of a line as that of its own file."""
        return re.sub(
            r"\b(lines?) (\d+(?:, \d+)*)",
            lambda found: f"{found[1]} " + ", ".join(map(self._place, found[2].split(", "))),
            message,
        )

    def _place(self, number: str) -> str:
        line = int(number)
        row = line - 1 if line % _LINES_APART > 1 else line  # Stacked files share one header.
        before, name = self._files[bisect_left(self._files, row, key=lambda file: file[0]) - 1]
        return f"{line - before} of {name}"


def _split(path: Path) -> tuple[Path, Path]:
    """The longest part of `path` that exists, and the rest."""
    folder = next(each for each in (*path.parents, Path()) if each.exists())
    return folder, path.relative_to(folder)


def _states(path: Path, patterns: bool) -> dict[Path, tuple[int, int] | None]:
    """When each file last changed, and its size. None for a pipe, or if it cannot be told."""
    files = [path]
    if patterns and is_pattern(path):
        folder, pattern = _split(path)
        files = [
            file
            for file in sorted(folder.glob(str(pattern)))
            if file.is_file()
            and not file.name.startswith((".", "~$"))
            and not file.name.lower().endswith(_UNFINISHED)
        ]
        if not files:
            raise DataError(f"No file matches {path}. Put one there, or correct the pattern.")
    return {file: _state(file) for file in files}


def _state(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None  # Reading it says why.
    return (status.st_mtime_ns, status.st_size) if file.is_file() else None


def _wait(state: tuple[int, int] | None, content: bytes) -> float:
    if state is None:
        return 0.0
    age = max(time.time() - state[0] / 1e9, 0.0)  # A file server's clock may be ahead.
    return (QUIET_MID_LINE if _ends_mid_line(content) else QUIET) - age


def _plain_header(content: bytes) -> bytes | None:
    """The first line, if the file is that header and then rows that each have a digit."""
    header, *rows = content.splitlines() or [b""]
    if b"\0" in content or re.search(rb"\d{4}|\d[-/.]\d", header):
        return None
    separator = max((b",", b";", b"\t", b"|"), key=header.count)
    width = header.count(separator)
    regular = (r.count(separator) >= width and re.search(rb"\d[-/.]?\d{2}", r) for r in rows if r)
    return header if width and all(regular) else None
