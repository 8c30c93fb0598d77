"""A table's columns: their names, and their cells read as dates and as numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...schemas.settings.sources import DecimalMark, FileForm
from ..cells.dates import Dates, read_dates
from ..cells.numbers import Numbers, looks_numeric, scan, settle_decimal
from ..cells.vocabulary import date_rank, is_counter
from ..formats.limits import check_limit
from .dated_rows import Findings, Table, no_date

_MOST_FAULTS = 10_000
_BATCH = 1_000_000  # cells


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    numbers: Numbers

    @property
    def empty(self) -> bool:
        return bool(self.numbers.missing.all())

    @property
    def whole(self) -> bool:
        """Whether all cells are whole numbers, which pandas may write as 70001.0."""
        return bool(self.numbers.texts.str.fullmatch(r"[0-9]*(\.0)?").all())

    @property
    def is_text(self) -> bool:
        """Whether the column holds words. Badly written numbers are not text: they are refused."""
        present = ~self.numbers.missing
        if 20 * np.count_nonzero(self.numbers.readable) >= np.count_nonzero(present):
            return False
        sample = self.numbers.texts[present][:20]
        return 2 * sum(map(looks_numeric, sample)) < len(sample)

    @property
    def is_counter(self) -> bool:
        """Whether the column numbers the rows, or holds a part of their dates."""
        if not self.name:
            return self.index == 0 and self.whole
        if not (is_counter(self.name) and self.whole):
            return False
        steps = np.abs(np.diff(self.numbers.point))
        return 2 * (steps <= 1).sum() > len(steps)


def scan_columns(table: Table) -> list[Column]:
    """Every column but that of the dates, still without a name."""
    grid, rows = table.grid, table.rows
    check_limit(grid.origin, "cells", len(rows) * len(table.columns))
    others, height = np.setdiff1d(table.columns, table.date_column), len(rows)
    columns = []
    # Many at a time, since each call on text has a fixed cost, and not all, to spare memory.
    for batch in np.array_split(others, 1 + len(others) * height // _BATCH):
        cells = scan(grid.column(batch, rows), grid.typed_in(batch, rows))
        for place, index in enumerate(batch.tolist()):
            columns.append(Column(index, "", cells.part(place * height, (place + 1) * height)))
    return columns


def header_cells(table: Table, row: int) -> list[str]:
    """The names in `row`. R writes none over its first column, which shifts the others left."""
    cells, grid = table.cells(row), table.grid
    one_short = grid.typed is None and (grid.widths[table.rows] == grid.widths[row] + 1).all()
    undated = table.date_column == 0 and cells[0] and date_rank(cells[0]) is None
    if one_short and undated and (grid.column(grid.widths[row], table.rows) != "").any():
        cells = ["", *cells]
    return [unicodedata.normalize("NFC", re.sub(r"\s*\n\s*", " ", cell)) for cell in cells]


def named(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    return [replace(column, name=names[column.index]) for column in columns]


def table_dates(table: Table, form: FileForm, findings: Findings, market: bool) -> Dates:
    """The date of each row. A bad one is a fault, unless a row of `market` data is empty."""
    grid = table.grid
    codes, distinct = grid.column(table.date_column, table.rows).factorize()
    texts = [str(text) for text in distinct.tolist()]
    dates = read_dates(texts, form, grid.origin, evenly_spaced=market)
    days = dates.days[codes]
    findings.faults += [
        no_date(int(grid.lines[row]), table.cells(row)[table.date_column])
        for row in table.rows[np.isnat(days)][:_MOST_FAULTS].tolist()
        if not market or table.count_numbers(row)
    ]
    return replace(dates, days=days)


def table_decimal(table: Table, columns: Sequence[Column], form: FileForm) -> DecimalMark:
    # Semicolons and dates like 31.01.2024 are habits of the countries that write 1.234,5.
    separator = table.grid.facts.get("separator")
    dotted = re.match(r"\d\d?\.\d\d?\.", table.cells(table.rows[0])[table.date_column])
    point_is_usual = separator == "comma" or not (separator == "semicolon" or dotted)
    numbers = [column.numbers for column in columns]
    return form.decimal or settle_decimal(numbers, point_is_usual, table.grid.origin)
