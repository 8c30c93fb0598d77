"""A live book, as records are added to it in order of date.

Each record adds to the position, so one that comes late simply adds later, unless a snapshot of
a later date has counted it already.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from ....schemas.book import Book
from ....schemas.data import Note
from ....schemas.errors import DataError
from ....schemas.live import OPENING, REVALUED, Anchor, Difference, LiveRecords, Reconciliation
from ....schemas.records import (
    CashFlow,
    CashIncome,
    CashMove,
    Moment,
    Record,
    RecordedFill,
    ShareMove,
    Snapshot,
    of_type,
)
from ....schemas.settings.base import CASH
from .differences import CENT, cash_lines, describe, explain, shows_trade, unpaid_splits
from .marks import SPLIT_THRESHOLD, Marks, beyond, is_split_ratio
from .position import Position
from .results import Activity

# A snapshot that moves the NAV by a greater share than this shows more than income and fees.
TRANSFER_SHARE = 0.05
_WEEK = timedelta(weeks=1)


class Ledger:
    def __init__(self, records: LiveRecords, marks: Marks) -> None:
        self.position = Position(marks)
        self.anchors = sorted(records.anchors, key=_moment)
        self._cash_anchors = [anchor for anchor in self.anchors if anchor.has_cash]
        self._records, self._marks = records, marks
        self._notes: list[Note] = []
        self._is_new = True  # nothing is booked, and nothing has been held
        self._restated: dict[str, float] = {}  # by how much a booked price has since been divided
        self._doubts: list[str] = []  # that the next snapshot settles
        # Units that came or went with no cash known for them, until a snapshot has cash.
        self._unpaid: dict[str, float] = defaultdict(float)
        self._already_counted = 0
        self._booked = [record for record in records.in_play if record.booked]
        self._taken_back = {f.asset for f in of_type(RecordedFill, records.pending) if f.reversal}

    def resume(self, book: Book, row: int, returns: dict[str, float]) -> None:
        """Start from a booked close, whose holdings have earned `returns` by the close at `row`."""
        position, balances, self._is_new = self.position, self._records.foreign_cash, False
        position.cash = book.cash - sum(balance.value for balance in balances.values())
        position.foreign.update({code: balance.amount for code, balance in balances.items()})
        for name, value in book.values.items():
            units = value * (1 + returns.get(name, 0.0)) / self._marks.worth(name, row)
            shares = self._marks.shares(name, row)
            position.units[name] = units
            position.set_count(name, self._marks.dates[row], units * shares)
            if name in book.quantities and name in self._marks.priced:
                position.set_count(name, book.date, book.quantities[name])
                factor = units * shares / book.quantities[name]
                if beyond(factor, SPLIT_THRESHOLD):
                    self._restated[name] = factor
                else:
                    position.units[name] = book.quantities[name] / shares

    def take_in(self, records: list[Record], row: int) -> Activity:
        """Add `records`, in order, to the book of the close at `row`."""
        activity = Activity()
        for record in records:
            activity.intake.record_ids.append(record.record_id)
            if self._records.predates_book(record):
                self._already_counted += 1
            elif isinstance(record, CashMove):
                self._take_cash(record, row, activity)
            elif isinstance(record, RecordedFill):
                self._take_fill(record, row, activity)
            elif isinstance(record, ShareMove):
                self._take_move(record, row, activity)
            elif isinstance(record, Snapshot):
                self._take_snapshot(record, row, activity)
        # Across a recorded split the count of shares is exact, and the units follow from it.
        moved = {name for record in records for name in record.changes}
        for name in moved & {name for name, _ in self._marks.split_on} - self._restated.keys():
            if not any(split.instrument == name for split in self._marks.awaited):
                count = self.position.count(name, self._marks.dates[row])
                self.position.units[name] = count / self._marks.shares(name, row)
        return activity

    def presume(self, dividends: list[CashIncome], activity: Activity) -> None:
        """Add announced dividends, which become records when their close is stored."""
        for income in dividends:
            self.position.add(income)
            activity.income[income.asset] += income.amount
        activity.intake.presumed.extend(dividends)

    def notes(self) -> Iterator[Note]:
        yield from self._notes
        counted = [each.date for each in self._records.snapshots if each.quantities]
        if counted and not self._records.anchors and max(counted) < self._marks.dates[-1] - _WEEK:
            yield Note(
                f"The book opens from the holdings of {max(counted):%Y-%m-%d}. Most price files "
                "do not show splits since then, so check the book's shares, or record today's "
                "holdings.",
                "warning",
            )
        if count := self._already_counted:
            yield Note(f"Later holdings already include {count:,} of the new rows.")

    def doubts(self) -> Iterator[str]:
        """Reasons why what is really held may not be what is in the book."""
        marks = self._marks
        yield from self._doubts
        if unpaid := [name for name, units in sorted(self._unpaid.items()) if abs(units) > 1e-7]:
            yield (
                f"Holdings with no {CASH} row show trades in {', '.join(unpaid)}, so the cash is "
                "unknown. Record the missing fills, or those holdings again with their cash."
            )
        for name, factor in self._restated.items():
            yield f"{name}'s past prices have been divided by {factor:.4g}, as after a split."
        for split in marks.splits:
            if self._counted((split.date, 0, 0)):
                continue
            name, then = split.instrument, self.position.copy()
            for record in self._records.in_play:
                is_trade = not (isinstance(record, ShareMove) and record.category == "split")
                if is_trade and name in record.changes and record.date >= split.date:
                    then.add_shares(record, name, -1)
            if abs(then.units[name]) * marks.worth(name, marks.row(split.date)) > CENT:
                yield (
                    f"{name} split, or made a large payout, on {split.date:%Y-%m-%d}: one share "
                    f"became worth {split.factor:.4g}."
                )

    def _counted(self, moment: Moment, *, in_cash: bool = False) -> list[Anchor]:
        """The first snapshots after `moment`, all of one date. They include what happened then."""
        anchors = self._cash_anchors if in_cash else self.anchors
        first = bisect_right(anchors, moment, key=_moment)
        if first == len(anchors):
            return []
        last = bisect_right(anchors, anchors[first].moment[0], key=lambda each: each.moment[0])
        return anchors[first:last]

    def _take_cash(self, move: CashMove, row: int, activity: Activity) -> None:
        rate = activity.intake.exchange_rates[move.record_id] = self._marks.rate_of(move)
        amount, counted = move.sign * move.amount * rate, self._counted(move.moment, in_cash=True)
        if counted:
            self._already_counted += 1
        else:
            self.position.add(move)
            if isinstance(move, CashFlow) and self.position.keeps_foreign(move, move.currency):
                now = self._marks.rate(move.currency, self._marks.dates[row])
                activity.trading_gain[CASH] += amount * (now / rate - 1)
        was_flow = any(anchor.is_transfer for anchor in counted)
        if isinstance(move, CashFlow) and not was_flow:
            activity.net_flow += amount
            activity.intake.net_flows[move.record_id] = amount
        is_income = isinstance(move, CashIncome) and move.category != "exchange"
        if is_income and not any(anchor.is_opening for anchor in counted):
            sums = activity.fees if getattr(move, "category", None) == "fee" else activity.income
            sums[getattr(move, "asset", None)] += amount
            activity.net_flow -= amount if was_flow else 0.0

    def _take_fill(self, fill: RecordedFill, row: int, activity: Activity) -> None:
        marks, name, made = self._marks, fill.asset, self._marks.row(fill.date)
        rate = activity.intake.exchange_rates[fill.record_id] = marks.rate_of(fill)
        fee_rate = activity.intake.fee_rates[fill.record_id] = marks.fee_rate_of(fill)
        paid, fee = fill.change * fill.price * rate, fill.sign * fill.fee * fee_rate
        activity.traded += fill.sign * fill.quantity * fill.price * rate
        activity.cost += fee
        self._is_new = False
        counted = self._counted(fill.moment)
        if not any(anchor.is_transfer for anchor in counted):
            activity.invested[name] += paid
        if not counted:
            marks.require(name, made + 1, row)
            self.position.add(fill)
            activity.trading_gain[name] += marks.units(fill) * marks.worth(name, row) - paid
            activity.trading_cost += fee
            if name in marks.priced and not marks.is_near_close(fill):
                close = marks.worth(name, made) / marks.shares(name, made) / rate
                self._doubts.append(
                    f"{name} was filled at {fill.price:,.6g} on {fill.date:%Y-%m-%d}, but closed "
                    f"at {close:,.6g} on {marks.dates[made]:%Y-%m-%d}. If the fill is wrong, "
                    "take it back with --undo."
                )
        elif self._counted(fill.moment, in_cash=True):
            self._already_counted += 1
        else:
            self.position.add_cash(fill)
            if name in self._taken_back:  # The shares stay, so another fill must pay for them.
                self._unpaid[name] -= fill.change if name in marks.priced else 0.0

    def _take_move(self, move: ShareMove, row: int, activity: Activity) -> None:
        marks, name, counted = self._marks, move.asset, self._counted(move.moment)
        made = marks.row(move.date)
        if counted:
            self._already_counted += 1
        else:
            marks.require(name, made + 1, row)
            self.position.add(move)
        was_flow = any(anchor.is_transfer for anchor in counted)
        if move.category in ("transfer", "conversion") and not was_flow:
            units = marks.moved_units(move, name)
            value = units * marks.worth(name, made)
            activity.invested[name] += value
            if move.old_asset:
                activity.invested[move.old_asset] -= value
            else:
                activity.net_flow += value
                activity.intake.net_flows[move.record_id] = value
                if not counted:
                    activity.trading_gain[name] += units * marks.worth(name, row) - value

    def _take_snapshot(self, snapshot: Snapshot, row: int, activity: Activity) -> None:
        if self._counted(snapshot.moment):
            day = f"{snapshot.date:%Y-%m-%d}"
            self._notes.append(
                Note(f"The holdings of {day} change nothing: later ones are booked.")
            )
            return
        position, is_opening = self.position, self._is_new and snapshot.is_early
        before = position.book(row)
        later = [r for r in self._booked if r.moment > snapshot.moment]
        for record in later:
            position.add(record, -1)
        lines = tuple(
            replace(line, explanation=OPENING) if is_opening else line
            for line in self._reconcile(snapshot, row)
        )
        for record in later:
            position.add(record)

        after = position.book(row)
        moved = {
            line.asset: after.values.get(line.asset, 0.0) - before.values.get(line.asset, 0.0)
            for line in lines
            if line.explanation != REVALUED
        }
        change = sum(moved.values()) + after.cash - before.cash
        is_large = abs(change) > TRANSFER_SHARE * abs(before.nav) + CENT
        is_transfer = (
            is_opening
            or is_large
            or any(abs(moved.get(name, 0.0)) > CENT for name in self._marks.carried)
            or any(anchor.is_transfer for anchor in self._counted((snapshot.date, 0, 0)))
        )
        reconciliation = Reconciliation(snapshot.record_id, snapshot.date, lines, is_transfer)
        activity.intake.reconciliations.append(reconciliation)
        if is_transfer:
            activity.net_flow += change
            for name in moved.keys() & {*before.values, *after.values}:
                activity.invested[name] += moved[name]

        anchor = Anchor(snapshot.moment, snapshot.has_cash, is_transfer, is_opening)
        insort(self.anchors, anchor, key=_moment)
        self._is_new, self._doubts = False, []
        if snapshot.has_cash:
            insort(self._cash_anchors, anchor, key=_moment)
            self._unpaid.clear()
        if not is_opening:
            self._judge(snapshot, reconciliation, change if is_large else None)
        elif not (snapshot.has_cash or position.cash):
            self._warn(f"The opening holdings have no {CASH} row, so the book has no cash.")

    def _reconcile(self, snapshot: Snapshot, row: int) -> list[Difference]:
        """Make the position that of `snapshot`, and say how the two differed."""
        marks, position, lines = self._marks, self.position, []
        made = marks.row(snapshot.date)
        # What is carried may be held elsewhere, and stays unless it is listed.
        held = position.book(made).values.keys() - {*marks.carried}
        for name in sorted(snapshot.instruments | held):
            marks.require(name, made + 1, row)
            worth, units = marks.worth(name, made), self._listed_units(snapshot, name, made)
            recorded = snapshot.quantities.get(name, units * marks.shares(name, made))
            count = position.count(name, snapshot.date)
            quantities = (count, recorded) if name in marks.priced else (None, None)
            line = Difference(name, *quantities, position.units[name] * worth, units * worth)
            is_revalued = name in marks.carried and line.book_value and units and line.gap
            lines.append(replace(line, explanation=REVALUED if is_revalued else explain(line)))
            position.units[name] = units
            position.set_count(name, snapshot.date, recorded)
        if snapshot.has_cash:
            found = cash_lines(snapshot, position, marks)
            lines += [replace(line, explanation=explain(line)) for line in found]
            position.cash = snapshot.values[CASH]
            position.foreign = defaultdict(float, snapshot.foreign_cash)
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
        if any(split.instrument == name for split in marks.hidden):
            return units
        # Restated prices hide the split's date, so a snapshot may be from before it.
        if factor is None:
            factor = snapshot.restated.get(name, 1.0)
            is_earlier = beyond(factor, SPLIT_THRESHOLD)
        else:
            held = self.position.units[name]
            is_earlier = is_split_ratio(factor) and abs(units * factor - held) < abs(units - held)
        if is_earlier and snapshot.date < marks.dates[-1]:
            self._restated[name] = factor
            return units * factor
        return units

    def _judge(self, snapshot: Snapshot, compared: Reconciliation, jump: float | None) -> None:
        """Note how a snapshot differs from the book, and flag what could make orders wrong."""
        subject = f"The holdings of {compared.date:%Y-%m-%d}"
        self._notes += describe(compared)
        if compared.date > self._marks.dates[-1]:
            self._doubts += [
                f"{subject} suggest that {name} has split, but the prices end before that date. "
                "Run again when they reach it."
                for name in unpaid_splits(compared)
            ]
        if not snapshot.has_cash:
            for line in compared.lines:
                if line.asset not in snapshot.quantities and line.recorded_value:
                    line = replace(line, book_quantity=None)  # It was listed by value.
                if line.asset not in self._marks.carried and shows_trade(line):
                    worth = self._marks.worth(line.asset, self._marks.row(compared.date))
                    self._unpaid[line.asset] += line.gap / worth
        elif jump:
            self._warn(
                f"{subject} change the NAV by {jump:+,.2f}. That is too much for income or fees, "
                "so it is booked as a deposit or withdrawal, and not as performance."
            )

    def _warn(self, message: str) -> None:
        self._notes.append(Note(message, "warning"))


def _moment(anchor: Anchor) -> Moment:
    return anchor.moment
