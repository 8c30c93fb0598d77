"""One portfolio, its broker and its open warehouse, together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from ....brokers.base import BrokerError, Dealer, DealerSettings
from ....brokers.tickets import write_ticket
from ....schemas.sending import FINAL_OR_SENT, SETBACKS, UNSETTLED, Sending, Ticket
from ....settings.workspace import Settings
from ....warehouse.store import Store

OPEN = ("open", "partial")


class Link:
    def __init__(self, store: Store, settings: Settings, name: str) -> None:
        self.store, self.settings, self.name = store, settings, name
        self.portfolio, self.outbox = settings.portfolios[name], store.outbox(name)

    @property
    def rules(self) -> DealerSettings:
        assert isinstance(self.portfolio.broker, DealerSettings)
        return self.portfolio.broker

    @cached_property
    def dealer(self) -> Dealer:
        """Connect to the broker, and check first that the keys open this book's account."""
        dealer = self.rules.connect()
        self.check_account(dealer.account())
        return dealer

    def check_account(self, account: str | None) -> None:
        """A book follows one account, and an account has one book."""
        accounts = {name: row["account"] for name, row in self.outbox.accounts().items()}
        if account and accounts.get(self.name) not in (None, account):
            raise BrokerError(
                f"{self.name} follows the account {accounts[self.name]}, and its keys now open "
                f"{account}. Put the old keys back, or give the new account a portfolio of a new "
                "name: one record cannot mix two accounts, such as a paper and a real one."
            )
        for other in self.settings.portfolios.keys() - {self.name}:
            if account and accounts.get(other) == account and self.settings.portfolio(other).broker:
                raise BrokerError(
                    f"The account {account} belongs to the portfolio {other}, and each would undo "
                    f"the other's trades. Give {self.name} the keys of an account of its own."
                )

    def ticket(self, order: Mapping, traded: float = 0.0) -> Ticket:
        """The ticket for what is left of `order` after `traded` units have filled."""
        kind, quantity = self.rules.order_type, order["quantity"]
        return write_ticket(
            {**order, "quantity": quantity and quantity - traded},
            self.portfolio.statements.symbols,
            None if kind == "close" else self.rules.limit_bps,
            at_close=kind != "limit",
        )

    def hear(self, found: Sending, known: Sending | None, *, expected: bool = False) -> Sending:
        """Store an order's status at the broker. An `expected` cancellation gets no alert."""
        found = replace(found, session=known.session if known else None)
        if found != known:
            is_news = found.status in SETBACKS and not (expected and found.status == "ended")
            self.outbox.keep(found, is_news)
        return found

    def follow_orders(self) -> None:
        """Ask the broker about every order that may have changed there."""
        sendings = self.outbox.sendings()
        orders = self.outbox.orders(sendings)
        for key, known in sendings.items():
            is_dropped = known.status not in (*FINAL_OR_SENT, "unsent") and (
                orders[key]["status"] not in OPEN
            )
            if not (is_dropped or known.status in UNSETTLED):
                continue
            if found := self.dealer.find(key):
                self.hear(found, known)
            elif known.status == "working":
                raise BrokerError(
                    f"The broker took the order {key}, to {known.ticket}, and now does not know "
                    "it. Ask the broker what became of it."
                )
            elif is_dropped:
                is_replaced = self.is_replaced(key)
                reason = "It was replaced." if is_replaced else "The account has changed since."
                self.outbox.keep(replace(known, status="unsent", message=reason), not is_replaced)

    def is_replaced(self, order_id: str) -> bool:
        return all(order["order_id"] != order_id for order in self.outbox.current_orders())
