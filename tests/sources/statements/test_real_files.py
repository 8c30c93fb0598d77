"""One account's week as each broker exports it, and real statements beside plain sums of them."""

import csv
import re
from collections import defaultdict
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError

BUY = ("11-23", "trade", "SPY", 10, 602.10, 1.00, "USD")
SELL = ("11-24", "trade", "AGG", -50, 98.50, 1.05, "USD")
DEPOSIT = ("11-25", "flow", 20_000, "USD")
DIVIDEND = ("11-27", "dividend", "AGG", 1320, "USD")
OTHER_INCOME = [("11-27", "interest", None, 12.50, "USD"), ("11-27", "fee", None, -250, "USD")]
SHARES, CASH = {"SPY": 1010, "AGG": 3950}, {"USD": 69_984.45}
WEEK = {
    "fidelity_history.csv": ([BUY, SELL, DEPOSIT, DIVIDEND], None),
    "fidelity_positions.csv": ([], (SHARES, CASH)),
    "ibkr_activity.csv": ([BUY, SELL, DEPOSIT, DIVIDEND], (SHARES, None)),
    "ibkr_flex.xml": ([BUY], ({"SPY": 1010}, None)),
    "ibkr_flex_cash.csv": ([DEPOSIT, DIVIDEND, ("11-27", "dividend", "1306.T", 6e5, "JPY")], None),
    "ibkr_flex_positions.csv": ([], (SHARES, None)),
    "ibkr_flex_positions_lots.csv": ([], (SHARES, None)),
    "ibkr_flex_trades.csv": ([BUY, SELL], None),
    "ibkr_flex_trades_levels.csv": ([(*BUY[:-1], None)], None),
    "schwab_positions.csv": ([], (SHARES, CASH)),
    "schwab_transactions.csv": ([BUY, SELL, DEPOSIT, DIVIDEND, *OTHER_INCOME], None),
    "schwab_transactions_2023.csv": ([BUY, SELL, DEPOSIT, DIVIDEND, *OTHER_INCOME], None),
    "vanguard_ofxdownload.csv": ([BUY, SELL, DEPOSIT], None),
    "fill_in_euros.csv": ([("11-23", "trade", "SPY", 100, 557.40, 0, "EUR")], None),
    "cash_in_two_currencies.csv": ([], ({"SPY": 1000, "AGG": 4000}, {"USD": 5e4, "JPY": 3e4})),
}


@pytest.fixture
def cases(shared):
    return shared / "cases/statements"


@pytest.fixture
def real(shared):
    return shared / "data/statements"


@pytest.mark.parametrize("name", WEEK)
def test_each_brokers_export_gives_the_same_week(cases, name):
    statement, (entries, holdings) = read(cases / name), WEEK[name]
    assert events(statement) == entries
    assert held(statement) == ("11-27", *holdings) if holdings else not statement.holdings
    assert len(statement.notes) == name.startswith("vanguard")


@pytest.mark.parametrize("name", [name for name in WEEK if name.endswith(".csv")])
def test_every_row_is_accounted_for(cases, name):
    lines = (cases / name).read_text().splitlines()
    filled = {number for number, line in enumerate(lines, 1) if line.strip('",')}
    assert {row.line for row in read(cases / name).rows} == filled


def test_undated_positions_count_once_they_are_given_a_day(cases):
    statement = read(cases / "vanguard_ofxdownload.csv", held_on="2026-11-27")
    assert (held(statement), statement.notes) == (("11-27", SHARES, CASH), ())


@pytest.mark.parametrize("account", ["111111111", "pension"])
def test_of_several_accounts_only_the_chosen_one_is_read(cases, account):
    file = cases / "fidelity_all_accounts.csv"
    assert events(read(file, account=account)) == [BUY, DEPOSIT, DIVIDEND]
    with pytest.raises(DataError, match=r"several accounts.*statements\.account"):
        read(file)
    with pytest.raises(DataError, match=r'statements\.account is "333"'):
        read(file, account="333")


def test_the_commands_for_one_kind_read_brokers_files_as_statements(cases):
    assert changes(read(cases / "ibkr_flex_cash.csv", "cash")) == {"USD": 21_320, "JPY": 600_000}
    assert len(read(cases / "ibkr_flex_trades_levels.csv", "fills").entries) == 1
    assert held(read(cases / "ibkr_flex_positions_lots.csv", "holdings"))[1] == SHARES
    with pytest.raises(DataError, match=r"more than cash, as on line 7.*record statement"):
        read(cases / "fidelity_history.csv", "cash")


def test_an_unknown_broker_is_read_once_it_is_described(cases):
    file = cases / "degiro_transactions.csv"
    columns = {"date": "Date", "asset": "ISIN", "quantity": "Quantity", "price": "Price"}
    layout = {"columns": columns, "every_row": "trade"}
    with pytest.raises(DataError, match=r"statements\.layouts"):
        read(file)
    with pytest.raises(DataError, match='"#9" may change a row\'s currency'):
        read(file, layouts=[layout])
    columns |= {"currency": "#9", "fee": "Transaction and/or third", "fee_currency": "#16"}
    layout["ignore"] = ["#11", "#13", "#18", "Exchange rate"]
    statement = read(file, layouts=[layout], symbols={"US78462F1030": "SPY"})
    assert changes(statement) == {"SPY": 10, "USD": -6021, "EUR": -1}


