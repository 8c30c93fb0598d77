"""From the bytes of a file of market data to its observations, with an account of the reading."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.errors import DataError, SettingsError, suggest
from ...schemas.settings.sources import DecimalMark, FileForm, Values
from ..cells.vocabulary import fold, month_number, names_currency
from ..formats.files import read_grid
from ..wording import quoted, setting, some
from .columns import Column, header_cells, scan_columns, table_dates, table_decimal
from .dated_rows import Findings, Table, check_rows, find_tables
from .french import french_table, is_french
from .layout import Choice, Layout, find_layout
from .observations import Observed, Quotes, observe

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
    grid, findings = read_grid(content, origin, form), Findings()
    facts, place = dict(grid.facts), None
    signed = is_french(grid)
    if french or signed:
        table, number, count = french_table(grid, form)
        tables, place = [table], (number, count)
        facts["table"] = f"{number} of French's 0 to {count - 1}. {table.title[:80]}".rstrip(". ")
        if signed and not form.trust_values:
            if form.values != "percent":
                findings.notes.append(Note("This is a French file, so its values are percent."))
            form = form.model_copy(update={"values": "percent", "trust_values": True})
    else:
        tables = find_tables(grid, form)

    parts, columns, wanted = [], {}, {fold(entry): entry for entry in form.columns or ()}
    for table in tables:
        scanned = scan_columns(table)
        layout = find_layout(table, scanned, form, findings, only_wide=place is not None)
        check_rows(table, layout.header, findings)
        dates = table_dates(table, form, findings, market=True)
        if dates.description == "year" and layout.header is not None:
            _check_dates_are_whole(table.cells(layout.header), origin)
        decimal = table_decimal(table, scanned, form)
        facts |= {"layout": layout.kind, "dates": dates.description, "decimal mark": decimal}
        wanted = {key: entry for key, entry in wanted.items() if entry in layout.series_wanted}
        stated = _stated_currencies(table, layout, scanned)
        for choice in layout.choices:
            part = _quotes(table, choice, name, dates.days, decimal, form.values, findings)
            if form.values == "prices":
                signs = [choice.value.numbers.currencies, choice.price.numbers.currencies, stated]
                if (currencies := next((s for s in signs if s is not None), None)) is not None:
                    part.faults.extend(_currency_changes(part, currencies))
            headers = dict.fromkeys(part.names, choice.value.name)
            parts.append(replace(part, whole_months=dates.whole_months, headers=headers))
            columns |= dict.fromkeys(part.names, (choice.value.name, choice.price.name))
    if facts.get("encoding") == "cp1252" and not form.encoding and not "".join(columns).isascii():
        cure = f"If a name looks wrong, set another, as {setting('encoding', 'cp1250')}."
        findings.notes.append(Note(f"The file states no encoding, and was read as cp1252. {cure}"))
    if len(tables) > 1:
        _check_each_is_named(parts, origin)
    quotes = Quotes.join(parts).only(_series_wanted(wanted, columns, origin))
    observed = observe(quotes, origin, form, accepted, findings)
    return Reading(observed, form.values, facts, columns, place, tuple(findings.notes))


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


def _stated_currencies(table: Table, layout: Layout, columns: list[Column]) -> np.ndarray | None:
    """Each row's currency, where a column gives it and the row has one price for it to apply to."""
    if layout.header is None or len(layout.choices) > 1:
        return None
    names = header_cells(table, layout.header)
    stated = (c.numbers for c in columns if names_currency(names[c.index]))
    return next((numbers.texts.mask(numbers.missing, "").to_numpy() for numbers in stated), None)


def _currency_changes(quotes: Quotes, currencies: np.ndarray) -> list[tuple[str, str]]:
    """A fault for each series' first change of currency, which would pass for a return."""
    rows = quotes.frame.assign(currency=currencies[quotes.frame.index])
    rows = rows[rows["value"].notna() & (rows["currency"] != "")]
    rows = rows.drop_duplicates(["code", "currency"])
    rows = rows.assign(before=rows.groupby("code")["currency"].shift()).dropna(subset="before")
    return [
        (
            name := quotes.names[row["code"]],
            f"line {row['line']}: {name} on {row['date']:%Y-%m-%d}: the currency changes from "
            f"{row['before']} to {row['currency']}. Give all of a series' prices in one currency.",
        )
        for row in rows.drop_duplicates("code").to_dict("records")
    ]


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
