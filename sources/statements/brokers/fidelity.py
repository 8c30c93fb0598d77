"""Fidelity's CSV files of account history and of positions."""

from __future__ import annotations

import re

from ....schemas.errors import DataError
from ..draft import Draft
from ..movements import BOND, REORGANISATIONS, Movements, kinds_of
from ..rows import Money, Row, RowFault
from ..sheets import File, read_section, split_at_headers
from .schwab import held_at

SWEEP_FUNDS = ("SPAXX", "FDRXX", "FZFXX", "FCASH", "CORE")

_HISTORY = {
    "date": "rundate",
    "account": "accountnumber",
    "account_name": "account",
    "kind": "action",
    "asset": "symbol",
    "description": "securitydescription description",
    "currency": "currency",
    "exchanged": "exchangequantity",
    "quantity": "quantity",
    "price": "price",
    "fee": "commission",
    "other_fee": "fees",
    "accrued": "accruedinterest",
    "amount": "amount",
}
_POSITIONS = {
    "account": "accountnumber accountnamenumber",
    "account_name": "accountname",
    "asset": "symbol",
    "description": "description",
    "currency": "currency",
    "quantity": "quantity",
    "price": "lastprice",
    "value": "currentvalue",
}
# "Type" is Cash or Margin. The two of exchange matter only with an exchange quantity.
_HARMLESS = "type securitytype percentofaccount exchangecurrency exchangerate"
# An action starts with these words, and goes on with the security's name.
_KINDS = kinds_of(
    buy="YOU BOUGHT, REINVESTMENT",
    sell="YOU SOLD, REDEMPTION PAYOUT",
    cancel_buy="BUY CANCEL",
    cancel_sell="SELL CANCEL",
    expiry="EXPIRED, ASSIGNED, EXERCISED",
    dividend="DIVIDEND RECEIVED, DIVIDEND CHARGED, LONG-TERM CAP GAIN, SHORT-TERM CAP GAIN, "
    "RETURN OF CAPITAL, IN LIEU OF FRX SHARE",
    interest="INTEREST, MARGIN INTEREST, MUNI EXEMPT INT",
    fee="FEE CHARGED, ADVISOR FEE, ADJUST FEE CHARGED",
    tax="FOREIGN TAX PAID, ADJ FOREIGN TAX PAID, NON-RESIDENT TAX",
    flow="Electronic Funds Transfer, WIRE TRANSFER, DIRECT DEPOSIT, DIRECT DEBIT, "
    "CHECK RECEIVED, Check Paid, CASH CONTRIBUTION",
    transfer="TRANSFERRED FROM, TRANSFERRED TO, TRANSFER OF ASSETS",
    sweep="PURCHASE INTO CORE ACCOUNT, REDEMPTION FROM CORE ACCOUNT",
    split="DISTRIBUTION",
    spin_off="DISTRIBUTION SPINOFF",
    reverse_split="REVERSE SPLIT",
    ticker_change="NAME CHANGED, MERGER",
)
_CUSIP = re.compile(r"\(([\dA-Z]{8}\d)\)")  # of shares that have lost their symbol
_AS_OF = re.compile(r"\bas of (\d\d/\d\d/\d{4}|\d{4}-\d\d-\d\d)", re.IGNORECASE)


def read(file: File, draft: Draft) -> bool:
    if file.has_header(_HISTORY, ["date", "kind", "amount"]):
        draft.layout, reader = "Fidelity's history", _read_history
    elif file.has_header(_POSITIONS, ["account", "asset", "price", "value"]):
        draft.layout, reader = "Fidelity's positions", _read_positions
    else:
        return False
    draft.usual_sweep_funds = SWEEP_FUNDS
    reader(file, Movements(draft))
    return True


def _read_history(file: File, movements: Movements) -> None:
    draft = movements.draft

    def read_row(row: Row) -> None:
        if row.number("exchanged"):
            raise RowFault("this changes currency, which is not read in Fidelity's layout")
        if row.text("kind").startswith("REDEMPTION PAYOUT"):  # a bond, by its face value
            row = row.having(price=0.0, multiplier=BOND)
        kind = draft.kind(row.text("kind"), _KINDS, by_start=True)
        if kind in REORGANISATIONS and row.number("quantity") and not row.number("price"):
            row = row.having(amount=0.0)  # it is the shares' value, and no cash
        movements.read_by_words(row, _KINDS, by_start=True)

    for header, body in split_at_headers(file.lines, draft, (_HISTORY, ["date", "kind"])):
        section = read_section(file.section("USD", True), header, body, _HISTORY, draft, _HARMLESS)
        for row in section.rows:
            as_of = _AS_OF.search(row.text("kind"))
            row.cells.update(posted=row.text("date"), date=as_of[1] if as_of else row.text("date"))
            if not row.text("asset") and (cusip := _CUSIP.search(row.text("kind"))):
                row.cells["asset"] = cusip[1]
        draft.read(section.rows, read_row)
    movements.finish()


def _read_positions(file: File, movements: Movements) -> None:
    draft, date = movements.draft, movements.draft.held_on
    for line in file.lines:
        if line.text.casefold().startswith("date downloaded"):
            stamp = line.text[len("date downloaded") :].replace(".m", "m").replace(" at ", " ")
            date = date or held_at(stamp, line, file.origin)
    if date is None:
        raise DataError(
            f'{file.origin} lacks its last line, "Date downloaded", and may be cut short. Export '
            "it again, or if it is whole give the day of its positions with --date."
        )

    def read_row(row: Row) -> None:
        if "pending activity" in (row.text("asset").lower(), row.text("account_name").lower()):
            # Trades that have not settled: their shares are listed, and their cash is here.
            pending = row.money("value") or row.money("change") or Money(0.0, "USD")
            draft.hold_cash(row.line, date, pending)
        else:
            movements.position(row, date, is_cash=row.text("asset").endswith("**"))

    fields = {**_POSITIONS, "change": "lastpricechange"}
    for header, body in split_at_headers(file.lines, draft, (fields, ["asset", "value"])):
        for line in body:
            if "pending activity" in line.text.casefold():  # Fidelity writes this row short
                line.cells.extend([""] * (len(header.cells) - len(line.cells)))
        section = read_section(file.section("USD", True), header, body, fields, draft, _HARMLESS)
        draft.read(section.rows, read_row)
