"""What a study has to show, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd


@dataclass(frozen=True)
class Line:
    """One series of a chart."""

    name: str
    x: Sequence[Any] | pd.Index | Any  # numbers or dates
    y: Sequence[float] | Any
    style: Literal["line", "dashed", "points", "line_points"] = "line"


@dataclass(frozen=True)
class Chart:
    """An x-y chart. It is also saved as `<name>.svg`."""

    name: str
    title: str
    x_label: str
    y_label: str
    lines: tuple[Line, ...]
    x_percent: bool = False  # show decimals as percentages
    y_percent: bool = False


@dataclass(frozen=True)
class DataTable:
    """A table, whose index is not shown. It is also saved, unrounded, as `<name>.csv`."""

    name: str
    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)  # by column, such as ".1%"
    headings: Mapping[str, str] = field(default_factory=dict)  # on the page; the CSV keeps names


@dataclass(frozen=True)
class Finding:
    """A paper's claim, and what the data just computed says of it."""

    claim: str
    verdict: Literal["holds", "partly holds", "does not hold"]
    evidence: str


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs of plain text, tables and charts."""

    title: str
    items: tuple[str | DataTable | Chart, ...]


@dataclass(frozen=True)
class Document:
    """A study's page."""

    title: str
    introduction: str
    summary: DataTable  # the table that the command prints
    sections: tuple[Section, ...]
    findings: tuple[Finding, ...] = ()
    rule: str = ""  # how the findings were judged
