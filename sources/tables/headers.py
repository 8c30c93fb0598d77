"""Which of the rows above the data names the columns."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...schemas.settings.sources import Values
from ..cells.vocabulary import date_rank, field, fold, hints_at_dividends, is_unit, ticker_rank
from .columns import Column, header_cells, named
from .dated_rows import Table
from .exports import count_roles, is_export

_STAMP = re.compile(r"\d+[-./]\d+[-./]\d+[ T]\d+:")  # when a series was last updated
_NAMING = re.compile(
    r"\b(name|title|ticker|symbol|code|id|key|series|fund|titre|libelle|idbank|titel|bezeichnung"
    r"|zeitreihe|codigo|nombre|mnemonic|label|portfolio|index)\b|名称|コード|代码"
)
_DETAIL = re.compile(
    r"(sources?|quelle|fuente|fonte|notes?|comments?|kommentar|units?|einheit|frequency|出所|来源"
    r"|provider|vendor|description|beschreibung)\b"
)
_CODE = re.compile(r"[A-Z0-9^][A-Z0-9._:/=^&()'-]*")
_DESCRIPTION = re.compile(r"((total|return|price|index|net|gross|only|of|fees|\d+)\b ?)+")


class _Merit(NamedTuple):
    """Why a row may be the header. An earlier reason outweighs all the later ones."""

    has_fields: bool
    covers_most_columns: bool
    has_words: bool
    is_distinct: bool
    names_the_date: bool
    is_no_detail: bool  # such as a source line
    is_no_description: bool  # such as units
    is_no_subtitle: bool


def header_row(table: Table, columns: list[Column], values: Values) -> int | None:
    """Find the row that names the columns. Of equally good rows, the nearest to the data wins."""
    filled = [column for column in columns if not column.empty] or columns
    rows = {row: header_cells(table, row) for row in table.headers}
    labels = {row: cells[table.date_column] for row, cells in rows.items()}
    dated = {row for row, label in labels.items() if date_rank(label) is not None}
    # Central banks put a block of details above the data, each with its label on the left.
    has_details = sum(bool(labels[row]) and any(cells[1:]) for row, cells in rows.items()) > 1

    def names_each_series(row: int) -> bool:
        return len({rows[row][c.index] for c in filled} - {""}) == len(filled) > 1

    def has_codes(row: int) -> bool:
        names = [name for c in filled if (name := rows[row][c.index]) and not c.is_text]
        return all(map(_CODE.fullmatch, names)) and not all(map(is_unit, names))

    first_names = min(filter(names_each_series, dated), default=len(table.grid))
    first_codes = min(filter(has_codes, rows), default=len(table.grid))

    def merit(row: int) -> _Merit | None:
        fields, label = named(filled, rows[row]), fold(labels[row])
        names = [column.name for column in fields if column.name]
        numbered = not label and all(name.isdigit() for name in names)  # as tickers are in Tokyo
        words = any(re.search(r"[^\W\d]", name) and not _STAMP.match(name) for name in names)
        if not names or not (row in dated or numbered or words):
            return None
        # Under `Date,Alder,Birch`, a row such as `,Close,NAV` only describes each series.
        describes = row not in dated and row > first_names and "range" not in count_roles(fields)
        naming = _NAMING.search(label) or ticker_rank(label) is not None
        return _Merit(
            has_fields=is_export(fields, values) and not describes,
            covers_most_columns=2 * len(names) > len(filled),
            has_words=row in dated or words,
            is_distinct=len(set(names)) == len(names),
            names_the_date=row in dated,
            is_no_detail=not (_DETAIL.match(label) or (has_details and label and not naming)),
            is_no_description=not all(map(_is_description, names)),
            is_no_subtitle=bool(naming) or row <= first_codes or " " not in "".join(names),
        )

    merits = {row: score for row in table.headers if (score := merit(row))}
    return max(merits, key=merits.__getitem__, default=None)


def _is_description(cell: str) -> bool:
    words = fold(cell[:80])
    is_detail = ":" in cell and _DETAIL.match(words)
    return bool(is_unit(cell) or is_detail or (" " in words and _DESCRIPTION.fullmatch(words)))


def column_names(table: Table, header: int) -> list[str]:
    """The names in `header`, joined up where one runs over rows, as `Adj` above `Close`."""
    rows = {row: header_cells(table, row) for row in table.headers if abs(row - header) <= 2}
    names = list(rows[header])
    for first, last in ((0, 1), (-1, 0), (-1, 1), (-2, 0)):  # A longer name overrules a shorter.
        stack = [rows.get(row) for row in range(header + first, header + last + 1)]
        for index in table.columns if all(stack) else ():
            words = [cells[index] for cells in stack if cells]
            # What stands below a whole name, as below `Close`, is a ticker or a unit.
            goes_on = all(words) and (not field(words[0]) or hints_at_dividends(words[-1]))
            if goes_on and field(" ".join(words)):
                names[index] = " ".join(words)
    return names
