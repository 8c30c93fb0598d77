"""A statement that is a table: finds its headers, and names the fields of the rows below them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from ...schemas.settings.sources import FileForm
from ...schemas.text import as_before_spreadsheet
from ..cells.money import is_mark, mark_in_header
from ..cells.numbers import looks_numeric
from ..cells.vocabulary import fold, spellings
from ..formats.files import read_grid
from ..formats.grid import Grid
from ..wording import quoted
from .draft import Draft
from .rows import NUMERIC, Section

# Each field, with the headings that it goes by, closed up and in small letters. The first wins.
Fields = Mapping[str, str]
Places = dict[str, int]

MOST_TITLE_ROWS = 100

# Words in a heading that say that the column can change what a row means.
_MEANINGS = {
    "currency": r"currency|currencies|ccy|crncy|curr|cur|fx|exchange rate|wahrung|devise|valuta|"
    r"divisa|moneda|通貨",
    "unit": r"unit$|unit of|scale|denomination|quoted in",
    "multiplier": r"mult|multiplier|factor|contract size|lot size|point value",
    "account": r"account|acct|portfolio|konto|depot|compte",
    "level of detail": r"level|detail$|discriminator",
    "kind": r"type|typ|kind|action|activity|side|direction|category|class|status|state|"
    r"transaction$|debit|credit|dr cr|cr dr|d c|in out|long short|cancell?ed|reversal|reversed",
}
_SCALES = re.compile(r"\b(0{3}s?|thousands?|millions?|k|m|mm|mn|bn|cents|per 100|bps?)\b|%")


class Line(NamedTuple):
    number: int
    cells: list[str]
    typed: Collection[int] = ()  # the places that a workbook holds as numbers

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    def after(self, count: int) -> Line:
        """Without its first cells."""
        return Line(self.number, self.cells[count:], [place - count for place in self.typed])


@dataclass
class File:
    """A statement's bytes, and if it is a table, its rows that hold anything."""

    payload: bytes
    origin: str
    form: FileForm
    base_currency: str

    @cached_property
    def grid(self) -> Grid:
        return read_grid(self.payload, self.origin, self.form)

    @cached_property
    def lines(self) -> list[Line]:
        grid = self.grid
        cells = [as_before_spreadsheet(cell) for cell in grid.cells.tolist()]
        lines = []
        for row, number in enumerate(grid.lines.tolist()):
            span = slice(grid.starts[row], grid.starts[row + 1])
            if any(cells[span]) and not (row == 0 and cells[0].lower().startswith("sep=")):
                typed = () if grid.typed is None else grid.typed[span].nonzero()[0].tolist()
                lines.append(Line(number, cells[span], typed))
        return lines

    def has_header(self, fields: Fields, required: Collection[str]) -> bool:
        return any(is_header(line, fields, required) for line in self.lines[:MOST_TITLE_ROWS])

    def section(self, currency: str | None = None, is_american: bool = False) -> Section:
        is_semicolon = self.grid.facts.get("separator") == "semicolon"
        is_american = is_american and not is_semicolon
        return Section(
            self.origin, self.form, currency, is_american, not is_semicolon, self.base_currency
        )


def find_places(cells: Sequence[str], fields: Fields) -> dict[str, list[int]]:
    """The columns that have each field's best heading. A column holds one field at most."""
    spelt = [_spellings(cell) for cell in cells]
    places: dict[str, list[int]] = {}
    for name, words in fields.items():
        taken = {index for each in places.values() for index in each}
        for word in words.split():
            if found := [i for i, forms in enumerate(spelt) if word in forms and i not in taken]:
                places[name] = found
                break
    return places


def is_header(line: Line, fields: Fields, required: Collection[str]) -> bool:
    return len(find_places(line.cells, {n: fields[n] for n in required})) == len(required)


