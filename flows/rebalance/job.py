"""One portfolio's share of a run: all that it needs, and how far it has got.

A job holds no warehouse, so it can run on a Dask worker while the driver alone writes.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd

from ...models.market.market import Market
from ...schemas.book import Book, OrderStatus
from ...schemas.data import MarketData, Note
from ...schemas.decision import Decision
from ...schemas.errors import RefusedOption
from ...schemas.live import LiveRecords
from ...schemas.progress import PortfolioResult, PortfolioState, Step, Timeline
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from ...schemas.watch import Watched
from ...tasks.journal import log_notes

ON_REQUEST = Note("This is an extra decision, made on request.", subject="Timing")

Markets = dict[Hashable, Market]
"""Markets that are built already, by all that they were built from."""


@dataclass(frozen=True)
class Due:
    """A decision that is to be made now, at the close of `book`."""

    book: Book
    steps_with: Callable[[Decision], Iterable[Step]]  # the steps that follow, once it is made
    age: int = 0
    revision: int = 0


@dataclass
class Job:
    """One portfolio's work in a run. Steps that were made before an error are still stored."""

    name: str
    portfolio: PortfolioSettings
    sources: Mapping[str, Source]
    data: MarketData
    markets: Markets  # shared with the run's other jobs
    state: PortfolioState
    records: LiveRecords | None  # of a live book
    now: datetime
    as_of: pd.Timestamp | None
    redo: bool

    result: PortfolioResult
    notes: list[Note]  # for the report
    on_request: bool = False  # whether it is to decide the latest close, due or not
    is_trial: bool = False  # nothing of it will be stored
    knows_fills: bool = False  # its account was just synced, up to the moment
    late: dict[str, str] = field(default_factory=dict)  # a sentence for each source that is late
    cautions: list[str] = field(default_factory=list)  # to be said wherever its orders are
    steps: list[Step] = field(default_factory=list)
    market: Market | None = None  # once it is open
    tradable: dict[pd.Timestamp, Book] = field(default_factory=dict)  # a live book's, by close
    watched: Watched | None = None
    closes_left: int = 0  # a long catch-up is stored in parts
    timeline: Timeline = field(init=False)  # read for a whole batch at once
    due: Due | None = None  # while that decision is on its way through `stages`
    stages: Iterator[Decision | None] = field(default_factory=lambda: iter(()))

    @property
    def last_decided(self) -> pd.Timestamp | None:
        """The date of its latest stored decision."""
        return self.state.last_decision.as_of if self.state.last_decision else None

    @property
    def lateness(self) -> str:
        return " ".join(self.late.values())

    def note(self, *notes: Note) -> None:
        """Say something in the log and in the report."""
        log_notes(notes)
        self.notes += notes

    def due_at_booked_close(self, book: Book, age: int = 0) -> Due:
        """A decision at a close that is booked already. Its orders replace the open ones."""
        last, revision = self.state.last_decision, 0
        if self.as_of and self.as_of < book.date:
            raise RefusedOption(
                f"Only the latest close, {book.date:%Y-%m-%d}, can be decided again. Leave "
                "--as-of out, or use `trimtab replay`."
            )
        if last and (self.redo or last.as_of == book.date):
            stands = last.has_fills and (last.as_of == book.date or self.portfolio.book == "paper")
            if stands and not self.is_trial:
                when = "at the next close" if last.as_of == book.date else "at the latest close"
                raise RefusedOption(
                    f"The orders of {last.as_of:%Y-%m-%d} have filled, so that decision stands. "
                    f"Changed settings and data apply from the next one. To make one {when}, "
                    "run with --now."
                )
            if last.as_of == book.date:
                revision = last.revision + 1
        replaced: dict[str, OrderStatus] = {
            order.order_id: "cancelled" for order in self.state.open_orders
        }
        return Due(book, lambda decision: [Step(None, decision, replaced)], age, revision)


def instruments_in_use(state: PortfolioState, records: LiveRecords | None) -> set[str]:
    """What a portfolio holds, has ordered or has recorded: it needs their data, assets or not."""
    book = records.renamed(state.book) if records and state.book else state.book
    held, recorded = book.values if book else (), records.instruments if records else ()
    return {*held, *(order.asset for order in state.open_orders), *recorded}
