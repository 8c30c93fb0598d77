import getpass
import io
from decimal import Decimal

import pytest
from brokered import TUESDAY

from trimtab.cli import sending


@pytest.fixture(autouse=True)
def needs_approval(fund):
    fund.set(send="approve")


def test_orders_wait_for_a_yes_and_who_gave_it_is_recorded(fund, monkeypatch):
    fund("send")
    fund("send")
    assert len(fund.hook.posts) == 1 and "Approval needed: p" in fund.alerts
    for answer in ("no\n", ""):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        shown = fund("approve", "p", code=2).out
    assert "the paper account PA1" in shown and all(asset in shown for asset in fund.listed())
    assert fund.posted == []
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    fund("approve", "p", "--by", "Treasurer")
    assert len(fund.posted) == 4
    (who,) = fund.sql("from approvals")["approved_by"]
    assert who == f"Treasurer (as {getpass.getuser()})"


def test_an_approval_is_void_once_the_orders_or_their_terms_change(fund):
    fund.go_to(TUESDAY, "15:55")
    fund("approve", "p", "--yes")
    fund.set(send="approve", broker='order_type = "limit"')
    assert "trimtab approve p" in fund("send").err
    fund.set(send="approve")
    fund("run", "--redo")
    fund.account.now = fund.account.now.replace(hour=19)
    assert "trimtab approve p" in fund("send").err
    assert fund.posted == []


def test_orders_that_change_while_they_are_shown_are_not_approved(fund, monkeypatch):
    monkeypatch.setattr(sending, "_is_confirmed", lambda: fund("run", "--redo"))
    assert "changed while you looked" in fund("approve", "p", code=3).err
    assert fund.count("approvals") == 0 and fund.posted == []


def test_purchases_that_waited_for_their_sales_stay_approved(fund):
    fund.account.margin = Decimal(0)
    fund("approve", "p", "--yes")
    fund.go_to(TUESDAY)
    fund("send")
    assert [each["side"] for each in fund.posted] == ["sell", "buy", "buy", "buy"]


def test_orders_over_the_risk_limit_never_go_by_themselves(fund):
    fund.set(risk='max_annual_var = 0.001, on_breach = "warn"')
    assert "over the risk limit, and so wait" in fund("run", "--redo").err
    assert fund.posted == []
    fund("approve", "p", "--yes")
    assert len(fund.posted) == 4


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"broker": "real_money = true"}, "trading.max_order and trading.max_daily_total"),
        ({"more": 'currency = "EUR"'}, "takes them in USD"),
        ({"send": "never"}, "nothing to approve"),
    ],
)
def test_settings_that_cannot_send_safely_are_refused(fund, keys, cure):
    fund.set(**keys)
    assert cure in fund("approve", "p", "--yes", code=2).err
