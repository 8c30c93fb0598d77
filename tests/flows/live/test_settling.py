"""Open orders never spend money that is not there, nor rest on what has since changed."""

from datetime import timedelta

import live_books
import pytest
from live_books import DAYS, PRICES, A, B, flow, income, live_book, rolled_back, statement, trade

from trimtab.schemas.errors import SuspectData

LOTS = "trading.lot_size = 1\ntrading.cost_bps = 10\n"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """100,000 in cash on day 0, with open orders to buy A and B."""
    with live_book(tmp_path_factory.mktemp("book"), LOTS) as book:
        book.type(flow(0, 100_000))
        book.run(0)
        yield book


@pytest.fixture
def book(opened):
    with rolled_back(opened) as book:
        yield book


def ordered(book):
    return {order.asset: order.quantity for order in book.open_orders}


def test_orders_are_withdrawn_with_the_deposit_that_they_were_sized_on(book):
    book.type(flow(1, 50_000))
    book.run(1)
    book.type(flow(1, 50_000), undo=True)
    assert ordered(book) == {}
    assert book.run(1, redo=True).book.nav == 100_000


def test_orders_are_withdrawn_with_the_holdings_that_they_were_sized_on(book):
    book.type(on=0, cash=1_000_000)
    book.run(0, redo=True)
    book.type(on=0, cash=1_000_000, undo=True)
    assert ordered(book) == {}
    assert book.run(0, redo=True).book.nav == 100_000


@pytest.mark.parametrize("row", [flow(1, -5000), income(1, -5000, "fee")])
def test_purchases_are_withdrawn_when_their_cash_goes_elsewhere(book, row):
    book.record(statement(trade(1, ordered(book)["B"], "B")))
    assert list(ordered(book)) == ["A"]
    book.record(statement(row))
    assert ordered(book) == {}


def test_purchases_stay_while_the_cash_still_pays_for_them(book):
    book.record(statement(income(1, -0.5, "fee"), flow(1, 300)))
    assert list(ordered(book)) == ["A", "B"]


def test_holdings_with_no_cash_are_matched_to_the_open_orders_until_the_fills_come(book):
    a, b = ordered(book).values()
    book.type(on=1, A=a, B=b - 10)
    assert [(order.asset, order.status) for order in book.open_orders] == [("B", "partial")]
    book.run(1)
    spent = a * A[1] + (b - 10) * B[1]
    assert book.book.cash == pytest.approx(100_000 - 1.001 * spent)
    assert book.growth == pytest.approx(1 - 0.001 * spent / 100_000)

    fills = trade(1, a, "A", A[1] + 0.05, fee=3), trade(1, b - 10, "B", fee=2)
    book.type(*fills)
    book.run(2)
    assert book.book.quantities == {"A": a, "B": b - 10}
    assert book.book.cash == pytest.approx(100_000 - spent - 0.05 * a - 5)
    assert book.sql("select count(*), bool_or(is_presumed) from fills") == [(2, False)]

    book.type(fills[0], undo=True)
    with pytest.raises(SuspectData, match="show trades in A"):
        book.run(3)


def test_presumed_fills_of_foreign_shares_are_converted_once(tmp_path, monkeypatch):
    in_yen = live_books.SETTINGS.replace('"USD"\nexchange_rates', '"JPY"\nexchange_rates')
    monkeypatch.setattr(live_books, "SETTINGS", in_yen)
    with live_book(tmp_path) as book:
        book.type(flow(0, 1e7))
        shares = {order.asset: order.quantity for order in book.run(0).orders}
        book.type(on=1, **shares)
        book.run(1)
        spent = (shares["A"] * A[1] + shares["B"] * B[1]) * live_books.YEN[DAYS[1]]
        assert book.book.cash == pytest.approx(1e7 - spent)


def test_fills_that_replaced_presumed_ones_can_be_taken_back_and_recorded_again(book):
    a, b = ordered(book).values()
    book.type(on=1, A=a, B=b)
    book.run(1)
    fills = statement(trade(1, a, "A"), trade(1, b, "B"))
    for undo in (False, True, False):
        book.record(fills, undo=undo)
    held = book.run(2).book
    assert held.quantities == {"A": a, "B": b}
    assert held.cash == pytest.approx(100_000 - a * A[1] - b * B[1])


