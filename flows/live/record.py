"""Records what really happened in a live book: a file's rows, all of them or none."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from ...models.books.live import matching
from ...models.books.live.advance import follow_records
from ...models.books.live.entries import COLUMNS, Entries
from ...models.market.market import build_market
from ...models.market.universe import resolve_assets, sources_used, unknown_names
from ...schemas.data import Note, SeriesInfo
from ...schemas.errors import DataError, SettingsError, list_faults
from ...schemas.live import Reconciliation, Record, RecordedFill, RecordKind, Snapshot
from ...schemas.settings.base import CASH
from ...schemas.settings.sources import FileForm
from ...settings.workspace import Settings
from ...sources.statements.own_files import read_records
from ...warehouse.opening import OnWait
from ...warehouse.store import Store, open_store
from ..pulls import pull_sources

_EARLIEST_ZONE = timedelta(hours=14)  # no date that has begun anywhere is in the future


@dataclass
class Receipt:
    """What recording one file did."""

    changed: Sequence[Record]  # newly recorded, or taken back
    unchanged: int  # recorded already, or not there to take back
    reconciliations: list[Reconciliation] = field(default_factory=list)  # of the new snapshots
    statuses: Mapping[str, str] = field(default_factory=dict)  # of the fills' orders
    notes: list[Note] = field(default_factory=list)


def record_file(
    settings: Settings,
    name: str,
    kind: RecordKind,
    file: Path,
    form: FileForm | None = None,
    *,
    undo: bool = False,
    on_wait: OnWait = None,
) -> Receipt:
    """Add the new rows of `file` to the live book `name`, or with `undo` take them back."""
    portfolio = settings.portfolio(name)
    table = read_records(file, *COLUMNS[kind], form)
    with open_store(settings.warehouse.path, on_wait=on_wait) as store:
        if "paper" in (portfolio.book, store.portfolio_state(name).kind):
            raise SettingsError(
                f"{name} is a paper book, which fills its own orders. Records belong to a "
                'portfolio that has had book = "live" from its first run.'
            )
        series = _known_series(store, settings, name, table.get("asset", ()))
        today = pd.Timestamp((datetime.now(UTC) + _EARLIEST_ZONE).date())
        entries = Entries(series, portfolio.traded_as, today)
        incoming = entries.read(kind, table, file.name)
        book = _LiveBook(store, settings, name, series, entries.notes)
        with store.atomically():
            receipt = (book.take_back if undo else book.add)(kind, incoming, file.name)
    return receipt


def _known_series(
    store: Store, settings: Settings, name: str, written: Iterable[str]
) -> Mapping[str, SeriesInfo]:
    """The stored series. Sources are pulled only for a new name, since one may be down."""
    portfolio, series = settings.portfolios[name], store.series(settings.sources)
    known = {each.casefold() for each in (*series, CASH)}
    unpulled = settings.sources.keys() - {info.source for info in series.values()}
    if (
        unpulled.intersection(portfolio.assets)
        or unknown_names(portfolio, settings.sources, series)
        or any(each.casefold() not in known for each in written)
    ):
        pulled = pull_sources(store, str(uuid.uuid4()), settings, None)
        pulled.sources_for(portfolio, settings)  # Raises if one that it needs has failed.
        series = pulled.series
    resolve_assets(portfolio, settings.sources, series)
    return series


class _LiveBook:
    """One portfolio's records and orders in an open store."""

    def __init__(
        self,
        store: Store,
        settings: Settings,
        name: str,
        series: Mapping[str, SeriesInfo],
        notes: list[Note],
    ) -> None:
        self._store, self._name, self._series, self._notes = store, name, series, notes
        self._portfolio, self._sources = settings.portfolios[name], settings.sources

    def add(self, kind: RecordKind, incoming: Sequence[Record], origin: str) -> Receipt:
        store, name = self._store, self._name
        standing = store.standing_records(name, kind)
        twins = matching.find_twins(incoming, standing)
        self._compare_twins(incoming, twins)
        new = [record for record, twin in zip(incoming, twins, strict=True) if twin is None]
        if kind == "fills":
            fills = [self._with_rate(fill) for fill in _fills(new)]
            new = matching.assign_orders(fills, _fills(standing), store.orders(name))
        if not new:
            return Receipt([], len(incoming), notes=self._notes)
        snapshots = {each.date: each for each in store.reconciliations(name, _first_date(new))}
        new = matching.place_in_day(new, snapshots)
        open_orders = store.portfolio_state(name).open_orders
        store.add_records(name, new, origin)

        new_dates = {record.date for record in new if isinstance(record, Snapshot)}
        compared = {each.date: each for each in self._follow() if each.date in new_dates}
        statuses = self._move_orders(_fills(new))
        self._cancel_orders_for(
            matching.overturned_holdings(
                open_orders, _fills(new), compared.values(), snapshots.values()
            )
        )
        if kind == "cash" and open_orders:
            self._warn(f"The open orders predate this: see `trimtab run {self._name} --redo`.")
        return Receipt(new, len(incoming) - len(new), [*compared.values()], statuses, self._notes)

    def take_back(self, kind: RecordKind, incoming: Sequence[Record], origin: str) -> Receipt:
        standing = self._store.standing_records(self._name, kind)
        found = [twin for twin in matching.find_twins(incoming, standing) if twin]
        if booked := [each for each in found if each.booked and isinstance(each, Snapshot)]:
            raise DataError(
                f"The holdings of {booked[0].date:%Y-%m-%d} are booked, and stay. Nothing was "
                "taken back. Record the right holdings of that date, which replace them."
            )
        self._store.withdraw_records(self._name, found, origin)
        if found:
            self._follow()
        statuses = self._move_orders(_fills(found))
        if found and self._store.portfolio_state(self._name).open_orders:
            self._warn(f"The open orders predate this: see `trimtab run {self._name} --redo`.")
        return Receipt(found, len(incoming) - len(found), [], statuses, self._notes)

    def _compare_twins(self, incoming: Sequence[Record], twins: Sequence[Record | None]) -> None:
        faults = []
        for fill, twin in zip(incoming, twins, strict=True):
            if isinstance(fill, RecordedFill) and isinstance(twin, RecordedFill):
                recorded = f"{matching.describe_fill(twin)} at {twin.price:,.10g}"
                if not matching.is_same(fill, twin):
                    faults.append(f'fill_id "{fill.fill_id}" is recorded as {recorded}.')
                elif fill.fee and abs(fill.fee - twin.fee) >= 0.005:
                    self._warn(
                        f"The {recorded} keeps its recorded fee of {twin.fee:,.2f}. To change it, "
                        "take the fill back with --undo and record it again."
                    )
        if faults:
            heading = (
                "Some fills differ from the recorded ones of the same id, and nothing was "
                "recorded. To correct them, take them back with --undo and record them again:"
            )
            raise DataError(list_faults(heading, faults))

    def _with_rate(self, fill: RecordedFill) -> RecordedFill:
        """A foreign fill's rate is left for the market to give."""
        base = self._portfolio.currency
        own = self._sources[self._series[fill.asset].source].currency
        return fill if base and own and base != own else replace(fill, exchange_rate=1.0)

    def _follow(self) -> list[Reconciliation]:
        """Try the records on the stored data, to show now what the next run will make of them."""
        store, name, portfolio = self._store, self._name, self._portfolio
        state, records = store.portfolio_state(name), store.live_records(name)
        held = {*records.instruments, *(state.book.values if state.book else ())}
        data = store.market_data(sources_used(portfolio, self._sources, self._series, held))
        try:
            market = build_market(data, portfolio, self._sources, held)
            advance = follow_records(state, records, market)
        except DataError as error:
            self._warn(f"As the data stands, the next run would stop. {error}")
            return []
        store.save_intakes(name, advance.intakes)
        self._notes += advance.notes
        for doubt in advance.doubts:
            self._warn(f"As the data stands, the next run would stop. {doubt}")
        return [each for intake in advance.intakes for each in intake.reconciliations]

    def _move_orders(self, fills: Sequence[RecordedFill]) -> Mapping[str, str]:
        store, name = self._store, self._name
        last, touched = store.portfolio_state(name).last_decision, {f.order_id for f in fills}
        if last is None or not fills:
            return {}
        orders = [order for order in store.orders(name) if order.order_id in touched]
        standing = _fills(store.standing_records(name, "fills"))
        statuses = matching.order_statuses(orders, standing, last.as_of)
        store.set_statuses(name, statuses)
        return statuses

    def _cancel_orders_for(self, overturned: set[str]) -> None:
        open_orders = self._store.portfolio_state(self._name).open_orders
        outdated = [order for order in open_orders if order.asset in overturned]
        self._store.set_statuses(self._name, {order.order_id: "cancelled" for order in outdated})
        if outdated:
            assets = ", ".join(order.asset for order in outdated)
            self._warn(
                f"The open orders for {assets} were sized without this, and are cancelled. "
                f"`trimtab run {self._name} --redo` decides again, unless one of that day's "
                "orders has filled."
            )

    def _warn(self, message: str) -> None:
        self._notes.append(Note(message, "warning"))


def _fills(records: Sequence[Record]) -> list[RecordedFill]:
    return [record for record in records if isinstance(record, RecordedFill)]


def _first_date(records: Sequence[Record]) -> pd.Timestamp:
    return min(record.date for record in records)
