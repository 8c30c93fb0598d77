"""A statement's rows with their fields named, and each field as a date, a number or money."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.currencies import SHARED_SIGNS, Unit
from ...schemas.errors import DataError
from ...schemas.settings.sources import DecimalMark, FileForm
from ..cells.dates import read_dates, recognise
from ..cells.money import read_unit
from ..cells.numbers import Numbers, scan, settle_decimal
from ..wording import quoted

# The fields that settle the decimal mark.
NUMERIC = ("quantity", "price", "fee", "other_fee", "gross", "amount", "value", "balance")

_OF_THE_BOOK = ("amount", "value", "balance", "quantity")  # unless the row states a currency
_LARGEST = 1e15


class RowFault(Exception):
    """Why one row cannot be understood, and the cure."""


class Money(NamedTuple):
    """In whole units of the currency: pounds, never pence."""

    amount: float
    currency: str | None


@dataclass
class Section:
    """Rows under one header. Dates and the decimal mark are settled for all of them together."""

    origin: str
    form: FileForm
    currency: str | None = None  # of rows that state none
    is_american: bool = False  # what the cells leave open is written 1,234.5 and 12/31/2026
    point_is_usual: bool = True  # 1.234 is a decimal, unless another cell says otherwise
    base_currency: str = "USD"  # the book's
    signs: dict[str, str] = field(default_factory=dict)  # by field, from its heading: "Price (p)"
    rows: list[Row] = field(default_factory=list)
    _numbers: dict[str, Numbers] = field(default_factory=dict)
    _dates: dict[str, dict[str, np.datetime64]] = field(default_factory=dict)

    def add(self, line: int, cells: dict[str, str], typed: frozenset[str] = frozenset()) -> Row:
        self.rows.append(Row(self, len(self.rows), line, cells, typed))
        return self.rows[-1]

    def numbers(self, name: str) -> Numbers:
        if name not in self._numbers:
            texts = pd.Series([row.cells.get(name, "") for row in self.rows], dtype="str")
            typed = np.array([name in row.typed for row in self.rows])
            self._numbers[name] = scan(texts, typed)
        return self._numbers[name]

    def has_negative(self, name: str) -> bool:
        return bool((self.numbers(name).values(self.decimal) < 0).any())

    @cached_property
    def decimal(self) -> DecimalMark:
        if self.form.decimal:
            return self.form.decimal
        columns = [self.numbers(name) for name in NUMERIC if name in self.rows[0].cells]
        try:
            return settle_decimal(columns, self.point_is_usual, self.origin)
        except DataError:
            if self.is_american:
                return "."
            raise

    def dates(self, name: str) -> dict[str, np.datetime64]:
        if name not in self._dates:
            written = dict.fromkeys(row.text(name) for row in self.rows)
            texts = [text for text in written if recognise(text, self.form.date_format)]
            days = self._read_dates(texts) if texts else []
            self._dates[name] = dict(zip(texts, days, strict=True))
        return self._dates[name]

    def _read_dates(self, texts: Sequence[str]) -> np.ndarray:
        try:
            dates = read_dates(texts, self.form, self.origin)
        except DataError:
            written = [recognise(text) for text in texts if "/" in text]
            if not (self.is_american and len(written) == len(texts)):
                raise
            return np.array([each and each.days[1] for each in written], "M8[D]")
        return np.full(len(texts), "NaT", "M8[D]") if dates.whole_months else dates.days


@dataclass(frozen=True)
class Row:
    """One row's cells, by the name of their field. A cell that is at fault raises a `RowFault`."""

    section: Section = field(repr=False)
    index: int
    line: int
    cells: dict[str, str]
    typed: frozenset[str] = frozenset()  # the fields that a workbook holds as numbers
    given: dict[str, float] = field(default_factory=dict)  # numbers that stand in for cells

    def having(self, **numbers: float) -> Row:
        """The row with these numbers in place of its own."""
        return replace(self, given=self.given | numbers)

    def text(self, *names: str) -> str:
        """The first of these fields that is filled, or nothing."""
        cells = (self.cells.get(name, "") for name in names)
        return next((cell for cell in cells if cell not in ("", "-", "--")), "")

    def date(self, *names: str) -> pd.Timestamp:
        """The first of these fields that is filled. Default: `date`."""
        name = next((name for name in names or ("date",) if self.text(name)), None)
        if name is None:
            raise RowFault("the date is missing. Export the file again, with its dates")
        day = self.section.dates(name).get(self.text(name))
        if day is None or np.isnat(day):
            raise RowFault(f"{quoted(self.text(name))} is not a day. Write it as 2024-01-31")
        return pd.Timestamp(day).as_unit("us")

    def number(self, name: str) -> float | None:
        if name in self.given or not (text := self.text(name)):
            return self.given.get(name)
        numbers = self.section.numbers(name)
        # A spreadsheet's error is no empty cell: a fee of #REF! is not a fee of nothing.
        if numbers.missing[self.index] and not text.startswith("#"):
            return None
        value = float(numbers.values(self.section.decimal)[self.index])
        if not math.isfinite(value) or abs(value) > _LARGEST or numbers.percent[self.index]:
            raise RowFault(f"{name.replace('_', ' ')} is {quoted(text)}, not a number")
        return value

    def unit(self, name: str = "currency") -> Unit | None:
        """What a column of currencies says. Failing that, the section's currency."""
        if text := self.text(name, "currency"):
            if (unit := read_unit(text)) is None:
                raise RowFault(f"the currency is {quoted(text)}. Write it as a code, such as USD")
            if unit.currency not in SHARED_SIGNS:
                return unit
        return Unit(self.section.currency) if self.section.currency else None

    def money(self, name: str, currency: str = "currency") -> Money | None:
        """A field in the unit that its cell, its heading or the column `currency` gives."""
        amount, unit = self.number(name), self.unit(currency)
        if amount is None:
            return None
        in_cells = self.section.numbers(name).currencies
        signs = self.section.signs.get(name), None if in_cells is None else in_cells[self.index]
        for sign in filter(None, signs):
            marked = read_unit(sign)
            # A sign that several currencies share names none, but rules the others out.
            possible = SHARED_SIGNS.get(marked.currency, (marked.currency,)) if marked else ()
            if not marked or (unit and unit.currency not in possible):
                stated = f"the row is in {unit.currency}" if unit else "that is no known currency"
                raise RowFault(
                    f"the {name} is marked {quoted(sign)}, but {stated}. Give the row one currency"
                )
            if marked.currency not in SHARED_SIGNS:
                unit = marked
            elif not unit and name in _OF_THE_BOOK and self.section.base_currency not in possible:
                raise RowFault(
                    f"the {name} is marked {quoted(sign)}, which is not the portfolio's currency. "
                    'Add a column "currency" with its code'
                )
        return Money(amount / unit.per_major, unit.currency) if unit else Money(amount, None)
