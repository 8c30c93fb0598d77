"""What a warehouse keeps of one portfolio's dealings with its broker."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from ..schemas.sending import Sending, Ticket
from .database import Database, utc_now

Row = dict[str, Any]


@dataclass(frozen=True)
class Basis:
    """What the latest decision was made on, and whether it still stands."""

    quantities: Mapping[str, float | None]
    cash: float
    outcome: str
    is_stopped: bool  # a run has been refused, failed or crashed since


class Outbox:
    """Each method that writes is on the disk when it returns, unless a transaction is open."""

    def __init__(self, database: Database, portfolio: str) -> None:
        self._database, self._portfolio = database, portfolio

    def accounts(self) -> dict[str, Row]:
        """The `account` and `bookmark` of every portfolio that has synced."""
        return {row["portfolio"]: row for row in self._database.mappings("synced_accounts")}

    def keep_account(self, account: str | None, bookmark: str) -> None:
        with self._database.transaction():
            self._ask("forget_account")
            self._ask("keep_account", account=account, bookmark=bookmark, now=utc_now())

    def current_orders(self) -> list[Row]:
        """The latest decision's, as in the view `orders`."""
        return self._ask("current_orders")

    def orders(self, ids: Collection[str]) -> dict[str, Row]:
        """Those of `ids` that this portfolio has written."""
        rows = self._ask("orders_by_id", ids=list(ids)) if ids else []
        return {row["order_id"]: row for row in rows}

    def basis(self) -> Basis:
        (row,) = self._ask("current_basis")
        holdings = self._database.rows("decision_holdings", decision_id=row["decision_id"])
        quantities = {asset: quantity for asset, _, quantity in holdings}
        return Basis(quantities, row["cash"], row["outcome"], row["is_stopped"])

    def sendings(self) -> dict[str, Sending]:
        """The unfinished orders and the recently finished ones, by order id."""
        return {row["order_id"]: _sending(row) for row in self._ask("sendings")}

    def setbacks(self, dates: int) -> list[Sending]:
        """The orders of the last `dates` decisions that the broker did not fill in full."""
        return [_sending(row) for row in self._ask("setbacks", dates=dates)]

    def keep(self, sending: Sending, is_news: bool = False) -> None:
        values = vars(sending) | vars(sending.ticket)
        del values["ticket"]
        with self._database.transaction():
            self._ask("forget_sending", order_id=sending.ticket.order_id)
            self._ask("keep_sending", **values, now=utc_now(), is_news=is_news)

    def news(self) -> list[Sending]:
        """The orders that need an alert. They are listed until `acknowledge` is called."""
        return [_sending(row) for row in self._ask("sendings") if row["is_news"]]

    def acknowledge(self) -> None:
        self._ask("acknowledge_sendings")

    def is_approved(self, terms: str) -> bool:
        return self._database.value("is_approved", portfolio=self._portfolio, terms=terms)

    def approve(self, as_of: date, terms: str, by: str) -> None:
        self._ask("add_approval", as_of=as_of, terms=terms, approved_by=by, now=utc_now())

    def _ask(self, statement: str, **parameters: Any) -> list[Row]:
        return self._database.mappings(statement, portfolio=self._portfolio, **parameters)


def _sending(row: Row) -> Sending:
    ticket = Ticket(*(row[field.name] for field in fields(Ticket)))
    return Sending(ticket, *(row[field.name] for field in fields(Sending)[1:]))
