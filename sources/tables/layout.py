"""Which columns make which series: wide, long, or a price export of one or many instruments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from ...schemas.data import Note
from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..cells.vocabulary import (
    fold,
    role_of,
    ticker_rank,
)
from ..wording import setting
from .choices import Choice, choose, which_column
from .columns import Column, header_cells, named
from .dated_rows import Findings, Table
from .exports import (
    PRICES,
    count_roles,
    find_instruments,
    is_alone,
    is_export,
    keeps_column_name,
)
from .headers import column_names, header_row
from .labels import Label, find_labels
from .tickers import id_columns, ticker_column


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
    """Try a long table, then a price export, and otherwise take each column as a series."""
    header = header_row(table, columns, form.values)
    if header is not None:
        columns = named(columns, column_names(table, header))
    ignored = {fold(name) for name in form.ignore_columns}
    columns = [column for column in columns if fold(column.name) not in ignored]
    dates = table.grid.column(table.date_column, table.rows)
    tickers = None if only_wide else ticker_column(columns, form, dates, by_ticker)
    ids = id_columns(_without(columns, [tickers])) if tickers else []
    others = _without(columns, [tickers, *ids])
    has_fields = tickers is not None or is_export(others, form.values)
    labels = [] if only_wide else find_labels(others, has_fields)
    others = _without(others, [label.column for label in labels])
    numeric = _numeric(table, others, header, has_fields, findings)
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
        choice = replace(choose(name, kept(numeric), table, form.values, findings), ids=ids)
        return Layout("a price export" if alone else "long", header, [choice], wanted, labels, [])
    chosen = kept(numeric)
    # Columns that are asked for by name are series, unless they are an export's own.
    asks_for_series = listed and len(chosen) > 1 and count_roles(chosen)[None]
    if len(groups) > 1 or (groups and not asks_for_series):
        choices = [choose(n, kept(g), table, form.values, findings) for n, g in groups.items()]
        lone = None if by_ticker else groups.get(None)
        if lone and keeps_column_name(lone, form.values, bool(listed)):
            choices = [replace(choice, name=choice.value.name) for choice in choices]
        return Layout("a price export", header, choices, wanted, labels, [*filter(None, groups)])
    chosen = _with_names(table, chosen, findings)
    if form.values == "prices" and not listed and _has_high_and_low(chosen):
        raise which_column(table, chosen, " of this one instrument")
    choices = [Choice(c.name or None, c, c) for c in chosen]
    if by_ticker and len(numeric) == 1 and role_of(numeric[0].name) in PRICES:
        choices = [replace(choices[0], name=None)]
    return Layout("wide", header, choices, wanted, labels, [c.name for c in numeric if c.name])


def _without(columns: list[Column], left_out: Sequence[Column | None]) -> list[Column]:
    indexes = {column.index for column in left_out if column}
    return [column for column in columns if column.index not in indexes]


def _has_high_and_low(columns: Sequence[Column]) -> bool:
    """Whether two columns closely enclose two others, as in an export in an unknown language."""
    if not 4 <= len(columns) <= 10 or len(columns[0].numbers.point) < 20:
        return False
    prices = np.array([c.numbers.either[-250:] for c in columns])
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


def _numeric(
    table: Table, columns: list[Column], header: int | None, has_fields: bool, findings: Findings
) -> list[Column]:
    """The columns that may be series. A name may be left blank under a merged cell."""
    heads = [header_cells(table, row) for row in table.headers] if header is not None else []
    numeric, skipped = [], []
    for column in columns:
        headed = any(cells[column.index] for cells in heads)
        is_split = has_fields and role_of(column.name) == "split"  # which may read 2:1
        is_text = column.is_text and not is_split
        if is_text or ((column.is_counter or _is_one_code(column)) and not column.empty):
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


def _is_one_code(column: Column) -> bool:
    """Detect a lone instrument's number, repeated on every row."""
    named_so = ticker_rank(column.name) is not None
    return named_so and column.whole and column.numbers.texts.nunique() == 1


def _with_names(table: Table, columns: list[Column], findings: Findings) -> list[Column]:
    """Skip a workbook's unnamed columns. Refuse them in text, where names may have shifted."""
    unnamed = [column.index + 1 for column in columns if not column.name and not column.empty]
    if not unnamed or len(columns) == 1:
        return columns
    fault = f"{table.grid.origin} has no name for column {some(unnamed)}"
    if table.grid.typed is None or len(columns) <= 2 * len(unnamed):
        raise DataError(
            f"{fault}. Name every column in a header row, or list those to read, as "
            f"{setting('columns', ['SPY', 'IEF'])}."
        )
    findings.notes.append(Note(f"Skipped columns with no name: number {some(unnamed)}.", "warning"))
    return [column for column in columns if column.name]
