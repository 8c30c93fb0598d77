"""Cancels orders at a broker, and waits to hear how each one ended."""

from __future__ import annotations

import re
import time
from collections.abc import Collection, Iterable
from contextlib import suppress

from ....brokers.base import BrokerError, Dealer
from ....schemas.sending import Sending

WAITS = (0.0, 0.2, 1.0, 2.0, 4.0, 8.0, 15.0)  # seconds before each look

_ORDER_ID = re.compile(r"T\d{8}-[0-9a-f]{12}")


def is_trimtabs(order_id: str) -> bool:
    """Whether an order id has trimtab's form, even if this warehouse does not know it."""
    return _ORDER_ID.fullmatch(order_id) is not None


def cancel_and_confirm(dealer: Dealer, orders: Collection[Sending]) -> list[Sending]:
    """Where each order stands afterwards. It may have filled, or be `working` still."""
    latest = {order.ticket.order_id: order for order in orders}
    for order in orders:
        with suppress(BrokerError):  # The others must still be tried, and the look will tell.
            dealer.cancel(order)
    for wait in WAITS:
        if not (working := [key for key, order in latest.items() if order.status == "working"]):
            break
        time.sleep(wait)
        latest |= {key: dealer.find(key) or latest[key] for key in working}
    return list(latest.values())


def cancel_working(dealer: Dealer) -> list[Sending]:
    """Cancel trimtab's orders in an account, whichever warehouse knows of them."""
    working = dealer.working_orders()
    return cancel_and_confirm(dealer, [working[key] for key in working if is_trimtabs(key)])


def require_ended(orders: Iterable[Sending]) -> None:
    if working := [str(order.ticket) for order in orders if order.status == "working"]:
        raise BrokerError(
            f"The broker has not confirmed that it cancelled these, and they may yet fill: "
            f"{', '.join(working)}. Try again, or cancel them on its own site."
        )
