"""What a live book holds, and what each record does to that."""

from __future__ import annotations

from collections import defaultdict
from typing import Self

import pandas as pd

from ....schemas.book import Book
from ....schemas.live import Balance
from ....schemas.records import PRESUMED, TYPED, CashMove, Record, RecordedFill, ShareMove
from .marks import Marks

_DUST = 1e-6  # money: what adding and taking away the same shares may leave


class Position:
    """Cash by currency, and each instrument's units as `Marks` counts them."""

    def __init__(self, marks: Marks) -> None:
        self._marks = marks
        self.cash = 0.0  # in the base currency
        self.foreign: dict[str, float] = defaultdict(float)
        self.units: dict[str, float] = defaultdict(float)
        self.shares: dict[str, float] = defaultdict(float)  # as recorded; see `count`

    def copy(self) -> Self:
        other = type(self)(self._marks)
        other.cash = self.cash
        other.foreign.update(self.foreign)
        other.units.update(self.units)
        other.shares.update(self.shares)
        return other

    def book(self, row: int) -> Book:
        """The position, valued at one close."""
        marks, values, quantities = self._marks, {}, {}
        for name, units in sorted(self.units.items()):
            if abs(units) > 1e-10 and abs(value := units * marks.worth(name, row)) > _DUST:
                values[name] = value
                if name in marks.priced:
                    quantities[name] = round(units * marks.shares(name, row), 10)
        cash = self.cash + sum(balance.value for balance in self.balances(row).values())
        return Book(marks.dates[row], cash, values, quantities)

    def balances(self, row: int) -> dict[str, Balance]:
        return {
            code: Balance(amount, amount * self._marks.rate(code, self._marks.dates[row]))
            for code, amount in sorted(self.foreign.items())
            if abs(amount) > _DUST
        }

    def count(self, name: str, date: pd.Timestamp) -> float:
        """The recorded shares as of `date`, with the feed's later splits undone."""
        return self.shares[name] / self._marks.split_since(name, date)

    def add_count(self, name: str, date: pd.Timestamp, change: float) -> None:
        self.shares[name] += change * self._marks.split_since(name, date)

    def set_count(self, name: str, date: pd.Timestamp, count: float) -> None:
        self.shares[name] = count * self._marks.split_since(name, date)

    def add(self, record: Record, sign: int = 1) -> None:
        self.add_cash(record, sign)
        for name in record.changes:
            self.add_shares(record, name, sign)

    def add_shares(self, record: Record, name: str, sign: int = 1) -> None:
        self.add_count(name, record.date, sign * record.changes[name])
        if isinstance(record, RecordedFill):
            self.units[name] += sign * self._marks.units(record)
        elif isinstance(record, ShareMove):
            self.units[name] += sign * self._marks.moved_units(record, name)

    def add_cash(self, record: Record, sign: int = 1) -> None:
        marks = self._marks
        if isinstance(record, CashMove):
            amount = sign * record.sign * record.amount
            self._receive(record, amount, record.currency, marks.rate_of(record))
        elif isinstance(record, RecordedFill):
            gross, fee = sign * record.change * record.price, sign * record.sign * record.fee
            self._receive(record, -gross, record.currency, marks.rate_of(record))
            currency = record.fee_currency or record.currency
            self._receive(record, -fee, currency, marks.fee_rate_of(record))

    def keeps_foreign(self, record: Record, currency: str | None) -> bool:
        """Whether money stays in its foreign currency.

        It does only if it comes from a statement, which also shows when it is exchanged.
        """
        return self._marks.is_foreign(currency) and record.layout not in (TYPED, PRESUMED)

    def _receive(self, record: Record, amount: float, currency: str | None, rate: float) -> None:
        if currency and self.keeps_foreign(record, currency):
            self.foreign[currency] += amount
        else:
            self.cash += amount * rate
