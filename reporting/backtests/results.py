"""All that a backtest's page shows, and which of its variants get a line of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...schemas.backtests import BENCHMARK_NAMES
from ..layout import Cell, Column, Panel, Table
from ..words import day, number

MOST_FEATURED = 6
_MOST_UNFOLDED_ROWS = 40


@dataclass(frozen=True)
class Results:
    """Mappings are by label, with the variants before the benchmarks."""

    name: str
    names: Mapping[str, str]  # the short ones, of those that stopped too
    benchmark: str  # the label of the row that leads are measured over
    measures: pd.DataFrame  # labels by measures, named as in `backtest_summaries`
    growth: Mapping[str, pd.Series]  # of 1, for those that reached the end
    weights: Mapping[str, pd.DataFrame]  # each variant's targets, by as_of; all NaN if blocked
    settings: Mapping[str, Mapping[str, Any]]  # each variant's, by dotted key
    notes: Sequence[str]
    remarks: pd.DataFrame  # variant_name, as_of, kind, message
    scores_var: bool

    @cached_property
    def variants(self) -> list[str]:
        return [label for label in self.growth if label not in BENCHMARK_NAMES]

    @cached_property
    def benchmarks(self) -> list[str]:
        return [label for label in self.growth if label in BENCHMARK_NAMES]

    @cached_property
    def ranked(self) -> list[str]:
        """The variants, from the highest return to the lowest."""
        returns = self.measures["annual_return"].to_dict()
        return sorted(self.variants, key=lambda label: -returns[label])

    @cached_property
    def featured(self) -> list[str]:
        """Every variant, or of too many the best, the middle one and the worst."""
        if len(self.variants) <= MOST_FEATURED:
            return self.variants
        return [self.ranked[0], self.ranked[len(self.ranked) // 2], self.ranked[-1]]

    @property
    def span(self) -> str:
        """The first and last date whose return is earned."""
        dates = self.growth[self.variants[0]].index
        return f"{day(dates[1])} to {day(dates[-1])}"

    def values(self, labels: Sequence[str], measure: str) -> list[float]:
        """NaN where a row has no such measure."""
        return self.measures.reindex(index=list(labels), columns=[measure])[measure].tolist()

    def column(self, labels: Sequence[str], measure: str, spec: str) -> list[str]:
        return [number(value, spec) for value in self.values(labels, measure)]

    def table(
        self, title: str, labels: Sequence[str], columns: Sequence[Column], caption: str = ""
    ) -> Panel:
        """A row for each of `labels`, with its name before `columns`."""
        names = [
            Cell(
                self.names[label] + ("" if label in self.growth else " (stopped)"),
                "quiet" if label in BENCHMARK_NAMES else "",
            )
            for label in labels
        ]
        fold = f"{len(labels):,} rows" if len(labels) > _MOST_UNFOLDED_ROWS else ""
        return Panel(title, Table([Column("", names, "text"), *columns]), caption, fold=fold)
