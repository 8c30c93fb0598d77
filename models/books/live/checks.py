"""Compares the book with a statement's closing holdings.

A check changes nothing, so its result is the same in whatever order the records came.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ....schemas.data import Note
from ....schemas.live import (
    AGREES,
    REVALUED,
    ROUNDING,
    TAKEN_ON,
    UNEXPLAINED,
    Anchor,
    Difference,
    LiveRecords,
    Reconciliation,
)
from ....schemas.records import ADJUSTED, CashIncome, Check, Record, ShareMove
from ....schemas.settings.base import CASH
from .differences import CENT, cash_lines, currency_of, in_words
from .marks import Marks, beyond
from .position import Position

# A fund may part this far from the series of returns that values it, with no trade missing.
_TRACKING = 1.05
_SAME_SHARES = 1e-7


def compare_with_statements(
    records: LiveRecords,
    taken: Sequence[Record],
    anchors: Sequence[Anchor],
    position: Position,
    marks: Marks,
    tolerance: float,
) -> Iterator[Reconciliation]:
    """Each latest check, beside `position` as it was on that date. `taken` are the events in it."""
    checks = sorted(records.checks, key=lambda check: check.moment)
    for place, check in enumerate(checks):
        later = [anchor for anchor in anchors if anchor.moment > check.moment]
        # A later word on the positions or on the cash is the one that counts.
        if any(anchor.has_cash or anchor.is_opening for anchor in later):
            continue
        then = _rewound(position, (r for r in taken if r.date > check.date), check, marks)
        lines = []
        if check.has_positions and not (later or any(c.has_positions for c in checks[place + 1 :])):
            lines += _position_lines(check, then, marks, tolerance)
        if check.has_cash and not any(other.has_cash for other in checks[place + 1 :]):
            for line in cash_lines(check, then, marks):
                rounded = records.rounded.get(currency_of(line), 0.0)
                rounded *= marks.rate(currency_of(line), check.date)
                lines.append(replace(line, explanation=_judge_cash(line, rounded, tolerance)))
        if lines:
            yield Reconciliation(check.record_id, check.date, tuple(lines), is_transfer=False)


def gaps(checked: Iterable[Reconciliation]) -> list[str]:
    """A sentence for each line in which the account and the book disagree."""
    return [
        f"On {each.date:%Y-%m-%d} the statement has {in_words(line)}."
        for each in checked
        for line in each.lines
        if line.explanation == UNEXPLAINED
    ]


def gap_heading(portfolio: str) -> str:
    return (
        f"The book of {portfolio} differs from its broker's statement, so its orders are stopped. "
        f"Record the missing rows with `trimtab record statement {portfolio} FILE`, take wrong "
        f"ones back with --undo, or accept the broker's holdings with `trimtab record holdings "
        f"{portfolio} FILE`. Then run again:"
    )


def describe_adjustments(checked: Reconciliation) -> Iterator[Note]:
    booked_as = {
        ROUNDING: "The gap is booked as rounding.",
        REVALUED: "The difference is booked as performance.",
        TAKEN_ON: "It is booked as a deposit in kind.",
    }
    for line in checked.lines:
        if line.explanation in booked_as:
            held = f"On {checked.date:%Y-%m-%d} the statement has {in_words(line)}."
            yield Note(f"{held} {booked_as[line.explanation]}")


def adjustments(checked: Reconciliation) -> Iterator[Record]:
    """The records that close the gaps which are no cause to stop."""
    date = checked.date
    for line in checked.lines:
        if line.explanation in (AGREES, UNEXPLAINED):
            continue
        shares = (line.recorded_quantity or 0.0) - (line.book_quantity or 0.0)
        if line.asset == CASH or currency_of(line):
            yield CashIncome(
                date=date,
                layout=ADJUSTED,
                category="rounding",
                amount=shares if currency_of(line) else line.gap,
                currency=currency_of(line),
                description="A small gap between the book and the statement's cash",
            )
        else:
            yield ShareMove(
                date=date,
                layout=ADJUSTED,
                category="transfer" if line.explanation == TAKEN_ON else "adjustment",
                asset=line.asset,
                quantity=shares,
                amount=line.gap if line.recorded_quantity is None else None,
            )


def _rewound(position: Position, later: Iterable[Record], check: Check, marks: Marks) -> Position:
    then = position.copy()
    for record in later:
        then.add_cash(record, -1)
        for name, change in record.changes.items():
            if name in check.values and marks.follows(name):
                then.add_shares(record, name, -1)
            else:
                then.add_count(name, record.date, -change)
    return then


def _position_lines(
    check: Check, then: Position, marks: Marks, tolerance: float
) -> Iterator[Difference]:
    made = marks.row(check.date)
    counted = {name for name, shares in then.shares.items() if abs(shares) > _SAME_SHARES}
    # What is carried may be held elsewhere, and what has no price has no count of shares.
    unpriced = {name for name in counted if name not in marks.priced and marks.follows(name)}
    for name in sorted(check.instruments | (counted - {*marks.carried})):
        if name in check.values or name in unpriced:
            if marks.follows(name):
                ours = then.units[name] * marks.worth(name, made)
                line = Difference(name, None, None, ours, check.values.get(name, 0.0))
                yield replace(line, explanation=_judge_value(line, marks, tolerance))
            continue
        ours, theirs = round(then.count(name, check.date), 10), check.quantities.get(name, 0.0)
        price = marks.closes[made].prices.get(name, 0.0)
        if abs(theirs - ours) <= _SAME_SHARES:
            explanation = AGREES
        elif price and abs(theirs - ours) < 0.01 and abs(theirs - ours) * price <= tolerance:
            explanation = ROUNDING
        else:
            explanation = UNEXPLAINED
        yield Difference(name, ours, theirs, ours * price, theirs * price, explanation)


def _judge_value(line: Difference, marks: Marks, tolerance: float) -> str:
    if abs(line.gap) < CENT:
        return AGREES
    if line.asset in marks.carried:
        return REVALUED if abs(line.book_value) >= CENT else TAKEN_ON
    if line.asset in marks.priced:  # Its shares are not listed, so only a rough check is possible.
        return UNEXPLAINED if line.is_material else AGREES
    is_close = line.book_value and not beyond(line.recorded_value / line.book_value, _TRACKING)
    return REVALUED if is_close or abs(line.gap) <= tolerance else UNEXPLAINED


def _judge_cash(line: Difference, rounded: float, tolerance: float) -> str:
    """Rows that come late may explain what was booked as rounding, which is then taken back."""
    if abs(line.gap) < CENT:
        return AGREES
    is_small = min(abs(line.gap), abs(line.gap + rounded)) <= tolerance + 1e-6
    return ROUNDING if is_small else UNEXPLAINED
