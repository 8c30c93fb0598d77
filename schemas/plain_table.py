"""A table of plain Python values, for the commands that cannot wait for pandas to load."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class PlainTable(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> PlainTable:
        """These columns of `records`."""
        return cls(columns, [[record[column] for column in columns] for record in records])
