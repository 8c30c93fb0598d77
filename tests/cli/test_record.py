"""`trimtab record` and `trimtab orders`, on a live book whose decisions the test makes."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from commands import trimtab
from markets import prices_of
from samples import random_returns
from stored import decision, result, rows

from trimtab.flows.pulls import pull_sources
from trimtab.models.books.live.advance import advance_live
from trimtab.models.market.market import build_market
from trimtab.schemas.book import Order
from trimtab.schemas.errors import SuspectData
from trimtab.schemas.progress import Step
from trimtab.settings.load import load_settings
from trimtab.warehouse.store import open_store

RETURNS = random_returns(60, ("A", "=B"), end="2024-03-28")
PRICES = (prices_of(RETURNS / 4)).round(2)
SETTINGS = """
[sources.funds]
type = "file"
path = "funds.csv"
[sources.index]
type = "file"
path = "index.csv"
values = "returns"
[portfolios.fund]
assets = ["funds", "index"]
book = "live"
trading = { max_age = 100000 }
[portfolios.trial]
assets = ["funds"]
"""
FILLS = "date,asset,side,quantity,price"


class Fund:
    def __init__(self, folder):
        self.config, self.warehouse = folder / "trimtab.toml", folder / "warehouse.duckdb"
        self.config.write_text(SETTINGS)
        PRICES.to_csv(folder / "funds.csv", index_label="date")
        RETURNS["A"].rename("INDEX").to_csv(folder / "index.csv", index_label="date")

    def record(self, kind, *lines, options=(), name="fund"):
        file = self.config.with_name("export.csv")
        file.write_text("\n".join(lines) + "\n")
        return trimtab("record", kind, name, file, "-c", self.config, *options)

    def run(self, day, *orders):
        """Book up to that day of March, and write `orders` in place of the open ones."""
        as_of, settings = pd.Timestamp(2024, 3, day), load_settings(self.config)
        with open_store(self.warehouse) as store:
            if not store.series(settings.sources):
                pull_sources(store, "run", settings, None)
            state, data = store.portfolio_state("fund"), store.market_data(settings.sources)
            market = build_market(data, settings.portfolios["fund"], settings.sources, (), as_of)
            advance = advance_live(state, store.live_records("fund"), market)
            written = tuple(Order(f"{day}{name}", as_of, name, *rest) for name, *rest in orders)
            made = replace(decision(0), as_of=as_of, book=advance.book, orders=written)
            replaced = {order.order_id: "cancelled" for order in state.open_orders}
            steps = [*advance.steps, *([Step(None, made, replaced)] if orders else [])]
            store.save_steps("run", "fund", steps, kind="live", settings="{}", vintage=2)
        return advance.book

    def orders(self):
        ended = trimtab("orders", "-c", self.config, "--format", "json")
        return [(o["order_id"], o["quantity"], o["notional"]) for o in json.loads(ended.out)]

    def statuses(self):
        return dict(rows(self.warehouse, "select order_id, status from orders"))


BUY_A, SELL_B = ("A", "buy", 10_000, 100, 100), ("=B", "sell", 5000, 50, 100)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    fund = Fund(tmp_path_factory.mktemp("opened"))
    ended = fund.record(
        "holdings", "date,asset,quantity", "2024-03-20,=b,50", "2024-03-20,Cash,1e5"
    )
    assert (ended.code, ended.out.count("opening position")) == (0, 2), ended.err
    fund.run(20, BUY_A, SELL_B, ("INDEX", "buy", 3000))
    return fund.config.parent


@pytest.fixture
def fund(opened, tmp_path):
    """A book that opened on 20 March with 50 of =B and cash, and has three open orders."""
    return Fund(shutil.copytree(opened, tmp_path / "fund"))


def test_fills_move_orders_and_only_what_remains_is_listed_sells_first(fund):
    assert fund.orders() == [("20=B", 50, 5000), ("20A", 100, 10_000), ("20INDEX", None, 3000)]
    lines = [
        "2024-03-21,A,BOT,40,101,",
        "2024-03-21,=B,Sell,-50,99,20=B",
        "2024-03-21,INDEX,b,10,100,",
    ]
    assert fund.record("fills", f"{FILLS},order_id", *lines).code == 0
    assert fund.orders() == [("20A", 60, 6000), ("20INDEX", None, 2000)]
    assert fund.statuses() == {"20A": "partial", "20=B": "filled", "20INDEX": "partial"}
    slippage = rows(fund.warehouse, "select asset, slippage, slippage_cost from slippage")
    assert sorted(slippage) == [("=B", 0.01, 50), ("A", 0.01, 40)]
    fund.record("fills", FILLS, "2024-03-22,A,buy,60,100", "2024-03-22,INDEX,buy,20,99.9")
    assert fund.orders() == []
    book = fund.run(22)
    assert book.quantities == {"A": 100}
    assert book.cash == pytest.approx(1e5 - 4040 + 4950 - 1000 - 6000 - 1998)


def test_a_row_counts_once_however_it_is_saved_but_two_equal_fills_count_twice(fund):
    twice = ["2024-03-21,A,buy,10,100.5"] * 2
    assert "Recorded 2 fills." in fund.record("fills", FILLS, *twice).err
    resaved = [
        "Ticker;Side;Date;Qty;Price;Fee;Fill ID",
        *(f"a;BUY;21.03.2024;10;100,50;;0{n}" for n in "12"),
    ]
    overlapping = fund.record("fills", *resaved, "a;BUY;21.03.2024;10;100,50;1,5;03")
    assert "Recorded 1 fill; 2 were recorded already." in overlapping.err
    clash = fund.record("fills", f"{FILLS},fill_id", "2024-03-21,A,buy,11,100.5,3")
    assert (clash.code, "--undo" in clash.err) == (3, True)
    for _ in range(2):
        fund.record("cash", "date,amount", "2024-03-22,500", "2024-03-22,500")
    assert rows(fund.warehouse, "select sum(quantity), sum(cost) from fills") == [(30, 1.5)]
    assert rows(fund.warehouse, "select sum(amount) from cash_flows") == [(1000,)]


@pytest.mark.parametrize(
    ("kind", "lines", "causes"),
    [
        (
            "fills",
            [
                FILLS,
                "2024-03-21,A,buy,1,100",
                "2024-03-21,INDEKS,buy,1,100",
                "2099-03-21,A,buy,1,100",
            ],
            ['line 3: no source has "INDEKS". Did you mean "INDEX"?', "line 4: 2099-03-21 is in"],
        ),
        (
            "fills",
            [FILLS, "2024-03-21,A,hold,1,100", "2024-03-21,A,buy,1,-1"],
            ["not buy or sell", "line 3: the price"],
        ),
        (
            "fills",
            [f"{FILLS},order_id", "2024-03-21,A,buy,1,100,X", "2024-03-21,A,sell,1,100,20A"],
            ['no order "X"', "order 20A is to buy A"],
        ),
        (
            "fills",
            [
                f"{FILLS},fee,fill_id",
                "2024-03-21,A,buy,1,100,1,1.2E+15",
                "2024-03-21,A,buy,1,100,-1,",
            ],
            ["rounded the id", "one sign"],
        ),
        (
            "holdings",
            ["date,asset,quantity", "2024-03-21,A,1", "2024-03-21,A,2"],
            ["listed twice"],
        ),
        ("holdings", ["date,asset,quantity", "2024-03-21,INDEX,5"], ["Give its value"]),
    ],
)
def test_a_file_with_faults_records_nothing_and_names_them_all(fund, kind, lines, causes):
    ended = fund.record(kind, *lines)
    assert (ended.code, ended.out) == (3, "")
    assert all(cause in ended.err for cause in causes), ended.err
    assert rows(fund.warehouse, "select count(distinct record_id) from _store.records") == [(1,)]


def test_sources_are_read_only_for_a_name_that_is_new(fund):
    prices = fund.config.with_name("funds.csv")
    prices.unlink()
    assert fund.record("fills", FILLS, "2024-03-21,A,buy,1,100").code == 0
    PRICES.assign(NEW=PRICES["A"] + 1).to_csv(prices, index_label="date")
    assert fund.record("fills", FILLS, "2024-03-21,NEW,buy,1,100").code == 0


def test_a_foreign_fill_is_shown_in_the_base_currency_at_once(tmp_path):
    fund = Fund(tmp_path)
    PRICES["A"].rank().add(1500).div(1000).rename("EURUSD").to_csv(tmp_path / "fx.csv")
    keys = 'book = "live"\ncurrency = "USD"\nexchange_rates = { EURUSD = "USD per EUR" }'
    settings = SETTINGS.replace('book = "live"', keys)
    settings = settings.replace('"funds.csv"', '"funds.csv"\ncurrency = "EUR"')
    fund.config.write_text(f'{settings}[sources.fx]\ntype = "file"\npath = "fx.csv"\n')
    assert fund.record("cash", "date,amount", "2024-03-20,5000").code == 0
    fund.record("fills", f"{FILLS},fee", "2024-03-21,A,buy,10,100,2")
    rate = (1500 + PRICES["A"].rank()["2024-03-21"]) / 1000
    shown = rows(fund.warehouse, "select notional, cost from fills")
    assert shown == [pytest.approx((1000 * rate, 2 * rate))]
    assert fund.run(22).cash == pytest.approx(5000 - 1002 * rate)


def test_a_paper_book_takes_no_records(fund):
    ended = fund.record("cash", "date,amount", "2024-03-21,5", name="trial")
    assert (ended.code, "paper book" in ended.err) == (2, True)


def test_a_late_fill_of_a_replaced_order_cancels_the_order_that_would_repeat_it(fund):
    fund.run(21, BUY_A, SELL_B)
    ended = fund.record("fills", FILLS, "2024-03-21,A,buy,100,100")
    assert "open orders for A were sized without this" in ended.err
    assert (fund.statuses()["20A"], fund.orders()) == ("filled", [("21=B", 50, 5000)])
    assert fund.run(21).quantities == {"A": 100, "=B": 50}


def test_holdings_show_their_differences_and_cancel_the_orders_that_they_show_as_traded(fund):
    lines = ["date,asset,quantity,value", "2024-03-21,A,100,", "2024-03-21,=B,50,"]
    lines.append("2024-03-21,CASH,,90000")
    ended = fund.record("holdings", *lines, options=["--format", "json"])
    shown = {line["asset"]: line for line in json.loads(ended.out)}
    assert (shown["=B"]["explanation"], shown["CASH"]["book_value"]) == ("agrees", 1e5)
    assert [order_id for order_id, *_ in fund.orders()] == ["20=B", "20INDEX"]
    assert "1 was recorded already" in fund.record("holdings", *lines).err

    fund.record("fills", FILLS, "2024-03-21,A,buy,100,100")
    assert fund.run(21).quantities == {"A": 100, "=B": 50}
    sql = "select distinct explanation from reconciliations where date = '2024-03-21'"
    assert (rows(fund.warehouse, sql), fund.statuses()["20A"]) == ([("agrees",)], "filled")


def test_trades_made_after_the_mornings_holdings_are_added_to_them(fund):
    fund.record("fills", FILLS, "2024-03-20,A,buy,30,100")
    lines = ["2024-03-21,A,30", "2024-03-21,=B,50", "2024-03-21,CASH,97000"]
    fund.record("holdings", "date,asset,quantity", *lines)
    fund.run(21)
    fund.record("fills", FILLS, "2024-03-21,A,buy,70,100")
    fund.record("cash", "date,amount", "2024-03-21,1000")
    book = fund.run(22)
    assert (book.quantities, book.cash) == ({"A": 100, "=B": 50}, 91_000)


@pytest.mark.parametrize("booked", [False, True])
def test_a_mistake_can_be_taken_back_and_booked_days_stay(fund, booked):
    files = {"fills": [FILLS, "2024-03-21,A,buy,100,100"], "cash": ["date,amount", "2024-03-21,9"]}
    for kind, lines in files.items():
        fund.record(kind, *lines)
    if booked:
        fund.run(21)
    days = rows(fund.warehouse, "from performance order by date")
    for kind, lines in files.items():
        assert "Took back 1 " in fund.record(kind, *lines, options=["--undo"]).err
    assert (fund.statuses()["20A"], rows(fund.warehouse, "from fills")) == ("open", [])
    book = fund.run(22)
    assert (book.quantities, book.cash) == ({"=B": 50}, 1e5)
    assert rows(fund.warehouse, "from performance order by date")[: len(days)] == days


def test_a_split_between_the_opening_holdings_and_the_first_run_is_noticed(tmp_path):
    def export(days, split):
        closes = PRICES["A"][:days] / split
        frame = pd.DataFrame({"Close": closes, "Adj Close": closes * 0.9})
        frame.to_csv(tmp_path / "funds.csv", index_label="Date")

    fund = Fund(tmp_path)
    export("2024-03-20", 1)
    assert fund.record("holdings", "date,asset,quantity", "2024-03-20,funds,50").code == 0
    export("2024-03-22", 2)
    with open_store(fund.warehouse) as store:
        pull_sources(store, "run", load_settings(fund.config), None)
    with pytest.raises(SuspectData, match="divided by 2"):
        fund.run(22)
    fund.record("holdings", "date,asset,quantity", "2024-03-22,funds,100")
    fund.run(22)
    navs = [nav for (nav,) in rows(fund.warehouse, "select nav from performance order by date")]
    assert navs == pytest.approx(list(50 * PRICES["A"]["2024-03-20":"2024-03-22"]))


@pytest.mark.parametrize(("held", "status"), [(49.75, "filled"), (50, "open"), (50.25, "open")])
def test_holdings_that_show_a_small_order_traded_complete_it(fund, held, status):
    fund.run(21, ("=B", "sell", 25, 0.25, 100))
    fund.record("holdings", "date,asset,quantity", f"2024-03-22,=B,{held}")
    assert fund.statuses()["21=B"] == status


def test_orders_come_with_a_warning_once_a_later_run_has_stopped(fund):
    with open_store(fund.warehouse) as store:
        store.save_result("run", result("refused", "fund"))
    ended = trimtab("orders", "-c", fund.config)
    assert (ended.code, "20A" in ended.out, "later run of fund stopped" in ended.err) == (0, 1, 1)


def test_old_orders_of_a_live_book_are_withheld_and_exports_are_safe_in_a_spreadsheet(fund):
    assert ",'=B,sell," in trimtab("orders", "fund", "-c", fund.config, "--format", "csv").out
    fund.config.write_text(SETTINGS.replace("max_age = 100000", "max_age = 1"))
    ended = trimtab("orders", "-c", fund.config, "--format", "json")
    assert (ended.code, json.loads(ended.out), "withheld" in ended.err) == (3, [], True)
    fund.config.write_text(SETTINGS.replace("100000 }", '1 }\nrebalance = "monthly"'))
    assert "--redo" in trimtab("orders", "-c", fund.config).err
    assert trimtab("orders", "trial", "-c", fund.config).code == 0
    assert trimtab("orders", "fnud", "-c", fund.config).code == 2


def test_a_brokers_files_are_tried_recorded_and_taken_back(tmp_path, shared):
    cases, config = shared / "cases/statements", tmp_path / "trimtab.toml"
    closes = pd.DataFrame({"SPY": 603.0, "AGG": 98.0}, pd.bdate_range(end="2026-11-27", periods=30))
    (closes * (1 + RETURNS.to_numpy()[:30] / 4)).to_csv(tmp_path / "funds.csv", index_label="date")
    config.write_text(
        '[sources.funds]\ntype = "file"\npath = "funds.csv"\n'
        '[portfolios.fund]\nassets = ["funds"]\nbook = "live"\ncurrency = "USD"\n'
    )
    opening = tmp_path / "opening.csv"
    rows_held = ["SPY,1000", "AGG,4000", "CASH,50000"]
    opening.write_text("date,asset,quantity\n" + "".join(f"2026-11-20,{r}\n" for r in rows_held))

    def record(kind, *arguments):
        return trimtab("record", kind, "fund", *arguments, "-c", config)

    def income():
        return rows(tmp_path / "warehouse.duckdb", "select kind, amount from income order by 2")

    record("holdings", opening)
    week = cases / "schwab_transactions.csv", cases / "schwab_positions.csv"
    tried = record("statement", *week, "--dry-run")
    assert ("sell 50 AGG at 98.5" in tried.out, income()) == (True, [])
    recorded = record("statement", *week, cases / "fidelity_history.csv", "--format", "json")
    assert [line["explanation"] for line in json.loads(recorded.out)] == ["agrees"] * 3
    assert income() == [("fee", -250), ("interest", 12.5), ("dividend", 1320)]
    yen = record("cash", cases / "ibkr_flex_cash.csv")
    assert (yen.code, "line 4: there is money in JPY" in yen.err) == (3, True)
    assert "69,984.45 in cash, not 70,221.95" in record("statement", week[0], "--undo").err


def test_a_name_is_recorded_as_the_csv_of_orders_writes_it(fund):
    fund.run(25, ("=B", "buy", 1000.0, 10.0))
    header, row = trimtab("orders", "-c", fund.config, "--format", "csv").out.splitlines()
    written = row.split(",")[header.split(",").index("asset")]
    ended = fund.record("fills", FILLS, f"2024-03-26,{written},buy,10,100")
    assert (written, ended.code, fund.orders()) == ("'=B", 0, [])
