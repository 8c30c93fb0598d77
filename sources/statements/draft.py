"""A statement while it is read: gathers entries, holdings and faults, and accounts for each row."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from ...schemas.errors import DataError, list_faults
from ...schemas.settings.base import CASH
from ...schemas.settings.statements import StatementSettings
from ...schemas.statements import Entry, Holdings, Position, RowReading, Statement
from ...schemas.text import some
from ..cells.vocabulary import fold
from ..wording import quoted
from .meanings import describe, money
from .rows import Money, Row, RowFault

_ROUNDED_ID = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


@dataclass
class Draft:
    """What a layout's reader writes to."""

    origin: str
    settings: StatementSettings
    held_on: pd.Timestamp | None = None  # the date of positions that the file does not date
    layout: str = ""
    usual_sweep_funds: tuple[str, ...] = ()
    entries: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _period: list[pd.Timestamp] = field(default_factory=list)
    _accounts: dict[str, bool] = field(default_factory=dict)  # whether each is the one to read
    _positions: dict[pd.Timestamp, dict[str, Position]] = field(default_factory=dict)
    _cash: dict[pd.Timestamp, dict[str | None, float]] = field(default_factory=dict)
    _by_id: dict[str, Entry] = field(default_factory=dict)
    _readings: list[RowReading] = field(default_factory=list)
    _faults: list[tuple[int, str]] = field(default_factory=list)

    def own_rows(self, rows: Iterable[Row]) -> list[Row]:
        """The rows of the account that is read. The others are passed over."""
        own = []
        for row in rows:
            if self.is_own_account(row.text("account"), row.text("account_name")):
                own.append(row)
            else:
                self.pass_over(row.line, f"another account, {row.text('account', 'account_name')}")
        return own

    def is_own_account(self, number: str, name: str = "") -> bool:
        if not (number or name):
            return True
        wanted = (self.settings.account or "").casefold()
        shown = re.fullmatch(r"(?:\.{3}|X{3,}-?|\*+)(\d+)", number)  # Schwab hides all but the end
        is_own = wanted in ("", number.casefold() or None, name.casefold() or None) or bool(
            shown and wanted.endswith(shown[1])
        )
        return self._accounts.setdefault(number or name, is_own)

    def read(self, rows: Iterable[Row], reader: Callable[[Row], object]) -> None:
        """Apply `reader` to each row of the account, and keep the faults that it raises."""
        for row in self.own_rows(rows):
            try:
                reader(row)
            except RowFault as fault:
                self.fault(row.line, str(fault))

    def asset(self, row: Row) -> str | None:
        """The row's asset, by the settings or else by its best name. `CASH` for a sweep fund."""
        names = [text for name in ("asset", "isin", "cusip") if (text := row.text(name))]
        symbols = {key.casefold(): asset for key, asset in self.settings.symbols.items()}
        sweep_funds = (*self.settings.sweep_funds, *self.usual_sweep_funds, CASH)
        for name in [*names[1:], *names[:1]]:  # one ticker can stand for two securities
            if name.casefold() in symbols:
                return symbols[name.casefold()]
        if {name.casefold() for name in names} & {fund.casefold() for fund in sweep_funds}:
            return CASH
        return names[0] if names else None

    def kind(self, words: str, known: Mapping[str, str], by_start: bool = False) -> str | None:
        """What the settings, or else `known`, say that a row with these words is."""
        folded = fold(words.casefold())
        for kinds in ({fold(k.casefold()): v for k, v in self.settings.kinds.items()}, known):
            starts = [key for key in kinds if by_start and folded.startswith(f"{key} ")]
            if kind := kinds.get(folded) or kinds.get(max(starts, key=len, default=folded)):
                return kind
        return None

    def add(self, entry: Entry, ids_are_unique: bool = False) -> None:
        """An entry that is repeated with its id counts once."""
        if entry.id and _ROUNDED_ID.match(entry.id):
            raise RowFault(f"a spreadsheet rounded the id to {entry.id}. Use the original")
        first = self._by_id.setdefault(entry.id, entry) if entry.id else entry
        if first is not entry:
            if replace(entry, line=first.line) == first:
                return self.pass_over(entry.line, f"line {first.line} again, with the same id")
            if ids_are_unique:
                raise RowFault(f"an earlier line has another trade with id {quoted(f'{entry.id}')}")
            entry = replace(entry, id=None)
        self.entries.append(entry)
        self.used(entry.line, describe(entry))

    def day_held(self, row: Row, name: str) -> pd.Timestamp:
        """The date of a position: the row's own, or else the one that the user gave."""
        if row.text(name):
            return row.date(name)
        if self.held_on is None:
            raise RowFault("this has no date. Export the file with one, or give it with --date")
        return self.held_on

    def list_positions(self, date: pd.Timestamp) -> dict[str, Position]:
        """Say that the file lists all the positions of a date, even if there are none."""
        return self._positions.setdefault(date, {})

    def hold(self, date: pd.Timestamp, position: Position) -> None:
        """Two lines of one asset, such as in a cash and a margin account, add up."""
        self.used(position.line, f"{date:%Y-%m-%d}: {describe(position)}")
        held = self.list_positions(date)
        if first := held.get(position.asset):
            quantity = _both(first.quantity, position.quantity)
            value = _both(first.value, position.value)
            value = value if first.currency == position.currency else None
            if quantity is None and value is None:
                raise RowFault(f"{position.asset} is on line {first.line} too. Add the two up")
            position = replace(first, quantity=quantity, value=value)
        held[position.asset] = position

    def hold_cash(self, line: int, date: pd.Timestamp, cash: Money) -> None:
        if abs(cash.amount) < 0.005:  # dust left by an old exchange should need no rate
            cash = cash._replace(amount=0.0)
        balances = self._cash.setdefault(date, {})
        balances[cash.currency] = balances.get(cash.currency, 0.0) + cash.amount
        self.used(line, f"{date:%Y-%m-%d}: hold cash of {money(*cash)}")

    def cover(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        self._period += [start, end]

    def used(self, line: int, meaning: str) -> None:
        self._readings.append(RowReading(line, meaning))

    def pass_over(self, line: int, reason: str) -> None:
        self._readings.append(RowReading(line, reason, is_used=False))

    def fault(self, line: int, cause: str) -> None:
        self._faults.append((line, cause))

    def finish(self) -> Statement:
        account = self._the_account()
        if self._faults:
            faults = [f"line {line}: {cause}." for line, cause in sorted(set(self._faults))]
            heading = f"{self.origin} cannot be read as {self.layout}. Correct these:"
            raise DataError(list_faults(heading, faults))
        holdings = [
            Holdings(
                date=date,
                positions=None if held is None else tuple(held.values()),
                cash=self._cash.get(date),
            )
            for date in sorted({*self._positions, *self._cash})
            for held in [self._positions.get(date)]
        ]
        return Statement(
            origin=self.origin,
            layout=self.layout,
            account=account,
            start=min(self._period, default=None),
            end=max(self._period, default=None),
            entries=tuple(sorted(self.entries, key=lambda entry: (entry.date, entry.line))),
            holdings=tuple(holdings),
            rows=tuple(sorted(self._readings, key=lambda reading: reading.line)),
            notes=tuple(dict.fromkeys(self.notes)),
        )

    def _the_account(self) -> str | None:
        own = [account for account, is_own in self._accounts.items() if is_own]
        if len(own) > 1:
            raise DataError(
                f"{self.origin} holds several accounts: {some(own)}. Choose the portfolio's own in "
                f"its settings, as statements.account = {quoted(own[0])}."
            )
        if self._accounts and not own:
            raise DataError(
                f"{self.origin} is for account {some(self._accounts)}, and statements.account is "
                f"{quoted(self.settings.account or '')}. Give that account's file, or correct the "
                "setting."
            )
        return own[0] if own else None


def _both(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else one + other
