"""The layout of any other broker or custodian, as the settings describe it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ...schemas.settings.statements import LayoutSettings
from ..cells.vocabulary import fold
from .draft import Draft
from .movements import check_total, unknown_kind
from .own_columns import KINDS, own_movements
from .rows import Money, Row, RowFault
from .sheets import (
    MOST_TITLE_ROWS,
    File,
    Line,
    Places,
    column_name,
    data_rows,
    fill_section,
    unread_meanings,
)

_TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|gesamt)( \D*)?")


def read(file: File, draft: Draft) -> bool:
    """Read the file by the layout that names the most of its columns, if any fits."""
    fits = [
        (number, layout, line, places)
        for number, layout in enumerate(draft.settings.layouts, 1)
        for line in file.lines[:MOST_TITLE_ROWS]
        if (places := _places(line, layout))
    ]
    if not fits:
        return False
    number, layout, header, places = max(fits, key=lambda fit: len(fit[3]))
    draft.layout = f"layout {number} of the settings"
    body = []
    for line in file.lines:
        if line.number > header.number and line.cells != header.cells:
            body.append(line)
        elif line.number != header.number:
            draft.pass_over(line.number, "a title or a header")
    lines = data_rows(header, body, draft)
    ignored = {index for name in layout.ignore for index in _columns(header, name)}
    for index, meaning in unread_meanings(header, lines, {*places.values(), *ignored}):
        draft.fault(
            header.number,
            f"the column {column_name(header, index)} may change a row's {meaning}. Name it in "
            "the layout's columns, or if it changes nothing, in its ignore",
        )
    settled = {"date_format": layout.date_format, "decimal": layout.decimal}
    form = file.form.model_copy(update={k: getattr(file.form, k) or v for k, v in settled.items()})
    section = replace(file.section(layout.currency), form=form)
    rows = fill_section(section, header, lines, places, draft).rows
    is_total = [_TOTAL.fullmatch(fold(next(filter(None, line.cells)))) for line in lines]
    totals = [row for row, total in zip(rows, is_total, strict=True) if total]
    counted = [row for row, total in zip(rows, is_total, strict=True) if not total]
    if rows:
        _read_rows(counted, totals, layout, draft)
    return True


def _read_rows(rows: list[Row], totals: list[Row], layout: LayoutSettings, draft: Draft) -> None:
    movements = own_movements(draft, rows or totals, layout.amounts == "signed")
    own = draft.own_rows(rows)

    def read_row(row: Row) -> None:
        kind = layout.every_row or draft.kind(row.text("kind"), {}, by_start=True)
        if (kind := kind or KINDS.get(fold(row.text("kind").lower()))) is None:
            raise unknown_kind(row.text("kind"))
        if kind not in ("position", "cash"):
            return movements.read(row, kind)
        date = draft.day_held(row, "date")
        if not row.text("value") and (amount := row.number("amount")) is not None:
            row = row.having(value=amount)
        movements.position(row, date, is_cash=kind == "cash")

    def check(total: Row) -> None:
        draft.pass_over(total.line, "a total")
        if len(totals) > 1 or len({row.text("currency") for row in rows}) > 1:
            return
        for name in ("value", "amount") if layout.amounts == "signed" else ("value",):
            if wrong := check_total(total, name, (row.number(name) or 0.0 for row in rows)):
                raise RowFault(f"{wrong}. Export the file again, and do not edit it")

    draft.read(own, read_row)
    draft.read(totals, check)
    movements.finish()
    by_currency = defaultdict(list)
    for row in own:
        if row.text("balance"):
            by_currency[row.text("currency")].append(row)
    for each in by_currency.values():
        draft.read(each[:1], lambda _, each=each: _follow_balance(each, layout, draft))


def _follow_balance(rows: Sequence[Row], layout: LayoutSettings, draft: Draft) -> None:
    """Each balance must follow from the one before. The latest is the closing cash."""

    def is_broken(before: Row, row: Row) -> bool:
        step = (row.number("balance") or 0.0) - (before.number("balance") or 0.0)
        amount = row.number("amount")
        step = step if layout.amounts == "signed" else abs(step)
        return amount is not None and abs(step - amount) > 0.011

    orders = [each for each in (rows, rows[::-1]) if each[0].date() <= each[-1].date()]
    broken = [[row for before, row in pairwise(each) if is_broken(before, row)] for each in orders]
    best = min(range(len(orders)), key=lambda at: len(broken[at]))
    for row in broken[best]:
        draft.fault(
            row.line,
            "the balance is not the one before it plus this amount, so a row is missing or "
            "changed. Export the file again",
        )
    last = orders[best][-1]
    draft.hold_cash(last.line, last.date(), last.money("balance") or Money(0.0, None))


def _places(header: Line, layout: LayoutSettings) -> Places | None:
    named = layout.columns.model_dump(exclude_none=True)
    found = {name: _columns(header, heading) for name, heading in named.items()}
    if any(len(indices) != 1 for indices in found.values()):
        return None
    return {name: indices[0] for name, indices in found.items()}


def _columns(header: Line, heading: str) -> list[int]:
    if number := re.fullmatch(r"#([1-9]\d{0,3})", heading):
        return [int(number[1]) - 1] if int(number[1]) <= len(header.cells) else []
    wanted = heading.casefold().split()
    return [i for i, cell in enumerate(header.cells) if cell.casefold().split() == wanted]
