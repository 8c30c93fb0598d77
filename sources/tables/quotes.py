"""The numbers that a table quotes, by series and date, before they are checked."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.currencies import Unit
from ...schemas.settings.sources import DecimalMark, Values
from ..cells.vocabulary import Role, fold, role_of
from ..wording import quoted
from .choices import Choice
from .columns import Column
from .dated_rows import Findings, Table
from .tickers import series_of_rows

_MOST_FAULTS = 10_000  # of one column
# CRSP's reasons for a missing return. It writes them as letters too.
_CRSP_CODES = (-44, -55, -66, -77, -88, -99)
_RATIO = r"^([0-9]+(?:\.[0-9]+)?)[ -]?(?::|/|for)[ -]?([0-9]+(?:\.[0-9]+)?)$"  # 2:1, or 3-for-2


@dataclass(frozen=True)
class Quotes:
    """Numbers as a file has them: in any order, with duplicates, and NaN where one is missing."""

    # code (the place in `names`), date, value, price and line; and any of `EVIDENCE`
    cells: Mapping[str, np.ndarray]
    names: list[str]
    faults: list[tuple[str, str]] = field(default_factory=list)  # of cells, each with its series
    in_percent: set[str] = field(default_factory=set)  # series written with percent signs
    whole_months: bool = False
    headers: dict[str, str] = field(default_factory=dict)  # of each series' column of values
    units: dict[str, Unit] = field(default_factory=dict)  # of the series that are marked
    raw: set[str] = field(default_factory=set)  # series whose values lack dividends and splits

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows that have a date."""
        frame = pd.DataFrame(self.cells, copy=False)
        return frame.dropna(subset="date") if frame["date"].hasnans else frame

    @staticmethod
    def join(parts: Sequence[Quotes]) -> Quotes:
        codes: dict[str, int] = {}
        recoded, units = [], {}
        faults = [fault for part in parts for fault in part.faults]
        for part in parts:
            places = [codes.setdefault(name, len(codes)) for name in part.names]
            recoded.append(np.array(places, np.int32)[part.cells["code"]])
            for name, unit in part.units.items():
                if same := unit.joined(units.get(name, unit)):
                    units[name] = same
                else:
                    change = f"the currency changes from {units[name]} to {unit}"
                    faults.append((name, f"line {part.cells['line'].min()}: {name}: {change}."))
        blank = np.full(max(map(len, recoded)), np.nan)
        cells = {
            key: np.concatenate([p.cells.get(key, blank[: len(p.cells["code"])]) for p in parts])
            for key in dict.fromkeys(key for part in parts for key in part.cells)
        }
        return Quotes(
            cells | {"code": np.concatenate(recoded)},
            list(codes),
            faults,
            {name for part in parts for name in part.in_percent},
            all(part.whole_months for part in parts),
            {name: header for part in parts for name, header in part.headers.items()},
            units,
            {name for part in parts for name in part.raw},
        )

    def only(self, names: Collection[str]) -> Quotes:
        kept = np.array([name in names for name in self.names])
        if kept.all():
            return self
        cells = {**self.cells, "code": (kept.cumsum() - 1)[self.cells["code"]]}
        rows = kept[self.cells["code"]]
        return replace(
            self,
            cells={key: each[rows] for key, each in cells.items()},
            names=[name for name in self.names if name in names],
            faults=[fault for fault in self.faults if fault[0] in names],
        )


