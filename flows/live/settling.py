"""After records change: tries them on the stored data, and moves or withdraws the orders."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import pandas as pd

from ...models.books.live.advance import follow_records
from ...models.books.live.checks import gaps
from ...models.books.live.differences import CENT
from ...models.books.live.intake import orders as matching
from ...models.books.live.terms import BookTerms
from ...models.market.market import build_market
from ...models.market.universe import sources_used
from ...schemas.book import Order
from ...schemas.data import Note, SeriesInfo
from ...schemas.errors import DataError
from ...schemas.live import LiveAdvance, Reconciliation
from ...schemas.progress import PortfolioState
from ...schemas.records import (
    PRESUMED,
    CashFlow,
    CashMove,
    Record,
    RecordedFill,
    Snapshot,
)
from ...settings.workspace import Settings
from ...warehouse.store import Store


class Trial:
    """What the next run would make of the records, as the data stands."""

    def __init__(
        self,
        store: Store,
        settings: Settings,
        name: str,
        series: Mapping[str, SeriesInfo],
        state: PortfolioState,
    ) -> None:
        portfolio, sources = settings.portfolios[name], settings.sources
        self.records = store.live_records(name)
        booked = self.records.renamed(state.book).values if state.book else ()
        held = {*self.records.instruments, *booked} - {*portfolio.carried}
        data = store.market_data(sources_used(portfolio, sources, series, held))
        terms = BookTerms.of(portfolio, data, sources, pd.Timestamp(datetime.now(UTC).date()))
        self.advance: LiveAdvance | None = None
        try:
            market = build_market(data, portfolio, sources, held, first_seen=state.first_seen)
            market = market.for_book(state.book, state.withdrawn)
            self.advance = follow_records(state, self.records, market, terms)
        except DataError as error:
            self.gaps, self.doubts = [], [str(error)]
        else:
            self.gaps, self.doubts = gaps(self.advance.checked), list(self.advance.doubts)

    @property
    def faults(self) -> list[str]:
        return [*self.gaps, *self.doubts]

    @property
    def checked(self) -> Sequence[Reconciliation]:
        return self.advance.checked if self.advance else ()

    def bears_out(self, *records: Record) -> bool:
        """Whether a statement's closing cash, dated on or after `records`, confirms the book."""
        last = max(record.date for record in records)
        return not self.faults and any(c.has_cash and c.date >= last for c in self.records.checks)

    def compared(self, snapshots: Iterable[Snapshot]) -> list[Reconciliation]:
        """How these snapshots compare with the book."""
        ids, intakes = (
            {s.record_id for s in snapshots},
            self.advance.intakes if self.advance else (),
        )
        return [r for intake in intakes for r in intake.reconciliations if r.snapshot_id in ids]


class OpenOrders:
    """A portfolio's orders, as the records that were `added` and `removed` leave them."""

    def __init__(self, store: Store, name: str, state: PortfolioState, notes: list[Note]) -> None:
        self._store, self._name, self._notes = store, name, notes
        self.before = self._open = state.open_orders
        self._last = state.last_decision

    def move(
        self, changed: Iterable[RecordedFill], fills: Sequence[RecordedFill]
    ) -> dict[str, str]:
        """Update the status of each order that has a `changed` fill, counting all `fills`."""
        store, name, last = self._store, self._name, self._last
        touched = {fill.order_id for fill in changed} - {None}
        if last is None or not touched:
            return {}
        orders = store.orders(name)
        moved = [order for order in orders if order.order_id in touched]
        statuses = matching.order_statuses(moved, fills, last.as_of)
        store.set_statuses(name, statuses)
        self._open = [
            o for o in orders if statuses.get(o.order_id, o.status) in ("open", "partial")
        ]
        return dict(statuses)

    def withdraw_outdated(
        self,
        added: Sequence[Record],
        removed: Sequence[Record],
        overturned: set[str],
        trial: Trial,
        fills: Sequence[RecordedFill],
    ) -> None:
        """Cancel the open orders that were sized on holdings or cash that the book lacks."""
        orders = self._open
        if not orders:
            return
        if any(record.is_seen and _sizes_orders(record) for record in removed):
            self.withdraw(orders, "were sized on a record that is now undone")
            return
        self.withdraw([o for o in orders if o.asset in overturned], "were sized without this")
        orders = [order for order in orders if order.asset not in overturned]
        own = {order.order_id for order in self.before}
        takes_cash = any(_takes_cash(record, own) for record in added) or any(
            isinstance(record, CashMove) and record.amount > 0 for record in removed
        )
        # Purchases may have counted on a sale that is withdrawn.
        if takes_cash or any(o.side == "sell" and o.asset in overturned for o in self.before):
            cash = trial.advance.tradable.cash if trial.advance else 0.0
            if matching.still_to_spend(orders, fills) > cash + CENT:
                buys = [order for order in orders if order.side == "buy"]
                self.withdraw(buys, "would spend money that is not there")
                return
        if any(isinstance(record, CashFlow) for record in (*added, *removed)):
            message = (
                "The open orders do not allow for this deposit or withdrawal. To size them "
                f"again, run `trimtab run {self._name} --redo`."
            )
            self._notes.append(Note(message, "warning"))

    def withdraw(self, orders: Sequence[Order], reason: str) -> None:
        if not orders:
            return
        self._store.set_statuses(self._name, {order.order_id: "cancelled" for order in orders})
        self._open = [order for order in self._open if order not in orders]
        assets = ", ".join(order.asset for order in orders)
        message = (
            f"The open orders for {assets} {reason}, and are cancelled. `trimtab run {self._name} "
            "--redo` decides again, unless one of that day's orders has filled."
        )
        self._notes.append(Note(message, "warning"))


def _sizes_orders(record: Record) -> bool:
    """Whether undoing `record` cancels the orders sized on it. Income and fees are too small."""
    is_trade = bool(record.changes) and record.layout != PRESUMED
    return is_trade or isinstance(record, CashFlow | Snapshot)


def _takes_cash(record: Record, own_orders: set[str]) -> bool:
    """Whether `record` may use cash that the orders need. Their own fills do not count."""
    if isinstance(record, RecordedFill):
        return record.side == "buy" and record.order_id not in own_orders
    if isinstance(record, CashMove):
        return record.amount < 0 and getattr(record, "category", None) != "rounding"
    return isinstance(record, Snapshot) and record.has_cash