def split_at_headers(
    lines: Sequence[Line], draft: Draft, *headers: tuple[Fields, Collection[str]]
) -> Iterator[tuple[Line, list[Line]]]:
    """Each header of these kinds, with the lines below it. Lines above the first are titles."""
    starts = [
        at
        for at, line in enumerate(lines)
        if not any(cell[:1].isdigit() for cell in line.cells)
        and any(is_header(line, *header) for header in headers)
    ]
    for line in lines[: starts[0] if starts else None]:
        if sum(map(looks_numeric, line.cells)) > 1:
            draft.fault(line.number, "this row has numbers, and no header above it. Add the header")
        else:
            draft.pass_over(line.number, "a title")
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        yield lines[start], list(lines[start + 1 : stop])


def read_section(
    section: Section,
    header: Line,
    body: Sequence[Line],
    fields: Fields,
    draft: Draft,
    harmless: str | None = "",
) -> Section:
    """Fill `section` with the rows of a broker's table.

    `harmless` lists the broker's columns that only seem to change a row's meaning. None means all.
    """
    found = find_places(header.cells, fields)
    for indices in found.values():
        if len(indices) > 1:
            heading = quoted(header.cells[indices[0]])
            draft.fault(header.number, f"there is more than one column {heading}. Keep one")
    places = {name: indices[0] for name, indices in found.items()}
    rows = data_rows(header, body, draft)
    if harmless is not None:
        known = [i for i, c in enumerate(header.cells) if {*_spellings(c)} & {*harmless.split()}]
        for index, meaning in unread_meanings(header, rows, {*places.values(), *known}):
            draft.fault(
                header.number,
                f"the column {column_name(header, index)} may change a row's {meaning}, and is "
                "no part of this layout. Describe the file under statements.layouts",
            )
    return fill_section(section, header, rows, places, draft)


def data_rows(header: Line, body: Sequence[Line], draft: Draft) -> list[Line]:
    """The lines that are no remarks. One that does not fit the header is a fault."""
    width = max(i for i, cell in enumerate(header.cells) if cell) + 1
    rows = []
    for line in body:
        if line.text == line.cells[0] and " " in line.text and line.text[0].isalpha():
            draft.pass_over(line.number, "a remark")
        elif any(line.cells[len(header.cells) :]):
            draft.fault(
                line.number, "there are more cells than names. Quote the one with the separator"
            )
        elif len(line.cells) < width and not line.typed:
            draft.fault(
                line.number,
                f"there are {len(line.cells)} cells under {width} names, as when a file is cut "
                "short. Export it again",
            )
        else:
            rows.append(line)
    return rows


def fill_section(
    section: Section, header: Line, rows: Sequence[Line], places: Places, draft: Draft
) -> Section:
    draft.pass_over(header.number, "a header")
    for name in set(NUMERIC) & set(places):
        heading = header.cells[places[name]]
        if sign := mark_in_header(heading, is_field=True):
            section.signs[name] = sign
        elif _SCALES.search(fold(heading)):
            draft.fault(
                header.number,
                f"the column {quoted(heading)} is not in plain units. Write its numbers in full",
            )
    for line in rows:
        cells = {name: cell_at(line, index) for name, index in places.items()}
        section.add(line.number, cells, frozenset(n for n in places if places[n] in line.typed))
    return section


def unread_meanings(
    header: Line, rows: Sequence[Line], read: Collection[int]
) -> Iterator[tuple[int, str]]:
    """Each filled column that is not read, though it can change what a row means, and how."""
    for index, heading in enumerate(header.cells):
        cells = set() if index in read else column_cells(rows, index)
        if not cells:
            continue
        words = fold(heading)
        found = (m for m, pattern in _MEANINGS.items() if re.search(rf"\b({pattern})\b", words))
        if all(map(is_mark, cells)):
            yield index, "currency"
        elif meaning := next(found, None):
            yield index, meaning


def cell_at(line: Line, index: int) -> str:
    return line.cells[index] if index < len(line.cells) else ""


def column_cells(rows: Sequence[Line], index: int) -> set[str]:
    return {cell_at(line, index) for line in rows} - {"", "-", "--"}


def column_name(header: Line, index: int) -> str:
    return quoted(header.cells[index] or f"#{index + 1}")


@lru_cache(maxsize=4096)
def _spellings(heading: str) -> tuple[str, ...]:
    return tuple(spellings(heading))
