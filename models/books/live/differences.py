"""What the differences between a snapshot of holdings and the book are likely to mean."""

from __future__ import annotations

from collections.abc import Iterator

from ....schemas.data import Note
from ....schemas.live import AGREES, SPLIT, Difference, Reconciliation
from ....schemas.settings.base import CASH
from .marks import beyond, is_split_ratio

CENT = 0.005


def explain(line: Difference) -> str:
    """The likely cause of one line's difference."""
    ours, theirs = line.book_quantity, line.recorded_quantity
    if ours and theirs and beyond(theirs / ours, 1.01) and not line.is_material:
        return SPLIT
    if abs(line.gap) < CENT:
        return AGREES
    if line.asset == CASH:
        return "dividends, interest, fees, or fills or flows that are not recorded"
    if _looks_split(line):
        return "a split that the prices do not show, or fills that are not recorded"
    return "reinvested dividends, another valuation, or fills that are not recorded"


def describe(reconciliation: Reconciliation) -> list[Note]:
    """A note for each line that differs, or one to say that none does."""
    subject = f"The holdings of {reconciliation.date:%Y-%m-%d}"
    notes = [
        Note(f"{subject} differ from the book. {_in_words(line)}", "warning")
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


def _in_words(line: Difference) -> str:
    ours, theirs = f"{line.book_value:,.2f}", f"{line.recorded_value:,.2f}"
    if line.book_quantity is not None and line.recorded_quantity is not None:
        ours, theirs = f"{line.book_quantity:,.10g}", f"{line.recorded_quantity:,.10g} units"
    return f"{line.asset}: {theirs}, not {ours} ({line.explanation})."
