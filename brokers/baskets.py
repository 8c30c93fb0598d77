"""The order files that brokers import. Imports nothing slow."""

from __future__ import annotations

from collections.abc import Sequence

from ..schemas.errors import SettingsError
from ..schemas.plain_table import PlainTable
from ..schemas.sending import Ticket


def ibkr_basket(
    tickets: Sequence[Ticket], currencies: Sequence[str], account: str | None
) -> PlainTable:
    """A file for BasketTrader. The order id goes into two tags, as either may be reported back."""
    rows = [
        {
            "Action": ticket.side.upper(),
            "Quantity": f"{ticket.quantity:.15g}",
            "Symbol": ticket.symbol,
            "SecType": "STK",
            "Exchange": "SMART",
            "Currency": currency,
            "TimeInForce": "DAY",
            "OrderType": "MOC" if ticket.limit_price is None else "LMT",
            "LmtPrice": ticket.limit_price,
            "Account": account,
            "BasketTag": ticket.order_id,
            "OrderRef": ticket.order_id,
        }
        for ticket, currency in zip(tickets, currencies, strict=True)
    ]
    columns = "Action Quantity Symbol SecType Exchange Currency TimeInForce OrderType LmtPrice"
    return PlainTable.of(rows, f"{columns} Account BasketTag OrderRef".split())


def fidelity_basket(
    tickets: Sequence[Ticket], currencies: Sequence[str], account: str | None
) -> PlainTable:
    """For Wealthscape's Import Orders: limits for the day, with the account type left to it."""
    if not account:
        raise SettingsError("Fidelity's file names the account on every line: give --account.")
    if foreign := [t.symbol for t, c in zip(tickets, currencies, strict=True) if c != "USD"]:
        raise SettingsError(
            f"Fidelity's file is for shares priced in USD, and {foreign[0]} is not. "
            "Use --format csv, and enter the orders yourself."
        )
    columns = ["Account Number", "Account Type", "Order Action", "Quantity", "Symbol"]
    columns += ["Price Type", "Time In Force", "Stop Price/Limit Price"]
    rows = [
        [account, None, t.side[0].upper(), f"{t.quantity:.15g}", t.symbol, "L", "D", t.limit_price]
        for t in tickets
    ]
    return PlainTable(columns, rows)
