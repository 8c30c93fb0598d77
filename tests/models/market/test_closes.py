"""What the book is given, and what stops it: holdings, the benchmark and dead feeds."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from samples import random_returns

from trimtab.schemas.book import Book
from trimtab.schemas.errors import DataError, SettingsError, SuspectData

T = pd.Timestamp
SHORT = {"window": 20}
PRICES = prices_of(random_returns(100))
DAYS = PRICES.index


def priced(frame=PRICES, **keys):
    return market(Feed(frame, "prices"), forecast=SHORT, **keys)


def without(name, rows):
    frame = PRICES.copy()
    frame.loc[DAYS[rows], name] = np.nan
    return frame


def test_the_benchmark_is_equal_weights_of_what_has_started():
    built, earned = priced(without("C", slice(0, 50))), PRICES.pct_change()
    assert built.close(DAYS[50], []).benchmark_return == pytest.approx(earned.iloc[50, :2].mean())
    assert built.close(DAYS[51], []).benchmark_return == pytest.approx(earned.iloc[51].mean())


def test_a_named_benchmark_loses_no_return_and_changes_no_window():
    built = priced(without("C", [90]), assets=["A", "B"], benchmark="C")
    earned = [built.close(day, ["A"]).benchmark_return for day in built.dates[1:]]
    assert np.prod(np.add(earned, 1)) == pytest.approx(PRICES["C"].iloc[-1] / 100)
    plain = priced(assets=["A", "B"])
    assert built.history(DAYS[-1]).returns.equals(plain.history(DAYS[-1]).returns)


def test_a_benchmark_that_cannot_be_booked_is_refused():
    with pytest.raises(DataError, match="C is the benchmark, but has no return"):
        priced(without("C", slice(0, 50)), assets=["A"], benchmark="C").close(DAYS[30], [])
    months = Feed(PRICES[["C"]].resample("ME").last(), "prices", "monthly")
    feeds = {"all": Feed(PRICES[["A"]], "prices"), "index": months}
    with pytest.raises(SettingsError, match="benchmark: the book is valued daily"):
        market(feeds, assets=["A"], benchmark="C", frequency="monthly")


def test_a_false_price_is_booked_neither_for_a_holding_nor_in_the_benchmark():
    frame = PRICES.copy()
    frame.iloc[80, 0] *= 10
    built = priced(frame)
    for day in DAYS[80:82]:
        with pytest.raises(SuspectData, match="cannot be valued"):
            built.close(day, ["A", "B"])
        close = built.close(day, ["B"])
        assert "A" not in {**close.returns, **close.prices}
        assert close.benchmark_return == pytest.approx(PRICES.pct_change().loc[day, "B":].mean())


def test_a_holding_that_left_the_assets_is_valued_and_changes_nothing_else():
    frame = without("C", [90])
    built, plain = priced(frame, assets=["A", "B"], held=["C"]), priced(frame, assets=["A", "B"])
    assert built.dates.equals(plain.dates)
    history = built.history(DAYS[-1])
    assert history.returns.equals(plain.history(DAYS[-1]).returns)
    assert history.prices["C"] == PRICES["C"].iloc[-1]
    assert built.close(DAYS[-1], ["C"]).returns["C"] == PRICES["C"].pct_change().iloc[-1]
    with pytest.raises(DataError, match=f"C is held, but has no value on {DAYS[90]:%Y-%m-%d}"):
        built.close(DAYS[90], ["C"])


def test_a_holding_whose_series_has_vanished_halts_the_portfolio():
    with pytest.raises(DataError, match="The book holds GONE"):
        priced(held=["A", "GONE"])


def test_a_move_runs_from_the_books_own_date_when_the_dates_have_changed():
    built = priced(without("C", [90]))
    close = built.close(DAYS[91], ["A", "B"], since=DAYS[90])
    assert close.returns == PRICES.pct_change().iloc[91, :2].to_dict()
    assert built.close(DAYS[91], ["A"], since=DAYS[89]) == built.close(DAYS[91], ["A"])
    with pytest.raises(DataError, match=f"C is held, but has no value on {DAYS[90]:%Y-%m-%d}"):
        built.close(DAYS[91], ["C"], since=DAYS[90])


def test_a_move_from_a_withdrawn_exchange_rate_counts_nothing_twice():
    rates = 150 * PRICES[["C"]] / PRICES["C"].iloc[0]
    feeds = {
        "tokyo": Feed(PRICES[["A"]], "prices", currency="JPY"),
        "fx": Feed(rates.drop(DAYS[90]), "prices"),
    }
    built = market(feeds, assets=["A"], currency="USD", exchange_rates={"C": "JPY per USD"})
    booked = built.for_book(Book(DAYS[90], 0.0), {"C": 1 + rates["C"].pct_change().iloc[90]})
    earned = (PRICES["A"] / rates["C"]).pct_change().iloc[91]
    assert booked.close(DAYS[91], ["A"], DAYS[90]).returns == {"A": pytest.approx(earned)}


def test_a_move_from_a_withdrawn_row_of_a_holiday_counts_nothing_twice():
    holiday, after = T("2020-11-23"), T("2020-11-24")  # in Tokyo alone
    tokyo = Feed(PRICES[["A"]].drop(holiday), "prices", calendar="XTKS")
    built = market({"tokyo": tokyo, "us": Feed(PRICES[["B"]], "prices")}, calendar="XNYS")
    earned = PRICES.pct_change()
    booked = built.for_book(Book(holiday, 0.0), {"A": 1 + earned["A"][holiday]})
    assert holiday in booked.dates and booked.plain_move(after, holiday) is None
    assert booked.close(after, ["A"], holiday).returns["A"] == pytest.approx(earned["A"][after])


def test_a_book_loses_no_days_when_its_closes_turn_monthly_or_daily():
    monthly = Feed(PRICES[["C"]].resample("ME").last(), "prices", "monthly")
    built = market({"d": Feed(PRICES[["A"]], "prices"), "m": monthly}, frequency="monthly")
    for since, end in (("2020-12-10", "2020-12-31"), ("2020-11-10", "2020-12-31")):
        earned = PRICES["A"][end] / PRICES["A"][since] - 1
        assert built.close(T(end), ["A"], T(since)).returns == {"A": pytest.approx(earned)}
        with pytest.raises(DataError, match=f"C is held, but has no value on {since}"):
            built.close(T(end), ["C"], T(since))
    after_saturday = priced().close(T("2020-11-02"), ["A"], T("2020-10-31"))
    assert after_saturday.returns["A"] == PRICES["A"].pct_change()["2020-11-02"]


@pytest.mark.parametrize(("rows", "limit"), [(3, None), (20, 0), (20, 30)])
def test_a_feed_within_its_limit_only_holds_the_dates_back(rows, limit):
    built = market(Feed(without("A", slice(-rows, None)), "prices", max_lag_days=limit))
    built.check_feeds()
    assert built.data_date == DAYS[-rows - 1]


@pytest.mark.parametrize("keys", [{}, {"assets": ["B"], "held": ["A"]}])
def test_a_dead_feed_is_not_nothing_new(keys):
    with pytest.raises(DataError, match="A ends on 2020-12-25, 6 days before the others"):
        priced(without("A", slice(-4, None)), **keys).check_feeds()


def test_a_series_is_held_to_its_own_limit_while_its_fund_stands_in():
    index = Feed(random_returns(200, ["Value"], end="2020-08-31"), max_lag_days=100)
    built = market(
        {"i": index, "f": Feed(PRICES, "prices")}, assets=["i"], traded_as={"Value": "A"}
    )
    with pytest.raises(DataError, match="Value ends on 2020-08-31, 122 days before"):
        built.check_feeds()


def test_a_closed_market_is_not_late():
    built = market(Feed(random_returns(10, end="2019-04-26"), calendar="XTKS"))
    assert built.late_sources(date(2019, 5, 7)) == {}
    assert built.late_sources(date(2019, 5, 8)) == {
        "all": "The source all ends on 2019-04-26, 12 days ago, and its max_lag_days is 5."
    }


def test_monthly_data_is_late_only_once_its_next_month_is_overdue():
    frame = random_returns(24).set_axis(pd.date_range(end="2020-10-31", periods=24, freq="ME"))
    built = market(Feed(frame, frequency="monthly"), frequency="monthly")
    assert not built.late_sources(date(2020, 12, 5))
    assert built.late_sources(date(2020, 12, 6))
    frame.iloc[-1, 0] = np.nan
    with pytest.raises(DataError, match="A ends on 2020-09-30"):
        market(Feed(frame, frequency="monthly"), frequency="monthly").check_feeds()
