"""A live book's cash and positions, as records are added to them in order of date.

Each record adds to the position, so one that comes late simply adds later, unless a snapshot of
a later date has counted it already.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ....schemas.book import Book
from ....schemas.data import Note
from ....schemas.errors import DataError
from ....schemas.live import (
    OPENING,
    Anchor,
    CashFlow,
    Difference,
    Intake,
    LiveRecords,
    Moment,
    Reconciliation,
    Record,
    RecordedFill,
    Snapshot,
)
from ....schemas.settings.base import CASH
from .differences import CENT, describe, explain, unpaid_splits
from .marks import SPLIT_THRESHOLD, Marks, beyond, is_split_ratio

# A snapshot that moves the NAV by a greater share than this shows more than income and fees.
TRANSFER_SHARE = 0.05
_WEEK = timedelta(weeks=1)
_DUST = 1e-6  # money: what adding and taking away the same shares may leave


@dataclass
class Activity:
    """What some records came to, in money."""

    intake: Intake = field(default_factory=Intake)
    net_flow: float = 0.0
    traded: float = 0.0
    cost: float = 0.0


class Ledger:
    """Cash, and each instrument's units as `Marks` counts them."""

    def __init__(self, records: LiveRecords, marks: Marks) -> None:
        self._notes: list[Note] = []
        self._records, self._marks = records, marks
        self._anchors = list(records.anchors)
        self._cash = 0.0
        self._units: dict[str, float] = defaultdict(float)
        self._shares: dict[str, float] = defaultdict(float)  # as recorded: blind to splits
        self._is_new = True  # nothing is booked, and nothing has been held
        self._restated: dict[str, float] = {}  # by how much a booked price has since been divided
        self._doubts: list[str] = []  # that the next snapshot settles
        self._cash_doubts: list[str] = []  # that the next snapshot with cash settles
        self._already_counted = 0

    def resume(self, book: Book, row: int, returns: dict[str, float]) -> None:
        """Start from a booked close, whose holdings have earned `returns` by the close at `row`."""
        self._cash, self._is_new = book.cash, False
        for name, value in book.values.items():
            units = value * (1 + returns.get(name, 0.0)) / self._marks.worth(name, row)
            shares = self._marks.shares(name, row)
            self._units[name], self._shares[name] = units, units * shares
            if name in book.quantities and name in self._marks.priced:
                self._shares[name] = book.quantities[name]
                factor = units * shares / book.quantities[name]
                if beyond(factor, SPLIT_THRESHOLD):
                    self._restated[name] = factor
                else:
                    self._units[name] = book.quantities[name] / shares

    def book(self, row: int) -> Book:
        """The position, valued at one close."""
        values, quantities = {}, {}
        for name, units in sorted(self._units.items()):
            if units and abs(value := units * self._marks.worth(name, row)) > _DUST:
                values[name] = value
                if name in self._marks.priced:
                    quantities[name] = round(units * self._marks.shares(name, row), 10)
        return Book(self._marks.dates[row], self._cash, values, quantities)

    def take_in(self, records: list[Record], row: int) -> Activity:
        """Add `records`, in order, to the book of the close at `row`."""
        activity = Activity()
        for record in records:
            activity.intake.record_ids.append(record.record_id)
            if isinstance(record, CashFlow):
                self._take_flow(record, activity)
            elif isinstance(record, RecordedFill):
                self._take_fill(record, row, activity)
            elif isinstance(record, Snapshot):
                self._take_snapshot(record, row, activity)
        return activity

    def notes(self) -> Iterator[Note]:
        yield from self._notes
        counted = [each.date for each in self._records.snapshots if each.quantities]
        if counted and not self._records.anchors and max(counted) < self._marks.dates[-1] - _WEEK:
            yield Note(
                f"The book opens from the holdings of {max(counted):%Y-%m-%d}. Most price files "
                "hide the splits since then: check its shares, or record today's holdings.",
                "warning",
            )
        if count := self._already_counted:
            yield Note(
                f"Recorded holdings had counted {count:,} of the new fills and flows already."
            )

    def doubts(self) -> Iterator[str]:
        """Reasons why the shares that are really held may not be those in the book."""
        yield from (*self._doubts, *self._cash_doubts)
        for name, factor in self._restated.items():
            yield f"{name}'s past prices have been divided by {factor:.4g}, as after a split."
        for split in self._marks.splits:
            if self._counted((split.date, 0, 0)):
                continue
            name, row = split.instrument, self._marks.row(split.date)
            since = [f for f in self._records.fills if f.asset == name and f.date >= split.date]
            across = self._units[name] - sum(self._marks.units(fill) for fill in since)
            if abs(across) * self._marks.worth(name, row) > CENT:
                yield (
                    f"{name} split, or made a large payout, on {split.date:%Y-%m-%d}: one share "
                    f"became worth {split.factor:.4g}."
                )

    def _counted(self, moment: Moment, *, in_cash: bool = False) -> list[Anchor]:
        """The snapshots that have counted what happened at `moment`: those of the earliest date."""
        later = [a for a in self._anchors if a.moment > moment and (a.has_cash or not in_cash)]
        first = min((anchor.moment[0] for anchor in later), default=None)
        return [anchor for anchor in later if anchor.moment[0] == first]

    def _take_flow(self, flow: CashFlow, activity: Activity) -> None:
        counted = self._counted(flow.moment, in_cash=True)
        if counted:
            self._already_counted += 1
        else:
            self._add(flow)
        if not any(anchor.is_transfer for anchor in counted):
            activity.net_flow += flow.sign * flow.amount

    def _take_fill(self, fill: RecordedFill, row: int, activity: Activity) -> None:
        if self._records.predates_book(fill):
            self._already_counted += 1
            return
        name, made = fill.asset, self._marks.row(fill.date)
        rate = self._marks.exchange_rate(name, made)
        activity.intake.exchange_rates[fill.record_id] = rate
        activity.traded += fill.sign * fill.quantity * fill.price * rate
        activity.cost += fill.sign * fill.fee * rate
        self._is_new = False
        if not self._counted(fill.moment):
            self._marks.require(name, range(made + 1, row + 1))
            self._add(fill)
            if name in self._marks.priced and not self._marks.is_near_close(fill):
                close = self._marks.worth(name, made) / self._marks.shares(name, made) / rate
                self._doubts.append(
                    f"{name} was filled at {fill.price:,.6g} on {fill.date:%Y-%m-%d}, but closed "
                    f"at {close:,.6g} on {self._marks.dates[made]:%Y-%m-%d}. If the fill is wrong, "
                    "take it back with `trimtab record fills --undo`."
                )
        elif self._counted(fill.moment, in_cash=True):
            self._already_counted += 1
        else:
            self._cash += self._marks.proceeds(fill)

    def _add(self, record: CashFlow | RecordedFill, sign: int = 1) -> None:
        if isinstance(record, CashFlow):
            self._cash += sign * record.sign * record.amount
        else:
            self._cash += sign * self._marks.proceeds(record)
            self._units[record.asset] += sign * self._marks.units(record)
            self._shares[record.asset] += sign * record.change

    def _take_snapshot(self, snapshot: Snapshot, row: int, activity: Activity) -> None:
        if self._counted(snapshot.moment):
            day = f"{snapshot.date:%Y-%m-%d}"
            self._notes.append(
                Note(f"The holdings of {day} change nothing: later ones are booked.")
            )
            return
        is_opening, before = self._is_new and snapshot.is_early, self.book(row).nav
        later = [
            record
            for record in (*self._records.flows, *self._records.fills)
            if record.booked and record.moment > snapshot.moment
        ]
        for record in later:
            self._add(record, -1)
        lines = tuple(
            replace(line, explanation=OPENING if is_opening else explain(line))
            for line in self._reconcile(snapshot, row)
        )
        for record in later:
            self._add(record)

        change = self.book(row).nav - before
        is_large = abs(change) > TRANSFER_SHARE * abs(before) + CENT
        replaced = self._counted((snapshot.date, 0, 0))
        is_transfer = is_opening or is_large or any(anchor.is_transfer for anchor in replaced)
        reconciliation = Reconciliation(snapshot.record_id, snapshot.date, lines, is_transfer)
        activity.net_flow += change if is_transfer else 0.0
        activity.intake.reconciliations.append(reconciliation)

        has_cash = CASH in snapshot.values
        self._anchors.append(Anchor(snapshot.moment, has_cash, is_transfer))
        self._is_new, self._doubts = False, []
        if has_cash:
            self._cash_doubts = []
        if not is_opening:
            self._judge(reconciliation, has_cash, change if is_large else None)
            return
        if not (has_cash or self._records.flows):
            self._warn(f"The opening holdings have no {CASH} row, so the book has no cash.")

    def _reconcile(self, snapshot: Snapshot, row: int) -> list[Difference]:
        """Make the position that of `snapshot`, and say how the two differed."""
        made, lines = self._marks.row(snapshot.date), []
        for name in sorted(snapshot.instruments | self.book(made).values.keys()):
            self._marks.require(name, range(made + 1, row + 1))
            worth, priced = self._marks.worth(name, made), name in self._marks.priced
            units = self._listed_units(snapshot, name, made)
            recorded = snapshot.quantities.get(name, units * self._marks.shares(name, made))
            quantities = (self._shares[name], recorded) if priced else (None, None)
            values = (self._units[name] * worth, units * worth)
            lines.append(Difference(name, *quantities, *values))
            self._units[name], self._shares[name] = units, recorded
        if CASH in snapshot.values:
            lines.append(Difference(CASH, None, None, self._cash, snapshot.values[CASH]))
            self._cash = snapshot.values[CASH]
        return lines

    def _listed_units(self, snapshot: Snapshot, name: str, made: int) -> float:
        marks, factor = self._marks, self._restated.pop(name, None)
        if name not in snapshot.quantities:
            return snapshot.values.get(name, 0.0) / marks.worth(name, made)
        if name not in marks.priced:
            raise DataError(
                f"{name} has no price, so its quantity in the holdings of {snapshot.date:%Y-%m-%d} "
                "cannot be valued. Record that date's holdings again, with a value column."
            )
        units = snapshot.quantities[name] / marks.shares(name, made)
        # Restated prices hide the split's date, so a snapshot may be from before it.
        if factor is None:
            factor = snapshot.restated.get(name, 1.0)
            is_earlier = beyond(factor, SPLIT_THRESHOLD)
        else:
            held = self._units[name]
            is_earlier = is_split_ratio(factor) and abs(units * factor - held) < abs(units - held)
        if is_earlier and snapshot.date < marks.dates[-1]:
            self._restated[name] = factor
            return units * factor
        return units

    def _judge(self, reconciliation: Reconciliation, has_cash: bool, jump: float | None) -> None:
        """Tell of a snapshot's differences, and doubt those that could make orders wrong."""
        subject = f"The holdings of {reconciliation.date:%Y-%m-%d}"
        self._notes += describe(reconciliation)
        if reconciliation.date > self._marks.dates[-1]:
            self._doubts += [
                f"{subject} show {name} as if split, but the prices end before that date. Run "
                "again when they reach it."
                for name in unpaid_splits(reconciliation)
            ]
        if jump and has_cash:
            self._warn(
                f"{subject} change the NAV by {jump:+,.2f}. That is too much for income or fees, "
                "so it is booked as a deposit or withdrawal, and not as performance."
            )
        elif jump:
            self._cash_doubts.append(
                f"{subject} change the NAV by {jump:+,.2f} and have no {CASH} row, so the cash "
                "is unknown. Record the missing fills, or those holdings again with their cash."
            )

    def _warn(self, message: str) -> None:
        self._notes.append(Note(message, "warning"))
