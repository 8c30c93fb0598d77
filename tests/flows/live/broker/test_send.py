import shutil
from decimal import Decimal

import pandas as pd
import pytest
from brokered import MARKET, THURSDAY, TRADING, TUESDAY, WEDNESDAY, Fund

from trimtab.brokers.alpaca import Alpaca, AlpacaSettings
from trimtab.flows.live.broker import send
from trimtab.schemas.errors import WarehouseError
from trimtab.schemas.sending import Ticket
from trimtab.warehouse.outbox import Outbox

BUYS = ("ABROAD", "BONDS", "GOLD")
ALL_WORKING = dict.fromkeys(("STOCKS", *BUYS), "working")


def by_hand(fund, order_id, symbol, side="sell", limit=None):
    client = AlpacaSettings(type="alpaca", base_url=fund.broker.url).connect()
    client.submit(Ticket(order_id, symbol, side, 1, limit, at_close=limit is None))
    fund.broker.requests.clear()


def test_each_order_goes_once_for_the_close_under_its_own_id_and_sales_first(fund):
    orders = fund.listed()
    fund("send")
    fund("send")
    assert fund.posted == [
        {
            "client_order_id": order["order_id"],
            "symbol": asset,
            "side": order["side"],
            "qty": order["quantity"].removesuffix(".0"),
            "type": "market",
            "time_in_force": "cls",
        }
        for asset, order in orders.items()
    ]
    assert [each["side"] for each in fund.posted] == ["sell", "buy", "buy", "buy"]
    assert fund.statuses() == ALL_WORKING and fund.alerts == ""


def test_orders_for_the_close_wait_for_the_hour_when_the_broker_takes_them(fund):
    fund.go_to(TUESDAY, "18:30")
    assert "from 19:00" in fund("send").err
    assert fund.posted == [] and set(fund.statuses().values()) == {"waiting"}
    fund.go_to(TUESDAY, "19:05")
    fund("send")
    assert fund.statuses() == ALL_WORKING


def test_in_a_cash_account_purchases_wait_for_the_sales_and_never_overdraw_it(fund):
    fund.account.margin = Decimal(0)
    fund.set(broker='order_type = "limit", limit_bps = 500')
    wanted = fund.listed()
    fund("send")
    assert [(each["side"], each["time_in_force"]) for each in fund.posted] == [("sell", "day")]
    assert fund.statuses()["GOLD"] == "waiting"
    fund.go_to(TUESDAY, "10:05")
    assert "is cut to" in fund("send").err
    assert 0 < int(fund.posted[-1]["qty"]) < float(wanted["GOLD"]["quantity"])
    assert {order.status for order in fund.account.orders.values()} == {"filled"}
    assert fund.account.cash > 0


def test_orders_that_a_withdrawal_leaves_unpaid_are_cancelled_at_the_broker_with_an_alert(fund):
    fund("send")
    fund.account.transfer(-20_000)
    fund("send")
    assert [order.side for order in fund.account.working] == ["sell"]
    assert "Orders not filled: p" in fund.alerts


def test_margin_is_not_used_to_buy_when_the_sale_was_rejected(fund):
    fund.account.untradable.add("STOCKS")
    fund("send", code=3)
    fund.go_to(TUESDAY)
    assert 0 <= fund.account.cash < 100
    assert "Orders rejected: p" in fund.alerts and "is not tradable" in fund.alerts
    assert fund.statuses()["STOCKS"] == "rejected" and "not tradable" in fund("orders").out
    fund("send")
    assert len([each for each in fund.posted if each["side"] == "sell"]) == 1


