"""Price exports: whether columns are an instrument's fields, and whose each is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, islice

import numpy as np

from ...schemas.settings.sources import Values
from ..cells.vocabulary import (
    Role,
    bracketed_ticker,
    common_role,
    field,
    is_unit,
    role_of,
    ticker_rank,
)
from .columns import Column, header_cells, named
from .dated_rows import Table

CLOSES: tuple[Role, ...] = ("adjusted", "close")
PRICES: tuple[Role, ...] = (*CLOSES, "value")
RETURNS: tuple[Role, ...] = ("return", "change")
_ALSO_TICKERS = re.compile("LOW|HIGH|OPEN|NAV|MAX|MIN|DIVD?|low|high|open|nav|max|min")


def count_roles(
    columns: Iterable[Column], role: Callable[[str], Role | None] = role_of
) -> Counter[Role | None]:
    return Counter(role(c.name) for c in columns if c.name)


def is_export(columns: Sequence[Column], values: Values) -> bool:
    """Whether the columns are an instrument's fields, and not series of their own."""
    return _has_common_fields(columns, values) or _has_rare_fields(columns, values)


def keeps_column_name(columns: Sequence[Column], values: Values, listed: bool) -> bool:
    """Whether a lone instrument is named by its column of values, and not by the source.

    Under rare words it is, unless it has an open, a high and a low and `columns` is not set.
    """
    return not _has_common_fields(columns, values) and (listed or count_roles(columns)["range"] < 3)


def _has_common_fields(columns: Sequence[Column], values: Values) -> bool:
    roles = count_roles(columns, common_role)
    total = roles.total()
    known = total - roles[None]
    if any(roles[role] for role in CLOSES):
        return 4 * known >= total
    if total > 1 and roles["range"] < 3 and _are_tickers(columns):
        return False
    has_returns = any(roles[role] for role in RETURNS)
    if values in ("returns", "percent") and not has_returns:
        return roles["value"] == total > 0
    priced = roles["value"] or has_returns or roles["range"] >= 2
    return bool(priced) and (known == total or (known >= 2 and 2 * known >= total))


def _has_rare_fields(columns: Sequence[Column], values: Values) -> bool:
    """A rare word may be a series' name, so it needs a volume, a range or the like beside it."""
    roles = count_roles(columns)
    prices = sum(roles[role] for role in (RETURNS if values in ("returns", "percent") else PRICES))
    others = roles.total() - roles[None] - prices
    if not prices or _are_tickers(columns):
        return False
    if {"prc", "ret"} <= {c.name.lower() for c in columns}:  # CRSP, among any number of others
        return True
    if others >= 2:
        return 4 * (prices + others) >= roles.total()
    return prices == others == 1 and not roles[None]


def _are_tickers(columns: Sequence[Column]) -> bool:
    """Whether the only fields are words like LOW and NAV, with no NAV between a high and a low."""
    fields = [column for column in columns if field(column.name)]
    if not all(_ALSO_TICKERS.fullmatch(column.name) for column in fields):
        return False
    navs = [c.numbers.either for c in fields if role_of(c.name) == "value"]
    ends = [c.numbers.either for c in fields if role_of(c.name) == "range"]
    if not navs or len(ends) < 2:
        return True
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
    return bool(np.mean((low <= navs[0]) & (navs[0] <= high) & (high < 1.1 * low)) < 0.9)


def find_instruments(
    table: Table, header: int | None, columns: list[Column], values: Values
) -> dict[str | None, list[Column]]:
    """Each instrument's columns, named by their fields; nothing if this is no price export."""
    if header is None:
        return {}
    if not is_export(columns, values):
        return _by_joined_names(columns, values)
    names = [column.name for column in columns]
    distinct = all(names) and len(set(names)) == len(names)
    if distinct and len(names) > 1 and len({field(name) for name in names}) == 1:
        return {}  # such as "NAV (Fund A)" and "NAV (Fund B)"
    if distinct and len(by_bracket := _by_bracketed_tickers(columns)) > 1:
        return by_bracket if len(by_bracket) < len(columns) else {}
    # Above one instrument's fields, only a row that is called so holds its ticker.
    rows = map(table.cells, table.headers)
    titled = any(ticker_rank(cells[0]) == 0 and len(set(cells[1:])) == 1 for cells in rows)
    plain = distinct and is_alone(table) and not titled
    return ({} if plain else _by_ticker_row(table, header, columns)) or {None: columns}


def is_alone(table: Table) -> bool:
    return len(table.columns) == table.grid.width


def _by_ticker_row(
    table: Table, header: int, columns: list[Column]
) -> dict[str | None, list[Column]]:
    """Tickers above or below the fields, as yfinance and Bloomberg write them."""

    def spread(row: int) -> list[str]:
        return list(accumulate(header_cells(table, row), lambda left, cell: cell or left))

    fields = named(columns, spread(header))
    for row in sorted(set(table.headers) - {header}, key=lambda row: (abs(row - header), row)):
        tickers = spread(row)
        if all(tickers[c.index] and not is_unit(tickers[c.index]) for c in fields):
            groups = _group((tickers[column.index], column) for column in fields)
            if all(len({c.name for c in group}) == len(group) for group in groups.values()):
                return groups
    return {}


def _by_joined_names(columns: list[Column], values: Values) -> dict[str | None, list[Column]]:
    """Names such as `SPY.Close`, `Close_SPY` or `('Close', 'SPY')`."""
    for side in (1, -1):  # All have the field on one side: which is it in `OPEN.Low`?
        pairs = []
        for column in columns:
            name = re.sub(r"^\('|'\)$", "", column.name)
            marks = islice(re.finditer("', '|[ ._:|/-]+", name), 12)
            cuts = ((name[: mark.start()], name[mark.end() :])[::side] for mark in marks)
            if not (splits := [(a, b) for a, b in cuts if a and field(b)]):
                break
            ticker, part = max(splits, key=lambda split: len(split[1]))
            pairs.append((ticker, replace(column, name=part)))
        else:
            groups = _group(pairs)
            closes = all(any(count_roles(g)[role] for role in CLOSES) for g in groups.values())
            exports = all(len(g) == 1 or is_export(g, values) for g in groups.values())
            if closes and exports and len(groups) < len(columns):
                return groups
    return {}


def _by_bracketed_tickers(columns: list[Column]) -> dict[str | None, list[Column]]:
    """Names such as `Close (SPY)`. Among several tickers, a column with none stands alone."""
    tickers = [bracketed_ticker(column.name) for column in columns]
    if len(set(filter(None, tickers))) < 2:
        return {}
    return _group((ticker or c.name, c) for ticker, c in zip(tickers, columns, strict=True))


def _group(pairs: Iterable[tuple[str, Column]]) -> dict[str | None, list[Column]]:
    groups: dict[str | None, list[Column]] = {}
    for ticker, column in pairs:
        groups.setdefault(ticker, []).append(column)
    return groups