@pytest.mark.parametrize("number", ["01", "02", "05", "10", "14", "20", "23", "26"])
def test_a_flex_statement_moves_the_cash_that_its_rows_add_up_to(real, number):
    file = real / f"ibkr/flex_{number}.xml"
    rows = [each for each in ElementTree.parse(file).iter() if each.get("accountId")]
    account, expected = rows[0].get("accountId"), defaultdict(Decimal)
    for row in (each for each in rows if each.get("accountId") == account):
        if row.tag == "CashTransaction":
            expected[row.get("currency")] += Decimal(row.get("amount"))
        if row.tag in ("Trade", "CorporateAction"):
            expected[row.get("currency")] += Decimal(row.get("proceeds"))
        if row.tag == "Trade":
            expected[row.get("ibCommissionCurrency")] += Decimal(row.get("ibCommission"))
        if row.tag == "Trade" and row.get("assetCategory") == "CASH":
            expected[row.get("symbol")[:3]] += Decimal(row.get("quantity"))
    moved = changes(read(file, account=account))
    assert {key: moved.get(key, 0) for key in expected} == pytest.approx(
        {key: float(value) for key, value in expected.items()}, abs=0.01
    )


def test_a_reverse_split_and_a_tender_carry_the_position(real):
    moved = changes(read(real / "ibkr/flex_01.xml"))
    assert (moved["GCM"], moved.get("UUU"), moved.get("UUU.TEN2")) == (480, None, None)


def test_the_cash_report_checks_the_rows(real):
    whole, shortened = read(real / "ibkr/flex_14.xml"), read(real / "ibkr/flex_20.xml")
    assert (whole.notes, held(whole)) == ((), ("02-28", None, {"CHF": 5.875185, "USD": 88.829544}))
    assert shortened.holdings[0].cash["AUD"] == 0
    assert "3,106.53 CAD unexplained" in shortened.notes[0]  # 3,654.87 less 548.34 of tax


@pytest.mark.parametrize(
    ("name", "words"),
    [("flex_12.xml", "line 6: .*neither a price"), ("trades.csv", "line 10: .*no security")],
)
def test_a_query_that_lacks_a_needed_field_is_refused(real, name, words):
    with pytest.raises(DataError, match=words):
        read(real / "ibkr" / name)


def test_flex_dividends_and_taxes_keep_their_currencies(real):
    expected = {"USD": 137.23 + 85.97 + 169.77 + 0.59 - 20.58 - 12.9 - 25.47, "JPY": 455}
    expected["CHF"] = 4.83 + 41.93 - 14.68
    assert changes(read(real / "ibkr/dividends.csv")) == pytest.approx(expected)


def test_schwabs_history_moves_the_cash_and_shares_that_its_rows_add_up_to(real):
    file, expected = real / "schwab/transactions.csv", defaultdict(float)
    for row in list(csv.DictReader(file.read_text().splitlines()))[:-1]:
        amount, units = (float(re.sub("[$,]", "", row[n]) or 0) for n in ("Amount", "Quantity"))
        expected["USD"] += amount
        symbol = "TNXP" if "TONIX" in row["Description"] else row["Symbol"]
        expected[symbol] += -units if row["Action"] == "Sell" else units
    statement = read(file)
    assert changes(statement) == pytest.approx({k: v for k, v in expected.items() if v}, abs=0.1)
    assert "add up to 400,074.19" in statement.notes[0]
    flows = [event[2] for event in events(statement) if event[1] == "flow"]
    assert flows == [-100_000, 7.06, -30]


def test_fidelitys_ofx_agrees_with_its_own_totals_and_positions(real):
    file = real / "ofx/fidelity.ofx"
    statement, text = read(file), file.read_text()
    moved, (day, positions, cash) = changes(statement), held(statement)
    amounts = map(float, re.findall(r"<(?:TOTAL|TRNAMT)>([^<]+)", text))
    assert moved.pop("USD") == pytest.approx(sum(amounts), abs=0.02)
    assert moved | {"RHT": 50} == pytest.approx(positions | {"SPY": -8.035})
    worth = sum(each.value for each in statement.holdings[0].positions)
    assert (day, worth + cash["USD"]) == ("09-07", pytest.approx(32_993.79, abs=0.02))
    assert [event for event in events(statement) if event[1] == "flow"] == []


def test_other_brokers_ofx_is_read(real):
    statement = read(real / "ofx/td_ameritrade.ofx")
    assert held(statement) == ("12-03", {"AMZN": 1, "912810RW0": 10}, {"USD": 0})
    statement = read(real / "ofx/vanguard.ofx", symbols={"012345678": "VFIAX"})
    assert changes(statement) == pytest.approx({"VFIAX": -42.123, "USD": 4212.3})


@pytest.mark.parametrize(
    "name",
    [
        "cases/statements/ibkr_flex.xml",
        "cases/statements/schwab_positions.csv",
        "data/statements/ofx/vanguard.ofx",
    ],
)
def test_a_file_that_marks_its_end_is_refused_wherever_it_is_cut(shared, name):
    content = (shared / name).read_bytes().rstrip()
    for end in range(0, len(content) - 5, 17):
        with pytest.raises(DataError):
            read(content[:end])
