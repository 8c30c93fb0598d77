"""`type = "file"`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ...schemas.errors import DataError
from ...schemas.settings.base import LocalPath
from ...schemas.settings.sources import FileForm, Source

if TYPE_CHECKING:
    from ...schemas.data import Pull
    from .parts import Part


class FileSource(FileForm, Source):
    """A file of your own, or a folder of them."""

    type: Literal["file"]
    path: LocalPath
    """The file, or a pattern such as `closes/*.csv` for several that are read as one. A path that
    names an existing file is never a pattern."""

    @property
    def is_local(self) -> bool:
        return True

    def read(self, name: str) -> Pull:
        from ...schemas.data import Note
        from ..formats.folders import is_pattern, read_settled
        from .parts import join_parts, read_part

        origin, contents = self.path.name, read_settled(self.path)
        if is_pattern(self.path):
            part = self._read_together(name, contents)
        else:
            part = read_part(contents[self.path], origin, name, self, self)
        pull = join_parts(name, self, [part], origin=origin)
        doubts = [
            Note(f"{file.name} may be cut short: it ends in the middle of a number.", "warning")
            for file, content in contents.items()
            if _looks_cut(content)
        ]
        return replace(pull, notes=(*pull.notes, *doubts))

    def _read_together(self, name: str, contents: Mapping[Path, bytes]) -> Part:
        from ..formats.folders import Stack
        from ..tables.reading import read_grids
        from .parts import Part, accepted

        origin, folder = self.path.name, os.path.commonpath([file.parent for file in contents])
        stack = Stack({str(f.relative_to(folder)): c for f, c in contents.items()}, self)
        try:
            reading = read_grids(stack.grids, origin, name, self, accepted(self), by_ticker=True)
        except DataError as error:
            raise type(error)(stack.locate(str(error))) from None
        notes = tuple(replace(note, message=stack.locate(note.message)) for note in reading.notes)
        broken = {name: stack.locate(why) for name, why in reading.observed.broken.items()}
        reading = replace(reading, notes=notes, observed=replace(reading.observed, broken=broken))
        return Part(origin, tuple(contents.values()), reading)


def _looks_cut(content: bytes) -> bool:
    """Whether the last line has no end, and fewer decimals than each of those before it."""
    lines = content[-200_000:].split(b"\n")[-11:]
    endings = [re.search(rb"(?:\.(\d*)|\d)\r?$", line) for line in lines[1:]]
    decimals = [len(ending[1] or b"") for ending in endings if ending]
    return len(decimals) == len(endings) > 2 and decimals[-1] < min(decimals[:-1])
