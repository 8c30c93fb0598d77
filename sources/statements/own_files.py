"""Files of fills, holdings and cash, read as forgivingly as market data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ...schemas.errors import DataError, list_faults, suggest
from ...schemas.settings.sources import DecimalMark, FileForm
from ..cells.vocabulary import date_rank, spellings
from ..formats.files import read_bytes, read_grid
from ..formats.grid import Grid
from ..tables.columns import Column, named, scan_columns, table_dates, table_decimal
from ..tables.dated_rows import Findings, Table, check_rows, stacked_tables
from ..wording import quoted, some

Kind = Literal["date", "number", "text"]

# What brokers call the columns. A column of the very name always comes first.
_ALSO_CALLED = {
    "asset": ["ticker", "symbol", "instrument", "security"],
    "quantity": ["qty", "units", "shares"],
    "value": ["marketvalue"],
    "side": ["buysell", "action"],
    "price": ["fillprice", "tradeprice", "executionprice"],
    "fee": ["fees", "commission"],
    "fill_id": ["executionid", "execid", "tradeid"],
}
_MOST_TITLE_ROWS = 100


def read_records(
    path: Path,
    required: Mapping[str, Kind],
    optional: Mapping[str, Kind] | None = None,
    form: FileForm | None = None,
) -> pd.DataFrame:
    """The rows of `path` in its own order, with their `line`, or a `DataError` with every fault.

    One required column is the date. An optional column that the file lacks is left out, and an
    empty cell of one that it has is NaN. `form` settles what the file leaves open.
    """
    form, findings = form or FileForm(), Findings()
    kinds: dict[str, Kind] = {**required, **(optional or {})}
    grid = read_grid(read_bytes(path), path.name, form)
    header, places = _find_header(grid, kinds, list(required))
    date_name = next(name for name, kind in required.items() if kind == "date")
    table = _table_below(grid, header, places.pop(date_name), form)
    check_rows(table, header, findings)
    scanned = {c.index: c for c in named(scan_columns(table), table.cells(header))}
    columns = {name: scanned[index] for name, index in places.items()}
    numeric = [column for name, column in columns.items() if kinds[name] == "number"]
    decimal = table_decimal(table, numeric, form)
    dates = table_dates(table, form, findings, market=False)
    if dates.whole_months:
        findings.faults.append("the dates name no day. Write them as 2024-01-31.")
    lines = grid.lines[table.rows].astype(np.int64)

    frame = pd.DataFrame({date_name: dates.days.astype("M8[us]")})
    for name, column in columns.items():
        frame[name], causes = _read_column(column, kinds[name], decimal, name in required)
        findings.faults += [f"line {lines[at]}: {name} {cause}." for at, cause in causes]
    findings.faults += _unnamed_cells(table, scanned.values(), header)
    if findings.faults:
        raise DataError(list_faults(f"{path.name} cannot be read. Correct these:", findings.faults))
    return frame[[name for name in kinds if name in frame]].assign(line=lines)


def _find_header(
    grid: Grid, kinds: Mapping[str, Kind], required: Sequence[str]
) -> tuple[int, dict[str, int]]:
    """The first row that names the most columns, and the place of each."""
    rows = np.flatnonzero(~grid.blank)[:_MOST_TITLE_ROWS].tolist() or [0]
    found = {row: _places(grid.row(row), kinds) for row in rows}
    header = max(rows, key=lambda row: len(found[row]))
    cells, places = [cell for cell in grid.row(header) if cell], found[header]
    unused = [c for i, c in enumerate(grid.row(header)) if c and [i] not in places.values()]
    faults = [
        f"there is no column {quoted(name)}. {suggest(name, unused) if unused else ''}".strip()
        for name in required
        if name not in places
    ]
    faults += [f"there is more than one column {quoted(n)}." for n in places if len(places[n]) > 1]
    if faults:
        heading = (
            f"{grid.origin}, line {grid.lines[header]}: the header must name {some(required)}, "
            f"and it names {some(cells)}. Rename its columns:"
        )
        raise DataError(list_faults(heading, faults))
    return header, {name: indices[0] for name, indices in places.items()}


def _places(cells: list[str], kinds: Mapping[str, Kind]) -> dict[str, list[int]]:
    spelt = [spellings(cell) for cell in cells]
    places = {}
    for name, kind in kinds.items():
        for word in [name.replace("_", ""), *_ALSO_CALLED.get(name, ())]:
            if matches := [i for i, forms in enumerate(spelt) if word in forms]:
                places[name] = matches
                break
        if kind == "date" and name not in places:
            ranks = {i: rank for i, c in enumerate(cells) if (rank := date_rank(c)) is not None}
            if best := [i for i in ranks if ranks[i] == min(ranks.values())]:
                places[name] = best
    return places


def _table_below(grid: Grid, header: int, date_column: int, form: FileForm) -> Table:
    tables = stacked_tables(grid, date_column, range(grid.widths.max()), form)
    tables = [table for table in tables if table.rows[-1] > header]
    if not tables:
        raise DataError(
            f"{grid.origin} has no rows with a date below its header. Write dates as 2024-01-31."
        )
    if len(tables) > 1:
        raise DataError(
            f"{grid.origin}, line {grid.lines[tables[1].above[-1]]}: this is no dated row, or "
            "another table starts here. Correct it, or give each table a file of its own."
        )
    return replace(tables[0], rows=tables[0].rows[tables[0].rows > header])


def _read_column(
    column: Column, kind: Kind, decimal: DecimalMark, required: bool
) -> tuple[np.ndarray | pd.Series, list[tuple[np.intp, str]]]:
    """The column's values, and each row that is at fault with its cause."""
    texts = column.numbers.texts
    if kind == "text":
        missing = (texts == "").to_numpy()
        values, bad = texts.mask(missing), np.zeros(len(texts), bool)
    else:
        # A spreadsheet's error is no empty cell: a fee of #REF! is not a fee of nothing.
        missing = column.numbers.missing & ~texts.str.startswith("#").to_numpy()
        values = column.numbers.values(decimal)
        bad = ~missing & (~np.isfinite(values) | column.numbers.percent)
    causes = [(at, f"is {quoted(texts.iloc[at])}, not a number") for at in np.flatnonzero(bad)]
    return values, causes + [(at, "is missing") for at in np.flatnonzero(missing & required)]


def _unnamed_cells(table: Table, columns: Iterable[Column], header: int) -> list[str]:
    """In a text file, a number beyond the last name means that a separator has split a cell."""
    last = max(i for i, cell in enumerate(table.cells(header)) if cell)
    spilt = [c.numbers.readable for c in columns if c.index > last and table.grid.typed is None]
    return [
        f"line {line}: there are more cells than names. Quote the cell that holds the separator."
        for line in (table.grid.lines[table.rows[np.any(spilt, axis=0)]] if spilt else ())
    ]
