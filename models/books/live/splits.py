"""The splits that statements list, and the doubts about those that they do not."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from ....schemas.book import Book
from ....schemas.live import LiveRecords
from ....schemas.records import ShareMove, Snapshot, of_type
from .marks import SPLIT_THRESHOLD, Marks, Payout, beyond


def recorded_splits(records: LiveRecords, booked: Book | None) -> list[Payout]:
    """The recorded splits and their ratios. A very small one counts only as extra shares."""
    splits = []
    for moves in _by_split(records).values():
        if sum(move.sign for move in moves) > 0:
            ratio = _ratio(moves[-1], records, booked)
            if ratio > 0 and beyond(ratio, SPLIT_THRESHOLD):
                splits.append(Payout(moves[-1].date, moves[-1].asset, ratio))
    return splits


def split_doubts(records: LiveRecords, booked: Book | None, marks: Marks) -> Iterator[str]:
    """A message for each recorded split on which the shares and the prices may disagree."""
    # With a booked price to compare, a split that the last close hides is seen either way.
    unproved = [
        split
        for split in marks.hidden
        if marks.split_on[split.instrument, split.date] == marks.dates[-1]
        and not (booked and split.instrument in booked.quantities)
    ]
    for split in (*marks.awaited, *unproved):
        yield (
            f"{split.instrument} split on {split.date:%Y-%m-%d}, but the prices do not show that "
            "yet. Run again after the next close."
        )
    for (name, date), moves in _by_split(records).items():
        taken_back = not moves[-1].booked and sum(move.sign for move in moves) <= 0
        if taken_back and not any(snapshot.date >= date for snapshot in records.snapshots):
            yield f"The split of {name} on {date:%Y-%m-%d} was booked, and has been taken back."
        is_new = not moves[-1].booked and not taken_back
        if is_new and booked and _would_add_value(name, date, records, booked, marks):
            yield (
                f"{name} is recorded as split on {date:%Y-%m-%d}, but the closes booked since show "
                "no split. If the row is wrong, take it back with --undo."
            )


def _would_add_value(
    name: str, date: pd.Timestamp, records: LiveRecords, booked: Book, marks: Marks
) -> bool:
    """Whether a late split would inflate the NAV: more shares at an unchanged price.

    It is trusted if later holdings confirm it.
    """
    is_hidden = any((split.instrument, split.date) == (name, date) for split in marks.hidden)
    if not (is_hidden and date <= booked.date and name in booked.quantities):
        return False
    counted = [anchor.moment[0] for anchor in records.anchors]
    counted += [snapshot.date for snapshot in records.snapshots]
    counted += [check.date for check in records.checks if check.has_positions]
    then = booked.values[name] / booked.quantities[name]
    now = marks.closes[marks.row(booked.date)].prices.get(name, then)
    return all(day < date for day in counted) and not beyond(now / then, SPLIT_THRESHOLD)


def _by_split(records: LiveRecords) -> dict[tuple[str, pd.Timestamp], list[ShareMove]]:
    groups = defaultdict(list)
    for move in of_type(ShareMove, records.in_play):
        if move.category == "split":
            groups[move.asset, move.date].append(move)
    return groups


def _ratio(split: ShareMove, records: LiveRecords, booked: Book | None) -> float:
    """Where a statement gives only the new shares, the ratio follows from those held before."""
    if split.ratio:
        return split.ratio
    name = split.asset
    held = booked.quantities.get(name, 0.0) if booked else 0.0
    held -= sum(r.changes.get(name, 0.0) for r in records.in_play if r.booked)
    for record in sorted(records.in_play, key=lambda record: record.moment):
        if record.date >= split.date:
            break
        if isinstance(record, Snapshot):
            held = record.quantities.get(name, 0.0)
        held += record.changes.get(name, 0.0)
    return (held + split.quantity) / held if held else 0.0
