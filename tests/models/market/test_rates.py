"""Currencies, interest on cash, and excess returns."""

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from samples import french_daily, portfolio, random_returns

from trimtab.schemas.errors import DataError, SettingsError, SuspectData

T = pd.Timestamp
SHORT = {"window": 20}
FACTORS = "data/french/202406/F-F_Research_Data_Factors_daily_CSV.zip"


def series(name, first, seed):
    return prices_of(random_returns(60, [name], seed), first)


STOCK, YEN, EURO = series("TOYOTA", 7000, 1), series("YEN", 105, 2), series("EURO", 1.2, 3)


def in_currency(base, rates, quotes, **keys):
    feeds = {"jp": Feed(STOCK, "prices", currency="JPY"), "fx": Feed(quotes, "prices")}
    return market(feeds, assets=["jp"], currency=base, exchange_rates=rates, forecast=SHORT, **keys)


@pytest.mark.parametrize(
    ("base", "rates", "quotes", "per_yen"),
    [
        ("USD", {"YEN": "JPY per USD"}, YEN, 1 / YEN["YEN"]),
        ("USD", {"YEN": "USD per JPY"}, 1 / YEN, 1 / YEN["YEN"]),
        (
            "EUR",
            {"YEN": "JPY per USD", "EURO": "USD per EUR"},
            YEN.join(EURO),
            1 / YEN["YEN"] / EURO["EURO"],
        ),
    ],
)
def test_prices_and_returns_are_in_the_base_currency(base, rates, quotes, per_yen):
    built, expected = in_currency(base, rates, quotes), STOCK["TOYOTA"] * per_yen
    history, close = built.history(built.data_date), built.close(built.data_date, ["TOYOTA"])
    assert np.allclose(history.risk_returns["TOYOTA"], expected.pct_change().iloc[1:])
    assert history.prices["TOYOTA"] == close.prices["TOYOTA"] == pytest.approx(expected.iloc[-1])
    assert close.exchange_rates == pytest.approx({"TOYOTA": per_yen.iloc[-1]})


def test_a_day_with_no_exchange_rate_is_bridged_and_never_guessed():
    quotes = YEN.drop(YEN.index[[40, -1]])
    built = in_currency("USD", {"YEN": "JPY per USD"}, quotes)
    assert built.dates.equals(quotes.index)
    expected = (STOCK["TOYOTA"] / quotes["YEN"]).dropna().pct_change().iloc[1:]
    assert np.allclose(built.history(built.data_date).risk_returns["TOYOTA"], expected)


def test_a_false_exchange_rate_is_not_booked():
    quotes = YEN.copy()
    quotes.iloc[-1] = 1 / quotes.iloc[-1]
    built = in_currency("USD", {"YEN": "JPY per USD"}, quotes)
    with pytest.raises(SuspectData, match=r"fx\.csv: YEN fell"):
        built.close(built.data_date, ["TOYOTA"])


@pytest.mark.parametrize(
    ("base", "rates", "cause"),
    [
        ("USD", {}, "jp is in JPY, and no exchange rate converts JPY to USD"),
        ("JPY", {"YEN": "JPY per USD"}, "YEN .* converts nothing"),
        (None, {"YEN": "JPY per USD"}, "need a base currency"),
        ("USD", {"YEN": "USDJPY"}, 'as in "JPY per USD"'),
        ("USD", {"YEN": "JPY per USD", "B": "USD per JPY"}, "join the same currencies"),
        ("USD", {"DEXJPUS": "USD per JPY"}, 'DEXJPUS is "JPY per USD"'),
        ("USD", {"DEXUSEU": "EUR per USD"}, 'DEXUSEU is "USD per EUR"'),
    ],
)
def test_exchange_rates_that_make_no_sense_are_refused(base, rates, cause):
    with pytest.raises(SettingsError, match=cause):
        in_currency(base, rates, YEN)


def test_currencies_are_never_mixed_for_want_of_a_base():
    with pytest.raises(SettingsError, match=r"jp in JPY.*base currency"):
        market({"jp": Feed(STOCK, "prices", currency="JPY"), "home": random_returns(60)})


def test_the_market_keys_survive_being_stored():
    keys = {"currency": "USD", "exchange_rates": {"DEXJPUS": "JPY per USD"}, "benchmark": "A"}
    settings = portfolio(**keys, excess_over={"A": "RF"}, accept=[["A", "2020-01-02"]])
    assert portfolio(**settings.model_dump(mode="json", exclude_unset=True)) == settings


def with_cash(rate, kind="yield", frequency="daily", lag=None, **keys):
    cash = Feed(rate.to_frame("R"), kind, frequency, max_lag_days=lag)
    feeds = {"all": random_returns(400), "rates": cash}
    return market(feeds, assets=["all"], cash_rate="R", forecast={"window": 12}, **keys)


def yields():
    return pd.Series(np.linspace(0.01, 0.05, 400), random_returns(400).index)


def test_a_yield_accrues_by_calendar_day_from_the_close_before():
    rate = yields().drop(T("2020-11-11"))
    built = with_cash(rate)
    assert built.close(T("2020-11-09"), []).cash_return == pytest.approx(
        rate["2020-11-06"] * 3 / 365
    )
    assert built.close(T("2020-11-12"), []).cash_return == pytest.approx(rate["2020-11-10"] / 365)
    assert built.history(built.data_date).cash_rate == pytest.approx(0.05 / 252)


def test_returns_on_cash_are_taken_as_published_and_then_run_on():
    rate = (yields() / 252).iloc[:-10]
    built = with_cash(rate, "returns", lag=100)
    assert built.close(rate.index[-1], []).cash_return == rate.iloc[-1]
    assert built.close(built.data_date, []).cash_return == pytest.approx(rate.iloc[-1] * 252 / 365)
    assert built.history(built.data_date).cash_rate == rate.iloc[-1]


