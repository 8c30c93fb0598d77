from decimal import Decimal

import pandas as pd
import pytest
from accounts import FRIDAY, THURSDAY, TUESDAY, WEDNESDAY, small_account
from pydantic import ValidationError

from trimtab.brokers import connection
from trimtab.brokers.alpaca import AlpacaSettings
from trimtab.brokers.base import BrokerError, NoAnswer, Reader
from trimtab.brokers.stand_in import StandIn, new_york
from trimtab.schemas.errors import SettingsError
from trimtab.schemas.sending import Ticket
from trimtab.schemas.statements import Flow, Income, Split, TickerChange, Trade

READER = Reader(str, {}, None)


@pytest.fixture
def broker(monkeypatch):
    monkeypatch.setattr(connection, "WAITS", (0, 0))
    with StandIn(small_account()) as served:
        for name, value in served.environment.items():
            monkeypatch.setenv(name, value)
        yield served


def client(broker, **keys):
    return AlpacaSettings(type="alpaca", base_url=broker.url, **keys).connect()


def entries_after(broker, change, reader=READER):
    bookmark = client(broker).read_account(reader, None).bookmark
    change(broker.account)
    return client(broker).read_account(reader, bookmark).statement.entries


def test_the_paper_account_is_the_default():
    assert AlpacaSettings(type="alpaca").host == "https://paper-api.alpaca.markets"
    assert AlpacaSettings(type="alpaca", real_money=True).host == "https://api.alpaca.markets"


@pytest.mark.parametrize(
    ("url", "cure"),
    [
        ("https://API.alpaca.markets:443/", "real_money = true"),
        ("http://broker.invalid", "only by https"),
        ("https://broker.invalid/v2", "a scheme and a host"),
        ("https://me:word@broker.invalid", "a scheme and a host"),
    ],
)
def test_a_host_that_could_be_a_slip_is_refused(url, cure):
    with pytest.raises(ValidationError, match=cure):
        AlpacaSettings(type="alpaca", base_url=url)


def test_each_activity_is_read_once_whatever_the_pages(broker):
    broker.page_size = 1
    first = client(broker).read_account(READER, None)
    assert first.statement.entries == ()
    assert first.statement.holdings[0].cash == {"USD": 10_000}
    client(broker).submit(Ticket("one", "SPY", "buy", 10))
    client(broker).submit(Ticket("two", "AGG", "buy", 20))
    assert list(client(broker).working_orders()) == ["one", "two"]
    broker.account.transfer(-500)
    broker.account.advance(new_york(THURSDAY, "23:30"))

    second = client(broker).read_account(READER, first.bookmark)
    flow, spy, agg, dividend, split = second.statement.entries
    # It came after the opening holdings, though on their day.
    assert (type(flow), flow.amount, flow.date) == (Flow, -500, pd.Timestamp(TUESDAY))
    assert (type(spy), spy.quantity, spy.price, spy.order_ref) == (Trade, 10, 101, "one")
    assert (agg.order_ref, agg.date) == ("two", pd.Timestamp(TUESDAY))
    assert (type(dividend), dividend.kind, dividend.amount) == (Income, "dividend", 20)
    assert (type(split), split.asset, split.change) == (Split, "AGG", 20)
    (held,) = second.statement.holdings
    assert held.date == pd.Timestamp(THURSDAY)
    assert held.cash == {"USD": 10_000 - 500 - 1010 - 1010 + 20}
    assert {each.asset: each.quantity for each in held.positions} == {"SPY": 10, "AGG": 40}
    broker.account.advance(new_york(FRIDAY, "19:05"))
    assert client(broker).read_account(READER, second.bookmark).statement.entries == ()


def test_a_fill_in_the_middle_of_a_reading_is_in_both_its_entries_and_its_holdings(broker):
    bookmark = client(broker).read_account(READER, None).bookmark
    client(broker).submit(Ticket("one", "SPY", "buy", 10))

    def fill(request):
        if request.path.endswith("activities") and request.status:
            broker.account.advance(new_york(TUESDAY, "16:00"))

    broker.on_request = fill
    statement = client(broker).read_account(READER, bookmark).statement
    assert [entry.quantity for entry in statement.entries] == [10]
    assert statement.holdings[0].cash == {"USD": 8990}
    assert statement.holdings[0].date == statement.entries[0].date


def test_a_new_name_carries_the_position_over(broker):
    def rename(account):
        account.post("NC", Decimal(0), symbol="FB", qty="-7")
        account.post("NC", Decimal(0), symbol="META", qty="7")

    (change,) = entries_after(broker, rename)
    assert isinstance(change, TickerChange)
    assert (change.old_asset, change.old_quantity, change.asset) == ("FB", 7, "META")


def test_an_unknown_activity_that_moves_money_is_refused_until_the_settings_name_it(broker):
    def merge(account):
        account.post("MA", Decimal(12))

    with pytest.raises(BrokerError, match=r"type MA.*statements\.kinds"):
        entries_after(broker, merge)
    (income,) = entries_after(broker, merge, Reader(str, {"MA": "dividend"}, None))
    assert income.amount == 12


def test_an_order_is_posted_once_even_if_its_reply_is_lost(broker):
    broker.lost_replies = 1
    ticket = Ticket("one", "SPY", "buy", 10, 100.99, at_close=False)
    with pytest.raises(NoAnswer):
        client(broker).submit(ticket)
    assert len(broker.requests) == 1
    assert client(broker).find("one").ticket == ticket
    assert client(broker).submit(ticket).status == "working"  # and not "rejected"
    assert client(broker).find("two") is None


def test_a_failed_look_up_is_never_taken_for_no_order(broker):
    broker.failures = [500] * 3
    with pytest.raises(NoAnswer):
        client(broker).find("one")


def test_it_waits_for_the_rate_limit_to_lift(broker):
    broker.rate_limit, broker.rate_seconds = 1, 0.3
    assert client(broker).conditions().buying_power == 10_000
    assert [request.status for request in broker.requests] == [200, 429, 200]


@pytest.mark.parametrize(
    ("day", "clock", "waits"),
    [
        (TUESDAY, "08:00", False),
        (TUESDAY, "15:45", False),
        (TUESDAY, "15:50", True),
        (TUESDAY, "18:30", True),
        (TUESDAY, "19:00", False),
        (WEDNESDAY, "12:50", True),
        (WEDNESDAY, "14:00", True),
    ],
)
def test_it_knows_when_orders_for_the_close_would_be_rejected(broker, day, clock, waits):
    broker.account.market.half_days = {WEDNESDAY}
    broker.account.advance(new_york(day, clock))
    assert bool(client(broker).conditions().not_now) == waits
    assert client(broker, order_type="limit").conditions().not_now is None
    placed = client(broker).submit(Ticket("one", "SPY", "buy", 1))
    assert placed.status == ("rejected" if waits else "working")


def test_wrong_keys_are_named_and_never_shown(broker, monkeypatch):
    monkeypatch.setenv("APCA_API_SECRET_KEY", "wrong-secret")
    with pytest.raises(BrokerError, match="Check the keys"):
        client(broker).conditions()
    for value in ("", "two\nlines"):
        monkeypatch.setenv("APCA_API_SECRET_KEY", value)
        with pytest.raises(SettingsError, match="APCA_API_SECRET_KEY") as caught:
            client(broker)
        assert "lines" not in str(caught.value)
