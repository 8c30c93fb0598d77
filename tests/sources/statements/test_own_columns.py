import pandas as pd
import pytest
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError

FILLS = "date,asset,side,quantity,price"


@pytest.mark.parametrize(
    "content",
    [
        "date,asset,quantity\n2024-01-31,0700,1200.5\n2024-01-31,NA,-3\n",
        "DATE;Asset;Quantity\n31.01.2024;0700;1.200,5\n31.01.2024;NA;(3)\n".encode("utf-16"),
        "Account,U123\nDate,2024-02-01\n\nSymbol,Settle Date,Trade Date,Qty,Venue\n0700,2/2/2024,"
        '1/31/2024,"1,200.5",X\nNA,2/2/2024,1/31/2024,-3,X\nTotal,,,"1,197.5",\n',
        "date        asset  quantity\n2024-01-31  0700     1200.5\n2024-01-31  NA           -3\n",
        "date,asset,quantity\n45322,0700,1200.5\n\n45322,NA,-3,\n",
    ],
)
def test_records_are_read_as_forgivingly_as_market_data(content):
    assert held(read(content, "holdings")) == ("01-31", {"0700": 1200.5, "NA": -3}, None)


def test_equal_rows_all_count_unless_they_share_an_id():
    text = f"Fills\n{FILLS},Fee,Fill ID\n" + "2024-01-31,A,buy,1,5,,\n" * 2
    statement = read(text + "2024-01-31,A,SLD,-1,5,-2,007\n" * 2, "fills")
    found = [(each.line, each.quantity, each.fee, each.id) for each in statement.entries]
    assert found == [(3, 1, 0, None), (4, 1, 0, None), (5, -1, 2, "007")]


def test_a_workbooks_numbers_stay_whole_as_text(tmp_path):
    row = {"date": pd.Timestamp("2024-01-31"), "asset": 7203, "side": "buy", "quantity": 1.234}
    pd.DataFrame([row | {"price": 2, "fill_id": 12}]).to_excel(tmp_path / "f.xlsx", index=False)
    (trade,) = read(tmp_path / "f.xlsx", "fills").entries
    assert (trade.asset, trade.quantity, trade.id, trade.line) == ("7203", 1.234, "12", 2)


def test_the_form_settles_what_is_ambiguous():
    form = {"date_format": "%d/%m/%Y", "decimal": ","}
    statement = read("date;asset;quantity\n01/02/2024;A;1.000\n", "holdings", form)
    assert held(statement)[:2] == ("02-01", {"A": 1000})


HEADER, GOOD = "date,asset,quantity,value\n", "2024-01-31,A,1,0\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,aset,quantity\n2024-01-31,A,1\n", 'no column "asset". Did you mean "aset"'),
        ("date,asset,quantity,Quantity\n2024-01-31,A,1,2\n", "more than one column"),
        (HEADER, "no rows"),
        (HEADER + "01/02/2024,A,1,0\n", "--date-format"),
        (HEADER + '2024-01-31,A,"1,000",0\n', "--decimal"),
        (HEADER + "2024-01-31,A,1,000,0\n", "line 2: there are more cells"),
        (HEADER + "2024-01-31,,1,\n", "asset is missing"),
        (HEADER + "2024-01-31,A,ten,\n2024-01-31,B,1,#REF!\n", '(?s)"ten".*#REF!'),
        (HEADER + GOOD + "pending,A,1,0\n", 'line 3: "pending" is not a date'),
        (HEADER + GOOD + "\n,B,1,0\n", "line 4: the date is missing"),
        (HEADER + GOOD + ",SUM,1,0\n" + GOOD, "line 3: the date is missing"),
        (HEADER + GOOD + ",B,1,0\n,C,1,0\n", "(?s)line 3.*line 4"),
        (HEADER + GOOD + "2024-02-30,B,,\n", 'line 3: "2024-02-30"'),
        (HEADER + "2024-01,A,1,0\n", "day"),
        (HEADER + GOOD + GOOD, "listed twice"),
        (HEADER + GOOD + "\ndate,kind,amount,note\n2024-01-31,B,5,0\n", "another table"),
    ],
)
def test_no_row_is_ever_lost_or_guessed(text, words):
    with pytest.raises(DataError, match=words):
        read(text, "holdings")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("price,currency", "2500,GBp"),
        ("price,ccy", "2500,GBX"),
        ("price", "2500.0p"),
        ("Price (GBp)", "2500"),
        ("Price (pence)", "2500"),
        ("Price GBX", "2500"),
        ("price", "£25.00"),
        ("price,currency", "2500p,GBP"),
    ],
)
def test_pence_become_pounds_however_they_are_marked(heading, cells):
    statement = read(f"date,asset,side,quantity,{heading}\n2024-01-31,A,buy,4,{cells}\n", "fills")
    assert changes(statement) == {"A": 4, "GBP": -100}


def test_a_multiplier_and_a_fees_currency_are_understood():
    text = f"{FILLS},multiplier,currency,fee,fee currency\n2024-01-31,A,buy,2,3.5,100,ZAc,1,USD\n"
    assert changes(read(text, "fills")) == pytest.approx({"A": 200, "ZAR": -7, "USD": -1})


def test_the_kind_of_a_cash_row_tells_income_from_flows():
    rows = "2024-01-29,Deposit,100,\n2024-01-30,Dividend,7,A\n2024-01-31,Withdrawal,30,\n"
    assert events(read("date,type,amount,asset\n" + rows, "cash")) == [
        ("01-29", "flow", 100, None),
        ("01-30", "dividend", "A", 7, None),
        ("01-31", "flow", -30, None),
    ]


