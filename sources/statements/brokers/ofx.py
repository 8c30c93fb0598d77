"""OFX and QFX: the investment statements that most American brokers offer for download."""

from __future__ import annotations

import re
from collections import defaultdict

import pandas as pd

from ....schemas.errors import DataError
from ....schemas.settings.base import CASH
from ....schemas.settings.sources import FileForm
from ....schemas.statements import Split
from ..draft import Draft
from ..movements import BOND, OPTION, Movements, unknown_kind
from ..rows import Money, Row, RowFault, Section
from ..sheets import File
from . import fidelity, vanguard
from .markup import Element, opening, parse_ofx

_NUMBERS = {
    "quantity": "UNITS",
    "price": "UNITPRICE",
    "fee": "COMMISSION",
    "other_fee": "FEES",
    "tax_fee": "TAXES",
    "load_fee": "LOAD",
    "withheld": "WITHHOLDING",
    "accrued": "ACCRDINT",
    "amount": "TOTAL TRNAMT",
    "value": "MKTVAL",
    "old_quantity": "OLDUNITS",
    "new_quantity": "NEWUNITS",
    "fraction": "FRACCASH",
}
_TEXTS = {
    "id": "FITID",
    "kind": "TRNTYPE INCOMETYPE",
    "direction": "TFERACTION POSTYPE",
    "corrects": "REVERSALFITID CORRECTFITID",
    "cusip": "UNIQUEID",
}
_BANK_KINDS = {"INT": "interest", "DIV": "dividend", "FEE": "fee", "SRVCHG": "fee"}
_BANK_FLOWS = ("DEP", "DIRECTDEP", "DIRECTDEBIT", "XFER", "CHECK", "ATM", "POS", "PAYMENT")
# Brokers send interest as a deposit, and fees as "other", so the words count too.
_WORDS = {
    "tax": r"\b(tax|withh\w+)\b",
    "fee": r"\b(fees?|charges?|commissions?)\b",
    "interest": r"\b(interest|int)\b",
    "dividend": r"\b(dividends?|div)\b",
    "sweep": r"\b(sweep|money market|core account)\b",
    "flow": r"\b(transfer\w*|wire|ach|eft|deposit|withdrawal|contribution)\b",
}


def read(file: File, draft: Draft) -> bool:
    if not re.match(r"OFXHEADER|(<[?!][^>]*>\s*)*<OFX>", opening(file.payload), re.IGNORECASE):
        return False
    draft.layout = "OFX"
    draft.usual_sweep_funds = (*fidelity.SWEEP_FUNDS, *vanguard.SWEEP_FUNDS)
    root = parse_ofx(file.payload, file.origin)
    if not (statements := root.all("INVSTMTRS")):
        said = root.value("MESSAGE")
        raise DataError(
            f"{file.origin} holds no investment statement{f' ({said})' if said else ''}. "
            "Download that of the brokerage account."
        )
    for statement in statements:
        if draft.is_own_account(statement.value("INVACCTFROM", "ACCTID")):
            _Account(root, statement, draft).read()
        else:
            draft.pass_over(statement.line, "the statement of another account")
    return True


