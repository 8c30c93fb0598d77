"""The routes of Alpaca's trading API. Each takes the account and a request, and gives JSON."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Any

from .account import CENT, Account, Order, text
from .market import NEW_YORK, Refusal, moment_of, stamp

Json = dict[str, Any]
Query = Mapping[str, str]


def show_account(account: Account, _: Query) -> Json:
    held = sum(_value(account, symbol) for symbol, qty in account.shares.items() if qty)
    return {
        "id": account.id,
        "account_number": account.number,
        "status": "ACTIVE",
        "currency": "USD",
        "created_at": stamp(account.opened_at),
        "cash": text(account.cash),
        "buying_power": text(account.buying_power),
        "equity": text(account.cash + held),
        "multiplier": "2" if account.margin else "1",
        "shorting_enabled": False,
        "trading_blocked": account.blocked,
        "account_blocked": False,
        "trade_suspended_by_user": False,
    }


def list_positions(account: Account, _: Query) -> list[Json]:
    """It keeps no cost basis: every position shows as bought at the present price."""
    positions = []
    for symbol, qty in sorted(account.shares.items()):
        if qty:
            price = text(account.market.price(symbol, account.now))
            gains = ("unrealized_pl", "unrealized_plpc", "unrealized_intraday_pl", "change_today")
            positions.append(
                _asset(symbol)
                | {"exchange": "ARCA", "asset_marginable": True, "side": "long", "qty": text(qty)}
                | {"qty_available": text(account.available(symbol))}
                | dict.fromkeys(("avg_entry_price", "current_price", "lastday_price"), price)
                | dict.fromkeys(("market_value", "cost_basis"), text(_value(account, symbol)))
                | dict.fromkeys((*gains, "unrealized_intraday_plpc"), "0")
            )
    return positions


def show_clock(account: Account, _: Query) -> Json:
    market, now = account.market, account.now
    session = market.session_at(now)
    opening = next(market.opens(day) for day in market.sessions(session) if market.opens(day) > now)
    return {
        "timestamp": now.astimezone(NEW_YORK).isoformat(),
        "is_open": market.is_open(now),
        "next_open": opening.isoformat(),
        "next_close": market.shuts(session).isoformat(),
    }


def list_calendar(account: Account, query: Query) -> list[Json]:
    market, today = account.market, str(account.now.date())
    first, last = (date.fromisoformat(query.get(key, today)[:10]) for key in ("start", "end"))
    return [
        {"date": str(day), "open": "09:30", "close": f"{market.shuts(day):%H:%M}"}
        | {"session_open": "0400", "session_close": "2000", "settlement_date": str(day)}
        for day in takewhile(lambda day: day <= last, market.sessions(first))
    ]


def list_activities(account: Account, query: Query, most: int) -> list[Json]:
    def created(activity: Json) -> Any:
        return moment_of(activity.get("created_at") or activity["transaction_time"])

    rows = account.activities[:: 1 if query.get("direction") == "asc" else -1]
    if "page_token" in query:
        rows = rows[[row["id"] for row in rows].index(query["page_token"]) + 1 :]
    if "after" in query:
        rows = [row for row in rows if created(row) > moment_of(query["after"])]
    if "until" in query:
        rows = [row for row in rows if created(row) < moment_of(query["until"])]
    if "activity_types" in query:
        rows = [row for row in rows if row["activity_type"] in query["activity_types"].split(",")]
    if not 1 <= (size := int(query.get("page_size", 100))) <= 100:
        raise Refusal(422, "page_size must be from 1 to 100")
    return rows[: min(size, most)]


def list_orders(account: Account, query: Query, most: int) -> list[Json]:
    orders = list(account.orders.values())
    if "after_order_id" in query:
        orders = orders[list(account.orders).index(query["after_order_id"]) + 1 :]
    if "before_order_id" in query:
        orders = orders[: list(account.orders).index(query["before_order_id"])]
    if "after" in query:
        orders = [order for order in orders if order.submitted_at > moment_of(query["after"])]
    if "until" in query:
        orders = [order for order in orders if order.submitted_at < moment_of(query["until"])]
    if (status := query.get("status", "open")) != "all":
        orders = [order for order in orders if order.is_working == (status == "open")]
    orders = orders[:: 1 if query.get("direction") == "asc" else -1]
    return [_order(order) for order in orders[: min(int(query.get("limit", 50)), 500, most)]]


def create_order(account: Account, body: Json) -> Json:
    client_id = body.get("client_order_id") or str(uuid.uuid4())
    if len(client_id) > 128:
        raise Refusal(422, "client_order_id must be no more than 128 characters")
    if body["side"] not in ("buy", "sell") or body["time_in_force"] not in ("day", "cls"):
        raise Refusal(422, "the stand-in buys and sells, for the day or for the close")
    if body["type"] != ("limit" if "limit_price" in body else "market"):
        raise Refusal(422, "the stand-in takes market orders, and limit orders with a limit_price")
    order = Order(
        str(uuid.uuid4()),
        client_id,
        body["symbol"],
        body["side"],
        Decimal(str(body["qty"])),
        body["time_in_force"],
        Decimal(str(body["limit_price"])) if "limit_price" in body else None,
        account.now,
    )
    account.submit(order)
    return _order(order)


def show_order(account: Account, order_id: str) -> Json:
    return _order(_find(account, order_id))


def show_order_by_client_id(account: Account, query: Query) -> Json:
    for order in account.orders.values():
        if order.client_order_id == query["client_order_id"]:
            return _order(order)
    raise Refusal(404, "order not found")


def cancel_order(account: Account, order_id: str) -> None:
    account.cancel(_find(account, order_id))


def _find(account: Account, order_id: str) -> Order:
    if order_id not in account.orders:
        raise Refusal(404, "order not found")
    return account.orders[order_id]


def _order(order: Order) -> Json:
    kind, filled = "limit" if order.limit_price else "market", order.filled_qty
    return (
        _asset(order.symbol)
        | dict.fromkeys(("created_at", "updated_at", "submitted_at"), stamp(order.submitted_at))
        | {
            "id": order.id,
            "client_order_id": order.client_order_id,
            "status": order.status,
            "side": order.side,
            "qty": text(order.qty),
            "notional": None,
            "filled_qty": text(filled),
            "filled_avg_price": text(order.filled_value / filled) if filled else None,
            "order_class": "",
            "order_type": kind,
            "type": kind,
            "time_in_force": order.time_in_force,
            "limit_price": text(order.limit_price) if order.limit_price else None,
            "extended_hours": False,
        }
    )


def _asset(symbol: str) -> Json:
    asset_id = str(uuid.uuid5(uuid.NAMESPACE_OID, symbol))
    return {"asset_id": asset_id, "symbol": symbol, "asset_class": "us_equity"}


def _value(account: Account, symbol: str) -> Decimal:
    return (account.shares[symbol] * account.market.price(symbol, account.now)).quantize(CENT)
