import json
import warnings
from datetime import datetime

import jsonschema
import pytest
import requests
from accounts import FRIDAY, MONDAY, THURSDAY, TUESDAY, WEDNESDAY, small_account

from trimtab.brokers.stand_in import Split, StandIn, new_york


@pytest.fixture
def broker():
    with StandIn(small_account()) as served:
        yield served


def call(broker, method, path, body=None, **query):
    keys = {"APCA-API-KEY-ID": broker.key, "APCA-API-SECRET-KEY": broker.secret}
    return requests.request(method, broker.url + path, params=query, json=body, headers=keys)


def order(broker, side="buy", qty="10", symbol="SPY", **more):
    body = {"symbol": symbol, "side": side, "qty": qty, "type": "market", "time_in_force": "cls"}
    return call(broker, "POST", "/v2/orders", body | more)


def evening(broker, day):
    broker.account.advance(new_york(day, "19:05"))


def test_every_reply_meets_alpacas_specification(broker, shared):
    broker.account.market.splits.append(Split("SPY", FRIDAY, 0.5))
    placed = order(broker, client_order_id="first")
    order(broker, symbol="AGG", type="limit", limit_price="51", time_in_force="day")
    evening(broker, THURSDAY)
    span = {"symbols": "SPY,AGG", "start": str(MONDAY), "end": str(FRIDAY)}
    asked = {
        "/v2/account": {},
        "/v2/account/activities": {},
        "/v2/positions": {},
        "/v2/clock": {},
        "/v2/calendar": {"start": str(MONDAY), "end": str(FRIDAY)},
        "/v2/orders": {"status": "all"},
        "/v2/orders/{order_id}": {},
        "/v2/orders:by_client_order_id": {"client_order_id": "first"},
        "/v2/stocks/bars": span | {"timeframe": "1Day", "limit": 5},
        "/v1/corporate-actions": span,
    }
    replies = {("post", "/v2/orders"): placed} | {
        ("get", path): call(broker, "GET", path.format(order_id=placed.json()["id"]), **query)
        for path, query in asked.items()
    }
    files = sorted((shared / "data/services/alpaca").glob("*.json"))
    specifications = [json.loads(file.read_text()) for file in files]
    for (method, path), reply in replies.items():
        (own,) = (each for each in specifications if path in each["paths"])
        schema = own["paths"][path][method]["responses"]["200"]["content"]["application/json"]
        assert reply.status_code == 200
        assert reply.json(), path
        jsonschema.Draft202012Validator(
            schema["schema"] | {"components": own["components"]},
            format_checker=jsonschema.FormatChecker(["uuid", "date"]),
        ).validate(reply.json())
    kinds = {each["activity_type"] for each in replies["get", "/v2/account/activities"].json()}
    assert kinds == {"CSD", "FILL", "DIV", "SPLIT"}
    assert len(replies["get", "/v1/corporate-actions"].json()["corporate_actions"]) == 3


