"""What can be recorded of a live book: trades, money, shares that move, and holdings.

Signs are the account's. Money is in the base currency unless the record names another.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import pandas as pd

from .book import Side
from .settings.base import CASH

# Orders all that happens to a book: the date, the snapshot last seen on it, and a tie-break.
Moment = tuple[pd.Timestamp, int, int]

# The `layout` of records that no broker's statement gave.
TYPED = ""  # a file in trimtab's own columns
PRESUMED = "presumed"  # a fill that holdings showed, or a feed's dividend, until the real one comes
ADJUSTED = "adjusted"  # what makes the book equal to a statement's holdings


@dataclass(frozen=True, kw_only=True)
class Record:
    """Something that happened on `date`. It is `booked` once a stored close has taken it in."""

    date: pd.Timestamp
    record_id: int = 0  # rises in the order of recording; 0 until it is stored
    booked: bool = False
    reversal: bool = False  # it takes back an equal record that was booked
    follows: int = 0  # the id of a snapshot of the same date that was taken before it
    layout: str = TYPED  # of the statement that first gave it
    broker_id: str | None = None
    is_seen: bool = False  # recorded before the latest decision

    @property
    def moment(self) -> Moment:
        return self.date, self.follows, 1

    @property
    def sign(self) -> int:
        return -1 if self.reversal else 1

    @property
    def changes(self) -> Mapping[str, float]:
        """What it adds to the shares held."""
        return {}

    @property
    def instruments(self) -> set[str]:
        return set(self.changes)


@dataclass(frozen=True, kw_only=True)
class RecordedFill(Record):
    """A trade that a broker made."""

    asset: str
    side: Side
    quantity: float  # positive
    price: float
    fee: float = 0.0
    currency: str | None = None  # None: the instrument's own
    fee_currency: str | None = None  # None: the price's
    order_id: str | None = None
    exchange_rate: float | None = None  # base currency per unit of the price's, once known
    fee_rate: float | None = None  # likewise, of the fee's

    @property
    def change(self) -> float:
        return self.sign * (self.quantity if self.side == "buy" else -self.quantity)

    @property
    def changes(self) -> Mapping[str, float]:
        return {self.asset: self.change}


@dataclass(frozen=True, kw_only=True)
class CashMove(Record):
    """Money that came in, or if negative went out."""

    amount: float
    currency: str | None = None
    exchange_rate: float | None = None  # once known


@dataclass(frozen=True, kw_only=True)
class CashFlow(CashMove):
    """A deposit or a withdrawal."""


@dataclass(frozen=True, kw_only=True)
class CashIncome(CashMove):
    """Money that is performance. An `exchange` is one side of a change of currency."""

    category: Literal["dividend", "interest", "fee", "tax", "rounding", "exchange"]
    asset: str | None = None
    description: str = ""


@dataclass(frozen=True, kw_only=True)
class ShareMove(Record):
    """A change of a holding for which no cash was paid.

    A `conversion` carries a position from one series to another. After a `new_name`, the series
    of `old_asset` goes by that of `asset`, in its past too. An `adjustment` is performance.
    """

    category: Literal["transfer", "split", "spin_off", "conversion", "new_name", "adjustment"]
    asset: str
    quantity: float = 0.0  # signed
    amount: float | None = None  # in place of `quantity`, for what has no price
    ratio: float | None = None  # of a split: new shares for each old one, if known
    old_asset: str | None = None
    old_quantity: float = 0.0  # given up

    @property
    def changes(self) -> Mapping[str, float]:
        changes = {self.asset: self.sign * self.quantity}
        if self.old_asset and self.old_quantity:
            changes[self.old_asset] = -self.sign * self.old_quantity
        return changes


@dataclass(frozen=True, kw_only=True)
class Held(Record):
    """What was held at the end of a day. Each instrument has a quantity, or else a value."""

    quantities: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)  # with CASH, if it was listed
    foreign_cash: Mapping[str, float] = field(default_factory=dict)  # each in its own currency

    @property
    def moment(self) -> Moment:
        return self.date, self.record_id, 0

    @property
    def instruments(self) -> set[str]:
        return {*self.quantities, *self.values} - {CASH}

    @property
    def has_cash(self) -> bool:
        return CASH in self.values


@dataclass(frozen=True, kw_only=True)
class Snapshot(Held):
    """Holdings that replace those of the book."""

    is_early: bool = True  # recorded before the portfolio's first decision
    # What an instrument's past prices were divided by, if a pull since the recording changed them.
    restated: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Check(Held):
    """A statement's closing holdings, which the book must equal by its other records."""

    has_positions: bool = True


R = TypeVar("R", bound=Record)


def of_type(kind: type[R], records: Iterable[Record]) -> list[R]:
    return [record for record in records if isinstance(record, kind)]


def under_new_names(records: Iterable[R], moves: Iterable[ShareMove]) -> list[R]:
    """`records`, with their instruments renamed by the ticker changes in `moves`."""
    named = list(records)
    for move in sorted((m for m in moves if m.category == "new_name"), key=lambda m: m.date):
        named = [_renamed(each, move) if each.date <= move.date else each for each in named]
    return named


def with_new_name(amounts: Mapping[str, float], move: ShareMove) -> dict[str, float]:
    named = dict(amounts)
    if move.old_asset is not None and move.old_asset in named:
        named[move.asset] = named.get(move.asset, 0.0) + named.pop(move.old_asset)
    return named


def _renamed(record: R, move: ShareMove) -> R:
    if isinstance(record, Held):
        quantities, values = (with_new_name(x, move) for x in (record.quantities, record.values))
        return replace(record, quantities=quantities, values=values)
    is_old = getattr(record, "asset", None) == move.old_asset
    return replace(record, asset=move.asset) if is_old else record
