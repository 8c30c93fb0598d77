"""A file's cells as trimmed text, whatever its format, before any of them has a meaning."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from .limits import check_limit

_BATCH = 200_000  # cells held as Python strings at one time
_PADDING = " \t\r\n\u00a0\u3000\ufeff\u200b\u200e\u200f\x1a"


@dataclass(frozen=True)
class Grid:
    """All rows' cells in one array, since rows differ in length. It ends with an empty cell."""

    origin: str
    facts: Mapping[str, str]  # what was found out about the format, for `preview`
    cells: pd.Series
    starts: np.ndarray  # (rows + 1,) where each row starts in `cells`
    lines: np.ndarray  # (rows,) as an editor or a spreadsheet numbers them
    typed: np.ndarray | None = None  # beside `cells`: held as a number. None for a text file

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def blank(self) -> np.ndarray:
        """(rows,) true where a row holds nothing."""
        return ~np.logical_or.reduceat((self.cells != "").to_numpy(), self.starts)[:-1]

    @cached_property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    def row(self, row: int) -> list[str]:
        return self.cells.array[self.starts[row] : self.starts[row + 1]].tolist()

    def column(self, column: int | np.ndarray, rows: np.ndarray) -> pd.Series:
        """The cells of one column, or of several, end to end."""
        return pd.Series(self.cells.array.take(self._places(column, rows)))

    def typed_in(self, column: int | np.ndarray, rows: np.ndarray) -> np.ndarray | None:
        return None if self.typed is None else self.typed[self._places(column, rows)]

    def _places(self, column: int | np.ndarray, rows: np.ndarray) -> np.ndarray:
        columns = np.reshape(column, (-1, 1))
        inside = columns < self.widths[rows]
        return np.where(inside, self.starts[rows] + columns, self.starts[-1]).ravel()


def build_grid(
    origin: str, facts: Mapping[str, str], rows: Iterable[tuple[int, Sequence[str]]]
) -> Grid:
    """A grid from rows, each with its line number."""
    chunks: list[pa.Array] = []
    batch: list[str] = []
    widths, lines, stored = array("i"), array("i"), 0

    def store() -> int:
        check_limit(origin, "columns", max(widths[-len(batch) :], default=0))
        check_limit(origin, "cells", stored + len(batch))
        cells = pd.Series(pa.array(batch, pa.large_string()), dtype="str")
        if cells.str.startswith('="').any():  # how brokers keep a spreadsheet from converting text
            cells = cells.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
        chunks.append(pa.array(cells.str.strip(_PADDING)))
        return stored + len(batch)

    for line, row in rows:
        batch += row or [""]
        widths.append(len(row) or 1)
        lines.append(line)
        if len(batch) > _BATCH:
            stored, batch = store(), []
    if batch:
        store()
    starts = np.append(0, np.cumsum(widths, dtype=np.int64))
    return Grid(origin, facts, join_cells(chunks), starts, np.array(lines, int))


def join_cells(chunks: Sequence[pa.Array]) -> pd.Series:
    """The `cells` of a grid, in one piece: taking from many chunks would join them each time."""
    return pd.Series(pa.concat_arrays([*chunks, pa.array([""], pa.large_string())]), dtype="str")
