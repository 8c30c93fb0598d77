import csv
import io
import math

import pytest
from workspaces import DATES, PRICES, Workspace

pytestmark = pytest.mark.usefixtures("prefect_api")
FIRST, SECOND = PRICES.columns[:2]


@pytest.fixture(scope="module")
def fund(tmp_path_factory, prefect_api):
    """It must sell some of its first asset and buy the others, in fractions of shares."""
    symbols = f'{{ US78462F1030 = "{FIRST}", 78462F103 = "{FIRST}", "BRK B" = "{SECOND}" }}'
    fund = Workspace(
        tmp_path_factory.mktemp("basket"),
        'book = "live"\nstrategy = { type = "equal_weight" }\ntrading = { max_age = 100_000 }\n'
        f"statements = {{ symbols = {symbols} }}",
    )
    holdings = fund.folder / "holdings.csv"
    holdings.write_text(f"date,asset,quantity\n{DATES[-1]},{FIRST},1000\n{DATES[-1]},CASH,0\n")
    fund("record", "holdings", "p", holdings)
    fund("run")
    return fund


def table(fund, *options):
    return list(csv.DictReader(io.StringIO(fund("orders", "p", "--format", *options).out)))


def test_ibkrs_basket_has_whole_shares_for_the_close_under_the_orders_ids(fund):
    orders, basket = table(fund, "csv"), table(fund, "ibkr")
    assert basket[0] == {
        "Action": "SELL",
        "Quantity": str(math.floor(float(orders[0]["quantity"]))),
        "Symbol": FIRST,
        "SecType": "STK",
        "Exchange": "SMART",
        "Currency": "USD",
        "TimeInForce": "DAY",
        "OrderType": "MOC",
        "LmtPrice": "",
        "Account": "",
        "BasketTag": orders[0]["order_id"],
        "OrderRef": orders[0]["order_id"],
    }
    symbols = [order["asset"].replace(SECOND, "BRK B") for order in orders]
    assert [row["Symbol"] for row in basket] == symbols
    assert "rounded down" in fund("orders", "p", "--format", "ibkr").err


def test_fidelitys_file_has_limits_within_a_cent_of_the_allowance_and_never_beyond(fund):
    rows = table(fund, "fidelity", "--account", "012345678", "--limit-bps", "50")
    assert ", ".join(rows[0]).startswith(
        "Account Number, Account Type, Order Action, Quantity, Symbol, Price Type, Time In Force"
    )
    for order, row in zip(table(fund, "csv"), rows, strict=True):
        sign = {"B": 1, "S": -1}[row["Order Action"]]
        assert (row["Account Number"], sign > 0) == ("012345678", order["side"] == "buy")
        furthest = float(order["price"]) * (1 + sign * 0.005)
        assert 0 <= sign * (furthest - float(row["Stop Price/Limit Price"])) < 0.01


def test_a_basket_needs_one_portfolio_and_fidelitys_an_account(fund):
    assert "Name one portfolio" in fund("orders", "--format", "ibkr", code=2).err
    ended = fund("orders", "p", "--format", "fidelity", code=2)
    assert "--account" in ended.err and ended.out == ""


def test_orders_that_are_too_old_are_in_no_basket(fund):
    settings = fund.config.read_text()
    fund.config.write_text(settings.replace("100_000", "1"))
    try:
        assert len(fund("orders", "p", "--format", "ibkr", code=3).out.splitlines()) == 1
    finally:
        fund.config.write_text(settings)


def test_an_order_names_the_currency_of_its_own_prices_and_has_no_limit_in_another(tmp_path):
    marks = dict(zip(PRICES.columns, ["USD", "GBp", "EUR"], strict=True))
    rows = PRICES.melt(var_name="ticker", value_name="close", ignore_index=False)
    fund = Workspace(
        tmp_path,
        'strategy = { type = "equal_weight" }\ncurrency = "EUR"\n'
        'exchange_rates = { USD = "USD per EUR", GBP = "GBP per EUR" }\n'
        '[sources.fx]\ntype = "file"\npath = "fx.csv"\nmax_lag_days = 0',
        rows.assign(currency=rows["ticker"].map(marks)),
    )
    rates = PRICES.iloc[:, :2].set_axis(["USD", "GBP"], axis=1) ** 0.1
    rates.to_csv(tmp_path / "fx.csv", index_label="date")
    fund("run")
    currencies = [row["Currency"] for row in table(fund, "ibkr")]
    assert currencies == ["USD", "GBP", "EUR"]
    ended = fund("orders", "p", "--format", "ibkr", "--limit-bps", "50", code=2)
    assert "trades in USD, and its order is priced in EUR" in ended.err and ended.out == ""


def test_a_price_in_pounds_is_never_the_limit_of_a_share_that_may_trade_in_pence(fund):
    settings = fund.config.read_text()
    fund.config.write_text(settings.replace("path =", 'currency = "GBp"\npath ='))
    try:
        assert {row["Currency"] for row in table(fund, "ibkr")} == {"GBP"}
        assert "pence" in fund("orders", "p", "--format", "ibkr", "--limit-bps", "50", code=2).err
    finally:
        fund.config.write_text(settings)
