"""A live book's periods and page, when cash is recorded late or the book is emptied."""

import pytest
from live_books import DAYS, A, flow, income, live_book, rolled_back, statement, trade, transfer
from reports import section, text
from scipy.optimize import brentq

from trimtab.flows.pages.period import read_period
from trimtab.reporting.committee.period_page import render_period

CASH = 100_000 - 900 * A[0]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with live_book(tmp_path_factory.mktemp("late")) as book:
        book.type(flow(0, 100_000), trade(0, 900))
        book.run(3)
        yield book


@pytest.fixture
def book(opened):
    with rolled_back(opened):
        yield opened


def figure(book, column):
    return book.value(f"select {column} from period_returns where period = '2024-03'")


def rate_of_return(book, flows):
    """To the book's last close. `flows` are by their place in DAYS."""
    end, paid = book.book.date, {0: 100_000, **flows}
    shares = {day: (end - DAYS[day]) / (end - DAYS[0]) for day in paid}
    return brentq(lambda g: sum(paid[d] * g ** shares[d] for d in paid) - book.book.nav, 0.5, 2) - 1


def summary(book):
    html = render_period(read_period(book.store._database, "fund", "2024-03"))
    return " ".join(text(section(html, "status")).split())


def test_a_deposit_that_is_recorded_late_counts_from_its_own_date(book):
    book.type(flow(1, 300_000))
    book.run(6)
    assert figure(book, "money_weighted_return") == pytest.approx(
        rate_of_return(book, {1: 300_000}), abs=1e-10
    )
    assert "deposit of 300,000 USD dated 4 Mar 2024 was booked only on 7 Mar" in summary(book)


def test_so_do_shares(book):
    book.record(statement(transfer(1, 3000)))
    book.run(6)
    assert figure(book, "money_weighted_return") == pytest.approx(
        rate_of_return(book, {1: 3000 * A[1]}), abs=1e-10
    )
    assert "Late records" in summary(book)


def test_a_withdrawal_that_is_taken_back_never_counted(book):
    book.type(flow(4, -5000))
    book.run(5)
    assert "Late" not in summary(book) and "equal weights" in summary(book)
    book.type(flow(4, -5000), undo=True)
    book.run(8)
    assert figure(book, "money_weighted_return") == pytest.approx(900 * (A[8] - A[0]) / 100_000)
    assert "withdrawal of 5,000 USD dated 7 Mar 2024 was taken back on 11 Mar" in summary(book)


def test_a_deposit_that_holdings_had_shown_counts_once(book):
    book.type(on=4, cash=CASH + 50_000, A=900)
    book.run(5)
    book.type(flow(4, 50_000))
    book.run(8)
    assert figure(book, "money_weighted_return") == pytest.approx(
        rate_of_return(book, {4: 50_000}), abs=1e-10
    )
    assert "Late" not in summary(book)


def test_sales_that_empty_a_book_are_a_share_of_what_it_held_and_the_page_says_so(book):
    value = CASH + 900 * A[4]
    book.type(trade(4, -900), flow(4, 5 - value), income(6, 400), flow(7, 50_000))
    book.run(8)
    assert figure(book, "turnover") == pytest.approx(900 * A[4] / value)
    assert "next to nothing for 3 closes, from 8 Mar 2024 to 12 Mar 2024" in summary(book)
