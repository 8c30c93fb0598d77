"""Statements in the book: each row once, and the closing holdings as a check."""

from dataclasses import replace

import pandas as pd
import pytest
from live_books import (
    DAYS,
    PRICES,
    YEN,
    A,
    B,
    exchange,
    flow,
    income,
    live_book,
    rolled_back,
    split,
    statement,
    ticker_change,
    trade,
    transfer,
)

from trimtab.schemas.errors import DataError, SuspectData


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """100 of A and 10,000 in cash, booked on day 0."""
    with live_book(tmp_path_factory.mktemp("book"), 'carried = ["PRIVATE"]') as book:
        book.record(statement(on=0, cash=10_000, A=100))
        book.run(0)
        yield book


@pytest.fixture
def book(opened):
    with rolled_back(opened) as book:
        yield book


def test_income_is_performance_on_its_own_date_and_only_deposits_are_flows(book):
    rows = income(1, 120, asset="a"), income(1, -18, "tax"), flow(2, 500), income(3, -25, "fee")
    book.record(statement(*rows, on=3, cash=10_577, A=100))
    book.run(3)
    assert book.sql("select kind, asset, amount from income order by amount") == [
        ("fee", None, -25),
        ("tax", None, -18),
        ("dividend", "A", 120),
    ]
    assert book.sql("select amount from cash_flows") == [(500,)]
    first = book.value(f"select simple_return from performance where date = '{DAYS[1]}'")
    assert first == pytest.approx((100 * A[1] + 10_102) / (100 * A[0] + 10_000) - 1)


def test_a_gap_stops_the_orders_until_the_rows_explain_it(book):
    receipt = book.record(statement(on=2, cash=10_250, A=100))
    assert "10,250.00 in cash, not 10,000.00" in receipt.gaps[0]
    assert book.gaps == receipt.gaps and "differs" in book.store.withheld_orders()["fund"]
    with pytest.raises(SuspectData, match="10,250"):
        book.run(3)
    book.record(statement(income(1, 250)))
    assert (book.gaps, book.store.withheld_orders()) == ([], {})
    assert book.run(3).book.cash == 10_250


def test_recorded_holdings_settle_a_gap_and_the_income_that_they_took_in_counts_once(book):
    book.record(statement(on=2, cash=10_250, A=100))
    book.type(on=2, cash=10_250, A=100)
    book.run(2)
    book.record(statement(income(1, 400), income(2, -150, "fee"), on=2, cash=10_250, A=100))
    book.run(3)
    assert (book.book.cash, book.gaps) == (10_250, [])
    assert book.growth == pytest.approx((100 * A[3] + 10_250) / (100 * A[0] + 10_000))
    assert book.value("select sum(amount) from gains where kind = 'cash'") == pytest.approx(0)


def test_a_small_gap_is_booked_as_rounding_in_the_open_and_a_late_row_takes_it_back(book):
    receipt = book.record(statement(on=1, cash=10_000.37, A=100))
    assert any("booked as rounding" in note.message for note in receipt.notes)
    assert book.run(1).book.cash == pytest.approx(10_000.37)
    book.record(statement(income(1, 0.37, "interest")))
    assert book.run(2).book.cash == pytest.approx(10_000.37)
    rounding = book.value("select sum(amount) from income where kind = 'rounding'")
    assert rounding == pytest.approx(0)


def test_an_order_and_its_executions_count_once_and_a_statement_adds_the_fee(book):
    book.type(trade(1, 30, price=round(A[1] + 0.01, 2)))
    parts = statement(
        trade(1, 10, price=A[1] + 0.02, fee=1, id="1"), trade(1, 20, fee=2, id="2"), layout="fine"
    )
    book.record(parts)
    book.run(1)
    assert book.book.quantities == {"A": 130}
    assert book.book.cash == pytest.approx(10_000 - 30 * A[1] - 0.2 - 3)
    book.record(parts, undo=True)
    assert book.run(2).book.cash == pytest.approx(10_000 - 30 * (A[1] + 0.01))


@pytest.mark.parametrize("is_typed", [True, False])
@pytest.mark.parametrize("order_is_first", [True, False])
def test_an_order_is_known_among_the_executions_of_a_day_with_more_trades(
    book, is_typed, order_is_first
):
    files = [(statement(trade(1, 30)), is_typed)]
    files.insert(order_is_first, (statement(trade(1, 7), trade(1, 10), trade(1, 20)), False))
    for file, typed in files:
        book.record(file, typed=typed)
    assert book.run(1).book.quantities == {"A": 137}


