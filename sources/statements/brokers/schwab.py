"""Charles Schwab's CSV files of transactions and of positions."""

from __future__ import annotations

import re

import pandas as pd

from ....schemas.errors import DataError
from ...cells.dates import recognise
from ..draft import Draft
from ..movements import Movements, check_total, kinds_of
from ..rows import Row, RowFault
from ..sheets import File, Line, read_section, split_at_headers

_TRANSACTIONS = {
    "date": "date",
    "kind": "action",
    "asset": "symbol",
    "description": "description",
    "quantity": "quantity",
    "price": "price",
    "fee": "feescomm",
    "amount": "amount",
}
_POSITIONS = {
    "asset": "symbol",
    "description": "description",
    "quantity": "qty quantity",
    "price": "price",
    "value": "mktval marketvalue",
}
_HARMLESS = "securitytype assettype %ofacct %ofaccount"
_KINDS = kinds_of(
    buy="Buy, Reinvest Shares, Buy to Open, Buy to Close, Buy to Cover",
    sell="Sell, Sell Short, Sell to Open, Sell to Close",
    cancel_buy="Cancel Buy",
    cancel_sell="Cancel Sell",
    expiry="Expired, Assigned, Exchange or Exercise",
    dividend="Cash Dividend, Qualified Dividend, Non-Qualified Div, Special Dividend, "
    "Special Qual Div, Special Non Qual Div, Reinvest Dividend, Qual Div Reinvest, "
    "Pr Yr Cash Div, Pr Yr Div Reinvest, Pr Yr Non Qual Div, Pr Yr Special Div, Div Adjustment, "
    "Long Term Cap Gain, Short Term Cap Gain, Long Term Cap Gain Reinvest, "
    "Short Term Cap Gain Reinvest, Return Of Capital, Cash In Lieu",
    interest="Bank Interest, Credit Interest, Bond Interest, Margin Interest, Interest Adj",
    fee="Advisor Fee, Service Fee, ADR Mgmt Fee",
    tax="Foreign Tax Paid, Foreign Tax Reclaim, NRA Tax Adj, NRA Withholding, Pr Yr NRA Tax",
    flow="MoneyLink Deposit, MoneyLink Transfer, Wire Sent, Wire Received, Wire Funds, "
    "Wire Funds Received, Funds Received, Funds Paid",
    transfer="Journaled Shares, Security Transfer, Internal Transfer",
    split="Stock Split, Stock Div Dist",
    reverse_split="Reverse Split",
    spin_off="Spin-off",
    ticker_change="Name Change, Stock Merger, Conversion",
)
_TITLE = re.compile(r"(?:Transactions|Positions) +for (?:account )?(.*?) ?(\S*\d)? as of (.*)")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::\d\d)? ([AP])M(?: ET)?", re.IGNORECASE)


def read(file: File, draft: Draft) -> bool:
    title = _TITLE.match(file.lines[0].text) if file.lines else None
    lists_positions = title is not None and title[0].startswith("Positions")
    if not lists_positions and not file.has_header(
        _TRANSACTIONS, ["date", "kind", "fee", "amount"]
    ):
        return False
    if title:
        draft.is_own_account(title[2] or "", title[1])
    movements = Movements(draft)
    if title and lists_positions:
        draft.layout = "Schwab's positions"
        _read_positions(file, movements, held_at(title[3], file.lines[0], file.origin))
    else:
        draft.layout = "Schwab's transactions"
        _read_transactions(file, movements)
    return True


def held_at(stamp: str, line: Line, origin: str) -> pd.Timestamp:
    """The date of positions saved at a New York time. Before 9:30, that is the day before."""
    written = recognise(_CLOCK.sub("", stamp).strip(" ,"))
    if not written or not (day := written.days[1] or written.days[2]):
        raise DataError(f"{origin}, line {line.number}: this has no date. Export the file again.")
    clock = _CLOCK.search(stamp)
    is_early = clock and clock[3] in "Aa" and (int(clock[1]) % 12, int(clock[2])) < (9, 30)
    return (pd.Timestamp(day) - pd.Timedelta(days=1 if is_early else 0)).as_unit("us")


def _read_transactions(file: File, movements: Movements) -> None:
    draft, amounts = movements.draft, []

    def read_row(row: Row) -> None:
        if row.text("date").casefold() != "transactions total":
            amounts.append(row.number("amount") or 0.0)
            return movements.read_by_words(row, _KINDS)
        draft.pass_over(row.line, "a total")
        if wrong := check_total(row, "amount", amounts):
            draft.notes.append(
                f"{file.origin}, line {row.line}: {wrong}. Rows were added or removed after it "
                "was exported."
            )

    for header, body in split_at_headers(file.lines, draft, (_TRANSACTIONS, ["date", "kind"])):
        section = read_section(file.section("USD", True), header, body, _TRANSACTIONS, draft)
        for row in section.rows:
            posted, _, as_of = row.cells["date"].partition(" as of ")
            row.cells.update(date=as_of or posted, posted=posted)
        draft.read(section.rows, read_row)
    movements.finish()


def _read_positions(file: File, movements: Movements, date: pd.Timestamp) -> None:
    draft, values, totals = movements.draft, [], []

    def read_row(row: Row) -> None:
        name = row.text("asset").casefold()
        if name not in ("account total", "positions total"):
            is_cash = name in ("cash & cash investments", "cash & money market")
            return values.append(movements.position(row, date, is_cash))
        totals.append(row)
        draft.pass_over(row.line, "a total")
        if wrong := check_total(row, "value", values):
            raise RowFault(f"{wrong}. Export the file again, and do not edit it")

    tables = list(split_at_headers(file.lines, draft, (_POSITIONS, ["asset", "value"])))
    if len(tables) > 1:
        raise DataError(f"{file.origin} holds several accounts. Export the portfolio's own alone.")
    for header, body in tables:
        section = file.section("USD", True)
        draft.read(read_section(section, header, body, _POSITIONS, draft, _HARMLESS).rows, read_row)
    if not totals:
        draft.fault(file.lines[-1].number, "the file ends before its total. Export it again")
