"""A live book's records as a whole, and what the book makes of them.

Money is in the base currency.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import pandas as pd

from .book import Book, BookedDay
from .data import Note
from .progress import Step
from .records import (
    TYPED,
    CashFlow,
    CashIncome,
    Check,
    Moment,
    Record,
    ShareMove,
    Snapshot,
    of_type,
    with_new_name,
)

RecordKind = Literal["fills", "holdings", "cash"]

# The explanations of a line of holdings that the code itself tells apart.
AGREES, OPENING, SPLIT = "agrees", "opening position", "a split"
REVALUED = "a new valuation"
ROUNDING = "rounding"
UNEXPLAINED = "not explained by the rows"
TAKEN_ON = "carried from now on"


@dataclass(frozen=True)
class Anchor:
    """Booked holdings. They include every earlier event, so none of those is added again."""

    moment: Moment
    has_cash: bool
    is_transfer: bool  # its differences were booked as a flow, and not as performance
    is_opening: bool = False


class Balance(NamedTuple):
    """Cash in a foreign currency."""

    amount: float  # in that currency
    value: float  # in the base currency


@dataclass(frozen=True)
class LiveRecords:
    """A live book's unbooked records, and the booked ones needed to apply them."""

    portfolio: str = ""
    # Every flow and presumed dividend. Of the other booked ones, those from the earliest unbooked
    # date or of `checks`.
    events: tuple[Record, ...] = ()
    snapshots: tuple[Snapshot, ...] = ()  # unbooked
    anchors: tuple[Anchor, ...] = ()
    checks: tuple[Check, ...] = ()  # the latest with positions, and the latest with cash
    foreign_cash: Mapping[str, Balance] = field(default_factory=dict)  # at the last booked close
    rounded: Mapping[str | None, float] = field(default_factory=dict)  # so far, by currency

    @cached_property
    def flows(self) -> list[CashFlow]:
        return of_type(CashFlow, self.events)

    @cached_property
    def in_play(self) -> list[Record]:
        """The events and snapshots dated on or after the earliest unbooked one."""
        first = min((r.date for r in self.pending if not self.predates_book(r)), default=None)
        records = (*self.events, *self.snapshots)
        return [r for r in records if first and r.date >= first and not self.predates_book(r)]

    @property
    def instruments(self) -> tuple[str, ...]:
        """What must be valued besides the book's present holdings."""
        return tuple(sorted({name for record in self.in_play for name in record.instruments}))

    def renamed(self, book: Book) -> Book:
        """The last booked `book`, with the names that its instruments have taken since."""
        for move in of_type(ShareMove, self.pending):
            if move.category == "new_name" and not move.reversal:
                values, quantities = (
                    with_new_name(x, move) for x in (book.values, book.quantities)
                )
                book = replace(book, values=values, quantities=quantities)
        return book

    def predates_book(self, record: Record) -> bool:
        """Whether it happened before the opening holdings, with no deposit to have paid for it."""
        return self._opened is not None and record.moment < self._opened

    @cached_property
    def _opened(self) -> Moment | None:
        first = min((each.moment for each in (*self.anchors, *self.snapshots)), default=None)
        if first is None:
            return None
        # A statement's deposits need not be the account's first, so holdings go before them.
        is_settled = any(anchor.is_opening for anchor in self.anchors)
        paid = (f for f in self.flows if f.layout == TYPED or (f.booked and not is_settled))
        return None if any(flow.moment < first for flow in paid) else first

    @cached_property
    def pending(self) -> list[Record]:
        """The unbooked events and snapshots, in the order in which they happened."""
        records = [each for each in (*self.events, *self.snapshots) if not each.booked]
        return sorted(records, key=lambda record: record.moment)


@dataclass(frozen=True)
class Difference:
    """One line of holdings, beside what the earlier records gave for its date."""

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
    """A snapshot or a check, compared with the book."""

    snapshot_id: int
    date: pd.Timestamp
    lines: tuple[Difference, ...]
    is_transfer: bool

    @property
    def gap(self) -> float:
        return sum(line.gap for line in self.lines)


@dataclass(frozen=True)
class Intake:
    """The result of applying some records to the book: rates, flows and comparisons."""

    record_ids: list[int] = field(default_factory=list)
    exchange_rates: dict[int, float] = field(default_factory=dict)  # by record id
    fee_rates: dict[int, float] = field(default_factory=dict)  # of fills
    net_flows: dict[int, float] = field(default_factory=dict)  # of cash and shares, paid in or out
    reconciliations: list[Reconciliation] = field(default_factory=list)
    presumed: list[CashIncome] = field(default_factory=list)  # dividends that a feed announced


@dataclass(frozen=True)
class LiveDay(BookedDay):
    """A close of a live book. Its records are marked as booked when it is stored."""

    intake: Intake = field(default_factory=Intake)
    foreign_cash: Mapping[str, Balance] = field(default_factory=dict)  # part of the book's cash


@dataclass(frozen=True)
class LiveAdvance:
    """A live book, brought up to the latest close."""

    steps: list[Step]  # one for each close that was not yet booked
    book: Book  # at the latest close, with every record, even those that no step could take in
    tradable: Book  # `book`, less what is carried and less the withdrawals that are near
    notes: tuple[Note, ...]
    intakes: list[Intake]  # each step's, and last that of the records in `book` alone
    doubts: tuple[str, ...]  # reasons not to trust `book`
    checked: tuple[Reconciliation, ...] = ()  # the latest statements, beside the book
    withdrawals: tuple[CashFlow, ...] = ()  # those that the next orders must pay for
    earlier: tuple[Book, ...] = ()  # each step's book, as it was `tradable` then