@pytest.mark.parametrize(
    ("only", "text", "words"),
    [
        ("cash", "date,amount,type\n2024-01-31,5,Journal", '"Journal" is not a kind'),
        ("cash", "date,amount,memo\n2024-01-31,5,AGG dividend", "may be income"),
        ("cash", "date,amount,symbol\n2024-01-31,5,AGG", "may be income"),
        ("cash", "date,amount\n2024-01-31,¥600000", "not the portfolio's currency"),
        ("cash", "date,amount,memo\n2024-01-30,5,USD in\n2024-01-31,6,JPY in", "JPY, USD"),
        ("holdings", "date,asset,quantity\n2024-01-31,CASH,500 kr", "not the portfolio's"),
        ("cash", "date,amount,\n2024-01-31,5,JPY", "currency"),
        ("cash", "date,amount,Dr/Cr\n2024-01-31,5,DR", "kind"),
        ("cash", "date,amount,status\n2024-01-31,5,Rejected", "Rejected"),
        ("cash", "date,Amount (000s)\n2024-01-31,5", "plain units"),
        ("cash", "date,amount,currency\n2024-01-31,€5,USD", "marked"),
        ("cash", "date,amount,currency\n2024-01-31,5,francs", "as a code"),
        ("cash", "date,amount,account\n2024-01-31,5,A\n2024-01-31,6,B", "several accounts"),
        ("cash", "date,amount,type\n2024-01-30,-5,fee\n2024-01-31,6,withdrawal", "is positive"),
        ("fills", f"{FILLS},level\n2024-01-31,A,B,1,2,Order\n2024-01-31,A,B,1,2,Fill", "level"),
        ("fills", f"{FILLS},type\n2024-01-31,A,buy,1,2,Option", "Option"),
        ("fills", f"{FILLS},status\n2024-01-31,A,buy,1,2,Open", "Open"),
        ("fills", f"{FILLS},trade type\n2024-01-31,A,buy,1,2,Sell", "Sell"),
        ("fills", f"{FILLS},asset class\n2024-01-31,912828YK0,buy,5000,98,Bond", "Bond"),
        ("fills", f"{FILLS},fx rate\n2024-01-31,A,buy,1,2,1.08", "currency"),
        ("fills", f"{FILLS}\n2024-01-31,A,dividend,1,2", "not buy or sell"),
        ("fills", f"{FILLS},fill_id\n2024-01-31,A,buy,1,2,1.2E+11", "rounded the id"),
        ("fills", f"{FILLS},fill_id\n2024-01-31,A,B,1,2,x\n2024-01-31,A,B,2,2,x", "another trade"),
        ("holdings", "date,asset,quantity,side\n2024-01-31,A,5,Short", "Short"),
        ("holdings", "date,asset,quantity,value,ccy\n2024-01-31,CASH,300,2,JPY", "two amounts"),
        (None, f"{FILLS},levy\n2024-01-31,A,buy,1,2,0.5", '"levy"'),
        (None, f"{FILLS},amount\n2024-01-31,A,buy,1,2,-200", "Check its units"),
        (None, "date,asset,quantity,price\n2024-01-31,A,1,2", "no layout"),
    ],
)
def test_a_column_that_changes_a_rows_meaning_is_never_skipped(only, text, words):
    with pytest.raises(DataError, match=words):
        read(text + "\n", only)


def test_a_sign_that_several_currencies_share_must_fit_the_portfolios():
    assert changes(read("date,amount\n2024-01-31,¥600\n", base_currency="JPY")) == {None: 600}
    with pytest.raises(DataError, match="not the portfolio's currency"):
        read("date,amount\n2024-01-31,$600\n", base_currency="JPY")


def test_columns_that_change_nothing_are_passed_over():
    text = f"{FILLS},Order Type,Status,Account Type,Venue,Total\n"
    statement = read(text + "2024-01-31,A,buy,3,$2.00,Limit,Filled,Cash,ARCA,6\n", "fills")
    assert changes(statement) == {"A": 3, None: -6}


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("order type", "VWAP"),
        ("trade type", "Bought"),
        ("security type", "Bond ETF"),
        ("asset class", "Fixed Income"),
        ("order_id,portfolio,as_of,notional,status", "T1,fund,2024-01-30,6,open"),
    ],
)
def test_fills_may_keep_the_labels_that_people_give_them(heading, cells):
    statement = read(f"{FILLS},{heading}\n2024-01-31,AGG,buy,3,2,{cells}\n", "fills")
    assert changes(statement) == {"AGG": 3, None: -6}


@pytest.mark.parametrize(
    ("heading", "paid_in", "paid_out"),
    [("type", "Wire", "Wire out"), ("category", "Deposit", "Redemption"), ("type", "", "")],
)
def test_flows_may_keep_the_labels_that_people_give_them(heading, paid_in, paid_out):
    text = f"date,amount,{heading}\n2024-01-30,9,{paid_in}\n2024-01-31,-4,{paid_out}\n"
    assert events(read(text, "cash")) == [("01-30", "flow", 9, None), ("01-31", "flow", -4, None)]


def test_cash_with_a_value_may_have_a_quantity_of_one():
    text = "date,asset,quantity,value,currency,asset class\n2024-01-31,CASH,1,500,USD,Cash\n"
    assert read(text, "holdings").holdings[0].cash == {"USD": 500}


@pytest.mark.parametrize("amount", ["-20001", "20001", "-20000"])
def test_a_trades_amount_may_lack_its_sign_or_its_fee(amount):
    statement = read(f"{FILLS},fee,amount\n2024-01-31,A,buy,1000,20,1,{amount}\n")
    assert changes(statement) == {"A": 1000, None: -20_001}
