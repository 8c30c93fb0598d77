"""Ken French's files: several tables of returns in percent, and some of other things."""

from __future__ import annotations

import re

from ...schemas.errors import DataError, SettingsError
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..formats.date_columns import find_date_columns
from ..formats.grid import Grid
from ..wording import quoted, setting
from .dated_rows import Table, choose_table, stacked_tables

_SIGNATURE = re.compile(
    r"This file was created .*\b\d{6} \w+ database|Copyright \d{4} .*Kenneth R\. French"
)
_NOT_RETURNS = re.compile(r"number of|firm size|market cap|sum of|average of|sum\[", re.IGNORECASE)


def is_french(grid: Grid) -> bool:
    """Whether the file has French's first line or his last."""
    ends = {*range(min(3, len(grid))), *range(max(len(grid) - 3, 0), len(grid))}
    return any(_SIGNATURE.search(" ".join(grid.row(row)[:40])) for row in ends)


def french_table(grid: Grid, form: FileForm) -> tuple[Table, int, int]:
    """The table that `form` asks for, its number, and how many the file has."""
    date_column = next(iter(find_date_columns(grid, form)), 0)
    tables = stacked_tables(grid, date_column, range(grid.widths.max()), form, join_repeats=False)
    if not tables:
        raise DataError(f"{grid.origin} has no dated rows. Download it again.")
    table = choose_table(tables, form.table or 0)
    number = next(i for i, each in enumerate(tables) if each is table)
    usable = [i for i, each in enumerate(tables) if i == 0 or not _NOT_RETURNS.search(each.title)]
    if number not in usable:
        raise SettingsError(
            f"{grid.origin}: table {number}, {quoted(table.title)}, holds no returns. Choose from "
            f"{some(usable)}, as {setting('table', 0)}."
        )
    return table, number, len(tables)