def test_trades_with_ids_of_their_own_all_count_though_some_add_up_to_another(book):
    book.record(statement(trade(1, 10, id="1"), trade(1, 20, id="2")))
    book.record(statement(trade(1, 30, id="3")))
    assert book.run(1).book.quantities == {"A": 160}


def test_a_statement_corrects_a_typed_price_and_knows_a_dividend_typed_a_day_early(book):
    book.type(trade(1, 30, price=A[1] + 0.15), income(2, 70))
    for _ in range(2):
        book.record(statement(trade(1, 30), income(3, 70, asset="A")))
    held = book.run(3).book
    assert (held.quantities, held.cash) == ({"A": 130}, pytest.approx(10_070 - 30 * A[1]))


@pytest.mark.parametrize(
    ("typed", "listed"),
    [
        (flow(3, -700), flow(2, -700)),
        (flow(2, 70), income(2, 70)),
        (trade(2, 30), trade(1, 30)),
        (trade(1, 30), trade(1, 33)),
    ],
)
def test_a_row_that_may_repeat_a_typed_one_is_warned_of(book, typed, listed):
    book.type(typed)
    notes = book.record(statement(listed)).notes
    assert any("look like ones that were recorded" in note.message for note in notes)


def test_equal_rows_that_the_closing_cash_bears_out_need_no_warning(book):
    book.type(flow(1, 70))
    notes = book.record(statement(flow(2, 70), on=2, cash=10_140, A=100)).notes
    assert not any("look like" in note.message for note in notes)


def test_typed_yen_are_yen_again_once_a_statement_lists_them(book):
    book.type(flow(1, 150_000, currency="JPY"))
    book.run(1)
    cash = {"USD": 10_000, "JPY": 150_000}
    for _ in range(2):
        book.record(statement(flow(1, 150_000, currency="JPY"), on=2, cash=cash, A=100))
    assert book.run(2).book.cash == pytest.approx(10_000 + 150_000 / YEN[DAYS[2]])


@pytest.mark.parametrize("sold", [100, 1000])
def test_selling_more_than_is_held_is_warned_of(book, sold):
    notes = [*book.type(trade(1, -sold)).notes]
    book.run(1)
    warnings = [note for note in (*notes, *book.notes) if "short position of" in note.message]
    assert len(warnings) == (2 if sold > 100 else 0)


@pytest.mark.parametrize("is_typed", [True, False])
@pytest.mark.parametrize("runs_between", [True, False])
def test_rows_that_holdings_counted_can_be_taken_back_and_recorded_again(
    book, is_typed, runs_between
):
    rows, cash = statement(flow(1, 400), trade(1, 30)), 10_400 - 30 * A[1]
    book.record(rows, typed=is_typed)
    book.type(on=1, cash=cash, A=130)
    book.run(1)
    book.record(rows, typed=is_typed, undo=True)
    if runs_between:
        book.run(2)
    book.record(rows, typed=is_typed)
    held = book.run(3).book
    assert (held.quantities, held.cash) == ({"A": 130}, pytest.approx(cash))
    assert book.value("select sum(net_flow) from performance") == 10_400 + 100 * A[0]


def test_undo_keeps_the_rows_that_another_statement_lists(book):
    first, second = statement(flow(1, 100), flow(2, 20)), statement(flow(2, 20), flow(3, 3))
    book.record(first, second)
    book.run(3)
    book.record(first, undo=True)
    assert book.run(4).book.cash == 10_023
    book.record(second, undo=True)
    assert book.run(5).book.cash == 10_000


def test_a_file_that_reads_differently_under_new_settings_replaces_its_first_reading(book):
    def read_as(asset):
        return replace(statement(trade(1, 5, asset, B[1])), file_digest="the same bytes")

    book.record(read_as("A"))
    book.record(read_as("B"))
    assert book.sql("select asset from fills") == [("B",)]
    book.record(read_as("A"), undo=True)
    assert book.sql("from fills") == []


def test_a_typed_withdrawal_that_the_broker_dates_a_day_later_counts_once(book):
    book.type(flow(2, -700))
    book.record(statement(income(1, 5), flow(3, -700), on=4, cash=9305, A=100))
    assert book.gaps == []


