"""From the bytes of a file of market data to its observations, with an account of the reading."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.errors import DataError, SettingsError, suggest
from ...schemas.settings.sources import DecimalMark, FileForm, Values
from ..cells.vocabulary import fold, month_number
from ..formats.files import read_grid
from ..formats.grid import Grid
from ..wording import quoted, setting, some
from .actions import find_actions
from .columns import Column, scan_columns, table_dates, table_decimal
from .dated_rows import Findings, Table, check_rows, find_tables
from .french import french_table, is_french
from .layout import Choice, Layout, find_layout
from .observations import Observed, Quotes, observe
from .units import Marks

_MOST_FAULTS = 10_000  # of one column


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
    """Read and validate a file. `name` is for a series that the file does not name."""
    return read_grids([read_grid(content, origin, form)], origin, name, form, accepted, french)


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
        if len(tables) > 1:
            _check_each_is_named(parts[first:], origin)
    if facts.get("encoding") == "cp1252" and not form.encoding and not "".join(columns).isascii():
        cure = f"If a name looks wrong, set another, as {setting('encoding', 'cp1250')}."
        findings.notes.append(Note(f"The file states no encoding, and was read as cp1252. {cure}"))
    quotes = Quotes.join(parts).only(_series_wanted(wanted, columns, origin))
    observed = observe(quotes, origin, form, accepted, findings)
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
        part = _quotes(table, choice, name, dates.days, decimal, form.values, findings)
        part = replace(
            marks.applied_to(choice, part),
            whole_months=dates.whole_months,
            headers=dict.fromkeys(part.names, choice.value.name),
            actions=find_actions(choice, part, decimal) if form.values == "prices" else [],
        )
        yield choice, part


def _quotes(
    table: Table,
    choice: Choice,
    name: str,
    days: np.ndarray,
    decimal: DecimalMark,
    values: Values,
    findings: Findings,
) -> Quotes:
    if choice.name is None or isinstance(choice.name, str):
        codes, names = np.zeros(len(days), np.int32), [choice.name or name]
    else:
        codes, names = _series_of_rows(choice.name.numbers.texts, days, findings)
    numbers, lines = choice.value.numbers, table.grid.lines[table.rows]
    value, price = numbers.values(decimal), choice.price.numbers.values(decimal)
    dated = ~np.isnat(days)
    unread: list[tuple[np.intp, str]] = []
    for column in {c.index: c for c in (choice.value, choice.price)}.values():
        cells = column.numbers
        bad = np.isnan(cells.values(decimal)) & ~cells.missing & dated
        for at in np.flatnonzero(bad)[:_MOST_FAULTS]:
            other_mark = f" with the decimal mark {quoted(decimal)}" if cells.readable[at] else ""
            unread.append((at, f"{quoted(cells.texts.iloc[at])} is not a number{other_mark}"))
    if "" in names:
        nameless = (codes == names.index("")) & ~np.isnan(value)
        cause = "the row names no series. Write the ticker on every row, with no merged cells"
        unread += [(at, cause) for at in np.flatnonzero(nameless)]
    if numbers.percent.any() and values != "percent":
        bare = ~numbers.percent & (np.abs(value) > 0)
        # A workbook's 0.0123 and its 1.23% are one number, whatever the format.
        if (typed := table.grid.typed_in(choice.value.index, table.rows)) is not None:
            bare &= ~typed | (values != "returns")
        odd = bare if bare.sum() <= numbers.percent.sum() else numbers.percent
        cause = "only some of this column's numbers have a percent sign"
        unread += [(at, cause) for at in np.flatnonzero(odd if bare.any() else bare)]
        if values == "returns":
            value = np.where(numbers.percent, value / 100, value)
    faults = [
        (names[codes[at]], f"line {lines[at]}: {names[codes[at]]} on {days[at]}: {cause}.")
        for at, cause in unread
    ]
    frame = pd.DataFrame(
        {
            "code": codes,
            "date": days.astype("M8[us]"),
            "value": value,
            "price": price,
            "line": lines,
        }
    )
    signs = set(names) if 2 * numbers.percent.sum() > (np.abs(value) > 0).sum() else set()
    return Quotes(frame if dated.all() else frame[dated], names, faults, signs)


def _check_dates_are_whole(header: list[str], origin: str) -> None:
    """Beside the years, a column of months or one for each month is the rest of the date."""
    names = {fold(cell) for cell in header}
    if names & {"month", "monat", "mois", "mes", "月"} or len(set(map(month_number, names))) > 12:
        raise DataError(
            f"{origin} has its years and its months in different columns. Give each date a row, "
            "and write it in one cell, as 2024-01 or 2024-01-31."
        )


def _series_of_rows(
    tickers: pd.Series, days: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str]]:
    """Each row's place in a list of names. `spy` is `SPY`, unless the two share a date."""
    codes, distinct = tickers.factorize()
    names = [unicodedata.normalize("NFC", name) for name in distinct]
    alike: dict[str, list[int]] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        key = unicodedata.normalize("NFKC", names[code]).casefold().rstrip(".")
        alike.setdefault(key, []).append(code)
    for usual, *others in alike.values():
        for other in others:
            apart = not np.isin(days[codes == other], days[codes == usual]).any()
            if apart and names[other] != names[usual]:
                findings.notes.append(Note(f"Took {quoted(names[other])} as {names[usual]}."))
                names[other] = names[usual]
    return codes, names


def _check_each_is_named(parts: list[Quotes], origin: str) -> None:
    names = pd.Series([name for part in parts for name in dict.fromkeys(part.names)])
    if not names.is_unique:
        raise DataError(
            f"{origin} has tables side by side that do not name their series apart: "
            f"{some(names[names.duplicated()])}. Write each ticker above its column of values."
        )


def _series_wanted(wanted: Mapping[str, str], names: Collection[str], origin: str) -> set[str]:
    """The series that `columns` lists, or all of them if it lists none."""
    known = {fold(name) for name in names}
    for entry in (entry for key, entry in wanted.items() if key not in known):
        raise SettingsError(
            f"{origin} has no column or series {quoted(entry)}. {suggest(entry, names)}"
        )
    return {name for name in names if not wanted or fold(name) in wanted}
