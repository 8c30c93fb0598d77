"""A feed's splits and dividends in a live book, and the statements that repeat them."""

import pytest
from live_books import DAYS, PRICES, A, B, income, live_book, split, statement, trade

from trimtab.warehouse.statements import statement as sql

EX = 5  # the day on which A splits, or goes ex-dividend


def feed(ratio=1.0, dividend=0.0, restated=False, announced=None):
    """A vendor's table in which holders of A earn what `PRICES` says."""
    table = PRICES.stack().rename_axis(["date", "ticker"]).rename("adj close").reset_index()
    of_a = table["ticker"] == "A"
    after, on = of_a & (table["date"] >= DAYS[EX]), of_a & (table["date"] == DAYS[EX])
    falls = (after | (of_a & restated)).map({True: ratio, False: 1.0})
    table["close"] = table["adj close"] / falls * (1 - after * dividend / A[EX])
    table["dividend"] = on * (dividend if announced is None else announced)
    table["split"] = on * ratio
    return table.set_index("date")


@pytest.fixture
def opened(tmp_path):
    """A book of 1,000 A, 500 B and 2,000 in cash, booked to the day before."""
    with live_book(tmp_path, prices=feed().loc[: DAYS[EX - 1]]) as fund:
        fund.type(on=0, cash=2000, A=1000, B=500)
        fund.run(EX - 1)
        yield fund


def nav(day, shares=1000, cash=2000):
    return pytest.approx(shares * A[day] + 500 * B[day] + cash)


@pytest.mark.parametrize(
    ("ratio", "restated", "listed"),
    [
        (2, True, "never"),
        (1.03, False, "never"),
        (2, False, "in time"),
        (0.1, False, "late"),
        (2, False, "late and dated later"),
    ],
)
def test_an_announced_split_stops_nothing_and_counts_once(opened, ratio, restated, listed):
    opened.pull(feed(ratio, restated=restated))
    row = split(EX + (listed == "late and dated later"), 1000 * (ratio - 1))
    if listed == "in time":
        opened.record(statement(row))
    opened.run(EX)
    assert (opened.book.quantities["A"], opened.book.nav) == (pytest.approx(1000 * ratio), nav(EX))
    rows = [row] * listed.startswith("late")
    opened.record(statement(*rows, on=EX + 1, cash=2000, A=1000 * ratio, B=500))
    opened.run(EX + 2)
    assert (opened.book.quantities["A"], opened.gaps) == (pytest.approx(1000 * ratio), [])
    assert opened.book.nav == nav(EX + 2)


def test_a_fill_and_a_statement_from_before_the_split_may_come_after_it(opened):
    opened.pull(feed(2))
    opened.run(EX + 1)
    cash = 2000 - 10 * A[EX - 2]
    opened.record(statement(trade(EX - 2, 10), on=EX - 1, cash=cash, A=1010, B=500))
    opened.run(EX + 2)
    assert (opened.book.quantities["A"], opened.gaps) == (2020, [])
    assert opened.book.nav == nav(EX + 2, 1010, cash)


def test_open_orders_of_a_share_that_has_since_split_are_withheld(tmp_path):
    with live_book(tmp_path, 'rebalance = "yearly"', feed(2)) as fund:
        fund.type(on=0, cash=2000, A=1000, B=500)
        assert fund.run(EX - 1).orders
        assert not fund.sql(sql("withheld_orders"))
        assert fund.run(EX) is None
        assert "A has split since they were sized" in fund.sql(sql("withheld_orders"))[0][1]


@pytest.mark.parametrize("dividend", [0.5, 12.0])
def test_an_announced_dividend_is_income_on_its_day_that_orders_do_not_spend(opened, dividend):
    opened.pull(feed(dividend=dividend))
    opened.type(trade(EX, 10, price=A[EX] - dividend))  # too late to get it
    decision = opened.run(EX)
    assert opened.book.nav == nav(EX)
    assert decision.book.cash == pytest.approx(2000 - 10 * (A[EX] - dividend))
    assert opened.sql("select date, asset, amount from income") == [
        (DAYS[EX].date(), "A", 1000 * dividend)
    ]
    assert opened.run(EX + 1).book.cash == pytest.approx(decision.book.cash)


@pytest.mark.parametrize(
    "told",
    [
        lambda fund: fund.record(statement(income(EX + 1, 425, asset="A"))),
        lambda fund: fund.record(
            statement(income(EX + 1, 425, asset="A"), on=EX + 1, cash=2425, A=1000, B=500)
        ),
        lambda fund: fund.type(on=EX + 1, cash=2425, A=1000, B=500),
    ],
    ids=["a statement's row", "and its cash", "holdings"],
)
@pytest.mark.parametrize("booked_first", [True, False])
def test_what_was_really_paid_takes_the_announced_dividends_place(opened, told, booked_first):
    opened.pull(feed(dividend=0.5))
    if booked_first:
        opened.run(EX)
    told(opened)
    decision = opened.run(EX + 2)
    assert (opened.book.cash, decision.book.cash) == pytest.approx((2425, 2425))
    assert opened.value("select count(*) from income") <= 1
    assert opened.growth == pytest.approx(opened.book.nav / (1000 * A[0] + 500 * B[0] + 2000))


def test_a_dividend_that_the_broker_dates_a_day_early_counts_once(opened):
    opened.pull(feed(dividend=0.5))
    opened.run(EX)
    opened.record(statement(income(EX - 1, 425, asset="A")))
    opened.run(EX + 1)
    assert opened.book.cash == pytest.approx(2425)


def test_a_statement_from_before_the_payment_leaves_the_book_equal_to_the_account(opened):
    opened.pull(feed(dividend=0.5))
    opened.run(EX)
    opened.record(statement(on=EX + 1, cash=2000, A=1000, B=500))
    opened.run(EX + 1)
    assert (opened.book.cash, opened.gaps) == (pytest.approx(2000), [])


def test_a_dividend_that_the_closes_do_not_bear_out_is_not_booked(opened):
    opened.pull(feed(dividend=0.5, announced=50))
    opened.run(EX)
    assert opened.book.cash == 2000
