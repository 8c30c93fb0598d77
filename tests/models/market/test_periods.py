"""Weekly and monthly returns, and when a period is known to be over."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from samples import SIX, french_daily, random_returns

from trimtab.models.market.calendars import sessions_closed_since
from trimtab.schemas.errors import DataError, SettingsError

T = pd.Timestamp
YEAR = {"window": 12}


def compounded(returns, rule):
    return (1 + returns).resample(rule).prod() - 1


def monthly(assets="M", end="2020-12-31", months=30, dating="ME"):
    dates = pd.date_range(end=end, periods=months, freq=dating)
    return 4 * random_returns(months, assets, seed=5).set_axis(dates)


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("monthly", "ME")])
def test_periods_are_compounded_from_days_and_only_when_finished(shared, frequency, rule):
    six = french_daily(shared / SIX).loc["2000":].sort_index(axis=1)
    built = market(six, frequency=frequency)
    assert built.has_daily_closes
    finished = built.history(T("2013-05-31"))
    expected = compounded(six.loc[:"2013-05-31"], rule).tail(len(finished.risk_returns))
    assert len(expected) == 10 * finished.periods_per_year
    assert np.allclose(finished.risk_returns, expected, rtol=0, atol=1e-14)
    assert built.history(T("2013-06-06")).returns.equals(finished.returns)


@pytest.mark.parametrize(
    ("start", "kind", "first"),
    [
        ("2019-07-01", "returns", "2019-07-31"),
        ("2019-07-02", "returns", "2019-08-30"),
        ("2019-06-28", "prices", "2019-07-31"),
        ("2019-07-01", "prices", "2019-08-30"),
    ],
)
def test_a_first_month_counts_only_if_it_is_whole(start, kind, first):
    frame = random_returns().loc[start:]
    feed = Feed(prices_of(frame) if kind == "prices" else frame, kind)
    built = market(feed, frequency="monthly", forecast=YEAR)
    assert built.history(built.data_date).risk_returns.index[0] == T(first)


@pytest.mark.parametrize("dating", ["ME", "BME"])
def test_monthly_and_daily_series_line_up_by_month(dating):
    days, months = random_returns(640, "D", end="2020-12-15"), monthly(dating=dating)
    feeds = {"daily": days, "monthly": Feed(months, frequency="monthly")}
    built = market(feeds, frequency="monthly", forecast=YEAR)
    assert not built.has_daily_closes
    assert built.data_date == T("2020-11-30")
    window = built.history(built.data_date).returns
    assert np.array_equal(window["M"], months["M"].iloc[-13:-1])
    assert np.allclose(window["D"], compounded(days["D"], "ME").iloc[-13:-1])


def test_the_month_so_far_is_not_a_month():
    frame = monthly("AB", "2020-11-30")
    frame.loc[T("2020-12-11")] = 0.01, 0.02
    built = market(Feed(prices_of(frame), "prices", "monthly"), frequency="monthly")
    assert built.data_date == T("2020-11-30")


def test_a_launch_in_mid_month_is_no_month_either():
    frame = monthly("AB", months=14)
    launch = frame.index[0] - pd.Timedelta(days=15)
    prices = prices_of(pd.concat([frame.iloc[:1].set_axis([launch]), frame]))
    built = market(Feed(prices, "prices", "monthly"), frequency="monthly", forecast=YEAR)
    assert np.allclose(built.history(built.data_date).risk_returns, frame.iloc[1:])


def test_a_missing_month_is_a_gap():
    frame = prices_of(monthly("AB")).drop(T("2020-06-30"))
    built = market(Feed(frame, "prices", "monthly"), frequency="monthly", forecast=YEAR)
    with pytest.raises(DataError, match="A is monthly, but has no row between 2020-05-31 and"):
        built.history(built.data_date)


def test_weeks_go_to_the_month_in_which_they_end():
    weeks = random_returns(100).set_axis(pd.date_range(end="2020-10-30", periods=100, freq="W-FRI"))
    built = market(Feed(weeks, frequency="weekly"), frequency="monthly", forecast=YEAR)
    assert np.allclose(built.history(built.data_date).returns, compounded(weeks, "ME").tail(12))


def test_monthly_data_cannot_give_daily_returns():
    with pytest.raises(SettingsError, match=r'M is monthly.*frequency = "monthly"'):
        market(Feed(monthly(), frequency="monthly"))


@pytest.mark.parametrize(
    ("date", "cadence", "by_weekdays", "by_calendar"),
    [
        ("2018-03-28", "daily", True, True),
        ("2018-03-28", "weekly", False, False),
        ("2018-03-29", "weekly", False, True),  # the next day was Good Friday
        ("2018-03-29", "quarterly", False, True),
        ("2018-03-29", "yearly", False, False),
        ("2018-04-30", "monthly", True, True),
        ("2018-04-30", "quarterly", False, False),
        ("2017-12-29", "yearly", True, True),
    ],
)
def test_a_period_ends_when_no_session_is_left(date, cadence, by_weekdays, by_calendar):
    frame = random_returns()
    assert market(frame).ends_period(T(date), cadence) is by_weekdays
    assert market(frame, calendar="XNYS").ends_period(T(date), cadence) is by_calendar
    assert market(Feed(frame, calendar="XNYS")).ends_period(T(date), cadence) is by_calendar


def test_a_market_that_trades_at_weekends_ends_its_week_on_sunday():
    frame = random_returns(56).set_axis(pd.date_range(end="2020-12-27", periods=56))
    built = market(frame)
    assert [built.ends_period(day, "weekly") for day in built.dates[-7:]] == [False] * 6 + [True]


def test_each_monthly_row_ends_its_month_and_every_third_its_quarter():
    built = market(Feed(monthly(), frequency="monthly"), frequency="monthly")
    assert all(built.ends_period(date, "monthly") for date in built.dates)
    assert {d.month for d in built.dates if built.ends_period(d, "quarterly")} == {3, 6, 9, 12}


@pytest.mark.parametrize(
    ("calendar", "now", "zone", "closed"),
    [
        ("XNYS", "2020-11-25 15:59", "America/New_York", 0),
        ("XNYS", "2020-11-25 16:00", "America/New_York", 1),
        ("XNYS", "2020-11-26 18:30", "America/New_York", 1),  # Thanksgiving
        ("XNYS", "2020-11-27 13:30", "America/New_York", 2),  # an early close
        ("XNYS", "2020-11-26 05:00", "Asia/Tokyo", 0),
        ("XNYS", "2020-11-20 18:30", "UTC", 0),
        ("XTKS", "2020-11-25 02:00", "America/New_York", 1),
        (None, "2020-11-25 15:59", "America/New_York", 0),
        (None, "2020-11-25 16:00", "America/New_York", 1),
        (None, "2020-11-26 18:30", "America/New_York", 2),
        (None, "2020-11-30 09:00", "America/New_York", 3),
    ],
)
def test_sessions_are_counted_as_they_close(calendar, now, zone, closed):
    now = datetime.fromisoformat(now).replace(tzinfo=ZoneInfo(zone))
    assert sessions_closed_since(calendar, T("2020-11-24"), now) == closed
    built = market(Feed(random_returns(60), calendar=calendar))
    assert built.sessions_closed_since(T("2020-11-24"), now) == closed
