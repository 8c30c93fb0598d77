"""Files in trimtab's own columns, read as forgivingly as market data, if every row is certain."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...schemas.errors import DataError, list_faults, suggest
from ...schemas.live import RecordKind
from ...schemas.text import some
from ..cells.money import CURRENCIES
from ..cells.numbers import looks_numeric
from ..cells.vocabulary import date_rank, fold
from ..tables.dated_rows import Findings, Table, check_rows, stacked_tables
from ..wording import quoted
from .draft import Draft
from .movements import Movements, kinds_of
from .rows import Row, RowFault, Section
from .sheets import (
    MOST_TITLE_ROWS,
    File,
    Line,
    Places,
    cell_at,
    column_cells,
    column_name,
    fill_section,
    find_places,
    unread_meanings,
)

KINDS = kinds_of(
    buy="buy, b, bot, bought, purchase, cover, buy to cover",
    sell="sell, s, sld, sold, sale, short, sell short",
    deposit="deposit, contribution, subscription",
    withdrawal="withdrawal",
    flow="flow, deposits/withdrawals",
    dividend="dividend, dividends, cash dividend",
    interest="interest",
    fee="fee, fees, custody fee, management fee",
    tax="tax, withholding tax, withheld tax",
    split="split",
    ticker_change="ticker change",
    transfer="transfer in kind",
)
# Under `record cash`, whose amounts have signs, these can only be money paid in or out.
_CASH_KINDS = KINDS | kinds_of(
    deposit="wire in, transfer in, inflow",
    withdrawal="wire out, transfer out, outflow, redemption",
    flow="wire, ach, transfer, bank transfer, wire transfer",
)
_HEADINGS = {
    "asset": "asset ticker symbol instrument security",
    "isin": "isin",
    "cusip": "cusip",
    "kind": "side buysell action kind transactiontype type activity category",
    "quantity": "quantity qty units shares",
    "price": "price fillprice tradeprice executionprice",
    "fee": "fee fees commission",
    "other_fee": "commission stampduty",
    "amount": "amount netamount",
    "value": "value marketvalue",
    "multiplier": "multiplier mult",
    "currency": "currency ccy",
    "fee_currency": "feecurrency commissioncurrency",
    "account": "account accountnumber accountid",
    "id": "fillid executionid execid tradeid transactionid",
    "order_id": "orderid",
    "description": "description memo note notes",
}
# The fields that each sort of file needs, and those that it does not read.
_REQUIRED: dict[RecordKind, list[str]] = {
    "fills": ["date", "asset", "kind", "quantity", "price"],
    "cash": ["date", "amount"],
    "holdings": ["date", "asset"],
}
_UNREAD = {
    "fills": ["value"],
    "cash": ["price", "value", "fee", "other_fee", "order_id"],
    "holdings": ["kind", "price", "amount", "fee", "other_fee", "id"],
}
_SHOWN = {"kind": "side"}
# What a column such as "Type" or "Status" may say, and leave its row as it is.
_HARMLESS = re.compile(
    r"(market|limit|mkt|lmt|moc|loc|stop|on close|day|cash|margin|long|trade|fill|filled|executed"
    r"|execution|partial|partially filled|settled|completed?|done|posted|booked|stk|stocks?|shares?"
    r"|equity|equities|etfs?|funds?|mutual funds?|common|wire|ach|no|false|0|1|1 0+| "
    r"|vwap|twap|algo|moo|loo|on open|gtc|ioc|bond (etf|fund)s?)+"
)
# How an investor groups what is listed. Of an unlisted bond, the quantity may be its face value.
_ASSET_CLASS = re.compile(
    r"(fixed income|bonds?|credit|commodity|commodities|gold|real estate|property|reits?|cash"
    r"|alternatives?|equity|equities|stocks?|us|uk|global|domestic|international|emerging|markets?"
    r"|government|corporate| )+"
)
_TICKER = re.compile(r"[A-Za-z]{1,5}([.-][A-Za-z]{1,2})?")
_OF_AN_ORDER = {"order_id", "as_of", "notional", "status"}  # as `trimtab orders` writes them
_INCOME_WORDS = re.compile(r"\b(dividends?|interest|coupon|withholding)\b|^(\w+ )?fees?$")


def read(file: File, draft: Draft, only: RecordKind | None) -> None:
    """Read a file in trimtab's columns.

    With `only`, the user has said what kind of file it is, so unknown columns of numbers are
    allowed.
    """
    header, places, sort = _find_header(file, only)
    draft.layout = f"trimtab's own columns of {sort}"
    rows = _dated_rows(file, header, places["date"], draft)
    _check_unread_columns(header, rows, places, draft, is_told=only is not None)
    section = fill_section(file.section(), header, rows, places, draft)
    named = set(re.findall(rf"\b({CURRENCIES})\b", " ".join(line.text for line in rows)))
    if sort == "cash" and len(named) > 1 and not _states_currencies(section):
        draft.fault(header.number, f'the rows name {some(sorted(named))}. Add a column "currency"')
    if file.grid.facts.get("separator") != "comma":  # 31.01.2024 goes with 1.234,5
        section.point_is_usual &= not re.match(r"\d\d?\.\d\d?\.", section.rows[0].text("date"))
    movements = own_movements(draft, section.rows, section.has_negative("amount"))
    listed: set[tuple[object, ...]] = set()
    has_kinds = sort == "fills" or any(row.text("kind") for row in section.rows)

    def read_holding(row: Row) -> None:
        name = row.text("asset", "isin", "cusip")
        if (key := (row.date(), name.casefold(), row.text("currency"))) in listed:
            raise RowFault(f"{name} is listed twice on its date. Add the two up")
        listed.add(key)
        movements.position(row, row.date())

    def read_event(row: Row) -> None:
        words, kind = row.text("kind"), draft.kind(row.text("kind"), KINDS)
        if only == "fills" and kind not in ("buy", "sell", "trade", "ignore"):
            raise RowFault(f"the side is {quoted(words)}, not buy or sell")
        if has_kinds:
            return movements.read_by_words(row, _CASH_KINDS if only == "cash" else KINDS)
        if row.text("asset", "isin", "cusip").upper() not in ("", "CASH") or _INCOME_WORDS.search(
            fold(row.text("description"))
        ):
            raise RowFault(
                'this may be income rather than a deposit. Add a column "kind" that says '
                "deposit, withdrawal, dividend, interest, fee or tax"
            )
        movements.read(row, "flow")

    draft.read(section.rows, read_holding if sort == "holdings" else read_event)
    movements.finish()


def _states_currencies(section: Section) -> bool:
    in_cells = section.numbers("amount").currencies is not None
    return in_cells or "amount" in section.signs or "currency" in section.rows[0].cells


def own_movements(draft: Draft, rows: Sequence[Row], is_signed: bool) -> Movements:
    """A reader of rows whose sign for fees is not known. If all are negative, they are costs."""
    section = rows[0].section
    fees = np.concatenate(
        [section.numbers(n).values(section.decimal) for n in ("fee", "other_fee")]
    )
    are_debits = bool((fees < 0).any() and not (fees > 0).any())
    if are_debits:
        draft.notes.append("The fees are written as negative, and are read as costs.")
    return Movements(draft, is_signed, is_own=True, fee_sign=-1 if are_debits else 1)


def _find_header(file: File, only: RecordKind | None) -> tuple[Line, Places, RecordKind]:
    """The first row that names the most columns, the place of each, and what the file holds."""
    lines = file.lines[:MOST_TITLE_ROWS] or [Line(1, [])]
    header = max(lines, key=lambda line: len(_places(line.cells, only)))
    sort = only or _sort_of(_places(header.cells, None))
    if sort is None:
        raise DataError(
            f"{file.origin} is in no layout that trimtab knows: line {header.number} names "
            f"{some(filter(None, header.cells))}. Describe its columns and kinds of row once, "
            "under statements.layouts in the portfolio's settings."
        )
    places = _places(header.cells, only, sort)
    unused = [c for i, c in enumerate(header.cells) if c and [i] not in places.values()]
    named = {*places, *(["asset"] if {"isin", "cusip"} & set(places) else [])}
    required = [_SHOWN.get(name, name) for name in _REQUIRED[sort]]
    faults = [
        f"there is no column {quoted(shown)}. {suggest(shown, unused) if unused else ''}".strip()
        for name, shown in zip(_REQUIRED[sort], required, strict=True)
        if name not in named
    ]
    faults += [f"there is more than one column {quoted(n)}." for n in places if len(places[n]) > 1]
    if faults:
        heading = (
            f"{file.origin}, line {header.number}: the header must name {some(required)}, and it "
            f"names {some(filter(None, header.cells))}. Rename its columns:"
        )
        raise DataError(list_faults(heading, faults))
    return header, {name: indices[0] for name, indices in places.items()}, sort


def _places(
    cells: list[str], only: RecordKind | None, sort: RecordKind | None = None
) -> dict[str, list[int]]:
    # Brokers differ on what a trade's amount counts, and `record fills` never needed it.
    unread = [*_UNREAD.get(sort or only or "", ()), *(["amount"] if only == "fills" else [])]
    places = find_places(
        cells, {"date": "date"} | {n: _HEADINGS[n] for n in _HEADINGS if n not in unread}
    )
    ranks = {i: rank for i, cell in enumerate(cells) if (rank := date_rank(cell)) is not None}
    if ranks and "date" not in places:
        places["date"] = [i for i in ranks if ranks[i] == min(ranks.values())]
    return places


def _sort_of(places: dict[str, list[int]]) -> RecordKind | None:
    if "date" not in places:
        return None
    if {"kind", "quantity", "price"} <= set(places):
        return "fills"
    if "amount" in places:
        return "cash" if "quantity" not in places else None
    # With a price and no side, the rows may be trades as well as positions.
    return "holdings" if "price" not in places and {"quantity", "value"} & set(places) else None


def _dated_rows(file: File, header: Line, date_column: int, draft: Draft) -> list[Line]:
    grid, findings = file.grid, Findings()
    at = int(np.searchsorted(grid.lines, header.number))
    table = _table_below(file, at, date_column)
    check_rows(table, at, findings)
    dated = set(grid.lines[table.rows].tolist())
    rows = [line for line in file.lines if line.number in dated]
    last = max(i for i, cell in enumerate(header.cells) if cell)
    findings.faults += [
        f"line {line.number}: there are more cells than names. Quote the cell that holds the "
        "separator."
        for line in rows
        if grid.typed is None and any(map(looks_numeric, line.cells[last + 1 :]))
    ]
    for fault in findings.faults:
        place, _, cause = fault.partition(": ")
        draft.fault(int(place.removeprefix("line ")), cause.removesuffix("."))
    for line in file.lines:
        if line.number not in dated and line.number != header.number:
            draft.pass_over(line.number, "a title, a total or a remark")
    return rows


def _table_below(file: File, header: int, date_column: int) -> Table:
    grid = file.grid
    tables = stacked_tables(grid, date_column, range(grid.widths.max()), file.form)
    tables = [table for table in tables if table.rows[-1] > header]
    if not tables:
        raise DataError(
            f"{grid.origin} has no rows with a date below its header. Write dates as 2024-01-31."
        )
    if len(tables) > 1:
        raise DataError(
            f"{grid.origin}, line {grid.lines[tables[1].above[-1]]}: this row has no date, or "
            "another table starts here. Correct it, or give each table a file of its own."
        )
    return replace(tables[0], rows=tables[0].rows[tables[0].rows > header])


def _check_unread_columns(
    header: Line, rows: Sequence[Line], places: Places, draft: Draft, is_told: bool
) -> None:
    meanings = dict(unread_meanings(header, rows, set(places.values())))
    currencies = column_cells(rows, places["currency"]) if "currency" in places else set()
    for index, heading in enumerate(header.cells):
        cells, meaning = column_cells(rows, index), meanings.get(index)
        if meaning == "currency":
            is_rate = "rate" in fold(heading) and bool(currencies)
            is_certain = (
                is_rate or cells <= {"1", "1.0"} or (len(cells) == 1 and cells == currencies)
            )
        elif meaning == "kind" and _adds_nothing(header, index, rows, places):
            is_certain = True
        elif meaning:
            is_certain = all(_HARMLESS.fullmatch(fold(cell)) for cell in cells) or (
                meaning in ("account", "level of detail") and len(cells) == 1
            )
        else:
            is_read = index in places.values() or date_rank(heading) is not None
            is_certain = is_told or is_read or not any(map(looks_numeric, cells))
        if not is_certain:
            draft.fault(
                header.number,
                f"the column {column_name(header, index)} ({some(sorted(cells), 3)}) may change a "
                f"row's {meaning or 'amount'}, and is not understood. Remove it if it does not, or "
                "describe the file under statements.layouts",
            )


def _adds_nothing(header: Line, index: int, rows: Sequence[Line], places: Places) -> bool:
    """Whether a column repeats the side, groups listed assets, or is left from the orders' list."""

    def words(line: Line, column: int | None) -> str:
        return "" if column is None else fold(cell_at(line, column))

    heading = fold(header.cells[index])
    if heading == "status" and {*header.cells} >= _OF_AN_ORDER:
        return all(words(line, index) in ("open", "partial", "filled") for line in rows)
    if re.search(r"\b(class|category)\b", heading) and "asset" in places:
        return all(
            _ASSET_CLASS.fullmatch(words(line, index))
            and _TICKER.fullmatch(cell_at(line, places["asset"]))
            for line in rows
        )
    return all(
        KINDS.get(words(line, index), "") == KINDS.get(words(line, places.get("kind")))
        for line in rows
    )
