"""Calendars, holidays and gaps: which dates make the panel, and what each one's return is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, market_data, prices_of
from samples import SIX, french_daily, portfolio, random_returns

from trimtab.models.market.calendars import iso, sessions_of
from trimtab.models.market.market import build_market
from trimtab.schemas.errors import DataError

T = pd.Timestamp
SHORT = {"window": 20}


def prices(days=120, assets="AB", **keys):
    return prices_of(random_returns(days, assets, **keys))


def last_window(built):
    return built.history(built.data_date).risk_returns


def test_frenchs_returns_reach_the_windows_untouched(shared):
    six = french_daily(shared / SIX)
    for keys in ({}, {"calendar": "XNYS"}):
        history = market(six, **keys).history(T("2013-10-31"))
        expected = six.sort_index(axis=1).loc[:"2013-10-31"]
        for window, length in ((history.returns, 1000), (history.risk_returns, 2520)):
            pd.testing.assert_frame_equal(
                window, expected.tail(length), check_exact=True, check_index_type=False
            )


def test_frenchs_saturdays_are_sessions_or_are_compounded_into_mondays(shared):
    six = french_daily(shared / SIX).loc[:"1975"]
    expanding = {"expanding": True}
    plain = market(six, forecast=expanding).history(six.index[-1]).returns
    assert np.array_equal(plain, six[plain.columns])
    nyse = market(six, calendar="XNYS", forecast=expanding).history(six.index[-1]).returns
    assert nyse.index.day_of_week.max() == 4
    assert np.allclose((1 + nyse).prod(), (1 + plain).prod(), rtol=1e-10)


@pytest.mark.parametrize("missing", [1, 5])
def test_a_short_gap_is_compounded_for_all_assets_alike(missing):
    frame = prices()
    frame.iloc[100 : 100 + missing, 0] = np.nan
    built = market(Feed(frame, "prices"), forecast=SHORT)
    assert np.allclose(last_window(built), frame.dropna().pct_change().iloc[1:], rtol=0, atol=1e-14)
    assert "compounded" in built.history(built.data_date).notes[0].message


@pytest.mark.parametrize("columns", [[0], [0, 1]])
def test_a_gap_of_six_sessions_stops_the_window_and_the_book(columns):
    frame = prices()
    frame.iloc[100:106, columns] = np.nan
    built, resumed = market(Feed(frame, "prices"), forecast=SHORT), frame.index[106]
    cause = f"all.csv: A has no price for 6 sessions between {frame.index[99]:%Y-%m-%d}"
    with pytest.raises(DataError, match=cause):
        built.history(built.data_date)
    with pytest.raises(DataError, match=cause):
        built.close(resumed, ["A"])
    assert built.history(frame.index[99]).as_of == frame.index[99]


def test_a_gap_stops_nothing_once_it_has_left_the_windows():
    frame = prices()
    frame.iloc[50:60, 0] = np.nan
    built = market(Feed(frame, "prices"), forecast=SHORT, risk={"window": 30})
    with pytest.raises(DataError):
        built.history(frame.index[89])
    assert built.history(frame.index[90]).risk_returns.index[0] == frame.index[61]


def test_an_accepted_halt_is_compounded():
    frame = prices()
    frame.iloc[100:110, 0] = np.nan
    accept = [["A", frame.index[110].date()]]
    window = last_window(market(Feed(frame, "prices"), forecast=SHORT, accept=accept))
    assert np.allclose(window.loc[frame.index[110]], frame.iloc[110] / frame.iloc[99] - 1)


def test_short_gaps_that_follow_one_another_make_a_long_one():
    frame = prices()
    frame.iloc[100:104, 0] = frame.iloc[104:107, 1] = np.nan
    with pytest.raises(DataError, match="A shares no date with the other series for 7 sessions"):
        last_window(market(Feed(frame, "prices"), forecast=SHORT))


def test_a_missing_return_cannot_be_bridged_or_accepted():
    frame = random_returns(120)
    frame.iloc[100, 1] = np.nan
    day = frame.index[100]
    built = market(frame, forecast=SHORT, accept=[["B", day.date()]])
    with pytest.raises(DataError, match=f"B has no return on {day:%Y-%m-%d}"):
        last_window(built)
    with pytest.raises(DataError, match="B has no return"):
        built.close(day, ["B"])
    assert set(built.close(day, ["A"]).returns) == {"A", "C"}


def test_a_session_with_no_row_is_a_missing_return_when_a_calendar_says_so():
    frame = random_returns(30, end="2020-11-20").drop(T("2020-11-12"))
    assert len(last_window(market(frame, forecast=SHORT))) == 29
    with pytest.raises(DataError, match="A has no return for 1 session between 2020-11-11"):
        last_window(market(Feed(frame, calendar="XNYS"), forecast=SHORT))


@pytest.mark.parametrize("calendar", ["XSHG", "XBOM", "XSES", "XDFM"])
def test_a_calendar_that_ends_is_announced_and_then_named_as_the_cause(calendar):
    end = T(iso(sessions_of(calendar).known[1]))
    frame = prices(200, end=end + pd.offsets.BDay(40))
    frame = frame.drop(frame.index[-12:-6])  # a new year's week that no calendar has yet
    feed = Feed(frame, "prices", calendar=calendar)
    assert market(feed, until=end - pd.Timedelta(days=70)).calendar_notes() == ()
    [note] = market(feed, until=end - pd.Timedelta(days=40)).calendar_notes()
    assert f"{calendar} lists no holidays after {end:%Y-%m-%d}" in note.message
    with pytest.raises(DataError, match=f"ends on {end:%Y-%m-%d}.*--upgrade") as refusal:
        last_window(market(feed, forecast=SHORT))
    assert "give its source" not in str(refusal.value)
    accept = [[name, frame.index[-6].date()] for name in frame]
    assert len(last_window(market(feed, forecast=SHORT, accept=accept))) >= 20


def test_a_return_that_runs_from_another_date_than_the_row_before_is_refused():
    frame = prices()
    data, sources = market_data(all=Feed(frame, "prices"))
    data = replace(data, observations=data.observations.drop(index=100))
    built = build_market(data, portfolio(forecast=SHORT), sources)
    with pytest.raises(DataError, match=f"A has no return on {frame.index[101]:%Y-%m-%d}"):
        last_window(built)


@pytest.fixture(scope="module")
def two_markets(shared):
    def closes(name):
        frame = pd.read_csv(shared / f"data/yahoo/^{name}.csv", index_col=0, parse_dates=True)
        return frame[["Adj Close"]].dropna().set_axis([name], axis=1).loc["2019-01-04":"2019-09"]

    return closes("GSPC"), closes("N225")


def test_two_markets_share_the_days_on_which_both_were_open(two_markets):
    us, japan = two_markets
    feeds = {
        "us": Feed(us, "prices", calendar="XNYS"),
        "jp": Feed(japan, "prices", calendar="XTKS"),
    }
    expected = us.join(japan, how="inner").pct_change().iloc[1:]
    window = last_window(market(feeds, forecast=SHORT))
    assert window.index.equals(expected.index)
    assert np.allclose(window, expected, rtol=0, atol=1e-14)


def test_only_a_markets_own_calendar_makes_its_return_zero(two_markets):
    us, japan = two_markets
    feeds = {"us": Feed(us, "prices"), "jp": Feed(japan, "prices", calendar="XTKS")}
    built = market(feeds, calendar="XNYS", forecast=SHORT)
    expected = us.join(japan, how="outer").ffill().loc[us.index]
    assert np.allclose(last_window(built), expected.pct_change().iloc[1:], rtol=0, atol=1e-14)
    golden_week = built.close(T("2019-05-02"), ["N225"])
    assert golden_week.returns["N225"] == 0
    assert golden_week.prices["N225"] == japan.loc["2019-04-26", "N225"]

    unnamed = market({**feeds, "jp": Feed(japan, "prices")}, calendar="XNYS", forecast=SHORT)
    assert T("2019-02-11") not in unnamed.dates
    with pytest.raises(DataError, match=r"N225 has no price for 6 sessions.*market's calendar"):
        last_window(unnamed)


@pytest.mark.parametrize("keys", [{}, {"calendar": "XNYS"}])
def test_holidays_filled_forward_are_not_sessions(shared, keys):
    path = shared / "data/panels/ETFs_TotalReturnIndices.csv"
    funds = pd.read_csv(path, index_col=0, parse_dates=True).loc["2012":"2012", ["SPY", "IEF"]]
    built = market(Feed(funds.iloc[1:], "prices", **keys), assets=["SPY"])
    assert len(built.dates) == 250  # 2012 had 250 sessions: Sandy closed the exchange for two
    assert T("2012-10-29") not in built.dates


def test_weekends_filled_forward_are_not_sessions():
    frame = prices(assets="A")
    built = market(Feed(frame.asfreq("D").ffill(), "prices"))
    assert built.dates.equals(frame.index)


def test_a_blank_return_on_a_holiday_is_not_missing():
    frame = random_returns(25, end="2020-12-04")
    frame.loc["2020-11-26"] = np.nan
    window = last_window(market(Feed(frame, calendar="XNYS"), forecast=SHORT))
    assert np.array_equal(window, frame.dropna())


def test_the_demos_series_run_clean_with_ten_years_of_risk():
    from arch.data import nasdaq, sp500, wti

    columns = [sp500.load()["Adj Close"], nasdaq.load()["Adj Close"], wti.load().iloc[:, 0]]
    frame = pd.concat(columns, axis=1, keys=["SP500", "NASDAQ", "WTI"], sort=True)
    built = market({name: Feed(frame[[name]], "prices") for name in frame})
    built.check_feeds()
    assert built.dates[-60:].equals(frame.dropna().index[-60:])
    for date in built.dates[-60:]:
        assert built.history(date).risk_returns.shape == (2520, 3)
        assert len(built.close(date, built.assets).returns) == 3
    expected = frame.dropna().pct_change().tail(2520).sort_index(axis=1)
    assert np.allclose(last_window(built), expected, rtol=0, atol=1e-14)


def test_a_date_with_no_close_is_refused_with_one_that_has():
    built = market(random_returns(60))
    with pytest.raises(DataError, match=r"no close on 2020-12-26.*such as 2020-12-25"):
        built.history(T("2020-12-26"))
    with pytest.raises(DataError, match="no data up to 1990-01-01"):
        market(random_returns(60), until="1990-01-01")


def test_series_with_no_date_in_the_calendar_are_refused():
    saturdays = random_returns(9).set_axis(pd.date_range("2020-01-04", periods=9, freq="7D"))
    with pytest.raises(DataError, match=r"share no date \(A runs from 2020-01-04"):
        market(saturdays, calendar="XNYS")