def test_several_files_are_recorded_whole_or_not_at_all(tmp_path):
    with live_book(tmp_path) as book:
        with pytest.raises(DataError, match="No exchange rate converts EUR to USD"):
            book.record(statement(flow(1, 100)), statement(income(1, 5, currency="EUR")))
        assert book.sql("from cash_flows") == []


def test_a_dividend_in_yen_is_income_that_stays_in_yen_until_it_is_exchanged(book):
    book.record(statement(income(1, 600_000, currency="JPY")))
    assert book.value("select amount from income") == pytest.approx(600_000 / YEN[DAYS[1]])
    assert book.run(3).book.cash == pytest.approx(10_000 + 600_000 / YEN[DAYS[3]])
    book.record(statement(exchange(4, 3900, -600_000), on=4, cash={"USD": 13_900}, A=100))
    assert (book.run(5).book.cash, book.gaps) == (pytest.approx(13_900), [])
    assert book.value("select sum(net_flow) from performance") == 100 * A[0] + 10_000


def test_typed_money_in_another_currency_is_converted_at_the_rate_of_its_day(book):
    price = round(A[1] * YEN[DAYS[1]])
    book.type(trade(1, 10, price=price, currency="JPY", fee=2, fee_currency="USD"))
    assert book.run(3).book.cash == pytest.approx(10_000 - 10 * price / YEN[DAYS[1]] - 2)
    book.type(on=4, cash={"USD": 9000, "JPY": 30_000}, A=110)
    assert book.run(5).book.cash == pytest.approx(9000 + 30_000 / YEN[DAYS[5]])


@pytest.mark.parametrize(
    ("row", "then", "now"),
    [
        (transfer(1, 10_000, "B"), 10_000 * B[1], 10_000 * B[4]),
        (flow(1, 2e8, currency="JPY"), 2e8 / YEN[DAYS[1]], 2e8 / YEN[DAYS[4]]),
    ],
)
def test_what_a_late_deposit_gained_is_measured_over_the_nav_with_it(book, row, then, now):
    book.run(3)
    book.record(statement(row))
    book.run(4)
    own = 10_000 + 100 * A[4]
    linked = own / (10_000 + 100 * A[0]) * (own + now) / (own + then)
    assert book.growth == pytest.approx(linked)


def test_shares_that_are_transferred_in_are_a_flow_and_no_gain(book):
    book.record(statement(transfer(1, 50, "B")))
    book.run(1)
    assert book.book.quantities == {"A": 100, "B": 50}
    assert book.growth == pytest.approx((100 * A[1] + 10_000) / (100 * A[0] + 10_000))


def _split_file(kind):
    """A splits 3 for 1 on day 3."""
    adjusted = PRICES.assign(A=PRICES["A"] / 3)
    raw = adjusted.assign(A=adjusted["A"].where(PRICES.index >= DAYS[3], PRICES["A"]))
    if kind == "restated":
        return adjusted
    columns = [{"ticker": n, "close": raw[n], "adj close": adjusted[n]} for n in "AB"]
    return pd.concat(map(pd.DataFrame, columns))


@pytest.mark.parametrize(
    ("file", "day", "ratio"), [("raw", 3, 3), ("raw", 2, None), ("restated", 3, None)]
)
def test_a_split_carries_the_position_over_and_never_moves_the_nav(tmp_path, file, day, ratio):
    with live_book(tmp_path, prices=PRICES[: DAYS[0]]) as book:
        book.record(statement(on=0, cash=10_000, A=100))
        book.run(0)
        book.pull(_split_file(file))
        rows = trade(1, 10), split(day, 220, ratio=ratio), trade(4, -30, price=A[4] / 3)
        book.record(statement(*rows, on=4, cash=10_000 - 10 * A[1] + 10 * A[4], A=300))
        book.run(5)
        assert book.book.quantities == {"A": 300}
        held = book.sql("select value from positions where asset = 'A' order by date")
        assert [value for (value,) in held] == pytest.approx(A[:6] * [100, 110, 110, 110, 100, 100])


def test_a_split_that_two_exports_date_a_day_apart_counts_once(tmp_path):
    with live_book(tmp_path, prices=_split_file("raw")) as book:
        book.type(on=0, cash=10_000, A=100)
        book.record(statement(split(3, 200)), statement(split(4, 200), layout="another"))
        held = book.run(5).book
    assert (held.quantities, held.nav) == ({"A": 300}, pytest.approx(10_000 + 100 * A[5]))