def test_holdings_may_show_the_orders_traded_on_the_day_of_the_opening_ones(tmp_path):
    with live_book(tmp_path, "trading.lot_size = 1") as book:
        book.type(on=0, cash=100_000)
        book.run(0)
        a, b = ordered(book).values()
        book.type(on=0, A=a, B=b)
        book.type(trade(0, a, fee=4))
        assert book.run(1).book.cash == pytest.approx(100_000 - a * A[0] - b * B[0] - 4)


@pytest.mark.parametrize("cure", ["fills", "cash"])
def test_holdings_with_no_cash_and_a_trade_that_nobody_ordered_stop_the_book(tmp_path, cure):
    with live_book(tmp_path, LOTS) as book:
        book.type(on=0, cash=1000, A=1000, B=100)
        book.run(0)
        assert [order.side for order in book.open_orders] == ["sell", "buy"]
        book.type(on=1, A=1002, B=100)
        assert ordered(book) == {}
        with pytest.raises(SuspectData, match="no CASH row"):
            book.run(1)
        if cure == "fills":
            book.type(trade(1, 2))
        else:
            book.type(on=1, cash=1000 - 2 * A[1], A=1002, B=100)
        assert book.run(1).book.nav == pytest.approx(1000 + 1000 * A[1] + 100 * B[1])


def test_a_withdrawal_is_raised_from_the_notice_on_and_out_of_turn(tmp_path):
    keys = f'{LOTS}trading.band = 0.2\ntrading.notice_days = 7\nrebalance = "yearly"'
    with live_book(tmp_path, keys) as book:
        book.type(on=0, cash=0, A=round(60_000 / A[0]), B=round(40_000 / B[0]))
        book.run(0)
        book.type(flow(DAYS[2] + timedelta(7), -9000))
        assert book.run(1) is None
        sales = book.run(2).orders
        assert {order.side for order in sales} == {"sell"}
        assert 9000 <= 0.999 * sum(order.notional for order in sales) < 9000 + max(A[2], B[2])
        assert book.book.cash == 0

        book.type(*(trade(3, -order.quantity, order.asset, order.price) for order in sales))
        assert book.run(3) is None
        book.run(8)
        assert 0 <= book.book.cash < 200
        assert book.value("select min(net_flow) from performance") == -9000


def test_with_no_notice_a_withdrawal_is_raised_on_its_day(tmp_path):
    with live_book(tmp_path, 'trading.notice_days = 0\nrebalance = "yearly"') as book:
        book.type(flow(2, -30_000), on=0, cash=0, A=600, B=400)
        assert book.run(0).book.cash == 0
        assert book.run(2).book.cash == -30_000


def test_a_withdrawal_recorded_after_the_days_decision_is_raised_by_the_next_run(tmp_path):
    with live_book(tmp_path) as book:
        book.type(on=0, cash=0, A=600, B=400)
        book.run(0)
        book.type(flow(5, -30_000))
        decision = book.run(0)
        raised = sum(o.notional if o.side == "sell" else -o.notional for o in decision.orders)
        assert (decision.revision, raised) == (1, pytest.approx(30_000))
        assert book.run(0) is None


@pytest.mark.parametrize(
    ("past", "last", "is_withheld"),
    [(1, 1.006, True), (0.99, 0.99, False)],
    ids=["the close is corrected", "restated for a dividend"],
)
def test_a_revised_close_withholds_the_orders_that_it_sized(tmp_path, past, last, is_withheld):
    with live_book(tmp_path, prices=PRICES[: DAYS[0]]) as book:
        book.type(flow(0, 100_000))
        book.run(0)
        revised = PRICES[: DAYS[1]] * [past, 1]
        revised.loc[DAYS[0], "A"] = A[0] * last
        book.pull(revised)
        reason = book.store.withheld_orders().get("fund", "")
        assert ("for A has been revised" in reason and "run fund --redo" in reason) == is_withheld
        book.run(0, redo=True)
        assert book.store.withheld_orders() == {}
