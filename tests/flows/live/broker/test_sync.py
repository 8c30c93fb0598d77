import re
from decimal import Decimal

import pytest
from brokered import MARKET, TUESDAY, WEDNESDAY, Fund
from flex import QUERY, TOKEN, flex_service


def book(fund):
    rows = fund.sql("from positions qualify date = max(date) over ()")
    return {r.asset: r.value if r.asset == "CASH" else r.quantity for r in rows.itertuples()}


def account(fund):
    held = {**fund.account.shares, "CASH": fund.account.cash}
    return pytest.approx({asset: float(units) for asset, units in held.items() if units}, abs=0.004)


def test_fills_flows_and_income_are_each_recorded_once_and_setbacks_are_told(fund):
    fund.account.transfer(5000)  # on the evening of the opening holdings, and after them
    fund.account.fill_share["GOLD"] = 0.5
    fund.account.rejected_later.add("BONDS")
    fund("send")
    fund.go_to(TUESDAY)
    fund.account.post("INT", Decimal("1.23"))
    fund.set(send="never")
    said = fund("run", code=3).err
    assert book(fund) == account(fund)
    assert fund.sql("from cash_flows")["amount"].tolist() == [5000]
    assert "record fills" not in said

    statuses = dict(
        fund.sql("select asset, broker_status from orders where as_of = '2024-03-04'").values
    )
    assert statuses == {
        "STOCKS": "filled",
        "ABROAD": "filled",
        "BONDS": "rejected",
        "GOLD": "partial",
    }
    (report,) = fund.sql("select html from reports where as_of = '2024-03-05'")["html"]
    for told in (fund.alerts, report):
        assert "BONDS was rejected" in told and "only, and the rest is canceled" in told

    fund.go_to(WEDNESDAY)
    fund("run")
    assert book(fund) == account(fund) and len(fund.hook.posts) == 1
    assert sorted(fund.sql("from income")["kind"]) == ["fee", "interest"]


def test_an_account_that_cannot_be_read_gets_no_new_orders(fund):
    fund.go_to(TUESDAY)
    fund.broker.failures = [503] * 100
    assert "HTTP 503" in fund("run", code=3).err
    assert fund.count("decisions") == 1 and "Refused: p" in fund.alerts


def test_two_portfolios_cannot_share_an_account(fund):
    settings = fund.config.read_text()
    own = settings[settings.index("[portfolios.p]") : settings.index("[alerts]")]
    fund.config.write_text(settings + own.replace("portfolios.p", "portfolios.q"))
    assert "belongs to the portfolio p" in fund("run", "q", code=3).err


FLEX = """<FlexQueryResponse queryName="daily" type="AF"><FlexStatements count="1">
<FlexStatement accountId="U1" fromDate="20240301" toDate="{day}"><Trades>{trades}</Trades>
<OpenPositions><OpenPosition accountId="U1" currency="USD" assetCategory="STK" symbol="STOCKS"
 reportDate="{day}" position="{shares}" multiplier="1" levelOfDetail="SUMMARY"/></OpenPositions>
<CashReport><CashReportCurrency accountId="U1" currency="USD" levelOfDetail="Currency"
 toDate="{day}" endingCash="{cash}"/></CashReport>
</FlexStatement></FlexStatements></FlexQueryResponse>"""
SALE = """<Trade accountId="U1" currency="USD" assetCategory="STK" symbol="STOCKS" tradeID="7"
 tradeDate="20240305" quantity="-10" tradePrice="{price}" multiplier="1" ibCommission="-1"
 ibCommissionCurrency="USD" buySell="SELL" orderReference="{order}" levelOfDetail="EXECUTION"/>"""


def test_each_run_first_records_the_flex_statement(fund, tmp_path, monkeypatch):
    monkeypatch.setenv("IBKR_FLEX_TOKEN", TOKEN)
    opening = FLEX.format(day=20240304, trades="", shares=1000, cash=1000)
    with flex_service(opening.encode()) as service:
        fund = Fund(tmp_path / "flex", fund.broker, fund.hook)
        flex = f'broker = {{ type = "ibkr_flex", query_id = {QUERY}, base_url = "{service.url}" }}'
        fund.config.write_text(re.sub("(?m)^broker = .*", flex, fund.config.read_text()))
        fund("run")
        order, price = fund.listed()["STOCKS"]["order_id"], MARKET.closes["STOCKS"][TUESDAY]
        sale, cash = SALE.format(price=price, order=order), round(1000 + 10 * price - 1, 2)
        service.statement = FLEX.format(day=20240305, trades=sale, shares=990, cash=cash).encode()
        fund.go_to(TUESDAY)
        fund("run")
    assert book(fund) == pytest.approx({"STOCKS": 990, "CASH": cash})
    assert fund.sql("from fills")["order_id"].tolist() == [order]


def test_a_book_that_opens_before_the_close_takes_in_the_rest_of_that_day(fund, tmp_path):
    fund.go_to(TUESDAY, "11:00")
    fund = Fund(tmp_path / "new", fund.broker, fund.hook)
    fund("run")
    fund.account.transfer(700)
    fund.go_to(TUESDAY)
    fund("run")
    assert book(fund) == account(fund) and fund.count("fills") == 4
    assert all("do not enter them by hand" in html for html in fund.sql("from reports")["html"])
