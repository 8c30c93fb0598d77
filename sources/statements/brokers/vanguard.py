"""Vanguard's CSV download: a table of positions, and below it one of transactions."""

from __future__ import annotations

from ..draft import Draft
from ..movements import Movements, kinds_of
from ..rows import Row
from ..sheets import File, is_header, read_section, split_at_headers

SWEEP_FUNDS = ("VMFXX",)

_FIELDS = {
    "account": "accountnumber",
    "date": "tradedate",
    "kind": "transactiontype",
    "description": "investmentname",
    "asset": "symbol",
    "quantity": "shares",
    "price": "shareprice",
    "fee": "commissionsandfees commissionfees",
    "amount": "netamount",
    "accrued": "accruedinterest",
    "value": "totalvalue",
}
_POSITIONS = ["account", "description", "quantity", "value"]
_TRANSACTIONS = ["account", "description", "kind", "amount"]
_KINDS = kinds_of(
    buy="Buy, Buy (exchange), Reinvestment, Reinvestment (LT gain), Reinvestment (ST gain)",
    sell="Sell, Sell (exchange)",
    dividend="Dividend, Capital gain (LT), Capital gain (ST)",
    interest="Interest",
    fee="Fee",
    flow="Funds Received, Withdrawal, Contribution",
    transfer="Transfer (incoming), Transfer (outgoing)",
    sweep="Sweep in, Sweep out",
    split="Stock split",
)


def read(file: File, draft: Draft) -> bool:
    if not (file.has_header(_FIELDS, _POSITIONS) or file.has_header(_FIELDS, _TRANSACTIONS)):
        return False
    draft.layout, draft.usual_sweep_funds = "Vanguard's download", SWEEP_FUNDS
    movements = Movements(draft)

    def read_position(row: Row) -> None:
        if draft.held_on is not None:
            movements.position(row, draft.held_on)
            return
        draft.pass_over(row.line, "a position with no date")
        draft.notes.append(
            f"{file.origin} does not date its positions, so the book is not checked against them. "
            "Give the day that they show with --date."
        )

    headers = (_FIELDS, _POSITIONS), (_FIELDS, _TRANSACTIONS)
    for header, body in split_at_headers(file.lines, draft, *headers):
        section = file.section("USD", is_american=True)
        rows = read_section(section, header, body, _FIELDS, draft, "accounttype").rows
        for row in rows:  # bonds, and the settlement fund's own rows, have a name and no symbol
            name = row.text("description")
            if not row.text("asset") and name.casefold() != "cash":
                is_sweep = name.casefold().startswith("vanguard federal money market")
                row.cells["asset"] = SWEEP_FUNDS[0] if is_sweep else name
        if is_header(header, _FIELDS, _POSITIONS):
            draft.read(rows, read_position)
        else:
            draft.read(rows, lambda row: movements.read_by_words(row, _KINDS))
    movements.finish()
    return True
