"""Which columns make which series: wide, long, or a price export of one or many instruments."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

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
    role_of,
    ticker_rank,
)
from ..wording import quoted, setting, some
from .columns import Column, header_cells, named
from .dated_rows import Findings, Table
from .exports import (
    PRICES,
    RETURNS,
    count_roles,
    find_instruments,
    is_alone,
    is_export,
    keeps_column_name,
)
from .labels import Label, find_labels
from .tickers import id_columns, ticker_column
from .total_returns import EVIDENCE

_STAMP = re.compile(r"\d+[-./]\d+[-./]\d+[ T]\d+:")  # when a series was last updated
_NAMING = re.compile(
    r"\b(name|title|ticker|symbol|code|id|key|series|fund|titre|libelle|idbank|titel|bezeichnung"
    r"|zeitreihe|codigo|nombre|mnemonic|label|portfolio|index)\b|名称|コード|代码"
)
_DETAIL = re.compile(
    r"(sources?|quelle|fuente|fonte|notes?|comments?|kommentar|units?|einheit|frequency|出所|来源)\b"
)
_CODE = re.compile(r"[A-Z0-9^][A-Z0-9._:/=^&()'-]*")


@dataclass(frozen=True)
class Choice:
    """The columns of one series; or, in a long table, of all of them."""

    name: str | Column | None  # a column of names in a long table; None to take the source's
    value: Column  # what the returns come from
    price: Column  # what sizes orders
    beside: Mapping[Role, Column] = dataclasses.field(default_factory=dict)  # any of `EVIDENCE`
    is_raw: bool = False  # whether `value` is a price that lacks dividends and splits
    ids: Sequence[Column] = ()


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
        columns = named(columns, _unwrapped(table, header))
    ignored = {fold(name) for name in form.ignore_columns}
    columns = [column for column in columns if fold(column.name) not in ignored]
    dates = table.grid.column(table.date_column, table.rows)
    tickers = None if only_wide else ticker_column(columns, form, dates, by_ticker)
    ids = id_columns([c for c in columns if c is not tickers]) if tickers else []
    others = [c for c in columns if not any(c is each for each in (tickers, *ids))]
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
        choice = replace(_choose(name, kept(numeric), table, form.values, findings), ids=ids)
        return Layout("a price export" if alone else "long", header, [choice], wanted, labels, [])
    chosen = kept(numeric)
    # Columns that are asked for by name are series, unless they are an export's own.
    if groups and (
        len(groups) > 1 or len(chosen) == 1 or count_roles(chosen)[None] == 0 or not listed
    ):
        choices = [_choose(n, kept(g), table, form.values, findings) for n, g in groups.items()]
        lone = None if by_ticker else groups.get(None)
        if lone and keeps_column_name(lone, form.values, bool(listed)):
            choices = [replace(choice, name=choice.value.name) for choice in choices]
        return Layout("a price export", header, choices, wanted, labels, [*filter(None, groups)])
    chosen = _with_names(table, chosen, findings)
    if form.values == "prices" and not listed and _has_high_and_low(chosen):
        raise _which_column(table, chosen, " of this one instrument")
    choices = [Choice(c.name or None, c, c) for c in chosen]
    if by_ticker and len(numeric) == 1 and role_of(numeric[0].name) in PRICES:
        choices = [replace(choices[0], name=None)]
    return Layout("wide", header, choices, wanted, labels, [c.name for c in numeric if c.name])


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


def _header_row(table: Table, columns: list[Column], values: Values) -> int | None:
    """Find the row that names the columns, among the titles, groups and units above the data."""
    filled = [column for column in columns if not column.empty] or columns
    labels = {row: table.cells(row)[table.date_column] for row in table.headers}
    has_details = (
        sum(bool(label) and any(table.cells(row)[1:]) for row, label in labels.items()) > 1
    )

    def is_wide_header(row: int) -> bool:
        cells = header_cells(table, row)
        names = {cells[column.index] for column in filled} - {""}
        return date_rank(cells[table.date_column]) is not None and len(names) == len(filled) > 1

    names_series = min(filter(is_wide_header, table.headers), default=len(table.grid))

    def are_codes(row: int) -> bool:
        cells = header_cells(table, row)
        names = [cells[c.index] for c in filled if cells[c.index] and not c.is_text]
        return bool(names) and all(map(_CODE.fullmatch, names)) and not all(map(is_unit, names))

    first_codes = min(filter(are_codes, table.headers), default=len(table.grid))

    def merit(row: int) -> tuple[bool, ...] | None:
        cells = header_cells(table, row)
        names = [cells[column.index] for column in filled if cells[column.index]]
        dated = date_rank(cells[table.date_column]) is not None
        # Tickers may be numbers, as in Tokyo.
        codes = not cells[table.date_column] and all(name.isdigit() for name in names)
        words = any(re.search(r"[^\W\d]", name) and not _STAMP.match(name) for name in names)
        if not names or not (dated or codes or words):
            return None
        fields = named(filled, cells)
        # Under `Date,Alder,Birch`, a row such as `,Close,NAV` only describes each series.
        describes = not dated and row > names_series and "range" not in count_roles(fields)
        exported = is_export(fields, values) and not describes
        covers, distinct = 2 * len(names) > len(filled), len(set(names)) == len(names)
        # Central banks put a block of details above the data, each with its label on the left.
        label = fold(cells[table.date_column])
        is_naming = _NAMING.search(label) or ticker_rank(label) is not None
        is_detail = (has_details and label and not is_naming) or _DETAIL.match(label)
        is_subtitle = not is_naming and row > first_codes and any(" " in name for name in names)
        fits = exported, covers, dated or words, distinct, dated
        return *fits, not is_detail, not all(map(is_unit, names)), not is_subtitle

    merits = {row: score for row in table.headers if (score := merit(row))}
    return max(merits, key=merits.__getitem__, default=None)


def _unwrapped(table: Table, header: int) -> list[str]:
    """The names in `header`, joined up where one runs over rows, as `Adj` above `Close`."""
    rows = {row: header_cells(table, row) for row in table.headers if abs(row - header) <= 2}
    names = list(rows[header])
    for first, last in ((0, 1), (-1, 0), (-1, 1), (-2, 0)):  # The longest has the last word.
        stack = [rows.get(row) for row in range(header + first, header + last + 1)]
        for index in table.columns if all(stack) else ():
            words = [cells[index] for cells in stack if cells]
            # What stands below a whole name, as below `Close`, is a ticker or a unit.
            goes_on = all(words) and (not field(words[0]) or hints_at_dividends(words[-1]))
            if goes_on and field(" ".join(words)):
                names[index] = " ".join(words)
    return names


def _numeric(
    table: Table, columns: list[Column], header: int | None, findings: Findings
) -> list[Column]:
    """The columns that may be series. A name may be left blank under a merged cell."""
    heads = [header_cells(table, row) for row in table.headers] if header is not None else []
    numeric, skipped = [], []
    for column in columns:
        headed = any(cells[column.index] for cells in heads)
        is_text = column.is_text and role_of(column.name) != "split"  # which may read 2:1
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

    value = best(*PRICES, *RETURNS) if values in ("prices", "yield") else best(*RETURNS, *PRICES)
    if value is None and len(columns) > 1:
        raise _which_column(table, filled, whose)
    value = value or columns[0]
    # pandas calls a second Close "Close.1".
    if twins := [c for c in filled if re.fullmatch(rf"{re.escape(value.name)}\.\d+", c.name)]:
        raise _which_column(table, [value, *twins], whose)
    if unknown := [c.name for c in filled if c is not value and c.name and not field(c.name)]:
        findings.notes.append(Note(f"Read {value.name}{whose}, and not {some(unknown)}."))
    unused = [c.name for c in columns if c.empty and role_of(c.name) == "adjusted"]
    if values != "prices":
        return Choice(name, value, value)
    if unused and not value.empty:
        message = f"{unused[0]}{whose} is empty, so returns come from {value.name}."
        findings.notes.append(Note(f"{message} They may lack dividends.", "warning"))
    is_raw = role_of(value.name) != "adjusted"
    for other in (c for c in filled if is_raw and c is not value and _may_hold_dividends(c)):
        message = (
            f"Returns{whose} come from {value.name}, and may lack dividends. If "
            f'{quoted(other.name)} is the price with them, rename it "Adj Close".'
        )
        findings.notes.append(Note(message, "warning"))
    beside: dict[Role, Column] = {}
    for column in sorted(filled, key=lambda c: field(c.name) or ("", 0)):
        if (role := role_of(column.name)) in EVIDENCE and column is not value:
            beside.setdefault(role, column)
    # yfinance alone has this column, and it leaves Adj Close out when Close itself is adjusted.
    if is_raw and any(fold(c.name) == "stock splits" for c in columns):
        findings.notes.append(Note("The closes are taken as adjusted, as yfinance writes them."))
        is_raw = False
    return Choice(name, value, best("close", "value") or value, beside, is_raw)


def _may_hold_dividends(column: Column) -> bool:
    numbers = column.numbers
    in_percent = numbers.percent.any() or "%" in column.name
    levels = not in_percent and not (numbers.either <= 0).any()
    return levels and hints_at_dividends(column.name) and role_of(column.name) in (None, "return")


def _which_column(table: Table, columns: list[Column], whose: str) -> DataError:
    names = [column.name for column in columns]
    return DataError(
        f"{table.grid.origin}: it is not clear which column{whose} holds the closing price or the "
        f"return: {some(map(quoted, names))}. Name it, as {setting('columns', ['NAME'])}."
    )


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
