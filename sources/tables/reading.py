"""From the bytes of a file of market data to its observations, with an account of the reading."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ...schemas.data import Note
from ...schemas.errors import DataError, SettingsError, suggest
from ...schemas.settings.sources import FileForm, Values
from ...schemas.text import some
from ..cells.vocabulary import fold, month_number
from ..formats.date_columns import with_unix_format
from ..formats.files import read_grid
from ..formats.grid import Grid
from ..wording import quoted, setting
from .choices import Choice
from .columns import Column, scan_columns, table_dates, table_decimal
from .dated_rows import Findings, Table, check_rows, find_tables
from .french import french_table, is_french
from .layout import Layout, find_layout
from .observations import Observed, observe
from .quotes import Quotes, quotes_of
from .units import Marks
from .validation import refuse_broken


@dataclass(frozen=True)
class Reading:
    observed: Observed
    values: Values
    facts: Mapping[str, str]  # what was understood, in the order that `preview` shows it
    columns: Mapping[str, tuple[str, str]]  # each series' column of values, and of raw prices
    table: tuple[int, int] | None  # in a French file: the table's number, and how many there are
    notes: tuple[Note, ...]


def read_market_file(
    content: bytes,
    origin: str,
    name: str,
    form: FileForm,
    accepted: Collection[tuple[str, date]] = (),
    french: bool = False,
) -> Reading:
    """Read and validate all of a file. `name` is for a series that the file does not name."""
    reading = read_grids([read_grid(content, origin, form)], origin, name, form, accepted, french)
    refuse_broken(reading.observed.broken)
    return reading


def read_grids(
    grids: Sequence[Grid],
    origin: str,
    name: str,
    form: FileForm,
    accepted: Collection[tuple[str, date]] = (),
    french: bool = False,
    by_ticker: bool = False,
) -> Reading:
    """Read and validate one file's grid, or those of several as if they were one.

    A series that is at fault is left out, and is among the result's `broken`.
    With `by_ticker`, even an export of one instrument goes by its ticker, and not by `name`.
    """
    findings, facts, place = Findings(), dict(grids[0].facts), None
    signed = len(grids) == 1 and is_french(grids[0])
    if french or signed:
        table, number, count = french_table(grids[0], form)
        sheets, place = [[table]], (number, count)
        facts["table"] = f"{number} of French's 0 to {count - 1}. {table.title[:80]}".rstrip(". ")
        if signed and not form.trust_values:
            if form.values != "percent":
                findings.notes.append(Note("This is a French file, so its values are percent."))
            form = form.model_copy(update={"values": "percent", "trust_values": True})
    else:
        form = with_unix_format(grids[0], form)
        sheets = [find_tables(grid, form) for grid in grids]

    parts, columns, wanted = [], {}, {fold(entry): entry for entry in form.columns or ()}
    for tables in sheets:
        first = len(parts)
        for table in tables:
            scanned = scan_columns(table)
            layout = find_layout(table, scanned, form, findings, place is not None, by_ticker)
            if len(grids) > 1 and layout.kind == "wide" and layout.series_wanted == form.columns:
                raise SettingsError(f"{table.grid.origin} has none of {some(form.columns or ())}.")
            wanted = {key: entry for key, entry in wanted.items() if entry in layout.series_wanted}
            for choice, part in _read_table(table, scanned, layout, name, form, findings, facts):
                parts.append(part)
                columns |= dict.fromkeys(part.names, (choice.value.name, choice.price.name))
        _mark_names_used_twice(parts[first:])
    if facts.get("encoding") == "cp1252" and not form.encoding and not "".join(columns).isascii():
        cure = f"If a name looks wrong, set another, as {setting('encoding', 'cp1250')}."
        findings.notes.append(Note(f"The file states no encoding, and was read as cp1252. {cure}"))
    quotes = Quotes.join(parts).only(_series_wanted(wanted, columns, origin))
    observed = observe(quotes, origin, form, accepted, findings, partly=True)
    if observed.units:
        facts["marked as"] = some(sorted({str(unit) for unit in observed.units.values()}))
    notes = tuple(dict.fromkeys(findings.notes))
    return Reading(observed, form.values, facts, columns, place, notes)


def _read_table(
    table: Table,
    scanned: list[Column],
    layout: Layout,
    name: str,
    form: FileForm,
    findings: Findings,
    facts: dict[str, str],
) -> Iterator[tuple[Choice, Quotes]]:
    check_rows(table, layout.header, findings)
    dates = table_dates(table, form, findings, market=True)
    if dates.description == "year" and layout.header is not None:
        _check_dates_are_whole(table.cells(layout.header), table.grid.origin)
    decimal = table_decimal(table, scanned, form)
    facts |= {"layout": layout.kind, "dates": dates.description, "decimal mark": decimal}
    marks = Marks(table, layout, form)
    for choice in layout.choices:
        part = quotes_of(table, choice, name, dates.days, decimal, form.values, findings)
        yield choice, replace(marks.applied_to(choice, part), whole_months=dates.whole_months)


def _check_dates_are_whole(header: list[str], origin: str) -> None:
    """Detect dates split across year and month columns."""
    names = {fold(cell) for cell in header}
    if names & {"month", "monat", "mois", "mes", "月"} or len(set(map(month_number, names))) > 12:
        raise DataError(
            f"{origin} has its years and its months in different columns. Give each date a row, "
            "and write it in one cell, as 2024-01 or 2024-01-31."
        )


def _mark_names_used_twice(parts: list[Quotes]) -> None:
    filled = [part for part in parts if not np.isnan(part.cells["value"]).all()]
    for name, count in Counter(name for part in filled for name in set(part.names)).items():
        if count > 1:
            fault = (
                f"there is more than one column called {quoted(name)}. Give each its own name: "
                "where tables stand side by side, write each ticker above its column of values."
            )
            parts[0].faults.append((name, fault))


def _series_wanted(wanted: Mapping[str, str], names: Collection[str], origin: str) -> set[str]:
    """The series that `columns` lists, or all of them if it lists none."""
    known = {fold(name) for name in names}
    for entry in (entry for key, entry in wanted.items() if key not in known):
        raise SettingsError(
            f"{origin} has no column or series {quoted(entry)}. {suggest(entry, names)}"
        )
    return {name for name in names if not wanted or fold(name) in wanted}