@pytest.mark.parametrize("fault", ["lost_replies", "lost_orders"])
def test_after_no_answer_the_broker_is_asked(fund, fault):
    setattr(fund.broker, fault, 2)
    fund("send")
    assert len(fund.posted) == 4 and fund.statuses() == ALL_WORKING


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_stop_on_either_side_of_an_order_leaves_an_intent_that_is_settled_by_asking(
    fund, monkeypatch, moment
):
    submit = Alpaca.submit

    def stop(self, ticket):
        if moment == "after":
            submit(self, ticket)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Alpaca, "submit", stop)
        fund("send", code=130)
    assert fund.statuses()["STOCKS"] == "sending"
    fund("send")
    assert len(fund.posted) == 4 and fund.statuses() == ALL_WORKING


def test_nothing_goes_if_its_intent_cannot_be_stored(fund, monkeypatch):
    def full(*_):
        raise WarehouseError("No space left on device")

    monkeypatch.setattr(Outbox, "keep", full)
    fund("send", code=3)
    assert fund.posted == []


def test_a_restored_warehouse_finds_what_was_sent_since_its_backup(fund):
    fund("backup", backup := fund.folder / "before.zip")
    fund("send")
    fund("restore", backup)
    fund("send")
    assert fund.statuses() == ALL_WORKING
    fund.go_to(TUESDAY)
    fund("restore", backup)
    fund("send")
    assert len(fund.posted) == 4 and fund.listed() == {}


def test_a_second_workspace_on_the_account_sends_nothing_of_its_own(fund, tmp_path):
    twin = Fund(shutil.copytree(fund.folder, tmp_path / "twin"), fund.broker, fund.hook)
    fund("send")
    twin.set(broker='order_type = "limit"')
    assert "another workspace" in twin("send", code=3).err
    twin.set()
    twin("send")
    assert len(fund.posted) == 4


def test_an_order_of_another_trimtab_or_of_a_person_in_the_same_fund_stops_the_sending(fund):
    by_hand(fund, "T20240304-0123456789ab", "STOCKS")
    assert "another workspace" in fund("send", code=3).err
    fund("halt")
    fund("resume")
    by_hand(fund, "mine", "STOCKS")
    assert "Someone else's order to sell 1 STOCKS" in fund("send", code=3).err
    assert fund.posted == [] and set(fund.statuses().values()) == {"withheld"}


def test_orders_sent_at_the_same_moment_as_another_trimtabs_are_taken_back(fund):
    def other_sends(request):
        if request.method == "POST" and request.status and len(fund.account.orders) == 1:
            order = next(iter(fund.account.orders.values()))
            changes = {"id": "other", "client_order_id": "T20240304-0123456789ab"}
            fund.account.orders["other"] = type(order)(**vars(order) | changes)

    fund.broker.on_request = other_sends
    assert "another workspace" in fund("send", code=3).err
    assert [order.id for order in fund.account.working] == ["other"]


def test_new_orders_go_only_once_the_replaced_ones_are_cancelled(fund):
    fund("send")
    fund.account.cancels_hang = True
    assert "has not confirmed" in fund("run", "--redo", code=3).err
    assert len(fund.posted) == 4
    fund.account.cancels_hang = False
    fund("send")
    statuses = [order.status for order in fund.account.orders.values()]
    assert statuses == ["canceled"] * 4 + ["accepted"] * 4


def test_a_replaced_order_that_fills_while_it_is_cancelled_stops_the_new_ones(fund):
    fund("send")
    fund.account.fills_while_cancelling.add("STOCKS")
    assert "has changed since the orders were sized" in fund("run", "--redo", code=3).err
    assert len(fund.posted) == 4 and fund.account.working == []
    assert fund.count("fills") == 1


def test_nothing_is_sent_if_account_and_book_disagree(fund):
    fund.account.shares["STOCKS"] -= 100
    assert "STOCKS" in fund("send", code=3).err
    assert fund.posted == [] and "Orders not sent: p" in fund.alerts


def test_nothing_is_sent_that_is_too_old_by_the_brokers_clock(fund):
    fund.set(trading="max_age = 1")
    fund.go_to(WEDNESDAY)
    assert "too old: 2 sessions" in fund("send", code=3).err
    assert fund.posted == []


