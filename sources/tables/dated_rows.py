"""Finds the dated rows of a grid, the header above them, and what else lies around them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...schemas.data import Note
from ...schemas.errors import DataError, SettingsError
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..cells.dates import is_bare_number, recognise
from ..cells.numbers import looks_numeric
from ..cells.vocabulary import date_rank, fold
from ..formats.date_columns import MOST_HEADER_ROWS, find_date_columns
from ..formats.grid import Grid
from ..formats.limits import check_limit
from ..wording import on_lines, quoted, setting

# Rows that have numbers and rightly have no date.
_LABELS = re.compile(
    r"\b((sub|grand)? ?totals?|totale|totaal|sum|summe|gesamt|average|avg|mean|median|count|rows"
    r"|records|min|max|minimum|maximum|highest|lowest|razem|合計|平均"
    r"|weights?|code|id|isin|cusip|sedol|ticker|symbol|decimals|dezimalstellen|multiplier)\b"
)
# In place of a date, on the row of the session that is still open.
_RUNNING = re.compile(
    r"(?i)^\d\d?:\d\d(:\d\d)?( ?[AP]M)?( [A-Z]{1,4}| Uhr)?$|本日|現在|今日|\b(live|intraday|delayed"
    r"|real.?time|open|today|now|current|last|latest|heute|aktuell|aujourd.hui|hoy|oggi)\b"
)
_MOST_DATED_TITLE_ROWS = 3


@dataclass
class Findings:
    """The notes and faults of one reading, gathered so that the user sees them all at once."""

    notes: list[Note] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def note_series(self, remarks: Iterable[tuple[str, Note]]) -> None:
        """One note for all the series that each remark is about."""
        whom: dict[Note, list[str]] = {}
        for name, note in remarks:
            whom.setdefault(note, []).append(name)
        self.notes += [Note(f"{some(who)}: {n.message}", n.level) for n, who in whom.items()]


@dataclass(frozen=True)
class Table:
    """Dated rows of a grid. Rows and columns are the grid's, from 0."""

    grid: Grid
    date_column: int
    columns: range
    above: list[int]  # titles and headers
    rows: np.ndarray
    strays: list[int]  # rows without a date, among and below the dated ones

    @cached_property
    def lines(self) -> np.ndarray:
        return self.grid.lines[self.rows]

    def cells(self, row: int) -> list[str]:
        """The row's cells, padded to reach the table's last column."""
        cells = self.grid.row(row)
        return cells + [""] * (self.columns.stop - len(cells))

    @cached_property
    def headers(self) -> list[int]:
        """The rows that may be headers, nearest first. An empty row above the names ends them."""
        run: list[int] = []
        for row in reversed(self.above[-MOST_HEADER_ROWS:]):
            if run and run[-1] - row > 1 and any(map(self._names_columns, run)):
                break
            run.append(row)
        return run

    @property
    def title(self) -> str:
        """The lines that stand directly above the header."""
        lines = (" ".join(filter(None, self.grid.row(row))) for row in self.headers[:0:-1])
        return " ".join(" ".join(lines).split())

    def is_header(self, row: int) -> bool:
        """Whether `row` has words where the first dated row has numbers."""
        cells, first = self.cells(row), self.cells(self.rows[0])
        others = [c for c in self.columns if c != self.date_column]
        named = [cells[c] for c in others if cells[c]]
        if date_rank(cells[self.date_column]) is not None:
            return not any(recognise(cell) and not is_bare_number(cell) for cell in named[:2])
        if re.search(r"\d{4}|\d[-/.]\d", cells[self.date_column]):
            return False
        over = [cells[c] for c in others if looks_numeric(first[c])]
        words = sum(bool(re.search(r"[^\W\d]", cell)) and not looks_numeric(cell) for cell in over)
        return words > 0 and 2 * words >= len(over)

    def _names_columns(self, row: int) -> bool:
        names = [cell for i, cell in enumerate(self.cells(row)) if cell and i != self.date_column]
        return bool(names) and len(set(names)) == len(names) and self.is_header(row)

    def count_numbers(self, row: int) -> int:
        cells = self.cells(row)
        return sum(looks_numeric(cells[c]) for c in self.columns if c != self.date_column)


