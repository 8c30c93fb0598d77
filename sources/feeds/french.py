"""`type = "french"`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from ...schemas.settings.base import LocalPath
from ...schemas.settings.sources import FileForm, PublishersName, Source, WebAddress

if TYPE_CHECKING:
    from ...schemas.data import Pull


class FrenchSource(Source):
    """Ken French's data library."""

    type: Literal["french"]
    dataset: PublishersName | None = None
    """The data set to download, such as `6_Portfolios_2x3_daily`."""
    path: LocalPath | None = None
    """A saved French file, in place of `dataset`."""
    base_url: WebAddress | None = None
    """A mirror of the library, with `NAME_CSV.zip` or `ftp/NAME_CSV.zip` under it."""
    table: int | str = 0
    """Which table of the file: its number from 0, or words of its title."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.dataset is None) == (self.path is None):
            raise ValueError("give either dataset (to download) or path (a saved file)")
        if self.path and self.base_url:
            raise ValueError("a saved file needs no base_url. Remove it, or give dataset")
        return self

    @property
    def is_local(self) -> bool:
        return self.path is not None

    @property
    def comes_same_day(self) -> bool:
        return False

    def usual_lag(self, series: str) -> int:
        return 100

    def read(self, name: str) -> Pull:
        from ..formats.folders import read_settled
        from .parts import join_parts, read_part

        form = FileForm(values="percent", table=self.table)
        if self.path is not None:
            payload = read_settled(self.path, patterns=False)[self.path]
            part = read_part(payload, self.path.name, name, self, form, french=True)
        else:
            from .publishers import check_agreement, download_french

            assert self.dataset
            downloaded = download_french(self.dataset, self.base_url)
            part = read_part(downloaded.payload, self.dataset, name, self, form, french=True)
            check_agreement(downloaded, part.reading, self.dataset)
        return join_parts(name, self, [part], origin=part.origin)
