"""A person's approval of orders. It holds for exactly what they were shown."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from ....schemas.errors import SettingsError
from ....schemas.sending import FINAL_OR_SENT, Ticket
from ....warehouse.outbox import Row
from .checks import Withheld
from .link import OPEN, Link


@dataclass(frozen=True)
class Proposal:
    """What a person is asked to approve."""

    as_of: date
    account: str  # in words
    tickets: list[tuple[Ticket, float]]  # each with the close that sized it
    terms: str


def unsent_orders(link: Link) -> list[Row]:
    """The open orders that are still to be sent."""
    done = {key for key, each in link.outbox.sendings().items() if each.status in FINAL_OR_SENT}
    orders = link.outbox.current_orders()
    return [order for order in orders if order["status"] in OPEN and order["order_id"] not in done]


def propose(link: Link) -> Proposal | None:
    """None if no order is left to send."""
    if not link.portfolio.sends:
        raise SettingsError(
            f"{link.name} sends no orders, so there is nothing to approve. Give it a broker that "
            'takes orders, with send = "approve".'
        )
    if not (orders := unsent_orders(link)):
        return None
    tickets = [(link.ticket(order, order["filled_quantity"]), order["price"]) for order in orders]
    return Proposal(orders[0]["as_of"], _account(link), tickets, _terms(link))


def approve(link: Link, shown: Proposal, by: str) -> None:
    if _terms(link) != shown.terms:
        raise Withheld(
            "The orders changed while you looked at them, and nothing was approved. "
            f"`trimtab approve {link.name}` shows the new ones."
        )
    link.outbox.approve(shown.as_of, shown.terms, by)


def awaited_approval(link: Link, outcome: str) -> str | None:
    """Why the orders wait for a person, if they do. `outcome` is the risk check's."""
    if (link.rules.send == "auto" and outcome != "warn") or link.outbox.is_approved(_terms(link)):
        return None
    why = "They are over the risk limit, and so" if outcome == "warn" else "They"
    return f"{why} wait for `trimtab approve {link.name}`."


def _terms(link: Link) -> str:
    """The text that an approval covers: the account, and every order at its full size.

    Fills do not change it, so purchases stay approved after the sales have filled.
    """
    lines = [_account(link)]
    for order in link.outbox.current_orders():
        if order["status"] != "cancelled":
            ticket = link.ticket(order)
            lines.append(f"{ticket.order_id}: {ticket} {ticket.terms}")
    return "\n".join(lines)


def _account(link: Link) -> str:
    number = link.outbox.accounts().get(link.name, {}).get("account")
    if number is None:
        raise Withheld(f"{link.name} has not synced with its broker: `trimtab run {link.name}`.")
    return f"{'the REAL account' if link.rules.real_money else 'the paper account'} {number}"