class _Account:
    def __init__(self, root: Element, statement: Element, draft: Draft) -> None:
        self.statement, self.draft, self.movements = statement, draft, Movements(draft)
        self.section = Section(draft.origin, FileForm(decimal="."))
        self.currency = statement.value("CURDEF")
        self.securities: dict[str, list[Element]] = defaultdict(list)
        for listing in root.all("SECLIST"):
            for security in listing.children:
                self.securities[security.value("SECINFO", "UNIQUEID")].append(security)

    def read(self) -> None:
        statement, draft = self.statement, self.draft
        lists = {tag: statement.all(tag) for tag in ("INVTRANLIST", "INVPOSLIST", "INVOOLIST")}
        transactions, positions, orders = (
            [self._row(each) for part in parts for each in part.children if each.children]
            for parts in lists.values()
        )
        values = {tag: statement.value(tag) for tag in ("DTASOF", "DTSTART", "DTEND")}
        summary = self.section.add(
            statement.line,
            {tag: text[:8] for tag, text in values.items()}
            | {"cash": _number(statement.value("INVBAL", "AVAILCASH"))}
            | {"margin": _number(statement.value("INVBAL", "MARGINBALANCE"))}
            | {"clock": values["DTASOF"][8:12], "currency": self.currency},
        )
        for order in orders:
            draft.pass_over(order.line, "an open order")
        draft.read(transactions, self._transaction)
        draft.read([summary], lambda row: self._holdings(row, positions, bool(lists["INVPOSLIST"])))

    def _row(self, element: Element) -> Row:
        found = {each.tag: each.text for each in reversed([*element.walk()])}

        def first(tags: str) -> str:
            return next((found[tag] for tag in tags.split() if found.get(tag)), "")

        cells = {name: _number(first(tags)) for name, tags in _NUMBERS.items()}
        cells |= {name: first(tags) for name, tags in _TEXTS.items()}
        listed = self.securities.get(cells["cusip"], [])
        tickers = {security.value("TICKER") for security in listed}
        if len(tickers) > 1:
            self.draft.notes.append(
                f"{self.draft.origin} gives {cells['cusip']} several tickers, so none is used. Say "
                "which asset it is under statements.symbols."
            )
        kinds = " ".join([element.tag, *(security.tag for security in listed)])
        contract = first("SHPERCTRCT") or (listed and listed[0].value("SHPERCTRCT")) or OPTION
        cells |= {
            "tag": element.tag,
            "date": first("DTTRADE DTPOSTED")[:8],
            "asset": tickers.pop() if len(tickers) == 1 else "",
            "multiplier": str(BOND if "DEBT" in kinds else contract if "OPT" in kinds else 1),
            # Amounts under ORIGCURRENCY have been converted already.
            "currency": element.value("CURRENCY", "CURSYM") or self.currency,
            "description": " ".join(dict.fromkeys(filter(None, map(first, ("NAME", "MEMO"))))),
        }
        if element.tag.startswith(("BUY", "SELL")):
            cells["withheld_fee"] = cells.pop("withheld")
        return self.section.add(element.line, cells)

    def _transaction(self, row: Row) -> None:
        try:
            self._read_transaction(row, row.text("tag"))
        except RowFault as fault:  # a whole file is often one line
            raise RowFault(f"in {row.text('tag')} {row.text('id')}, {fault}") from None

    def _read_transaction(self, row: Row, tag: str) -> None:
        movements, amount, units = self.movements, _money(row, "amount"), row.number("quantity")
        income = "interest" if row.text("kind") == "INTEREST" else "dividend"
        if tag.startswith(("BUY", "SELL")):
            self._trade(row, "buy" if tag.startswith("BUY") else "sell")
        elif row.text("corrects"):
            raise RowFault("a correction is not read. Download a period that holds the result")
        elif tag == "REINVEST":
            paid = abs(amount.amount) if (units or 0) > 0 else -abs(amount.amount)
            movements.income(row, income, amount._replace(amount=paid), "income")
            movements.trade(row.having(amount=-paid), "trade")
        elif tag in ("INCOME", "RETOFCAP"):
            withheld = abs(row.number("withheld") or 0.0)
            movements.read(row.having(amount=amount.amount + withheld), income)
            movements.income(row, "tax", amount._replace(amount=-withheld), "tax")
        elif tag == "INVEXPENSE":
            movements.read(row.having(amount=-abs(amount.amount)), "fee")
        elif tag == "MARGININTEREST":
            movements.read(row, "interest")
        elif tag == "INVBANKTRAN":
            movements.read(row, self._bank_kind(row))
        elif tag == "TRANSFER":
            sign = -1 if row.text("direction") == "OUT" else 1
            movements.read(row.having(quantity=sign * abs(units or 0.0)), "transfer")
        elif tag == "SPLIT":
            self._split(row)
        elif tag in ("JRNLFUND", "JRNLSEC"):
            self.draft.pass_over(row.line, "a move between the cash and the margin side")
        else:
            raise RowFault("this kind of transaction is not read. Record it in trimtab's columns")

    def _trade(self, row: Row, side: str) -> None:
        if row.text("corrects") or (side == "buy" and (row.number("quantity") or 0) < 0):
            total = abs(_money(row, "amount").amount)
            row, side = row.having(amount=total if side == "buy" else -total), f"cancel_{side}"
        self.movements.trade(row, side)

    def _split(self, row: Row) -> None:
        old, new = row.number("old_quantity"), row.number("new_quantity")
        if not old or new is None or not (asset := self.draft.asset(row)):
            raise RowFault("the security or its units are missing. Download the file again")
        self.draft.add(Split(**self.movements.common(row, None), asset=asset, change=new - old))
        self.movements.income(row, "dividend", _money(row, "fraction"), "cash")

    def _bank_kind(self, row: Row) -> str:
        code, words = row.text("kind"), row.text("description", "kind")
        if kind := self.draft.kind(words, {}, by_start=True) or _BANK_KINDS.get(code):
            return kind
        hinted = [kind for kind, pattern in _WORDS.items() if re.search(pattern, words.lower())]
        if hinted[:1] == ["tax"] and "flow" not in hinted:
            return "tax"
        if len(hinted) == 1 or (not hinted and code in _BANK_FLOWS):
            return hinted[0] if hinted else "flow"
        raise unknown_kind(words)

    def _holdings(self, summary: Row, positions: list[Row], lists_positions: bool) -> None:
        draft, date = self.draft, summary.date("DTASOF")
        if summary.text("DTSTART") and summary.text("DTEND"):
            draft.cover(summary.date("DTSTART"), summary.date("DTEND"))
        is_before_open = "0000" < summary.text("clock") < "0930"
        if is_before_open and all(entry.date < date for entry in draft.entries):
            date -= pd.Timedelta(days=1)
        if lists_positions:
            draft.list_positions(date)
        swept: list[float] = []

        def read_position(row: Row) -> None:
            if draft.asset(row) == CASH:
                swept.append(_money(row, "value").amount)
                return draft.used(row.line, "a sweep fund, which is cash")
            if row.text("direction") == "SHORT":
                row = row.having(**{n: -abs(row.number(n) or 0.0) for n in ("quantity", "value")})
            self.movements.position(row, date)

        draft.read(positions, read_position)
        if summary.text("cash") or swept:
            self._hold_cash(summary, date, sum(swept))

    def _hold_cash(self, summary: Row, date: pd.Timestamp, swept: float) -> None:
        """The standard has the available cash include sweep funds. Some brokers state it as 0."""
        cash, margin = _money(summary, "cash"), _money(summary, "margin").amount
        if swept and cash.amount and cash.amount < swept - 0.01:
            self.draft.notes.append(
                f"{self.draft.origin} does not say whether its cash of {cash.amount:,.2f} counts "
                f"its sweep funds of {swept:,.2f}, so the book's cash is not checked against it."
            )
            return
        total = (cash.amount or swept) + (margin if margin != cash.amount else 0.0)
        self.draft.hold_cash(summary.line, date, cash._replace(amount=total))


def _number(text: str) -> str:
    return text if "." in text else text.replace(",", ".")  # the standard allows either mark


def _money(row: Row, name: str) -> Money:
    unit = row.unit()
    return row.money(name) or Money(0.0, unit.currency if unit else None)
