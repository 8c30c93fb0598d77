"""Interactive Brokers' Flex queries, as XML or as CSV. The user chooses their fields."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from ....schemas.errors import DataError
from ....schemas.settings.sources import FileForm
from ..draft import Draft
from ..rows import Row, Section
from ..sheets import File, Line, find_places, read_section, split_at_headers
from .ibkr import Account, one_level
from .markup import Element, opening, parse_xml

# Each field's names in XML and in CSV.
_COMMON = {
    "account": "accountid clientaccountid",
    "account_name": "acctalias accountalias",
    "currency": "currencyprimary currency",
    "class": "assetcategory assetclass",
    "asset": "symbol",
    "isin": "isin",
    "cusip": "cusip",
    "description": "description taxdescription taxabledescription",
    "multiplier": "multiplier",
    "level": "levelofdetail",
}
# The day that the account changed. A correction's own date can lie years back.
_DATES = {"reported": "reportdate", "settled": "settledate", "date": "datetime date"}
_FIELDS = {
    "Trade": {
        "date": "tradedate datetime",
        "side": "buysell",
        "quantity": "quantity",
        "price": "tradeprice price",
        "gross": "proceeds trademoney amount",
        "fee": "ibcommission commission",
        "fee_currency": "ibcommissioncurrency commissioncurrency",
        "taxes": "taxes tax",
        "id": "tradeid ibexecid execid transactionid",
        "order_id": "orderreference",
        "codes": "notes notescodes code",
        "trade_type": "transactiontype",
    },
    "OpenPosition": {
        "held_on": "reportdate",
        "quantity": "position quantity",
        "price": "markprice",
        "value": "positionvalue",
        "side": "side",
    },
    "CashReportCurrency": {"held_on": "todate", "opening": "startingcash", "balance": "endingcash"},
    "Transfer": {
        **_DATES,
        "direction": "direction",
        "quantity": "quantity",
        "value": "positionamount",
        "cash": "cashtransfer",
        "id": "transactionid",
    },
    "CorporateAction": {
        **_DATES,
        "quantity": "quantity",
        "proceeds": "proceeds",
        "id": "transactionid",
    },
    "TransactionTax": {**_DATES, "amount": "taxamount", "trade": "tradeid"},
    "SalesTax": {**_DATES, "amount": "salestax", "id": "transactionid"},
    "CashTransaction": {**_DATES, "kind": "type", "amount": "amount", "id": "transactionid"},
    "FlexStatement": {"start": "fromdate", "end": "todate"},
}
# What a CSV header needs, to be of each section. The first that fits is taken.
_HEADERS = {
    "OpenPosition": "positionvalue|markprice quantity|position",
    "CashReportCurrency": "endingcash",
    "Transfer": "direction cashtransfer|positionamount",
    "TransactionTax": "taxamount",
    "SalesTax": "salestax",
    "Trade": "quantity tradeprice|buysell",
    "CorporateAction": "quantity proceeds description",
    "CashTransaction": "type amount",
}
_OWN_HEADINGS = {"own": "currencyprimary clientaccountid ibcommission levelofdetail positionvalue"}
_TRADE_TAGS = ("Order", "TradeConfirm", "SymbolSummary", "AssetSummary", "Lot", "WashSale")
# Elements that move nothing, or that repeat what others say.
_INFORMATION = re.compile(
    r"AccountInformation|ChangeIn\w+|\w*(Performance|Equity)Summary\w*|\w+Accruals?(Currency)?"
    r"|\w+Details?|Fx\w+|ConversionRate|SecurityInfo|NetStockPosition|PriorPeriodPosition"
    r"|TransferLot|Unsettled\w+|SLB\w+|OptionEAE|ComplexPosition|FdicInsured\w+|Pending\w+"
    r"|StatementOfFundsLine"
)
_MARKERS = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")

Sections = dict[str, list[Row]]


def read_xml(file: File, draft: Draft) -> bool:
    start = opening(file.payload)
    if not (start.startswith("<") and re.search("<Flex(Query|Statement)Response", start)):
        return False
    draft.layout = "Interactive Brokers' Flex XML"
    root = parse_xml(file.payload, file.origin)
    if not (statements := root.all("FlexStatement")):
        said = root.value("ErrorMessage")
        raise DataError(
            f"{file.origin} holds no statement{f' ({said})' if said else ''}. Run the query again."
        )
    for statement in statements:
        names = (statement.attributes.get(key, "") for key in ("accountId", "acctAlias"))
        aliases = [
            each.attributes.get("acctAlias", "") for each in statement.all("AccountInformation")
        ]
        if draft.is_own_account(next(names), next(names) or "".join(aliases[:1])):
            _read_statement(statement, file, draft)
        else:
            draft.pass_over(statement.line, "the statement of another account")
    return True


def read_csv(file: File, draft: Draft) -> bool:
    # With "header and trailer records", each line starts with its role and its section's code.
    lines = [line.after(2) if line.cells[0] in ("HEADER", "DATA") else line for line in file.lines]
    heads = [line for line in lines[:20] if find_places(line.cells, _OWN_HEADINGS)]
    if not any(_section_of(line) for line in heads):
        return False
    draft.layout = "Interactive Brokers' Flex CSV"
    markers = [line for line in lines if line.cells[:1] and line.cells[0] in _MARKERS]
    if markers and markers[0].cells[0] == "BOF" and markers[-1].cells[0] != "EOF":
        draft.fault(lines[-1].number, "the file ends before its EOF record. Export it again")
    for line in markers:
        draft.pass_over(line.number, "the start or end of a section")
    lines = [line for line in lines if line.cells[:1] and line.cells[0] not in _MARKERS]
    sections: Sections = defaultdict(list)
    for header, body in split_at_headers(lines, draft, (_OWN_HEADINGS, ["own"])):
        if tag := _section_of(header):
            fields = {**_FIELDS[tag], **_COMMON}
            sections[tag] += read_section(file.section(), header, body, fields, draft, None).rows
        elif body:
            draft.fault(header.number, "this section is not read. Remove it, or export as XML")
        else:
            draft.pass_over(header.number, "a header")
    _read_sections(sections, draft, "")
    return True


def _section_of(header: Line) -> str | None:
    for tag, needs in _HEADERS.items():
        fields = {each: each.replace("|", " ") for each in needs.split()}
        if len(find_places(header.cells, fields)) == len(fields):
            return tag
    return None


def _read_statement(statement: Element, file: File, draft: Draft) -> None:
    form = FileForm(decimal=".", date_format=file.form.date_format)
    sections: dict[str, Section] = defaultdict(lambda: Section(file.origin, form))
    tags = {element.tag for element in statement.walk()}
    for element in statement.walk():
        tag = "Trade" if element.tag in _TRADE_TAGS else element.tag
        given = {name.lower(): text.strip() for name, text in element.attributes.items()}
        if tag in _FIELDS:
            cells = {
                name: next((given[word] for word in words.split() if given.get(word)), "")
                for name, words in {**_FIELDS[tag], **_COMMON}.items()
            }
            if element.tag in _TRADE_TAGS and element.tag != "TradeConfirm":
                cells["level"] = cells["level"] or element.tag
            if "held_on" in cells:
                cells["held_on"] = cells["held_on"] or statement.attributes.get("toDate", "")
            sections[tag].add(element.line, cells)
        elif tag == "StatementOfFundsLine" and not {"Trades", "CashTransactions"} <= tags:
            draft.fault(element.line, "add the sections Trades and Cash Transactions to the query")
        elif _INFORMATION.fullmatch(tag) and given.get("transactiontype") != "Cash Settlement":
            if given:
                draft.pass_over(element.line, f"{tag}, which is for information")
        elif given and not element.children:
            draft.fault(
                element.line,
                f"{tag} may move money or shares, and is not read. Remove its section from the "
                "query, and record what it moves on its own",
            )
    bases = [each.attributes.get("currency", "") for each in statement.all("AccountInformation")]
    rows: Sections = defaultdict(list, {tag: section.rows for tag, section in sections.items()})
    _read_sections(rows, draft, "".join(bases[:1]), "OpenPositions" in tags)


def _read_sections(
    sections: Sections, draft: Draft, base_currency: str, lists_positions: bool = False
) -> None:
    account = Account(draft)
    for row in (row for rows in sections.values() for row in rows):
        row.cells["date"] = row.text("reported", "settled", "date")
        for name in {"date", "held_on", "start", "end"} & set(row.cells):
            row.cells[name] = re.sub(r"(?<=^\d{8})\d{6}$|[;, ].*", "", row.cells[name])

    def read_period(row: Row) -> None:
        draft.pass_over(row.line, "the account and the period")
        if row.text("start") and row.text("end"):
            draft.cover(row.date("start"), row.date("end"))
            if lists_positions and not sections["OpenPosition"]:
                draft.list_positions(row.date("end"))

    def read_tax(row: Row) -> None:
        if row.text("trade") in taxed:
            draft.pass_over(row.line, "a tax that is counted with its trade")
        else:
            account.movements.read(row, "tax")

    trades = one_level(sections["Trade"], ("EXECUTION", "ORDER"), draft)
    taxed = {row.text("id") for row in trades if row.text("taxes").strip("-0.")} - {""}
    draft.read(sections["FlexStatement"], read_period)
    draft.read(trades, account.trade)
    draft.read(_details(sections["CashTransaction"], draft), account.cash)
    draft.read(_details(sections["CorporateAction"], draft), account.corporate_action)
    draft.read(_details(sections["Transfer"], draft), account.transfer)
    draft.read(sections["TransactionTax"], read_tax)
    draft.read(sections["SalesTax"], lambda row: account.movements.read(row, "fee"))
    positions = one_level(sections["OpenPosition"], ("SUMMARY", "LOT"), draft)
    draft.read(positions, lambda row: account.position(row, draft.day_held(row, "held_on")))
    draft.read(
        sections["CashReportCurrency"],
        lambda row: account.balance(row, draft.day_held(row, "held_on")),
    )
    account.finish(base_currency)


def _details(rows: Sequence[Row], draft: Draft) -> list[Row]:
    """Without the summaries and lots that repeat other rows."""
    repeats = [row.text("level").upper() in ("SUMMARY", "LOT") for row in rows]
    if all(repeats):
        return list(rows)
    for row in (row for row, is_repeat in zip(rows, repeats, strict=True) if is_repeat):
        draft.pass_over(row.line, "a summary or a tax lot of other rows")
    return [row for row, is_repeat in zip(rows, repeats, strict=True) if not is_repeat]
