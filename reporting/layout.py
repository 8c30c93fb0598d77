"""What pages are made of: groups of panels, each with a table or a plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from .charts import Plot


@dataclass(frozen=True)
class Cell:
    """A table's text, where it needs a style or a small second line."""

    text: str
    style: str = ""
    aside: str = ""


@dataclass(frozen=True)
class Bar:
    """A bar in a table, and a tick to compare it with, in percent of the column's width."""

    start: float
    width: float
    tick: float | None


@dataclass(frozen=True)
class Column:
    """One column of a table. An `extra` number is left out on a phone.

    `text` wraps as tightly as it must, a `phrase` keeps some width, and a `label` never wraps.
    """

    heading: str
    cells: Sequence[str | Cell | Bar]
    kind: Literal["number", "extra", "text", "label", "phrase", "bar"] = "number"


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]

    @property
    def rows(self) -> Iterable[Iterable[tuple[str, str | Cell | Bar]]]:
        """Each row's cells, after the kind of their column."""
        kinds = [column.kind for column in self.columns]
        for cells in zip(*(column.cells for column in self.columns), strict=True):
            yield zip(kinds, cells, strict=True)


@dataclass(frozen=True)
class Panel:
    """A table or a plot under a title. Panels that are not `wide` stand two abreast."""

    title: str
    content: Table | Plot | None
    caption: str = ""
    wide: bool = False
    fold: str = ""  # if given, the content stays behind these words until they are clicked


@dataclass(frozen=True)
class Group:
    """A heading over panels and paragraphs."""

    title: str
    items: Sequence[Panel | str]


def bars(values: Sequence[float], ticks: Sequence[float | None]) -> Column:
    """A column of bars from zero, on one scale with their ticks."""
    marks = [tick if tick is not None and math.isfinite(tick) else None for tick in ticks]
    lengths = [value if math.isfinite(value) else 0.0 for value in values]
    reach = [0.0, *lengths, *(mark for mark in marks if mark is not None)]
    low, span = min(reach), max(reach) - min(reach) or 1.0

    def place(value: float) -> float:
        return round(100 * (value - low) / span, 1)

    cells = [
        Bar(place(min(value, 0)), place(low + abs(value)), None if mark is None else place(mark))
        for value, mark in zip(lengths, marks, strict=True)
    ]
    return Column("", cells, "bar")