def find_tables(grid: Grid, form: FileForm) -> list[Table]:
    """One table for each column of dates. If tables are stacked, `form.table` chooses one."""
    date_columns = find_date_columns(grid, form)
    if not date_columns and _is_unsplit(grid):
        raise DataError(
            f"{grid.origin} has each row in a single cell, as when a spreadsheet opens a file with "
            "the wrong separator. Use the file as it was exported, before it was opened."
        )
    if not date_columns:
        raise DataError(
            f"{grid.origin} has no rows with a date. Export it again with a column of dates, or "
            f"say how they are written, as {setting('date_format', '%d/%m/%Y')}."
        )
    edges = [0, *date_columns[1:], grid.width]
    return [
        choose_table(stacked_tables(grid, column, range(*edge), form), form.table)
        for column, edge in zip(date_columns, pairwise(edges), strict=True)
    ]


def stacked_tables(
    grid: Grid, date_column: int, columns: range, form: FileForm, join_repeats: bool = True
) -> list[Table]:
    """A new header starts a new table. With `join_repeats`, the same header again does not."""
    codes, texts = grid.column(date_column, np.arange(len(grid))).factorize()
    dated = np.array([recognise(text, form.date_format) is not None for text in texts])[codes]
    undated = np.flatnonzero(~dated & ~grid.blank)
    if len(columns) < grid.width:  # beside a longer table, this one's rows run out
        own = [(grid.column(column, undated) != "").to_numpy() for column in columns]
        undated = undated[np.any(own, axis=0)]
    check_limit(grid.origin, "rows without a date", len(undated))
    rows = np.flatnonzero(dated)
    if not len(rows):
        return []
    breaks = np.searchsorted(rows, undated)
    tables: list[Table] = []
    for start, stop in pairwise(np.union1d(breaks, [0, len(rows)])):
        above = undated[breaks == start].tolist()
        run = Table(grid, date_column, columns, above, rows[start:stop], [])
        if not tables:
            tables.append(run)
        elif not (header := _header(run)) or (join_repeats and header == _header(tables[-1])):
            last = tables[-1]
            joined = rows[start - len(last.rows) : stop]
            tables[-1] = replace(last, rows=joined, strays=last.strays + above)
        elif _is_title(last := tables[-1]):
            tables[-1] = replace(run, above=sorted([*last.above, *last.rows, *last.strays, *above]))
        else:
            tables.append(run)
    tables[-1].strays.extend(undated[breaks == len(rows)].tolist())
    return tables


def choose_table(tables: list[Table], wanted: int | str | None) -> Table:
    if wanted is None and len(tables) == 1:
        return tables[0]
    if isinstance(wanted, str) and not wanted.isdecimal():
        words = fold(wanted).split()
        matches = [t for t in tables if all(word in fold(t.title) for word in words)]
    else:
        matches = [t for i, t in enumerate(tables) if wanted is not None and i == int(wanted)]
    if len(matches) == 1:
        return matches[0]
    grid = tables[0].grid
    choices = "".join(
        f"\n  {i}: {table.title[:80] or 'untitled'} (from line {grid.lines[table.rows[0]]})"
        for i, table in enumerate(tables[:50])
    )
    cure = f"Choose one, as {setting('table', 0)}:{choices}"
    if wanted is None:
        raise DataError(f"{grid.origin} holds several tables, one below another. {cure}")
    count = "several tables that match" if matches else "no table"
    raise SettingsError(f"{grid.origin} has {count} {quoted(str(wanted))}. {cure}")