def test_checks_go_stale_too(fund, monkeypatch):
    monkeypatch.setattr(send, "CHECKS_LAST", -1)
    assert "took too long" in fund("send", code=3).err
    assert fund.posted == []


def test_nothing_is_sent_after_a_run_that_was_refused(fund):
    (fund.folder / "funds.csv").unlink()
    fund("run", code=3)
    assert "has been refused" in fund("send", code=3).err
    assert fund.posted == []


def test_nothing_is_sent_or_cancelled_by_a_dry_run_a_replay_or_a_backtest(fund):
    fund("send")
    fund.broker.requests.clear()
    fund("run", "--redo", "--dry-run")
    fund("replay", "p", "--as-of", "2024-03-04")
    fund("backtest", "p", "--from", "2024-03-01", "--to", "2024-03-04")
    assert {request.method for request in fund.broker.requests} == {"GET"}


def test_the_caps_hold_as_they_are_set_now_and_over_all_that_a_session_was_sent(fund):
    values = [float(order["notional"]) for order in fund.listed().values()]
    fund.set(trading=f"{TRADING}, max_order = {max(values) - 1}")
    assert "trading.max_order" in fund("send", code=3).err
    fund.account.margin = Decimal(0)
    fund.set(broker='order_type = "limit"')
    fund("send")
    fund.go_to(TUESDAY, "10:05")
    fund.set(trading=f"{TRADING}, max_daily_total = {sum(values) - 1}")
    assert "trading.max_daily_total" in fund("send", code=3).err
    assert len(fund.posted) == 1


def test_keys_of_another_account_are_refused(fund):
    fund.account.number = "9001"
    assert "follows the account PA1" in fund("send", code=3).err
    assert fund.posted == []


def test_nothing_is_sent_for_a_share_that_is_priced_in_another_currency(fund, tmp_path):
    fund = Fund(tmp_path / "abroad", fund.broker, fund.hook)
    rates = pd.Series(MARKET.closes["GOLD"], name="EURO").astype(float) ** 0.1
    rates.to_csv(fund.folder / "fx.csv", index_label="date")
    fund.set(
        more='currency = "USD"\nexchange_rates = { EURO = "USD per EUR" }\n'
        '[sources.fx]\ntype = "file"\npath = "fx.csv"\nmax_lag_days = 0'
    )
    fund.config.write_text(fund.config.read_text().replace("path =", 'currency = "EUR"\npath =', 1))
    assert "are in EUR, and the broker trades in USD" in fund("run", code=3).err
    assert fund.posted == []


def test_a_blocked_account_is_sent_nothing(fund):
    fund.account.blocked = True
    assert "trading_blocked" in fund("send", code=3).err
    assert fund.posted == []


def test_the_keys_reach_no_file_log_or_alert(fund):
    fund.account.rejected_later.add("GOLD")
    said = fund("send").err
    fund.go_to(THURSDAY)
    said += fund("run", code=3).err + fund.alerts
    files = b"".join(file.read_bytes() for file in fund.folder.rglob("*") if file.is_file())
    for secret in fund.broker.environment.values():
        assert secret not in said and secret.encode() not in files


def test_a_basket_is_refused_for_orders_that_trimtab_sends(fund):
    assert "twice" in fund("orders", "p", "--format", "ibkr", code=2).err


def test_a_breach_holds_no_orders_back_and_a_dry_run_or_a_wrong_command_sends_none(fund):
    fund.set(more="limits = { max_weight = 0.3 }\nrebalance_on_breach = true")
    assert "STOCKS" in fund("run", "--now", "--dry-run").out
    fund("run", "--now", "--as-of", "2024-01-05", code=2)
    assert fund.posted == []
    fund("run")
    assert fund.statuses() == ALL_WORKING and fund.alerts == ""
    assert fund.count("limit_checks where breached and cured") == 1
    fund.set(more="limits = { max_weight = 0.3, assets.STOCKS.max = 0.1 }")
    fund("run")
    assert fund.statuses() == ALL_WORKING and "Limit breached: p" in fund.alerts
