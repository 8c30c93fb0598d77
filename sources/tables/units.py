"""The money that each series is quoted in, from all the places where a table may mark it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...schemas.currencies import Unit, same_currency
from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..cells.money import mark_in_header, mark_in_title, names_a_scale, read_unit
from ..cells.numbers import looks_numeric
from ..cells.vocabulary import field, fold, ticker_rank
from ..wording import quoted, setting
from .choices import Choice
from .columns import Column, header_cells
from .dated_rows import Table
from .labels import PERCENT, Label, Meaning, cell_fault, label_faults, meaning_of, unit_in
from .layout import Layout
from .quotes import Quotes

Units = dict[str, Unit]  # by series


class Marks:
    """What one table says of its numbers: in its cells, its labels, its headers and its title."""

    def __init__(self, table: Table, layout: Layout, form: FileForm) -> None:
        self._table, self._layout, self._form = table, layout, form
        self._heads = {row: header_cells(table, row) for row in table.headers}
        self._title = next(filter(None, map(mark_in_title, self._titles())), None)
        self._owners = [self._owner(label) for label in layout.labels]

    def applied_to(self, choice: Choice, quotes: Quotes) -> Quotes:
        """`quotes` with the unit of each series, and with the faults of its marks."""
        shared = []
        for label, owner in zip(self._layout.labels, self._owners, strict=True):
            if owner not in (None, choice.name):
                continue
            quotes.faults.extend(label_faults(label, quotes.frame, quotes.names, self._form.values))
            if label.meaning in ("currency", "unit"):
                cells = label.column.numbers
                texts = cells.texts.mask(cells.missing, "").to_numpy()
                shared.append(_by_series(quotes, texts, label.meaning))
        of_price = list(self._own(choice.price, quotes))
        of_value = [] if choice.value is choice.price else list(self._own(choice.value, quotes))
        units = {}
        for name in {name for each in (*of_price, *of_value, *shared) for name in each}:
            price, value, others = (
                [each[name] for each in marks if name in each]
                for marks in (of_price, of_value, shared)
            )
            if unit := _settle(price or value, others, value):
                units[name] = unit
            else:
                marks = some(dict.fromkeys(map(str, [*price, *value, *others])))
                fault = f"{name} is marked as {marks}, which disagree. Keep the mark that is right."
                quotes.faults.append((name, fault))
        if self._title and (unit := read_unit(self._title)):
            units = dict.fromkeys(quotes.names, unit) | units
        return replace(quotes, units=units)

    def _titles(self) -> Iterator[str]:
        """The lines above the header that have only one or two cells."""
        header = self._layout.header
        for row in self._table.above:
            cells = [cell for cell in self._table.cells(row) if cell]
            if (header is None or row < header) and len(cells) <= 2:
                yield " ".join(cells)

    def _own(self, column: Column, quotes: Quotes) -> Iterator[Units]:
        if column.numbers.currencies is not None:
            yield _by_series(quotes, column.numbers.currencies, "currency")
        is_field = self._layout.kind != "wide" or field(column.name) is not None
        if is_field and self._form.values == "prices" and names_a_scale(column.name):
            fault = (
                f"{quoted(column.name)} is not the price of one unit in a known currency. Give "
                'whole prices; or for cents, name them, as "Close (USX)" or "Close (ZAc)".'
            )
            quotes.faults.extend((name, fault) for name in quotes.names)
        marks = [mark_in_header(column.name, is_field), *self._above(column, quotes)]
        for mark in marks:
            # GBX and USD are tickers too.
            if mark and mark not in quotes.names and (unit := read_unit(mark)):
                yield dict.fromkeys(quotes.names, unit)

    def _above(self, column: Column, quotes: Quotes) -> Iterator[str]:
        """The marks in the rows of the header that do not name the columns."""
        table, ignored = self._table, {fold(name) for name in self._form.ignore_columns}
        for row, cells in self._heads.items():
            name, text = cells[table.date_column], cells[column.index]
            if row == self._layout.header or not text or fold(name) in ignored:
                continue
            meaning = meaning_of(name)
            is_percent = meaning == "unit" and PERCENT.fullmatch(fold(text))
            if (meaning == "multiplier" and looks_numeric(text)) or is_percent:
                line, values = table.grid.lines[row], self._form.values
                if meaning and (fault := cell_fault(line, name, meaning, text, values)):
                    quotes.faults.extend((series, fault) for series in quotes.names)
            elif (not name or meaning in ("currency", "unit")) and unit_in(meaning, text):
                yield text
            elif ticker_rank(name) is None and (mark := mark_in_header(text, is_field=False)):
                yield mark

    def _owner(self, label: Label) -> str | None:
        """The series that a label applies to, or None if it applies to the whole row."""
        layout = self._layout
        if len(layout.choices) == 1 and layout.kind != "wide":
            return None
        reach = label.column.index + 1  # a ticker may stand over the first of its columns alone
        nearest = (next(filter(None, reversed(row[:reach])), "") for row in self._heads.values())
        heads = [f" {fold(cell)} " for cell in nearest]
        named = [n for n in layout.names if any(f" {fold(n)} " in head for head in heads)]
        if named:
            return max(named, key=len)
        alike = [each.column.name for each in layout.labels if each.meaning == label.meaning]
        if len(alike) > 1 and len(layout.names) > 1 and label.meaning == "currency":
            raise DataError(
                f"{self._table.grid.origin} has several columns of currencies, and does not say "
                f"which series each is for: {some(map(quoted, alike))}. Put the series in each "
                f'name, as "{layout.names[0]} Currency", or set {setting("ignore_columns", alike)}.'
            )
        return None


def _by_series(quotes: Quotes, marks: np.ndarray, meaning: Meaning) -> Units:
    """Each series' unit, from the mark on each row. A change of unit within one is a fault."""
    rows = quotes.frame.assign(mark=marks[quotes.frame.index]).dropna(subset="value")
    units: Units = {}
    for row in rows.drop_duplicates(["code", "mark"]).to_dict("records"):
        name, unit = quotes.names[row["code"]], unit_in(meaning, row["mark"])
        if unit is None:
            continue
        if same := unit.joined(units.get(name, unit)):
            units[name] = same
        else:
            fault = (
                f"line {row['line']}: {name} on {row['date']:%Y-%m-%d}: the currency changes from "
                f"{units[name]} to {unit}. Give all of a series' prices in one currency."
            )
            quotes.faults.append((name, fault))
    return units


def _settle(own: list[Unit], shared: list[Unit], others: Iterable[Unit]) -> Unit | None:
    """One unit, or None if the marks disagree. Pence stay pence beside a column that says GBP."""
    marks = [*own, *shared]
    currency: str | None = marks[0].currency
    for mark in (*marks, *others):
        currency = currency and same_currency(currency, mark.currency)
    per_major = max(mark.per_major for mark in marks)
    if currency is None or any(mark.per_major != per_major for mark in own):
        return None
    return Unit(currency, per_major)
