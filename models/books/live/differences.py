"""What the differences between a snapshot of holdings and the book are likely to mean."""

from __future__ import annotations

from collections.abc import Iterator

from ....schemas.data import Note
from ....schemas.live import AGREES, SPLIT, Difference, Reconciliation
from ....schemas.records import Held
from ....schemas.settings.base import CASH
from .marks import Marks, beyond, is_split_ratio
from .position import Position

CENT = 0.005


def cash_lines(held: Held, position: Position, marks: Marks) -> Iterator[Difference]:
    """A line for the base currency, and one such as `CASH JPY` for each other."""
    yield Difference(CASH, None, None, position.cash, held.values[CASH])
    for code in sorted({*held.foreign_cash, *position.foreign}):
        ours, theirs = position.foreign.get(code, 0.0), held.foreign_cash.get(code, 0.0)
        if abs(ours) >= CENT or theirs:
            rate = marks.rate(code, held.date)
            yield Difference(f"{CASH} {code}", ours, theirs, ours * rate, theirs * rate)


def currency_of(line: Difference) -> str | None:
    """The currency of a line of foreign cash."""
    word, _, code = line.asset.partition(" ")
    return code if word == CASH and len(code) == 3 else None


def shows_trade(line: Difference) -> bool:
    """Whether an instrument's line differs by more than a split, a dividend or a valuation does."""
    ours, theirs = line.book_quantity, line.recorded_quantity
    if abs(line.gap) < CENT or line.explanation == SPLIT:
        return False
    if ours is None or theirs is None:
        return abs(line.gap) > 0.05 * abs(line.book_value)
    more = theirs - ours
    is_reinvested = 0 < more < 0.01 * ours and abs(more - round(more)) > 1e-6
    return not is_reinvested


def explain(line: Difference) -> str:
    """The likely cause of one line's difference."""
    ours, theirs = line.book_quantity, line.recorded_quantity
    if ours and theirs and beyond(theirs / ours, 1.01) and not line.is_material:
        return SPLIT
    if abs(line.gap) < CENT:
        return AGREES
    if line.asset == CASH or currency_of(line):
        return "dividends, interest, fees, or fills or flows that are not recorded"
    if _looks_split(line):
        return "a split that the prices do not show, or fills that are not recorded"
    return "reinvested dividends, another valuation, or fills that are not recorded"


def describe(reconciliation: Reconciliation) -> list[Note]:
    """A note for each line that differs, or one to say that none does."""
    subject = f"The holdings of {reconciliation.date:%Y-%m-%d}"
    notes = [
        Note(f"{subject} have {in_words(line)} ({line.explanation}).", "warning")
        for line in reconciliation.lines
        if line.explanation != AGREES
    ]
    return notes or [Note(f"{subject} agree with the book.")]


def unpaid_splits(reconciliation: Reconciliation) -> Iterator[str]:
    """The instruments whose shares multiplied as in a split, with nothing else paying for it."""
    for line in reconciliation.lines:
        if _looks_split(line) and line.is_material and reconciliation.gap / line.gap > 0.5:
            yield line.asset


def _looks_split(line: Difference) -> bool:
    ours, theirs = line.book_quantity, line.recorded_quantity
    return bool(ours and theirs and is_split_ratio(theirs / ours))


def in_words(line: Difference) -> str:
    """What the holdings have, and what the book has instead."""
    ours, theirs = line.book_quantity, line.recorded_quantity
    if code := currency_of(line):
        return f"{theirs:,.2f} {code} in cash, not {ours:,.2f}"
    if ours is not None and theirs is not None:
        return f"{theirs:,.10g} {line.asset}, not {ours:,.10g}"
    held = "cash" if line.asset == CASH else line.asset
    return f"{line.recorded_value:,.2f} in {held}, not {line.book_value:,.2f}"