def test_a_monthly_return_on_cash_is_spread_over_the_days():
    rate = pd.Series(0.003, pd.date_range(end="2020-11-30", periods=30, freq="ME"))
    built = with_cash(rate, "returns", "monthly")
    year = [built.close(date, []).cash_return for date in built.dates[built.dates.year == 2020]]
    assert sum(year) == pytest.approx(0.036 * 366 / 365)


@pytest.mark.parametrize("rows", [slice(None, -10), slice(0, 0)])
def test_cash_earns_no_old_or_unknown_rate(rows):
    built = with_cash(yields().iloc[rows])
    with pytest.raises(DataError, match="R gives cash no rate"):
        built.close(built.data_date, [])
    with pytest.raises(DataError, match="R gives cash no rate"):
        built.history(built.data_date)


def test_a_slipped_decimal_point_in_a_yield_is_suspect():
    rate = yields()
    rate.iloc[-3] *= 10
    built = with_cash(rate)
    with pytest.raises(SuspectData, match=r"R is 49\.8% a year on 2020-12-29"):
        built.close(T("2020-12-30"), [])
    assert built.history(built.data_date).cash_rate > 0


def test_a_yield_is_no_asset_and_is_not_taken_for_a_funds_prices():
    with pytest.raises(SettingsError, match="R is a yield"):
        market(Feed(yields().to_frame("R"), "yield"))
    with pytest.raises(SettingsError, match=r'R is read as prices.*values = "yield"'):
        with_cash(yields(), "prices")


def funds(shared):
    path = shared / "data/panels/ETFs_TotalReturnIndices.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True).loc["2007-05-30":]


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_cash_earns_what_a_bill_fund_does_and_expects_its_quarters_mean(shared, kind):
    prices = funds(shared)
    bills = prices[["BIL"]] if kind == "prices" else prices[["BIL"]].pct_change()
    feeds = {"all": Feed(prices[["SPY", "IEF"]], "prices"), "bills": Feed(bills, kind)}
    built = market(feeds, assets=["all"], cash_rate="BIL", calendar="XNYS", forecast=SHORT)
    earned = [built.close(date, []).cash_return for date in built.dates[1:]]
    returns = prices["BIL"][built.dates].pct_change()
    assert min(earned) < -0.004
    assert np.allclose(earned, returns.iloc[1:], rtol=0, atol=1e-12)
    noisy = T("2023-05-01")
    assert abs(returns[noisy]) > 0.003
    rows = prices["BIL"].pct_change()[:noisy]
    rows = rows[rows.index.isin(built.dates) | (rows != 0)]  # It moves on a few holidays.
    assert built.history(noisy).cash_rate == pytest.approx(rows.tail(63).mean())


@pytest.mark.parametrize("name", ["SPY", "AGG"])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_fund_that_is_not_cash_is_refused_once(shared, name, kind):
    prices = funds(shared)[name].loc[:"2020"]
    with pytest.raises(SettingsError, match=r"cash_rate: R .* is not cash: its volatility"):
        with_cash(prices if kind == "prices" else prices.pct_change(), kind)


def bill_prices():
    return prices_of(0.0001 + random_returns(400, ["R"], 4) / 100)["R"]


def test_a_date_that_a_bill_fund_lacks_is_not_paid_twice():
    prices = bill_prices()
    built = with_cash(prices.drop(prices.index[[300, 350, 351]]), "prices")
    earned = np.array([built.close(date, []).cash_return for date in built.dates[1:]])
    assert earned[299] > 0
    assert np.prod(1 + earned) == pytest.approx(prices.iloc[-1] / prices.iloc[0], abs=1e-12)


def test_a_false_price_of_a_bill_fund_is_suspect_and_stays_out_of_the_rate():
    prices = bill_prices()
    prices.iloc[-5:] *= 1.05
    built = with_cash(prices, "prices")
    with pytest.raises(SuspectData, match=r"R moved \+5\.0% on 2020-12-25"):
        built.close(T("2020-12-25"), [])
    assert built.history(built.data_date).cash_rate == pytest.approx(0.0001, abs=5e-5)


def test_a_price_that_never_moves_is_no_rate():
    with pytest.raises(SettingsError, match="never moves"):
        with_cash(0 * yields() + 1, "prices")


def test_frenchs_market_gets_its_rate_back_through_years_when_it_stood_still(shared):
    factors = french_daily(shared / FACTORS).loc["2000":]
    built = market(factors, excess_over={"Mkt-RF": "RF"}, cash_rate="RF")
    assert built.assets == ["HML", "Mkt-RF", "SMB"]
    history, known = built.history(T("2015-12-31")), factors.loc[:"2015"].tail(2520)
    assert np.array_equal(history.risk_returns["Mkt-RF"], known["Mkt-RF"] + known["RF"])
    assert np.array_equal(history.risk_returns["SMB"], known["SMB"])
    assert not history.notes
    assert built.close(T("2007-03-01"), []).cash_return == factors.loc["2007-03-01", "RF"]
    bare = market(factors, assets=["Mkt-RF", "RF"]).history(T("2019-12-31"))
    assert 'excess_over = { "Mkt-RF" = "RF" }' in bare.notes[0].message


def test_a_yield_can_be_added_back():
    excess, rate = random_returns(400), yields()
    feeds = {"all": excess, "rates": Feed(rate.to_frame("R"), "yield")}
    built = market(feeds, assets=["all"], excess_over={"A": "R"}, forecast=SHORT)
    expected = excess["A"] + rate.shift() * rate.index.diff().days / 365
    assert np.allclose(built.history(built.data_date).risk_returns["A"], expected.iloc[1:])
