"""The send stage: cancel what was replaced, check everything, then send sales and purchases.

It can be killed at any line and run again. An order goes under its own id, which a broker takes
only once. Its intent is stored first, and the broker is asked for the id before each try.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....brokers.base import NoAnswer
from ....brokers.tickets import whole_shares
from ....schemas.errors import TrimtabError
from ....schemas.sending import UNSETTLED, BrokerStatus, Conditions, Sending, Ticket
from ....schemas.statements import Holdings
from ....tasks.journal import log
from ....warehouse.outbox import Basis, Row
from . import checks
from .approve import awaited_approval, unsent_orders
from .cancel import cancel_and_confirm, require_ended
from .checks import Withheld
from .halt import halted
from .link import OPEN, Link
from .sync import sync_account

WAITS = (1.0, 3.0, 9.0)  # seconds before asking about an order that got no answer, after each try
CHECKS_LAST = 15 * 60  # seconds: a machine that slept must not wake up and send


def send_orders(link: Link) -> None:
    """Send the orders that may go now. On an error, mark the rest as withheld and raise it."""
    try:
        _send(link)
    except TrimtabError as error:
        _hold(link, unsent_orders(link), "withheld", str(error))
        raise


def _send(link: Link) -> None:
    _withdraw(link)  # First, since it must not depend on the account agreeing with the book.
    synced = sync_account(link)
    while _withdraw(link):
        synced = sync_account(link)
    if link.rules.send == "never" or not (orders := _worth_sending(link)):
        return
    _check_halt(link)
    if synced.disagreement:
        raise Withheld(synced.disagreement)
    expiry = time.time() + CHECKS_LAST
    basis, conditions = link.outbox.basis(), link.dealer.conditions()
    checks.check_standing(link, basis, conditions, orders)
    checks.check_currency(link, orders)
    checks.check_holdings(link, basis, link.outbox.current_orders(), synced.holdings)
    if not (orders := _not_at_the_broker(link, orders, conditions)):
        return
    tickets = [link.ticket(order, order["filled_quantity"]) for order in orders]
    prices = {order["order_id"]: order["price"] for order in link.outbox.current_orders()}
    checks.check_alone(link, link.dealer.working_orders(), {each.symbol for each in tickets})
    checks.check_caps(link, tickets, prices, conditions)
    if reason := awaited_approval(link, basis.outcome):
        return _hold(link, orders, "waiting", reason, is_news=True)
    if conditions.not_now:
        reason = f"{conditions.not_now} `trimtab serve` or `trimtab send` sends them then."
        return _hold(link, orders, "waiting", reason)

    link.store.publish()
    for ticket in (ticket for ticket in tickets if ticket.side == "sell"):
        _place(link, ticket, conditions, expiry)
    purse = _Purse(link, basis, synced.holdings, prices)
    for order, ticket in zip(orders, tickets, strict=True):
        if ticket.side == "buy" and (affordable := purse.fit(order, ticket)):
            purse.spend(_place(link, affordable, conditions, expiry))
    _withdraw_if_not_alone(link)


def _withdraw(link: Link, everything: bool = False) -> bool:
    """Cancel the working orders that the book no longer wants. Says whether there were any."""
    everything = everything or halted(link.settings.file) is not None
    working = link.dealer.working_orders()
    unwanted = [
        working[key]
        for key, order in link.outbox.orders(working).items()
        if everything
        or order["status"] not in OPEN
        or (order["filled_quantity"] or 0) > working[key].filled_quantity + 1e-6  # by hand
    ]
    ended, known = cancel_and_confirm(link.dealer, unwanted), link.outbox.sendings()
    for order in ended:
        key = order.ticket.order_id
        link.hear(order, known.get(key), expected=link.is_replaced(key))
        log(f"Asked the broker to cancel {key}. {order.outcome}")
    require_ended(ended)
    return bool(ended)


def _withdraw_if_not_alone(link: Link) -> None:
    """Cancel our orders if another workspace has sent some too.

    Two workspaces that send at the same moment can see each other only afterwards.
    """
    working = link.dealer.working_orders()
    try:
        checks.check_alone(link, working, set())
    except Withheld:
        _withdraw(link, everything=True)
        raise


def _check_halt(link: Link) -> None:
    if reason := halted(link.settings.file):
        _withdraw(link)
        raise Withheld(reason)


def _worth_sending(link: Link) -> list[Row]:
    orders = []
    for order in unsent_orders(link):
        ticket = link.ticket(order, order["filled_quantity"])
        if ticket.quantity:
            orders.append(order)
        else:
            log(f"The order for {ticket.symbol} is less than one share, and is not sent.")
            link.outbox.keep(Sending(ticket, "skipped", message="It is less than one share."))
    return orders


def _not_at_the_broker(link: Link, orders: Sequence[Row], conditions: Conditions) -> list[Row]:
    """The orders that the broker does not have yet.

    The broker is asked, since a restored or copied warehouse may not know all that was sent.
    """
    known, left = link.outbox.sendings(), []
    for order in orders:
        if (found := link.dealer.find(key := order["order_id"])) is None:
            left.append(order)
            continue
        if key not in known or known[key].status != "sending":
            checks.check_same(link, link.ticket(order), found)
        link.hear(found, Sending(found.ticket, "sending", session=conditions.session))
        log(f"The broker has the order to {found.ticket} already.")
    return left


def _place(link: Link, ticket: Ticket, conditions: Conditions, expiry: float) -> Sending:
    intent = Sending(ticket, "sending", session=conditions.session)
    cause = ""
    for wait in WAITS:
        _check_halt(link)
        if time.time() > expiry:
            raise Withheld(f"Sending took too long. `trimtab send {link.name}` sends the rest.")
        link.outbox.keep(intent)
        try:
            found = link.dealer.submit(ticket)
        except NoAnswer as error:
            cause = f" {error}"
            log(f"The order to {ticket} got no answer. Asking the broker for it.", "WARNING")
            time.sleep(wait)
            found = link.dealer.find(ticket.order_id)
        if found:
            placed = link.hear(found, intent)
            log(f"Sent {ticket.order_id}, {ticket.terms}. {placed.outcome}")
            _check_halt(link)
            return placed
    raise NoAnswer(
        f"The order to {ticket} did not reach the broker in {len(WAITS)} tries.{cause} "
        f"`trimtab send {link.name}` asks again, and sends the rest."
    )


class _Purse:
    """The money for purchases: cash plus working sales, up to what the broker allows.

    In a margin account, purchases go to the same auction as the sales. In a cash account they wait
    for the proceeds.
    """

    def __init__(
        self, link: Link, basis: Basis, held: Holdings, prices: Mapping[str, float]
    ) -> None:
        self._link, self._prices = link, prices
        orders, sendings = link.outbox.current_orders(), link.outbox.sendings()
        planned = basis.cash - sum(_sign(o["side"]) * o["quantity"] * o["price"] for o in orders)
        cash = sum((held.cash or {}).values()) + max(-planned, 0)  # A decision may mean to borrow.
        self._awaits_sales = False
        for order in orders:
            if sent := sendings.get(order["order_id"]):
                # What has filled since the account was read is not in its cash.
                cash -= _sign(order["side"]) * self._value(sent, order["filled_quantity"])
                self._awaits_sales |= order["side"] == "sell" and sent.status in UNSETTLED
        self._left = min(cash, link.dealer.conditions().buying_power)

    def fit(self, order: Row, ticket: Ticket) -> Ticket | None:
        """The ticket, cut to the money available. None if it must wait or cannot be paid for."""
        most = whole_shares((self._left + 0.005) / self._price(ticket))
        if ticket.quantity <= most:
            return ticket
        if self._awaits_sales:
            return _hold(
                self._link, [order], "waiting", "The sales must fill first, to pay for this."
            )
        if not most:
            reason = f"The account has only {max(self._left, 0):,.2f} to spend."
            return self._link.outbox.keep(Sending(ticket, "skipped", 0, reason), is_news=True)
        log(f"The order to {ticket} is cut to {most:,.0f}, which the cash covers.", "WARNING")
        return replace(ticket, quantity=most)

    def spend(self, placed: Sending) -> None:
        self._left -= self._value(placed)

    def _value(self, sent: Sending, counted: float = 0.0) -> float:
        units = sent.ticket.quantity if sent.status == "working" else sent.filled_quantity
        return max(units - counted, 0) * self._price(sent.ticket)

    def _price(self, ticket: Ticket) -> float:
        return ticket.limit_price or self._prices[ticket.order_id]


def _sign(side: str) -> int:
    return 1 if side == "buy" else -1


def _hold(
    link: Link, orders: Sequence[Row], status: BrokerStatus, reason: str, is_news: bool = False
) -> None:
    """Store why `orders` are not sent. One in `sending` stays so, as it may have arrived."""
    if link.rules.send == "never" or not orders:
        return
    known = link.outbox.sendings()
    with link.store.atomically():
        for order in orders:
            key = order["order_id"]
            try:
                held = Sending(link.ticket(order, order["filled_quantity"]), status, 0, reason)
            except TrimtabError:  # That it has no ticket is the reason.
                held = Sending(Ticket(key, order["asset"], order["side"], 0), status, 0, reason)
            if key in known and known[key].status == "sending":
                held = replace(known[key], message=reason)
            if held != known.get(key):
                link.outbox.keep(held, is_news)
    if status == "waiting":
        count = "1 order is" if len(orders) == 1 else f"{len(orders):,} orders are"
        log(f"{count} not sent yet. {reason}")
