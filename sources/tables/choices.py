"""Which of an instrument's columns gives its returns, and which its price for orders."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.data import Note
from ...schemas.errors import DataError
from ...schemas.settings.sources import Values
from ...schemas.text import some
from ..cells.vocabulary import Role, field, fold, hints_at_dividends, likely_role, role_of
from ..wording import quoted, setting
from .columns import Column
from .dated_rows import Findings, Table
from .exports import PRICES, RETURNS
from .total_returns import EVIDENCE


@dataclass(frozen=True)
class Choice:
    """The columns of one series; or, in a long table, of all of them."""

    name: str | Column | None  # a column of names in a long table; None to take the source's
    value: Column  # what the returns come from
    price: Column  # what sizes orders
    beside: Mapping[Role, Column] = dataclasses.field(default_factory=dict)  # any of `EVIDENCE`
    is_raw: bool = False  # whether `value` is a price that lacks dividends and splits
    ids: Sequence[Column] = ()


def choose(
    name: str | Column | None,
    columns: list[Column],
    table: Table,
    values: Values,
    findings: Findings,
) -> Choice:
    """Returns come from the adjusted close, and order sizes from the raw one."""
    filled = _without_turnover([column for column in columns if not column.empty] or columns)
    whose = f" of {name}" if isinstance(name, str) else ""

    def best(*roles: Role) -> Column | None:
        for role in roles:
            ranked = [(f[1], c) for c in filled if (f := field(c.name)) and f[0] == role]
            first = [column for rank, column in ranked if rank == min(r for r, _ in ranked)]
            if len(first) > 1:
                raise which_column(table, first, whose)
            if first:
                return first[0]
        return None

    value = best(*PRICES, *RETURNS) if values in ("prices", "yield") else best(*RETURNS, *PRICES)
    if value is None and len(columns) > 1:
        raise which_column(table, filled, whose)
    value = value or columns[0]
    # pandas calls a second Close "Close.1".
    if twins := [c for c in filled if re.fullmatch(rf"{re.escape(value.name)}\.\d+", c.name)]:
        raise which_column(table, [value, *twins], whose)
    others = [column for column in filled if column is not value]
    beside = _evidence(others) if values == "prices" else {}
    used = {column.index for column in beside.values()}
    if unknown := [c.name for c in others if c.name and not field(c.name) and c.index not in used]:
        findings.notes.append(Note(f"Read {value.name}{whose}, and not {some(unknown)}."))
    if values != "prices":
        return Choice(name, value, value)
    is_raw = _check_for_dividends(value, columns, whose, findings)
    return Choice(name, value, best("close", "value") or value, beside, is_raw)


def _without_turnover(columns: list[Column]) -> list[Column]:
    """Leave out a "Value" that is far above the day's high. It is the value traded."""
    ranges = [c.numbers.either for c in columns if role_of(c.name) == "range"]
    high = np.fmax.reduce(ranges) if ranges else np.inf

    def is_turnover(column: Column) -> bool:
        return fold(column.name) == "value" and (column.numbers.either > 100 * high).mean() > 0.5

    return [column for column in columns if not is_turnover(column)]


def _evidence(columns: list[Column]) -> dict[Role, Column]:
    """The columns that may show dividends and splits. Each is later checked against the prices."""
    found: dict[Role, Column] = {}
    for column in sorted(columns, key=lambda c: (field(c.name) or ("", np.inf))[1]):
        role = role_of(column.name) or likely_role(column.name)
        is_guess = role in ("dividend", "gain") and not role_of(column.name)
        if role in EVIDENCE and not (is_guess and np.mean(column.numbers.either > 0) > 0.5):
            found.setdefault(role, column)
    # A distribution, unlike a dividend, may include the capital gains.
    if "dividend" in found and fold(found["dividend"].name).startswith("distribution"):
        found.pop("gain", None)
    return found


def _check_for_dividends(
    value: Column, columns: list[Column], whose: str, findings: Findings
) -> bool:
    """Return whether `value` is a raw price, and warn if an adjusted one may have been missed."""
    unused = [c.name for c in columns if c.empty and role_of(c.name) == "adjusted"]
    if unused and not value.empty:
        message = f"{unused[0]}{whose} is empty, so returns come from {value.name}."
        findings.notes.append(Note(f"{message} They may lack dividends.", "warning"))
    if role_of(value.name) == "adjusted":
        return False
    for other in (c for c in columns if c is not value and not c.empty and _may_hold_dividends(c)):
        message = (
            f"Returns{whose} come from {value.name}, and may lack dividends. If "
            f'{quoted(other.name)} is the price with them, rename it "Adj Close".'
        )
        findings.notes.append(Note(message, "warning"))
    # yfinance alone has this column, and it leaves Adj Close out when Close itself is adjusted.
    if any(fold(c.name) == "stock splits" for c in columns):
        findings.notes.append(Note("The closes are taken as adjusted, as yfinance writes them."))
        return False
    return True


def _may_hold_dividends(column: Column) -> bool:
    numbers = column.numbers
    in_percent = numbers.percent.any() or "%" in column.name
    levels = not in_percent and not (numbers.either <= 0).any()
    role = "previous" if likely_role(column.name) == "previous" else role_of(column.name)
    return levels and hints_at_dividends(column.name) and role in (None, "return")


def which_column(table: Table, columns: list[Column], whose: str) -> DataError:
    names = [column.name for column in columns]
    return DataError(
        f"{table.grid.origin}: it is not clear which column{whose} holds the closing price or the "
        f"return: {some(map(quoted, names))}. Name it, as {setting('columns', ['NAME'])}."
    )
