"""Every reason not to send. Each check raises `Withheld`, whose message names the cure."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ....models.market.calendars import sessions_closed_since
from ....models.market.currencies import trading_currency
from ....schemas.currencies import same_currency
from ....schemas.errors import DataError
from ....schemas.sending import UNSETTLED, Conditions, Sending, Ticket
from ....schemas.statements import Holdings
from ....warehouse.outbox import Basis, Row
from .cancel import is_trimtabs
from .link import Link


class Withheld(DataError):
    """Orders that may not be sent."""


def check_standing(link: Link, basis: Basis, conditions: Conditions, orders: Sequence[Row]) -> None:
    """Withhold the orders if a later run failed, they are outdated, or the account is blocked."""
    if basis.is_stopped:
        raise Withheld(
            "A run has been refused, or has failed or crashed, since these orders were written. "
            f"They will be sent once `trimtab run {link.name}` succeeds."
        )
    if reason := link.store.withheld_orders().get(link.name):
        raise Withheld(reason)
    as_of, allowed = orders[0]["as_of"], link.portfolio.trading.max_age
    if (age := sessions_closed_since(link.dealer.calendar, as_of, conditions.now)) > allowed:
        raise Withheld(
            f"The orders of {as_of} are too old: {age:,} sessions have closed since, and "
            f"trading.max_age allows {allowed}. {_redo(link)}"
        )
    if conditions.blocked:
        raise Withheld(f"{conditions.blocked} Ask the broker why.")


def check_currency(link: Link, orders: Sequence[Row]) -> None:
    """Withhold the orders if an asset is priced in another currency than the account's.

    At the broker, a foreign share's symbol may belong to another security, such as its ADR.
    """
    sources, own = link.settings.sources, link.rules.currency
    series = link.store.series(sources)
    for order in orders:
        if info := series.get(order["asset"]):
            currency = trading_currency(info.currency, sources[info.source], link.portfolio)
            if not same_currency(currency or own, own):
                raise Withheld(
                    f"The prices of {order['asset']} are in {currency}, and the broker trades in "
                    f"{own}, so its symbol may be another security's there. Give the portfolio "
                    f"the prices of what the broker trades, or name that in traded_as. "
                    f"{_redo(link)}"
                )


def check_holdings(link: Link, basis: Basis, orders: Sequence[Row], held: Holdings) -> None:
    """The account holds what the orders were sized on, plus their own fills and nothing else.

    So a replaced order that filled after all, a trade by hand or a split stops them.
    """
    expected = defaultdict(float, {asset: units or 0 for asset, units in basis.quantities.items()})
    for order in orders:
        expected[order["asset"]] += (1 if order["side"] == "buy" else -1) * order["filled_quantity"]
    found = defaultdict(float, {each.asset: each.quantity or 0 for each in held.positions or ()})
    changes = [
        f"{found[asset]:,.10g} {asset}, and not {expected[asset]:,.10g}"
        for asset in sorted({*expected, *found} - {*link.portfolio.carried})
        if not math.isclose(expected[asset], found[asset], rel_tol=1e-9, abs_tol=1e-6)
    ]
    if changes:
        raise Withheld(
            f"The account has changed since the orders were sized: it holds {'; '.join(changes)}. "
            f"{_redo(link)}"
        )
    sendings = link.outbox.sendings()
    for key, order in link.outbox.orders(sendings).items():
        if sendings[key].filled_quantity > (order["filled_quantity"] or 0) + 1e-6:
            raise Withheld(
                f"The order to {sendings[key].ticket} has fills that the account does not list "
                f"yet. Try again in a minute: `trimtab send {link.name}`."
            )


def check_same(link: Link, ticket: Ticket, found: Sending) -> None:
    """Withhold an order if the broker already has a different one under its id."""
    if found.ticket != ticket:
        raise Withheld(
            f"The broker has the id {ticket.order_id} already, for a different order: "
            f"{found.ticket} {found.ticket.terms}, where this one is {ticket} {ticket.terms}. "
            f"{_elsewhere(link)}"
        )


def check_alone(link: Link, working: Mapping[str, Sending], symbols: set[str]) -> None:
    """No other trimtab is at work in the account, and nobody else has an order in `symbols`."""
    own = link.outbox.orders(working)
    for key, order in working.items():
        if key not in own and is_trimtabs(key):
            raise Withheld(
                f"An order to {order.ticket} is working at the broker under an id of trimtab's, "
                f"{key}, that this portfolio does not know. {_elsewhere(link)}"
            )
        if key not in own and order.ticket.symbol in symbols:
            raise Withheld(
                f"Someone else's order to {order.ticket} is working in the account. Cancel it or "
                f"let it end, then `trimtab send {link.name}`."
            )


def check_caps(
    link: Link, tickets: Sequence[Ticket], prices: Mapping[str, float], conditions: Conditions
) -> None:
    """The caps as they are set now. A day's total counts all that was sent for its session."""
    trading = link.portfolio.trading
    values = {ticket: ticket.quantity * prices[ticket.order_id] for ticket in tickets}
    cure = "Check the orders; if they are right, raise the cap."
    for ticket, value in values.items():
        if trading.max_order and value > trading.max_order + 0.005:
            raise Withheld(
                f"The order to {ticket}, for {value:,.2f}, is above trading.max_order, "
                f"{trading.max_order:,.2f}. {cure}"
            )
    total, again = sum(values.values()), {ticket.order_id for ticket in tickets}
    earlier = {
        key: sent.ticket.quantity if sent.status in UNSETTLED else sent.filled_quantity
        for key, sent in link.outbox.sendings().items()
        if sent.session == conditions.session and key not in again
    }
    total += sum(earlier[key] * row["price"] for key, row in link.outbox.orders(earlier).items())
    if trading.max_daily_total and total > trading.max_daily_total + 0.005:
        raise Withheld(
            f"The orders for {conditions.session} would come to {total:,.2f}, above "
            f"trading.max_daily_total, {trading.max_daily_total:,.2f}. {cure}"
        )


def _redo(link: Link) -> str:
    return f"`trimtab run {link.name} --redo` writes new ones, and so does the next decision."


def _elsewhere(link: Link) -> str:
    return (
        "Either another workspace trades this account, or this warehouse was restored from an "
        "older backup. Stop any other workspace. Then run `trimtab halt`, `trimtab resume` and "
        f"`trimtab run {link.name} --redo`."
    )