def quotes_of(
    table: Table,
    choice: Choice,
    name: str,
    days: np.ndarray,
    decimal: DecimalMark,
    values: Values,
    findings: Findings,
) -> Quotes:
    """Read the numbers in the chosen columns. `name` is for a series that has none."""
    if isinstance(choice.name, Column):
        codes, names = series_of_rows(choice.name, choice.ids, days, findings)
    else:
        codes, names = np.zeros(len(days), np.int32), [choice.name or name]
    read = {"value": choice.value, "price": choice.price, **choice.beside}
    cells = {key: _numbers(column, decimal) for key, column in read.items()}
    for role in choice.beside:
        cells[role] = _as_evidence(role, cells[role], choice.beside[role])

    strict = [choice.value, choice.price]
    if choice.is_raw and "dividend" in choice.beside and role_of(choice.beside["dividend"].name):
        strict.append(choice.beside["dividend"])
    unread = [at for c in {c.index: c for c in strict}.values() for at in _unread(c, decimal)]
    value, signs = cells["value"], choice.value.numbers.percent
    if "" in names:
        nameless = np.isin(codes, np.flatnonzero(np.array(names) == "")) & ~np.isnan(value)
        cause = "the row names no series. Write the ticker on every row, with no merged cells"
        unread += [(at, cause) for at in np.flatnonzero(nameless)]
    if signs.any() and values != "percent":
        bare = ~signs & (np.abs(value) > 0)
        # A workbook's 0.0123 and its 1.23% are one number, whatever the format.
        if (typed := table.grid.typed_in(choice.value.index, table.rows)) is not None:
            bare &= ~typed | (values != "returns")
        odd = bare if bare.sum() <= signs.sum() else signs
        cause = "only some of this column's numbers have a percent sign"
        unread += [(at, cause) for at in np.flatnonzero(odd if bare.any() else bare)]
        if values == "returns":
            cells["value"] = np.where(signs, value / 100, value)

    lines = table.lines
    faults = [
        (names[codes[at]], f"line {lines[at]}: {names[codes[at]]} on {days[at]}: {cause}.")
        for at, cause in unread
        if not np.isnat(days[at])
    ]
    return Quotes(
        {"code": codes, "date": days.astype("M8[us]"), "line": lines, **cells},
        names,
        faults,
        in_percent=set(names) if 2 * signs.sum() > (np.abs(value) > 0).sum() else set(),
        headers=dict.fromkeys(names, choice.value.name),
        raw=set(names) if choice.is_raw and choice.beside else set(),
    )


def _is_crsps_return(column: Column) -> bool:
    return fold(column.name) in ("ret", "retx")


def _numbers(column: Column, decimal: DecimalMark) -> np.ndarray:
    numbers = column.numbers.values(decimal)
    if fold(column.name) == "prc":  # CRSP: a minus marks the mean of bid and ask, and 0 no price
        return np.where(numbers == 0, np.nan, np.abs(numbers))
    if _is_crsps_return(column):
        return np.where(np.isin(numbers, _CRSP_CODES), np.nan, numbers)
    if role_of(column.name) == "split":
        new, old = column.numbers.texts.str.extract(_RATIO).astype(float).to_numpy().T
        return np.where(old > 0, new / np.where(old > 0, old, 1), numbers)
    return numbers


def _as_evidence(role: Role, numbers: np.ndarray, column: Column) -> np.ndarray:
    """Clean a column beside the price: returns become decimals, and other zeros become NaN."""
    in_percent = column.numbers.percent | ("%" in fold(column.name))
    if role in ("return", "change"):
        return np.where(np.isfinite(numbers), numbers / np.where(in_percent, 100, 1), np.nan)
    return np.where(np.isfinite(numbers) & (numbers > 0) & ~in_percent, numbers, np.nan)


def _unread(column: Column, decimal: DecimalMark) -> Iterator[tuple[np.intp, str]]:
    cells = column.numbers
    bad = np.isnan(cells.values(decimal)) & ~cells.missing
    if _is_crsps_return(column):
        bad &= ~cells.texts.str.fullmatch(r"\.?[A-EPST]").to_numpy(bool)
    for at in np.flatnonzero(bad)[:_MOST_FAULTS]:
        other_mark = f" with the decimal mark {quoted(decimal)}" if cells.readable[at] else ""
        yield at, f"{quoted(cells.cells[at].as_py())} is not a number{other_mark}"
