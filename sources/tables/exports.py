"""Price exports: whether columns are an instrument's fields, and whose each is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, islice

from ...schemas.settings.sources import Values
from ..cells.vocabulary import (
    Role,
    bracketed_ticker,
    field,
    is_unit,
    role_of,
    ticker_rank,
)
from .columns import Column, header_cells, named
from .dated_rows import Table

CLOSES: tuple[Role, ...] = ("adjusted", "close")
# These are fields only beside other fields.
_TICKERS = re.compile("LOW|HIGH|OPEN|NAV|BID|MAX|MIN|low|high|open|nav|bid|max|min")


def count_roles(columns: Iterable[Column]) -> Counter[Role | None]:
    return Counter(role_of(c.name) for c in columns if c.name)


def is_export(columns: Sequence[Column], values: Values) -> bool:
    """Whether the names are an instrument's fields. A few may as well be tickers: LOW, NAV."""
    roles = count_roles(columns)
    total = roles.total()
    known = total - roles[None]
    if any(roles[role] for role in CLOSES):
        return 4 * known >= total
    may_be_tickers = all(_TICKERS.fullmatch(c.name) for c in columns if field(c.name))
    if total > 1 and may_be_tickers and roles["range"] < 3:
        return False
    has_returns = roles["return"] or roles["change"]
    if values in ("returns", "percent") and not has_returns:
        return roles["value"] == total > 0
    if {"prc", "ret"} <= {c.name.lower() for c in columns}:  # CRSP, among any number of others
        return True
    priced = roles["value"] or has_returns or roles["range"] >= 2
    return bool(priced) and (known == total or (known >= 2 and 2 * known >= total))


def find_instruments(
    table: Table, header: int | None, columns: list[Column], values: Values
) -> dict[str | None, list[Column]]:
    """Each instrument's columns, named by their fields; nothing if this is no price export."""
    if header is None:
        return {}
    if not is_export(columns, values):
        return _by_joined_names(columns)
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


def _by_joined_names(columns: list[Column]) -> dict[str | None, list[Column]]:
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
            if closes and len(groups) < len(columns):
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
