"""Finds the column that dates the rows of a grid."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...schemas.settings.sources import FileForm
from ..cells.dates import UNIX_FORMATS, as_count, is_bare_number, recognise
from ..cells.numbers import looks_numeric
from ..cells.vocabulary import date_rank, names_a_start
from .grid import Grid

MOST_HEADER_ROWS = 16


def with_unix_format(grid: Grid, form: FileForm) -> FileForm:
    """Detect a column of Unix times. Near 1970 a single one looks like any number."""
    heads = (enumerate(grid.row(row)[:12]) for row in range(min(len(grid), MOST_HEADER_ROWS)))
    named = [(r, i) for head in heads for i, cell in head if (r := date_rank(cell)) is not None]
    column = min(named)[1] if named else 0
    cells = [] if form.date_format else grid.column(column, np.arange(min(len(grid), 500))).tolist()
    counts = np.unique([count for count in map(as_count, cells) if count is not None])
    for name, per_second in reversed(UNIX_FORMATS.items()) if len(counts) > 1 else ():
        seconds = counts / per_second
        days_apart = not (seconds % 60).any() and np.diff(seconds).min() > 72_000
        if days_apart and (named or 1 + len(counts) >= len(cells) > 10):
            return form.model_copy(update={"date_format": name})
    return form


def find_date_columns(grid: Grid, form: FileForm, least: int = 1) -> list[int]:
    """The column that dates the rows: several, where tables of one kind stand side by side."""
    filled = np.flatnonzero(~grid.blank)
    sample = np.union1d(filled[:100], filled[:: 1 + len(filled) // 100])
    rows = [grid.row(row) for row in sample]
    width = max(map(len, rows), default=0)
    found = {}
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        # Most columns of a wide table are plainly numbers: three cells are enough to show it.
        probes = cells[len(cells) // 2 :: 1 + len(cells) // 6]
        if 10 < column < width - 2 and not any(recognise(c, form.date_format) for c in probes):
            continue
        candidate = _as_date_column(cells, column, form)
        if candidate and candidate.count >= least:
            found[column] = candidate
    if not found:
        return []
    most = max(each.count for each in found.values())

    def demerit(column: int) -> tuple[int, ...]:
        each = found[column]
        # A return that is dated at its start would be known before it was earned.
        early = form.values in ("returns", "percent") and names_a_start(each.name)
        same = len({row[column] for row in rows[len(rows) // 4 :] if column < len(row)}) == 1
        of_the_export = same and each.count > 3 and each.rank > 0
        return 2 * each.count < most, of_the_export, early, each.rank, -each.count

    best = min(found, key=demerit)
    alike = [c for c in found if found[c].rank == found[best].rank and found[c].twin(found[best])]
    side_by_side = all(b - a > 1 for a, b in pairwise([*alike, width]))
    return alike if side_by_side else [best]


@dataclass(frozen=True)
class _DateColumn:
    name: str
    rank: int  # lower is better
    count: int

    def twin(self, other: _DateColumn) -> bool:
        """Bloomberg's exports repeat `Date`, and pandas saves that as `Date.1`."""
        return self.name.rstrip("0123456789._ ") == other.name.rstrip("0123456789._ ")


def _as_date_column(cells: list[str], column: int, form: FileForm) -> _DateColumn | None:
    dated = [i for i, cell in enumerate(cells) if recognise(cell, form.date_format)]
    if not dated:
        return None
    for above in (cells[: dated[0]][-MOST_HEADER_ROWS:], cells[: dated[len(dated) // 2]]):
        words = (name for name in above if not name[0].isdigit())
        ranks = {name: rank for name in words if (rank := date_rank(name)) is not None}
        if ranks:
            name = min(ranks, key=ranks.__getitem__)
            return _DateColumn(name, ranks[name], len(dated))
    name = cells[dated[0] - 1] if dated[0] else ""
    if plain := sum(not is_bare_number(cells[i]) for i in dated):
        return _DateColumn(name, 1000, plain)
    # Bare numbers with no name: only their place and their order show that they are dates.
    values = np.array([float(cells[i].replace(",", ".")) for i in dated])
    steps = np.sign(np.diff(values))
    in_order = abs(steps.sum()) >= 0.6 * np.count_nonzero(steps)
    if column == 0 and np.median(values) > 100_000:  # few numbers pass for 202401 or 20240131
        in_order = in_order or 2 * len(dated) > sum(map(looks_numeric, cells))
    elif column > 0:  # a price may pass for a year or a serial number, and may rise for long
        in_order = abs(steps.sum()) == len(steps) > 10 and values.min() > 100_000
    if (in_order and not (values % 1).all()) or (form.date_format and column == 0):
        return _DateColumn(name, 1001 + column, len(dated))
    return None
