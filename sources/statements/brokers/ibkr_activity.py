"""Interactive Brokers' activity statement as CSV. Each line starts with its section and role."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import pandas as pd

from ...cells.dates import recognise
from ...cells.vocabulary import fold
from ...wording import quoted
from ..draft import Draft
from ..movements import check_total
from ..rows import Row, RowFault
from ..sheets import File, Line, read_section
from .ibkr import CASH_KINDS, Account, one_level

_FIELDS = {
    "account": "account",
    "level": "datadiscriminator",
    "class": "assetcategory",
    "name": "fieldname currencysummary subtitle",
    "text": "fieldvalue",
    "currency": "currency",
    "asset": "symbol",
    "isin": "securityid",
    "date": "reportdate datetime settledate date",
    "description": "description",
    "direction": "direction",
    "quantity": "quantity qty",
    "multiplier": "mult multiplier",
    "price": "tprice closeprice",
    "gross": "proceeds",
    "fee": "commfee",
    "amount": "amount",
    "value": "value marketvalue",
    "cash": "cashamount",
    "balance": "total",
    "codes": "code",
}
_READ = (
    "Statement",
    "Account Information",
    "Financial Instrument Information",
    "Trades",
    "Transaction Fees",
    "Corporate Actions",
    "Transfers",
    "Open Positions",
    "Cash Report",
)
# Sections that move nothing, or that repeat what others say.
_INFORMATION = re.compile(
    r"Net Asset Value|Change in .*|.*Performance Summary.*|.*Accruals|Forex (Balances|P/L Details)"
    r"|Codes|Notes/Legal Notes|Base Currency Exchange Rate|Net Stock Position Summary|.* Details"
    r"|Location of Customer Assets.*|Total P/L for Statement Period"
    r"|Account Summary"
    r"|.*Securities Lent.*|Complex Positions Summary|Option Exercises.*|Statement of Funds"
)


def read(file: File, draft: Draft) -> bool:
    if not any(
        line.cells[1:2] == ["Header"] and line.cells[0] in _READ for line in file.lines[:20]
    ):
        return False
    draft.layout = "Interactive Brokers' activity statement"
    sections = _sections(file, draft)
    facts = {row.text("name"): row for name in _READ[:2] for row in sections.pop(name, [])}
    for row in facts.values():
        draft.pass_over(row.line, "the account or the period")
    end = _read_period(facts.get("Period"), draft) or draft.held_on
    if "Account" in facts and "Accounts Included" not in facts:
        alias = facts["Account Alias"].text("text") if "Account Alias" in facts else ""
        draft.is_own_account(facts["Account"].text("text").partition(" ")[0], alias)
    elif "Accounts Included" in facts:
        draft.fault(facts["Accounts Included"].line, "this merges accounts. Export one alone")
    _add_identifiers(sections, draft)
    account = Account(draft)

    def closing(row: Row) -> pd.Timestamp:
        if end is None:
            raise RowFault("the statement has no period. Give its last day with --date")
        return end

    def each(name: str, read: Callable[[Row], None], levels: Sequence[str] = ()) -> None:
        rows = _without_totals(sections.pop(name, []), levels, draft)
        draft.read(rows, read)

    traded = {(row.text("asset"), row.text("date")) for row in sections["Trades"]}

    def read_levy(row: Row) -> None:
        # A levy on the day's net purchases is booked after the close, and is in no trade's fee.
        is_daily = row.text("time") == "20:20:00"
        is_counted = (row.text("asset"), row.text("date")) in traded and not is_daily
        if is_counted or not row.text("currency", "date"):
            draft.pass_over(row.line, "a part of a trade's fee")
        else:
            account.movements.read(row.having(quantity=0.0), "tax")

    each("Transaction Fees", read_levy)
    each("Trades", account.trade, ("TRADE", "ORDER"))
    each("Corporate Actions", account.corporate_action)
    each("Transfers", account.transfer)
    each("Open Positions", lambda row: account.position(row, closing(row)), ("SUMMARY", "LOT"))
    draft.read(
        _balances(sections.pop("Cash Report", []), draft),
        lambda row: account.balance(row, closing(row)),
    )
    for name in list(sections):
        each(name, account.cash)
    account.finish(facts["Base Currency"].text("text") if "Base Currency" in facts else "")
    return True


def _sections(file: File, draft: Draft) -> dict[str, list[Row]]:
    """The rows of each section that is read. A section may have several headers."""
    tables: list[tuple[Line, list[Line]]] = []
    for line in file.lines:
        name, role = [*line.cells, ""][:2]
        if _INFORMATION.fullmatch(name) or role in ("Notes", "SubTotal"):
            draft.pass_over(line.number, f"{name}: a subtotal, or for information")
        elif role == "Header" and any(line.cells[2:]):
            tables.append((line, []))
        elif role in ("Data", "Total") and tables and tables[-1][0].cells[0] == name:
            tables[-1][1].append(line)
        else:
            draft.fault(line.number, "this line belongs to no section. Export the file again")
    sections: dict[str, list[Row]] = defaultdict(list)
    for header, body in tables:
        name = header.cells[0]
        if name not in _READ and not draft.kind(name, CASH_KINDS):
            draft.fault(
                header.number,
                f"the section {quoted(name)} may move money or shares, and is not known. Say what "
                f'it is under statements.kinds, as {quoted(name)} = "fee" or "ignore"',
            )
            continue
        charged_in = re.search(r"Comm in ([A-Z]{3})", header.text)
        header = header._replace(cells=[re.sub("^Comm in .*", "Comm/Fee", c) for c in header.cells])
        rows = read_section(file.section(None, True), header, body, _FIELDS, draft, None).rows
        roles = {line.number: line.cells[1] for line in body}
        for row in rows:
            row.cells.update(kind=name, role=roles[row.line])
            row.cells["time"] = row.text("date").partition(" ")[2]
            row.cells["date"] = re.sub(r",? \d\d?:.*", "", row.text("date"))
            row.cells["fee_currency"] = charged_in[1] if charged_in else ""
            if name == "Corporate Actions":
                row.cells["proceeds"] = row.cells.pop("gross", "")
            if name == "Transfers":  # the other side's
                row.cells.pop("account", None)
        sections[name] += rows
    return sections


def _read_period(row: Row | None, draft: Draft) -> pd.Timestamp | None:
    written = [recognise(text) for text in row.text("text").split(" - ")] if row else []
    days = [pd.Timestamp(day).as_unit("us") for each in written if each and (day := each.days[1])]
    if not days or len(days) < len(written):
        return None
    draft.cover(days[0], days[-1])
    return days[-1]


def _add_identifiers(sections: dict[str, list[Row]], draft: Draft) -> None:
    """Trades and positions have only a symbol. The ISIN and the multiplier are listed apart."""
    listed: dict[str, list[Row]] = defaultdict(list)
    for row in sections.pop("Financial Instrument Information", []):
        draft.pass_over(row.line, "a security's identifiers")
        for symbol in row.text("asset").split(", "):
            listed[symbol].append(row)
    for name in ("Trades", "Open Positions", "Transfers"):
        for row in sections.get(name, []):
            if len(found := listed.get(row.text("asset"), [])) == 1:
                row.cells["isin"] = found[0].text("isin")
                row.cells.setdefault("multiplier", found[0].text("multiplier"))


def _without_totals(rows: Sequence[Row], levels: Sequence[str], draft: Draft) -> list[Row]:
    """The rows that count. Each total must be the sum of those since the last, in its currency."""
    totals = [row for row in rows if _is_total(row)]
    counted = [row for row in rows if not _is_total(row)]
    counted = one_level(counted, levels, draft) if levels else counted

    def check(total: Row) -> None:
        draft.pass_over(total.line, "a total")
        since = max((row.line for row in totals if row.line < total.line), default=0)
        parts = [row for row in counted if since < row.line < total.line]
        currencies = {row.text("currency") for row in parts}
        label = total.text("currency") if total.text("role") == "Data" else ""
        is_converted = label not in ("", "Total") or total.text("class").startswith("Forex")
        if (
            len(currencies) != 1
            or is_converted
            or total.text("currency") not in {*currencies, label}
        ):
            return
        for name in ("amount", "gross", "fee", "value"):
            if wrong := check_total(total, name, (row.number(name) or 0.0 for row in parts)):
                raise RowFault(f"{wrong}. Export the file again, and do not edit it")

    draft.read(totals, check)
    return counted


def _is_total(row: Row) -> bool:
    labels = (fold(row.text(name)) for name in ("role", "name", "class", "currency"))
    return any(label.startswith("total") for label in labels)


def _balances(rows: Sequence[Row], draft: Draft) -> list[Row]:
    """The cash report's lines of ending cash, each with the starting cash of its currency."""
    starts = {row.text("currency"): row for row in rows if row.text("name") == "Starting Cash"}
    ends = [row for row in rows if row.text("name") == "Ending Cash"]
    for row in rows:
        if row.text("name") != "Ending Cash":
            draft.pass_over(row.line, "a line of the cash report, which sums other rows")
        elif start := starts.get(row.text("currency")):
            row.cells["opening"] = start.text("balance")
    return ends