def test_a_late_split_that_no_price_shows_stops_the_book_until_holdings_settle_it(book):
    book.run(4)
    book.record(statement(split(2, 100)))
    with pytest.raises(SuspectData, match="closes booked since show no split"):
        book.run(5)
    book.type(on=5, cash=10_000, A=100)
    assert book.run(5).book.nav == pytest.approx(10_000 + 100 * A[5])


def test_a_split_that_the_prices_do_not_show_stops_the_book(book):
    book.record(statement(split(2, 100, ratio=2)))
    for day in (1, 2, 5):
        with pytest.raises(SuspectData, match="split"):
            book.run(day)


def test_a_change_of_ticker_carries_the_position_over(tmp_path):
    with live_book(tmp_path, prices=PRICES.assign(OLD=PRICES["A"] * 2, GONE=PRICES["B"])) as book:
        book.record(statement(on=0, cash=0, OLD=50, GONE=10))
        book.run(0)
        # One series ends, and the other goes on under its new name alone.
        book.pull(PRICES.assign(OLD=PRICES["A"][: DAYS[1]] * 2))
        rows = ticker_change(2, "OLD", "A", 50, 100), ticker_change(2, "GONE", "B", 10)
        book.record(statement(trade(1, 5, "GONE", B[1]), *rows, on=2, cash=-5 * B[1], A=100, B=15))
        book.run(3)
        assert book.book.quantities == {"A": 100, "B": 15}
        navs = [nav for (nav,) in book.sql("select nav from performance order by date")]
        assert navs[1:] == pytest.approx(100 * A[1:4] + 15 * B[1:4] - 5 * B[1])


def test_a_new_ticker_with_more_shares_is_also_a_split_by_their_ratio(book):
    book.record(statement(ticker_change(2, "FORMER", "A", 100, 300)))
    moves = book.store.live_records("fund").events
    assert [(m.quantity, m.ratio) for m in moves if m.category == "split"] == [(200, 3)]


def test_a_carried_holding_that_is_valued_in_yen_is_converted_at_the_rate_of_its_day(book):
    held = statement(on=1, cash=10_000, values={"PRIVATE": 3e6}, A=100)
    shares, private = held.holdings[0].positions
    closing = replace(held.holdings[0], positions=(shares, replace(private, currency="JPY")))
    book.record(replace(held, holdings=(closing,)))
    book.run(1)
    assert book.book.values["PRIVATE"] == pytest.approx(3e6 / YEN[DAYS[1]])


def test_even_a_small_deposit_cannot_be_dated_in_the_future(book):
    with pytest.raises(DataError, match="is in the future"):
        book.type(flow(pd.Timestamp("2200-01-01"), 0.5))


def test_a_holding_with_no_prices_is_carried_outside_what_is_traded(book):
    book.record(statement(on=1, cash=10_000, values={"PRIVATE": 50_000}, A=100))
    decision = book.run(1)
    traded = 100 * A[1] + 10_000
    assert (decision.book.nav, book.book.nav) == pytest.approx((traded, traded + 50_000))
    assert {order.asset for order in decision.orders} == {"A", "B"}
    assert any("the VaR leave it out" in note.message for note in book.notes)
    assert book.growth == pytest.approx(traded / (100 * A[0] + 10_000))

    book.type(on=2, cash=10_000, values={"PRIVATE": 60_000}, A=100)
    book.record(statement(on=3, cash=10_000, A=100))  # Its custodian is another.
    book.run(3)
    assert book.book.values["PRIVATE"] == 60_000
    assert book.value("select sum(amount) from gains where asset = 'PRIVATE'") == 10_000


def test_statements_open_an_empty_book_from_their_holdings_in_any_order(tmp_path):
    week = statement(trade(1, -5), flow(2, 20_000), income(3, 40))
    with live_book(tmp_path) as book:
        book.record(week)
        with pytest.raises(SuspectData, match="nothing says what it held"):
            book.run(3)
        book.record(statement(on=3, cash=70_000, A=95))
        book.run(4)
        assert (book.book.cash, book.book.quantities, book.gaps) == (70_000, {"A": 95}, [])
        assert book.growth == pytest.approx((95 * A[4] + 70_000) / (95 * A[3] + 70_000))


def test_a_statement_from_the_first_deposit_on_gives_the_whole_record(tmp_path):
    with live_book(tmp_path) as book:
        book.record(statement(flow(0, 9000), trade(1, 10), on=3, cash=9000 - 10 * A[1], A=10))
        book.run(3)
        assert book.growth == pytest.approx(1 + 10 * (A[3] - A[1]) / 9000)
