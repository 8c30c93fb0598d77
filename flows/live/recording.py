"""One change to a live book's records, made inside one transaction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import pandas as pd

from ...models.books.live.announced import superseded
from ...models.books.live.checks import adjustments, describe_adjustments, gap_heading
from ...models.books.live.intake import orders as matching
from ...models.books.live.intake.entries import Entries
from ...models.books.live.intake.opening import opening_holdings
from ...models.books.live.intake.overlaps import (
    place_in_day,
    refuse_clashes,
    warn_of_doubles,
    what_they_add,
)
from ...models.books.live.intake.twins import find_twins, is_same, lookalikes
from ...models.books.live.rates import Rates
from ...models.trading.terms import Terms
from ...schemas.data import SET_ASIDE, Note, SeriesInfo
from ...schemas.errors import DataError, list_faults
from ...schemas.live import OPENING, Intake, Reconciliation
from ...schemas.progress import PortfolioState
from ...schemas.records import (
    ADJUSTED,
    PRESUMED,
    TYPED,
    Check,
    Record,
    RecordedFill,
    ShareMove,
    Snapshot,
    of_type,
    under_new_names,
)
from ...schemas.statements import Statement
from ...settings.workspace import Settings
from ...warehouse.records import TYPED_FILES
from ...warehouse.store import Store
from .settling import OpenOrders, Trial

_EARLIEST_ZONE = timedelta(hours=14)  # no date that has begun anywhere is in the future


@dataclass
class Receipt:
    """What recording some files did."""

    changed: list[Record] = field(default_factory=list)  # newly recorded, or taken back
    unchanged: int = 0  # recorded already, or not there to take back
    reconciliations: list[Reconciliation] = field(default_factory=list)  # of the files' holdings
    statuses: Mapping[str, str] = field(default_factory=dict)  # of the fills' orders
    notes: list[Note] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)  # why the book cannot be traded on, if so


class Recording:
    """Call `add` or `take_back` for each file, and then `finish`."""

    def __init__(
        self,
        store: Store,
        settings: Settings,
        name: str,
        series: Mapping[str, SeriesInfo],
        state: PortfolioState,
    ) -> None:
        self._store, self._settings, self._name, self._series = store, settings, name, series
        self._portfolio, self._records = settings.portfolios[name], store.records(name)
        self._state, self._receipt = state, Receipt()
        self._orders = OpenOrders(store, name, state, self._receipt.notes)
        self._added: list[Record] = []
        self._removed: list[Record] = []
        self._lookalikes: list[tuple[Record, Record]] = []  # new records, and stored ones
        self._earlier: dict[pd.Timestamp, Reconciliation] = {}  # snapshots, from before the change
        self._statement_id = TYPED_FILES  # of the latest file, which any adjustments go with
        self._origin = ""

    def add(self, statement: Statement, is_typed: bool) -> None:
        incoming, standing = self._read(statement, is_typed)
        number = self._statement_id = TYPED_FILES if is_typed else self._enter(statement)
        listed = set() if is_typed else self._records.listed_by(number)
        # A check is never another statement's twin: the one recorded last is the one that counts.
        rivals = [
            record
            for record in standing
            if record.layout not in (PRESUMED, ADJUSTED)
            and (not isinstance(record, Check) or record.record_id in listed)
        ]
        period = None if is_typed else _period(statement)
        twins, new = find_twins(incoming, rivals, period)
        refuse_clashes(twins)
        self._receipt.unchanged += len(incoming) - len(new)
        extras, notes = what_they_add(twins)
        self._receipt.notes += notes
        kept = [record for each in twins for record in each.stored]
        if extras:
            paired = {record.record_id for record in kept}
            known, extras = find_twins(extras, [r for r in rivals if r.record_id not in paired])
            kept += [record for each in known for record in each.stored]
        # Under other settings the same file may read differently, and the new reading counts.
        stale = listed - {record.record_id for record in kept}
        outdated = [r for r in standing if r.record_id in stale and r.layout != ADJUSTED]
        self._withdraw(outdated := self._records.unlist(number, outdated))
        stale = {record.record_id for record in outdated}
        added = self._store_new([*new, *extras], [r for r in standing if r.record_id not in stale])
        self._records.list_under(number, [*kept, *added])
        settled = stale | {record.record_id for record in kept}
        self._lookalikes += lookalikes(new, [r for r in rivals if r.record_id not in settled])
        self._receipt.changed += added

    def take_back(self, statement: Statement, is_typed: bool) -> None:
        if is_typed:
            incoming, standing = self._read(statement, is_typed)
            twins, _ = find_twins(incoming, [r for r in standing if r.layout != PRESUMED])
            number, count = TYPED_FILES, len(incoming)
            found = [record for each in twins for record in each.stored]
        else:
            self._origin, number = statement.origin, self._records.statement_id(statement)
            if number is None:
                self._warn(
                    f"{statement.origin} was never recorded, so there is nothing to undo. Give "
                    "the same file that you recorded."
                )
                return
            listed, standing = self._records.listed_by(number), self._records.standing()
            found = [record for record in standing if record.record_id in listed]
            count = len(found)
            self._records.forget_statement(number)
        booked = [each for each in of_type(Snapshot, standing) if each.booked]
        for snapshot in booked:
            if snapshot in found:
                raise DataError(
                    f"The holdings of {snapshot.date:%Y-%m-%d} are booked, so they cannot be "
                    "undone. Nothing was taken back. To replace them, record the right holdings "
                    "of that date."
                )
            if snapshot.layout != TYPED and any(
                c.date == snapshot.date for c in of_type(Check, found)
            ):
                self._warn(
                    f"The holdings of {snapshot.date:%Y-%m-%d} opened the book, so they cannot be "
                    "undone. If they are wrong, replace them with `trimtab record holdings "
                    f"{self._name} FILE`."
                )
        gone = self._records.unlist(number, found)
        if kept := len(found) - len(gone):
            self._receipt.notes.append(Note(f"{kept:,} of its rows stay: another file lists them."))
        self._withdraw([*gone, *_presumed_by(of_type(Snapshot, gone), standing)])
        self._receipt.changed += gone
        self._receipt.unchanged += count - len(found)

    def finish(self) -> Receipt:
        """Bring the opening, the orders and the comparison with the statements up to date."""
        receipt, snapshots = self._receipt, of_type(Snapshot, self._added)
        # No order has spent these, so none is withdrawn with them.
        self._records.withdraw([*superseded(self._records.standing())], self._origin)
        opening = self._open_from_statements()
        trial = self._try()
        if self._presume_fills(trial, snapshots):
            trial = self._try()
        checked = trial.checked
        if not trial.faults and self._adjust(checked):
            trial = self._try()
        compared = trial.compared([*snapshots, *opening])
        if trial.advance:
            self._records.save_intakes([*trial.advance.intakes, Intake(reconciliations=[*checked])])
            receipt.notes += [note for note in trial.advance.notes if note.subject != SET_ASIDE]
        receipt.reconciliations = compared or [*checked]
        receipt.gaps = trial.faults
        self._tell_of_faults(trial)
        if doubles := [pair for pair in self._lookalikes if not trial.bears_out(*pair)]:
            receipt.notes.append(warn_of_doubles(doubles))

        fills = of_type(RecordedFill, self._records.standing())
        changed = of_type(RecordedFill, [*self._added, *self._removed])
        receipt.statuses = self._orders.move(changed, fills)
        added = [r for r in self._added if r.layout != ADJUSTED]
        overturned = matching.overturned_holdings(
            self._orders.before,
            [record for record in added if not trial.records.predates_book(record)],
            trial.compared(snapshots),
            self._earlier.values(),
        )
        self._orders.withdraw_outdated(added, self._removed, overturned, trial, fills)
        return receipt

    def _read(self, statement: Statement, is_typed: bool) -> tuple[list[Record], list[Record]]:
        """The statement's records and the stored ones, with ticker changes applied to both."""
        portfolio, sources, self._origin = self._portfolio, self._settings.sources, statement.origin
        quoting = {self._series[name].source for name in portfolio.exchange_rates}
        rates = Rates(self._store.market_data(quoting), portfolio, sources)
        today = pd.Timestamp((datetime.now(UTC) + _EARLIEST_ZONE).date())
        entries = Entries(statement, portfolio, self._series, sources, rates, today)
        standing = self._records.standing()
        layout = TYPED if is_typed else statement.layout
        incoming = entries.records(layout, of_type(ShareMove, standing))
        self._receipt.notes += [*map(Note, statement.notes), *entries.notes]
        return incoming, under_new_names(standing, of_type(ShareMove, incoming))

    def _enter(self, statement: Statement) -> int:
        account = statement.account
        others = self._records.accounts(statement.layout)
        if account and others and account not in others and not self._portfolio.statements.account:
            raise DataError(
                f"{statement.origin} is for account {account}, but earlier statements are for "
                f"{others[0]}. Nothing was recorded. If it is {self._name}'s account, say so in "
                "the settings, with statements.account."
            )
        return self._records.statement_id(statement) or self._records.add_statement(statement)

    def _store_new(self, new: Sequence[Record], standing: Sequence[Record]) -> list[Record]:
        """Give fills their orders, put records in their place in the day, and store them."""
        if not new:
            return []
        self._withdraw(_presumed_by(of_type(Snapshot, new), standing))
        places = {}
        if fills := of_type(RecordedFill, new):
            orders, earlier = self._store.orders(self._name), of_type(RecordedFill, standing)
            real = [fill for fill in earlier if fill.layout != PRESUMED]
            fills = matching.assign_orders(fills, real, orders)
            presumed = [fill for fill in earlier if fill.layout == PRESUMED]
            gone, left = matching.replace_presumed(presumed, fills, orders)
            self._withdraw(gone)
            self._added += self._records.add(left, self._origin)
            new = [*fills, *(record for record in new if not isinstance(record, RecordedFill))]
            places = {(fill.asset, fill.date): fill.follows for fill in gone}
        since = min(record.date for record in new)
        self._earlier |= {each.date: each for each in self._records.reconciliations(since)}
        placed = [
            # A real fill takes the place of the one that was presumed.
            replace(record, follows=places[record.asset, record.date])
            if isinstance(record, RecordedFill) and (record.asset, record.date) in places
            else record
            for record in place_in_day(new, self._earlier, self._records.amended(since))
        ]
        added = self._records.add(placed, self._origin)
        self._added += added
        return added

    def _withdraw(self, records: Sequence[Record]) -> None:
        self._records.withdraw(records, self._origin)
        self._removed += records

    def _try(self) -> Trial:
        return Trial(self._store, self._settings, self._name, self._series, self._state)

    def _open_from_statements(self) -> list[Snapshot]:
        """Derive the opening holdings from the statements, as long as no close is booked."""
        if self._state.book:
            return []
        standing = self._records.standing()
        wanted = opening_holdings(standing, self._portfolio.statements.tolerance)
        present = [each for each in of_type(Snapshot, standing) if each.layout != TYPED]
        if wanted and present and is_same(wanted, present[0]):
            return []
        self._withdraw(present)
        return of_type(Snapshot, self._records.add([wanted] if wanted else [], self._origin))

    def _presume_fills(self, trial: Trial, snapshots: Sequence[Snapshot]) -> bool:
        """Infer fills from holdings that have no cash row.

        If the open orders do not explain those holdings, cancel them all.
        """
        cashless = trial.compared(each for each in snapshots if not each.has_cash)
        if not (cashless and self._orders.before):
            return False
        compared, portfolio = cashless[0], self._portfolio
        lines = [x for x in compared.lines if x.explanation != OPENING]
        compared = replace(compared, lines=[x for x in lines if x.asset not in portfolio.carried])
        fills = of_type(RecordedFill, self._records.standing())
        terms = Terms(portfolio.trading, portfolio.traded_as)
        presumed = matching.presume_fills(compared, self._orders.before, fills, terms)
        if presumed is None:
            self._orders.withdraw(self._orders.before, "do not explain these holdings")
            return False
        earlier = self._earlier.get(compared.date)  # Holdings of the same day, before the trades.
        follows = earlier.snapshot_id if earlier else 0
        presumed = [replace(f, currency=portfolio.currency, follows=follows) for f in presumed]
        self._added += self._records.add(presumed, self._origin)
        if presumed:
            assets = ", ".join(fill.asset for fill in presumed)
            self._warn(
                f"The holdings show the orders for {assets} as traded. They are booked at the "
                "close, until you record their fills or holdings with a CASH row."
            )
        return bool(presumed)

    def _adjust(self, checked: Sequence[Reconciliation]) -> bool:
        """Book the new valuations and the small gaps, and say so."""
        made = [record for each in checked for record in adjustments(each)]
        self._records.list_under(self._statement_id, self._records.add(made, self._origin))
        self._receipt.notes += [note for each in checked for note in describe_adjustments(each)]
        return bool(made)

    def _tell_of_faults(self, trial: Trial) -> None:
        reasons = [f"As the data stands, the next run would stop. {each}" for each in trial.doubts]
        if trial.gaps:
            reasons.insert(0, list_faults(gap_heading(self._name), trial.gaps))
        for reason in reasons:
            self._warn(reason)
        is_unchecked = trial.advance is None and trial.records.checks
        self._records.set_gap(reasons[0] if trial.gaps or is_unchecked else None)

    def _warn(self, message: str) -> None:
        self._receipt.notes.append(Note(message, "warning"))


def _presumed_by(snapshots: Sequence[Snapshot], standing: Sequence[Record]) -> list[Record]:
    """The unbooked fills that were inferred from earlier holdings of the same dates."""
    dates = {snapshot.date for snapshot in snapshots if not snapshot.has_cash}
    fills = of_type(RecordedFill, standing)
    return [r for r in fills if r.layout == PRESUMED and r.date in dates and not r.booked]


def _period(statement: Statement) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    dates = [each.date for each in (*statement.entries, *statement.holdings)]
    dates += filter(None, (statement.start, statement.end))
    return (min(dates), max(dates)) if dates else None