def test_alpacas_own_library_can_use_it(broker):
    with warnings.catch_warnings(action="ignore"):
        from alpaca.data import StockBarsRequest, StockHistoricalDataClient, TimeFrame
        from alpaca.data.historical.corporate_actions import CorporateActionsClient
        from alpaca.data.requests import CorporateActionsRequest
        from alpaca.trading import GetCalendarRequest, MarketOrderRequest, TradingClient

    keys = {"api_key": broker.key, "secret_key": broker.secret, "url_override": broker.url}
    client = TradingClient(**keys)
    kept, dropped = (
        client.submit_order(
            MarketOrderRequest(
                symbol="SPY", qty=10, side="buy", time_in_force="cls", client_order_id=name
            )
        )
        for name in ("kept", "dropped")
    )
    client.cancel_order_by_id(dropped.id)
    assert [each.status for each in client.get_orders()] == ["pending_cancel", "accepted"]
    evening(broker, THURSDAY)
    assert client.get_order_by_id(kept.id).filled_avg_price == "101"
    assert client.get_order_by_client_id("dropped").status == "canceled"
    assert client.get_account().cash == "9010"  # 10,000 - 10 * 101 + 10 * 2
    assert [(each.symbol, each.qty) for each in client.get_all_positions()] == [("SPY", "10")]
    assert client.get_clock().next_close == new_york(FRIDAY, "16:00")
    assert len(client.get_calendar(GetCalendarRequest(start=MONDAY, end=FRIDAY))) == 5

    broker.page_size = 3
    asked = {"symbol_or_symbols": ["SPY", "AGG"], "timeframe": TimeFrame.Day}
    for adjustment, spy, agg in [
        ("raw", [100, 101, 99, 102], [50, 50.5, 51, 25.25]),
        ("all", [100 * 99 / 101, 99, 99, 102], [25, 25.25, 25.5, 25.25]),
    ]:
        request = StockBarsRequest(**asked, start=datetime(2024, 1, 1), adjustment=adjustment)
        bars = StockHistoricalDataClient(**keys).get_stock_bars(request)
        assert [bar.close for bar in bars["SPY"]] == pytest.approx(spy, abs=1e-4)
        assert [bar.close for bar in bars["AGG"]] == agg
    request = CorporateActionsRequest(symbols=["SPY", "AGG"], start=MONDAY, end=FRIDAY)
    actions = CorporateActionsClient(**keys).get_corporate_actions(request).data
    assert (actions["cash_dividends"][0].rate, actions["forward_splits"][0].new_rate) == (2, 2)


def test_an_id_is_used_once_even_if_its_order_was_cancelled(broker):
    first = order(broker, client_order_id="one").json()
    assert order(broker, client_order_id="one").status_code == 422
    assert call(broker, "DELETE", f"/v2/orders/{first['id']}").status_code == 204
    evening(broker, TUESDAY)
    assert order(broker, client_order_id="one").status_code == 422
    assert call(broker, "DELETE", f"/v2/orders/{first['id']}").status_code == 422


@pytest.mark.parametrize(
    ("clock", "status"), [("15:49", 200), ("15:50", 422), ("18:30", 422), ("19:00", 200)]
)
def test_orders_for_the_close_are_refused_around_it(broker, clock, status):
    broker.account.advance(new_york(TUESDAY, clock))
    assert order(broker).status_code == status
    assert order(broker, qty="1.5").status_code == 422


def test_a_sale_frees_no_cash_until_it_executes(broker):
    order(broker, qty="99")
    evening(broker, TUESDAY)
    assert order(broker, "sell", "100").status_code == 403
    assert order(broker, "sell", "99").status_code == 200
    assert order(broker, symbol="AGG").status_code == 403
    evening(broker, WEDNESDAY)
    assert order(broker, symbol="AGG").status_code == 200


def test_an_order_may_fill_in_part_or_be_rejected_later(broker):
    broker.account.fill_share["SPY"] = 0.35
    broker.account.rejected_later.add("AGG")
    order(broker)
    order(broker, symbol="AGG")
    evening(broker, TUESDAY)
    ended = call(broker, "GET", "/v2/orders", status="closed", direction="asc").json()
    assert [(o["status"], o["filled_qty"]) for o in ended] == [("canceled", "3"), ("rejected", "0")]


def test_a_lost_reply_leaves_the_order_standing(broker):
    broker.lost_replies = 1
    with pytest.raises(requests.ConnectionError):
        order(broker)
    assert len(call(broker, "GET", "/v2/orders").json()) == 1


def test_it_needs_the_keys_and_limits_the_rate(broker):
    assert requests.get(f"{broker.url}/v2/account").status_code == 401
    broker.rate_limit = 2
    assert [call(broker, "GET", "/v2/clock").status_code for _ in range(3)] == [200, 200, 429]
