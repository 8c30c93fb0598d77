"""Turns a statement into a book's records, or says all that is wrong with it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd

from .....schemas import statements as read
from .....schemas.data import Note, SeriesInfo
from .....schemas.errors import DataError, list_faults, suggest
from .....schemas.records import (
    TYPED,
    CashFlow,
    CashIncome,
    Check,
    Record,
    RecordedFill,
    ShareMove,
    Snapshot,
)
from .....schemas.settings.base import CASH
from .....schemas.settings.portfolio import PortfolioSettings
from .....schemas.settings.sources import Source
from ..rates import Rates


def instruments_named(statement: read.Statement) -> set[str]:
    """The instruments that a statement moves or holds. Those that only paid income are left out."""
    moved = (read.Trade, read.Transfer, read.Split, read.TickerChange)
    names = {entry.asset for entry in statement.entries if isinstance(entry, moved)}
    return names | {line.asset for each in statement.holdings for line in each.positions or ()}


def _currencies_named(statement: read.Statement) -> set[str]:
    fields = ("currency", "fee_currency", "other_currency")
    codes = {getattr(entry, field, None) for entry in statement.entries for field in fields}
    for each in statement.holdings:
        codes |= {code for code, amount in (each.cash or {}).items() if amount}
        codes |= {line.currency for line in each.positions or ()}
    return {code for code in codes if code}


class Entries:
    """Reads one statement against the series and the currencies that a book could hold."""

    def __init__(
        self,
        statement: read.Statement,
        portfolio: PortfolioSettings,
        series: Mapping[str, SeriesInfo],
        sources: Mapping[str, Source],
        rates: Rates,
        today: pd.Timestamp,
    ) -> None:
        self._statement, self._portfolio, self._series = statement, portfolio, series
        self._sources, self._rates, self._today = sources, rates, today
        self.notes: list[Note] = []
        self._faults: dict[str, None] = {}
        self._spellings = defaultdict(list)
        for name in {*series, *portfolio.carried}:
            self._spellings[name.casefold()].append(name)
        self._new_names: dict[str, str] = {}
        self._base = portfolio.currency or self._unstated_currency()

    def records(self, layout: str, earlier: Sequence[ShareMove]) -> list[Record]:
        """With the layout `TYPED`, holdings are snapshots. A statement's are checks."""
        renamed = [(m.old_asset or "", m.asset) for m in earlier if m.category == "new_name"]
        for entry in self._statement.entries:
            if isinstance(entry, read.TickerChange):
                renamed.append((entry.old_asset, entry.asset))
        for old, new in reversed(renamed):
            if not self._known(old):
                self._new_names[old] = self._known(new) or new
        records = [r for entry in self._statement.entries for r in self._events(entry, layout)]
        records += [self._held(each, layout) for each in self._statement.holdings]
        if self._faults:
            heading = (
                f"{self._statement.origin} cannot be recorded, and nothing was. Correct these:"
            )
            raise DataError(list_faults(heading, list(self._faults)))
        return records

    def _events(self, entry: read.Entry, layout: str) -> Iterator[Record]:
        is_withdrawal = isinstance(entry, read.Flow) and entry.amount < 0
        if entry.date > self._today and not is_withdrawal:
            self._fault(entry.line, f"{entry.date:%Y-%m-%d} is in the future.")
        elif entry.date > self._today:
            start = entry.date - timedelta(self._portfolio.trading.notice_days)
            message = f"The withdrawal of {entry.date:%Y-%m-%d} is still to come."
            self.notes.append(Note(f"{message} Runs raise its cash from {start:%Y-%m-%d}."))
        shared: dict[str, Any] = {"date": entry.date, "layout": layout, "broker_id": entry.id}
        if isinstance(entry, read.Trade):
            yield self._fill(entry, shared)
        elif isinstance(entry, read.Flow):
            currency = self._foreign(entry.currency, entry.line)
            yield CashFlow(amount=entry.amount, currency=currency, **shared)
        elif isinstance(entry, read.Income):
            yield CashIncome(
                category=entry.kind,
                amount=entry.amount,
                currency=self._foreign(entry.currency, entry.line),
                asset=entry.asset and (self._known(entry.asset) or entry.asset),
                description=entry.description,
                **shared,
            )
        elif isinstance(entry, read.Exchange):
            sides = (entry.amount, entry.currency), (entry.other_amount, entry.other_currency)
            for amount, code in sides:
                currency = self._foreign(code, entry.line)
                shared["broker_id"] = entry.id and f"{entry.id} {code}"
                yield CashIncome(category="exchange", amount=amount, currency=currency, **shared)
        elif isinstance(entry, read.Transfer):
            name = self._instrument(entry.asset, entry.line)
            if self._is_priced(name):
                yield ShareMove(category="transfer", asset=name, quantity=entry.quantity, **shared)
            else:
                amount = self._value(name, entry.value, entry.currency, entry.date, entry.line)
                yield ShareMove(category="transfer", asset=name, amount=amount, **shared)
        elif isinstance(entry, read.Split):
            # What has no price is held by value, which a split does not change.
            if self._is_priced(name := self._instrument(entry.asset, entry.line)):
                category = "spin_off" if entry.is_spin_off else "split"
                yield ShareMove(
                    category=category,
                    asset=name,
                    quantity=entry.change,
                    ratio=entry.ratio,
                    **shared,
                )
        elif isinstance(entry, read.TickerChange):
            yield from self._ticker_change(entry, shared)

    def _fill(self, trade: read.Trade, shared: dict[str, Any]) -> RecordedFill:
        name = self._instrument(trade.asset, trade.line)
        own = (self._portfolio.currency and self._currency_of(name)) or self._base
        currency = self._foreign(trade.currency, trade.line)
        if trade.currency and currency is None and own != self._base:
            currency = self._base  # A foreign instrument, paid for in the book's own money.
        fee_currency = None
        if trade.fee and trade.fee_currency not in (None, trade.currency or own):
            fee_currency = self._foreign(trade.fee_currency, trade.line) or self._base
        return RecordedFill(
            asset=name,
            side="buy" if trade.quantity > 0 else "sell",
            quantity=abs(trade.quantity),
            price=trade.price,
            fee=trade.fee,
            currency=currency,
            fee_currency=fee_currency,
            order_id=trade.order_ref,
            exchange_rate=1.0 if (currency or own) == self._base else None,
            **shared,
        )

    def _ticker_change(self, entry: read.TickerChange, shared: dict[str, Any]) -> Iterator[Record]:
        new, old = (self._instrument(name, entry.line) for name in (entry.asset, entry.old_asset))
        if new == old:
            yield ShareMove(category="new_name", asset=new, old_asset=entry.old_asset, **shared)
            if (change := entry.quantity - entry.old_quantity) and self._is_priced(new):
                ratio, shared["broker_id"] = entry.quantity / entry.old_quantity, None
                yield ShareMove(category="split", asset=new, quantity=change, ratio=ratio, **shared)
        elif self._is_priced(new) and self._is_priced(old):
            yield ShareMove(
                category="conversion",
                asset=new,
                quantity=entry.quantity,
                old_asset=old,
                old_quantity=entry.old_quantity,
                **shared,
            )
        elif self._known(new) and self._known(old):
            self._fault(
                entry.line,
                f"{old} becomes {new}, and one of them has no price. Map both to one asset in "
                "statements.symbols.",
            )

    def _held(self, held: read.Holdings, layout: str) -> Record:
        quantities, values = defaultdict(float), defaultdict(float)
        for line in held.positions or ():
            name = self._instrument(line.asset, line.line)
            if line.quantity is not None and self._is_priced(name):
                quantities[name] += line.quantity
            elif line.quantity == 0:
                values[name] += 0.0
            else:
                values[name] += self._value(name, line.value, line.currency, held.date, line.line)
        foreign = {}
        if held.cash is not None:
            values[CASH] = 0.0
        for code, amount in (held.cash or {}).items():
            if amount and (currency := self._foreign(code, None)):
                foreign[currency] = amount
            else:
                values[CASH] += amount
        if held.date > self._today:
            self._fault(None, f"{held.date:%Y-%m-%d} is in the future.")
        shared: dict[str, Any] = {"date": held.date, "layout": layout, "foreign_cash": foreign}
        shared |= {"quantities": dict(quantities), "values": dict(values)}
        if layout != TYPED:
            return Check(has_positions=held.positions is not None, **shared)
        if held.positions is None:
            self._fault(None, "The file lists cash, but not the positions. Export both.")
        return Snapshot(**shared)

    def _value(
        self, name: str, value: float | None, code: str | None, date: pd.Timestamp, line: int
    ) -> float:
        if value is None:
            if self._known(name):
                self._fault(line, f"{name} has no price. Give its value.")
            return 0.0
        currency = self._foreign(code, line)
        is_convertible = currency and self._rates.converts(currency)
        return value * self._rates.on(currency, date) if currency and is_convertible else value

    def _foreign(self, code: str | None, line: int | None) -> str | None:
        """The currency, or None if it is the book's own."""
        if code is None or code == self._base:
            return None
        if not self._rates.converts(code):
            self._fault(line, f"there is money in {code}. {self._rates.how_to_add(code)}")
        return code

    def _unstated_currency(self) -> str | None:
        """The currency of a portfolio that states none: its sources', or else the file's USD."""
        assets = self._portfolio.assets
        names = [name for name, info in self._series.items() if {name, info.source} & {*assets}]
        if stated := {self._currency_of(name) for name in names} - {None, "$"}:
            return stated.pop() if len(stated) == 1 else None
        if "USD" in _currencies_named(self._statement):
            self.notes.append(
                Note(
                    "The portfolio states no currency, so the file's USD is taken to be its own. "
                    'Say so in its settings, with currency = "USD".',
                    "warning",
                )
            )
        return "USD"

    def _currency_of(self, name: str) -> str | None:
        info = self._series.get(name)
        return info and (info.currency or self._sources[info.source].currency)

    def _known(self, written: str) -> str | None:
        written = self._new_names.get(written, written)
        alike = self._spellings.get(written.casefold(), [])
        return written if written in alike else alike[0] if len(alike) == 1 else None

    def _is_priced(self, name: str) -> bool:
        info = self._series.get(name)
        return bool(info and info.kind == "prices" and name not in self._portfolio.carried)

    def _instrument(self, written: str, line: int) -> str:
        name, traded_as = self._known(written), self._portfolio.traded_as
        if name is None:
            self._fault(
                line,
                f'no source has "{written}". {suggest(written, self._series)} To say which asset '
                "it is, use statements.symbols. If it has no prices, list it under carried.",
            )
        elif name in traded_as:
            self._fault(line, f"{name} is traded as {traded_as[name]}. Name that fund.")
        elif name in self._series and self._series[name].kind == "yield":
            self._fault(line, f"{name} is a yield, which cannot be held.")
        return name or written

    def _fault(self, line: int | None, cause: str) -> None:
        self._faults[f"line {line}: {cause}" if line else cause[0].upper() + cause[1:]] = None
