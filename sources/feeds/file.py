"""`type = "file"`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from ...schemas.settings.base import LocalPath
from ...schemas.settings.sources import FileForm, Source

if TYPE_CHECKING:
    from ...schemas.data import Pull


class FileSource(FileForm, Source):
    """A file of your own."""

    type: Literal["file"]
    path: LocalPath
    """The file."""

    @property
    def is_local(self) -> bool:
        return True

    def read(self, name: str) -> Pull:
        from ..formats.files import read_bytes
        from .parts import join_parts, read_part

        part = read_part(read_bytes(self.path), self.path.name, name, self, self)
        return join_parts(name, self, [part], origin=part.origin)
