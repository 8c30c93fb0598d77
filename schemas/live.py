"""Records of a live book: what a person recorded, and what the book made of it.

Money is in the base currency, but for a fill's price and fee, which are in the instrument's own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import pandas as pd

from .book import Book, BookedDay, Side
from .data import Note
from .progress import Step
from .settings.base import CASH

RecordKind = Literal["fills", "holdings", "cash"]
# Orders all that happens to a book: the date, the snapshot last seen on it, and a tie-break.
Moment = tuple[pd.Timestamp, int, int]

# The explanations of a snapshot's line that the code itself tells apart.
AGREES, OPENING, SPLIT = "agrees", "opening position", "a split"


@dataclass(frozen=True, kw_only=True)
class Record:
    """Something that happened on `date`. It is `booked` once a stored close has taken it in."""

    date: pd.Timestamp
    record_id: int = 0  # rises in the order of recording; 0 until it is stored
    booked: bool = False
    reversal: bool = False  # it takes back an equal record that was booked
    follows: int = 0  # the id of a snapshot of the same date that was taken before it

    @property
    def moment(self) -> Moment:
        return self.date, self.follows, 1

    @property
    def sign(self) -> int:
        return -1 if self.reversal else 1


@dataclass(frozen=True, kw_only=True)
class RecordedFill(Record):
    """A trade that a broker made."""

    asset: str
    side: Side
    quantity: float  # positive
    price: float
    fee: float = 0.0
    order_id: str | None = None
    fill_id: str | None = None
    exchange_rate: float | None = None  # base currency per unit of its own, once known

    @property
    def change(self) -> float:
        """What it adds to the units held."""
        return self.sign * (self.quantity if self.side == "buy" else -self.quantity)


@dataclass(frozen=True, kw_only=True)
class CashFlow(Record):
    """A deposit, or if negative a withdrawal."""

    amount: float


@dataclass(frozen=True, kw_only=True)
class Snapshot(Record):
    """All that was held at the end of a day. Each instrument has a quantity, or else a value."""

    quantities: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)  # with CASH, if it was listed
    is_early: bool = True  # recorded before the portfolio's first decision
    # What an instrument's past prices were divided by, if a pull since the recording changed them.
    restated: Mapping[str, float] = field(default_factory=dict)

    @property
    def moment(self) -> Moment:
        return self.date, self.record_id, 0

    @property
    def instruments(self) -> set[str]:
        return {*self.quantities, *self.values} - {CASH}


@dataclass(frozen=True)
class Anchor:
    """A snapshot that the book has taken in. It already counts all that happened before it."""

    moment: Moment
    has_cash: bool
    is_transfer: bool  # its differences were booked as a flow, and not as performance


@dataclass(frozen=True)
class LiveRecords:
    """The records that a book has yet to take in, and the booked ones that bear on them."""

    portfolio: str = ""
    fills: tuple[RecordedFill, ...] = ()  # booked ones only from the earliest unbooked date
    flows: tuple[CashFlow, ...] = ()  # all
    snapshots: tuple[Snapshot, ...] = ()  # unbooked
    anchors: tuple[Anchor, ...] = ()

    @property
    def instruments(self) -> tuple[str, ...]:
        """What must be valued besides the book's present holdings."""
        names = {name for snapshot in self.snapshots for name in snapshot.instruments}
        traded = {fill.asset for fill in self.fills if not self.predates_book(fill)}
        return tuple(sorted(names | traded))

    def predates_book(self, record: Record) -> bool:
        """Whether it happened before the opening holdings, with no deposit to have paid for it."""
        return self._opened is not None and record.moment < self._opened

    @cached_property
    def _opened(self) -> Moment | None:
        first = min((each.moment for each in (*self.anchors, *self.snapshots)), default=None)
        return None if first and any(flow.moment < first for flow in self.flows) else first

    @property
    def pending(self) -> list[Record]:
        """The unbooked records, in the order in which they happened."""
        records = [each for each in (*self.flows, *self.fills, *self.snapshots) if not each.booked]
        return sorted(records, key=lambda record: record.moment)


@dataclass(frozen=True)
class Difference:
    """One line of a snapshot, beside what the earlier records gave for its date."""

    asset: str
    book_quantity: float | None
    recorded_quantity: float | None
    book_value: float
    recorded_value: float
    explanation: str = ""  # the likely cause

    @property
    def gap(self) -> float:
        return self.recorded_value - self.book_value

    @property
    def is_material(self) -> bool:
        """Whether the two values are more than 1% apart."""
        return abs(self.gap) > 0.01 * max(abs(self.book_value), abs(self.recorded_value))


@dataclass(frozen=True)
class Reconciliation:
    """A snapshot, compared with the book."""

    snapshot_id: int
    date: pd.Timestamp
    lines: tuple[Difference, ...]
    is_transfer: bool

    @property
    def gap(self) -> float:
        return sum(line.gap for line in self.lines)


@dataclass(frozen=True)
class Intake:
    """What taking in some records established."""

    record_ids: list[int] = field(default_factory=list)
    exchange_rates: dict[int, float] = field(default_factory=dict)  # of fills, by record id
    reconciliations: list[Reconciliation] = field(default_factory=list)


@dataclass(frozen=True)
class LiveDay(BookedDay):
    """A close of a live book. Its records are marked as booked when it is stored."""

    intake: Intake = field(default_factory=Intake)


@dataclass(frozen=True)
class LiveAdvance:
    """A live book, brought up to the latest close."""

    steps: list[Step]  # one for each close that was not yet booked
    book: Book  # at the latest close, with every record, even those that no step could take in
    notes: tuple[Note, ...]
    intakes: list[Intake]  # each step's, and last that of the records in `book` alone
    doubts: tuple[str, ...]  # reasons not to trust `book`