def check_rows(table: Table, header: int | None, findings: Findings) -> None:
    """Note each row that is skipped. One that seems to be data, or to be misaligned, is a fault."""
    grid, first, last = table.grid, table.rows[0], table.rows[-1]
    skipped: dict[str, list[int]] = {}
    for row in [*table.above, *table.strays]:
        if row != header:
            if _is_data(table, row, header):
                findings.faults.append(
                    no_date(grid.lines[row], table.cells(row)[table.date_column])
                )
            if row < first:
                place = "above"
            elif row > last:
                place = "below"
            else:
                place = "among"
            skipped.setdefault(place, []).append(grid.lines[row])
    findings.notes += [
        Note(f"Skipped {on_lines(lines)}: no date, {place} the dated rows.")
        for place, lines in skipped.items()
    ]
    if len(empty := grid.lines[first:last][grid.blank[first:last]]):
        findings.notes.append(Note(f"Skipped {on_lines(empty.tolist())}: empty."))
    if grid.typed is None and table.columns.stop == grid.width:
        findings.faults += _misaligned(table, header)


def no_date(line: int, text: str) -> str:
    cause = f"{quoted(text)} is not a date like the others" if text else "the date is missing"
    return f"line {line}: {cause}. Correct it, or delete the row."


def _is_unsplit(grid: Grid) -> bool:
    cells = grid.row(len(grid) // 2) if len(grid) else []
    return len(cells) == 1 and any(map(recognise, re.split("[,;\t]", cells[0])[:-1][:12]))


def _header(table: Table) -> list[str] | None:
    row = next(filter(table.is_header, table.headers), None)
    return None if row is None else [fold(cell) for cell in table.cells(row)]


def _is_title(table: Table) -> bool:
    """Detect a few dated lines that are only a title, such as the date of the export."""
    return len(table.rows) <= _MOST_DATED_TITLE_ROWS and not (
        _header(table) and any(map(table.count_numbers, table.rows))
    )


def _is_data(table: Table, row: int, header: int | None) -> bool:
    cells = table.cells(row)
    date = cells[table.date_column]
    if not table.count_numbers(row) or (header is not None and row < header):
        return False
    if date_rank(date) is not None or date.endswith(":"):
        return False
    if header is not None and row < table.rows[0] and not date:
        names = [name for name in table.cells(header) if name]
        if len(set(names)) < len(names):  # fields that repeat, above tickers such as 7203
            return False
    # Among the dated rows, SUM or MAX may be a ticker.
    inside = table.rows[0] < row < table.rows[-1]
    if not inside and _RUNNING.search(date):
        return False
    labels = [date] if date or inside else cells[: table.date_column + 3]
    if any(_LABELS.search(fold(label)) for label in labels):
        return False
    like_a_date = len(re.findall(r"\d", date)) >= 4 and len(date.split()) <= 3 and len(date) < 30
    filled, usual = (table.count_numbers(each) for each in (row, table.rows[0]))
    like_a_row = re.fullmatch(r"[\w/?-]*", date) is not None and 2 * filled >= usual
    return like_a_date or (header is not None and (row <= table.rows[-1] + 1 or like_a_row))


def _misaligned(table: Table, header: int | None) -> list[str]:
    grid, rows = table.grid, table.rows
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    # Many short rows are a program's habit of leaving out empty cells. One or two are damage.
    short = rows[(widths < usual) & (widths > table.date_column + 1)]
    short = [row for row in short if _lacks_cells(table, row)] if len(short) < 3 else []
    named = max(grid.widths[row] for row in table.headers) if header is not None else usual
    long = [row for row in rows[widths > max(named, usual)][:1000] if any(grid.row(row)[usual:])]
    return [
        f"line {grid.lines[row]}: there are {grid.widths[row]} cells where other rows have "
        f"{usual}. Complete the row, or quote the cell that holds the separator."
        for row in sorted([*short, *long])
    ]


def _lacks_cells(table: Table, row: int) -> bool:
    """Whether a short row lacks cells that its neighbours fill, and so may be shifted or cut."""
    at, width = np.searchsorted(table.rows, row), table.grid.widths[row]
    neighbours = [other for other in table.rows[max(at - 1, 0) : at + 2] if other != row]
    lacks = all(any(table.grid.row(other)[width:]) for other in neighbours)
    return lacks and table.count_numbers(row) > 0
