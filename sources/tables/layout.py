"""Which columns make which series: wide, long, or a price export of one or many instruments."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm, Values
from ..cells.vocabulary import (
    Role,
    date_rank,
    field,
    fold,
    hints_at_dividends,
    is_unit,
    ticker_rank,
)
from ..wording import quoted, setting, some
from .columns import Column, header_cells, named
from .dated_rows import Findings, Table
from .exports import CLOSES, count_roles, find_instruments, is_alone, is_export
from .labels import Label, find_labels

_PRICES: tuple[Role, ...] = (*CLOSES, "value")
_STAMP = re.compile(r"\d+[-./]\d+[-./]\d+[ T]\d+:")  # when a series was last updated


@dataclass(frozen=True)
class Choice:
    """The columns of one series; or, in a long table, of all of them."""

    name: str | Column | None  # a column of names in a long table; None to take the source's
    value: Column  # what the returns come from
    price: Column  # what sizes orders
    fields: Sequence[Column] = ()  # all of an export's columns


@dataclass(frozen=True)
class Layout:
    kind: str
    header: int | None
    choices: list[Choice]
    series_wanted: list[str]  # the entries of `columns` that name no column
    labels: list[Label]
    names: list[str]  # of the series that have columns of their own, chosen or not


def find_layout(
    table: Table,
    columns: list[Column],
    form: FileForm,
    findings: Findings,
    only_wide: bool,
    by_ticker: bool,
) -> Layout:
    header = _header_row(table, columns, form.values)
    if header is not None:
        columns = named(columns, header_cells(table, header))
    ignored = {fold(name) for name in form.ignore_columns}
    columns = [column for column in columns if fold(column.name) not in ignored]
    dates = table.grid.column(table.date_column, table.rows)
    tickers = None if only_wide else _ticker_column(columns, form, dates)
    others = [column for column in columns if column is not tickers]
    has_fields = tickers is not None or is_export(others, form.values)
    labels = [] if only_wide else find_labels(others, has_fields)
    others = [c for c in others if all(c is not label.column for label in labels)]
    numeric = _numeric(table, others, header, findings)
    groups = {} if tickers or only_wide else find_instruments(table, header, numeric, form.values)
    if len(groups) == 1 and is_alone(table) and not by_ticker:
        groups = {None: next(iter(groups.values()))}
    listed = {fold(name) for name in form.columns or ()}
    every = [column for group in groups.values() for column in group] or numeric
    known = {fold(column.name) for column in [*every, *columns]}
    known |= {fold(table.cells(header)[table.date_column])} if header is not None else set()
    wanted = [name for name in form.columns or () if fold(name) not in known]

    def kept(group: list[Column]) -> list[Column]:
        return [column for column in group if fold(column.name) in listed] or group

    one_value = len(kept(numeric)) == 1 or is_export(numeric, form.values)
    if tickers and (one_value or not dates.is_unique):
        alone = tickers.numbers.texts.nunique() == 1 and "range" in count_roles(numeric)
        name = None if alone and not by_ticker else tickers
        choice = _choose(name, kept(numeric), table, form.values, findings)
        return Layout("a price export" if alone else "long", header, [choice], wanted, labels, [])
    chosen = kept(numeric)
    # Columns that are asked for by name are series, unless they are an export's own.
    if groups and (
        len(groups) > 1 or len(chosen) == 1 or count_roles(chosen)[None] == 0 or not listed
    ):
        choices = [_choose(n, kept(g), table, form.values, findings) for n, g in groups.items()]
        return Layout("a price export", header, choices, wanted, labels, [*filter(None, groups)])
    _check_names(table, chosen)
    if form.values == "prices" and not listed and _has_high_and_low(chosen):
        raise _which_column(table, chosen, " of this one instrument")
    choices = [Choice(c.name or None, c, c) for c in chosen]
    return Layout("wide", header, choices, wanted, labels, [c.name for c in numeric if c.name])


def _has_high_and_low(columns: Sequence[Column]) -> bool:
    """Whether two columns closely enclose two others, as in an export in an unknown language."""
    if not 4 <= len(columns) <= 10 or len(columns[0].numbers.point) < 20:
        return False
    prices = np.array([np.fmin(c.numbers.point, c.numbers.comma)[-250:] for c in columns])
    prices = prices[np.isfinite(prices).mean(axis=1) > 0.8]
    prices = prices[:, np.isfinite(prices).all(axis=0)]
    for high, low in permutations(prices if prices.shape[1] >= 20 else [], 2):
        inside = [x for x in prices if np.mean((low <= x) & (x <= high)) > 0.95]
        narrow = np.mean((low < high) & (high < 1.1 * low)) > 0.8
        # An open and a close change places day by day, and share classes of a fund do not.
        crossing = (np.mean(np.diff(a > b)) > 0.3 for a, b in combinations(inside, 2))
        if len(inside) >= 4 and narrow and any(crossing):
            return True
    return False


def _header_row(table: Table, columns: list[Column], values: Values) -> int | None:
    """Of several rows above the data (groups, names, units), the one that names the columns."""
    filled = [column for column in columns if not column.empty] or columns

    def merit(row: int) -> tuple[bool, ...] | None:
        cells = header_cells(table, row)
        names = [cells[column.index] for column in filled if cells[column.index]]
        dated = date_rank(cells[table.date_column]) is not None
        # Tickers may be numbers, as in Tokyo.
        codes = not cells[table.date_column] and all(name.isdigit() for name in names)
        words = any(re.search(r"[^\W\d]", name) and not _STAMP.match(name) for name in names)
        if not names or not (dated or codes or words):
            return None
        exported = is_export(named(filled, cells), values)
        covers, distinct = 2 * len(names) > len(filled), len(set(names)) == len(names)
        return exported, covers, dated or words, distinct, dated, not all(map(is_unit, names))

    merits = {row: score for row in table.headers if (score := merit(row))}
    return max(merits, key=merits.__getitem__, default=None)


def _ticker_column(columns: list[Column], form: FileForm, dates: pd.Series) -> Column | None:
    """The column that says whose row it is, if the table is long."""
    repeats = not dates.is_unique
    listed = {fold(name) for name in form.columns or ()}
    ranks = {}
    for i, column in enumerate(columns):
        rank = ticker_rank(column.name)
        if column.empty or (rank is None and not repeats):
            continue
        texts = column.numbers.texts
        unread = 2 * column.numbers.readable.sum() < len(texts)
        if rank is not None and (unread or (column.whole and (repeats or texts.nunique() == 1))):
            ranks[i] = (fold(column.name) not in listed, rank)
        elif rank is None and column.is_text and _tells_apart(texts, dates):
            ranks[i] = (fold(column.name) not in listed, 1000)
    return columns[min(ranks, key=ranks.__getitem__)] if ranks and len(columns) > 1 else None


def _tells_apart(texts: pd.Series, dates: pd.Series) -> bool:
    """Whether rows of one date differ in `texts`, as they do in a ticker and not in a remark."""
    pairs = pd.DataFrame({"date": dates, "text": texts}).drop_duplicates()
    return len(pairs) > 1.1 * dates.nunique()


def _numeric(
    table: Table, columns: list[Column], header: int | None, findings: Findings
) -> list[Column]:
    """The columns that may be series. A name may be left blank under a merged cell."""
    heads = [header_cells(table, row) for row in table.headers] if header is not None else []
    numeric, skipped = [], []
    for column in columns:
        headed = any(cells[column.index] for cells in heads)
        if column.is_text or (column.is_counter and not column.empty):
            skipped.append(column.name or f"number {column.index + 1}")
        elif headed or not column.empty:
            numeric.append(column)
    if skipped:
        findings.notes.append(Note(f"Skipped columns of text or of counts: {some(skipped)}."))
    if all(column.empty for column in numeric):
        raise DataError(
            f"{table.grid.origin} has no numbers beside its dates. Give each date a row."
        )
    if header is not None and table.grid.typed is None:
        last = max(i for cells in heads for i, cell in enumerate(cells) if cell)
        for column in (column for column in numeric if column.index > last):
            line = table.grid.lines[table.rows[column.numbers.missing.argmin()]]
            raise DataError(
                f"{table.grid.origin}, line {line}: there are more cells than the header has "
                "names. Name every column, and quote any number or date that holds the separator."
            )
    return numeric


def _choose(
    name: str | Column | None,
    columns: list[Column],
    table: Table,
    values: Values,
    findings: Findings,
) -> Choice:
    """Returns come from the adjusted close, and order sizes from the raw one."""
    filled = [column for column in columns if not column.empty] or columns
    whose = f" of {name}" if isinstance(name, str) else ""

    def best(*roles: Role) -> Column | None:
        for role in roles:
            ranked = [(f[1], c) for c in filled if (f := field(c.name)) and f[0] == role]
            first = [column for rank, column in ranked if rank == min(r for r, _ in ranked)]
            if len(first) > 1:
                raise _which_column(table, first, whose)
            if first:
                return first[0]
        return None

    value = best(*_PRICES, "return") if values in ("prices", "yield") else best("return", *_PRICES)
    if value is None and len(columns) > 1:
        raise _which_column(table, filled, whose)
    value = value or columns[0]
    # pandas calls a second Close "Close.1".
    if twins := [c for c in filled if re.fullmatch(rf"{re.escape(value.name)}\.\d+", c.name)]:
        raise _which_column(table, [value, *twins], whose)
    if unknown := [c.name for c in filled if c is not value and c.name and not field(c.name)]:
        findings.notes.append(Note(f"Read {value.name}{whose}, and not {some(unknown)}."))
    unused = [c.name for c in columns if c.empty and (f := field(c.name)) and f[0] == "adjusted"]
    if values == "prices" and unused and not value.empty:
        message = f"{unused[0]}{whose} is empty, so returns come from {value.name}."
        findings.notes.append(Note(f"{message} They may lack dividends.", "warning"))
    if values == "prices" and not count_roles([value])["adjusted"]:
        for other in (c for c in filled if c is not value and _may_hold_dividends(c)):
            message = (
                f"Returns{whose} come from {value.name}, and may lack dividends. If "
                f'{quoted(other.name)} is the price with them, rename it "Adj Close".'
            )
            findings.notes.append(Note(message, "warning"))
    price = best("close", "value") if values == "prices" else None
    return Choice(name, value, price or value, filled)


def _may_hold_dividends(column: Column) -> bool:
    numbers = column.numbers
    levels = not numbers.percent.any() and not (np.fmin(numbers.point, numbers.comma) < 0).any()
    return levels and hints_at_dividends(column.name) and not count_roles([column])["other"]


def _which_column(table: Table, columns: list[Column], whose: str) -> DataError:
    names = [column.name for column in columns]
    return DataError(
        f"{table.grid.origin}: it is not clear which column{whose} holds the closing price or the "
        f"return: {some(map(quoted, names))}. Name it, as {setting('columns', ['NAME'])}."
    )


def _check_names(table: Table, columns: list[Column]) -> None:
    origin = table.grid.origin
    unnamed = [column.index + 1 for column in columns if not column.name and not column.empty]
    if unnamed and len(columns) > 1:
        raise DataError(
            f"{origin} has no name for column {some(unnamed)}. Name every column in a header "
            f"row, or list those to read, as {setting('columns', ['SPY', 'IEF'])}."
        )
    counts = Counter(column.name for column in columns if not column.empty)
    if twice := [quoted(name) for name, count in counts.items() if count > 1]:
        raise DataError(
            f"{origin} has more than one column called {some(twice)}. Rename or delete the others."
        )
