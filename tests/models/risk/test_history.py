"""Young funds, padding and seven-day data cannot lower the annual VaR."""

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from problems import plain_annual_moments
from samples import SIX, french_daily, portfolio, random_returns

from trimtab import api
from trimtab.models.comparison import corrections_of_history
from trimtab.models.risk.annual import AnnualMoments
from trimtab.models.risk.young import filled_moments
from trimtab.schemas.data import Past

QUICK = {"forecast": {"mean": "sample", "covariance": "sample", "window": 250}}


def holding(returns, weights, **keys):
    return api.decide(returns, strategy={"type": "fixed", "weights": weights}, **QUICK, **keys)


def launched(frame, **rows):
    frame = frame.copy()
    for name, row in rows.items():
        frame.loc[frame.index[:row], name] = np.nan
    return frame


def latest(built):
    return built.history(built.data_date)


@pytest.mark.parametrize("method", ["guarded", "conditional"])
def test_a_young_fund_does_not_hide_2008(shared, method):
    frame = french_daily(shared / SIX).loc["1990":"2015"].iloc[:, [2, 3]]
    frame = frame.set_axis(["OLD", "NEW"], axis=1)
    risk, young = {"method": method}, launched(frame, NEW=len(frame) - 1200)
    alone = holding(frame[["OLD"]], {"OLD": 1}, risk=risk).annual_var
    beside = holding(young, {"OLD": 1}, risk=risk)
    assert beside.annual_var.to_dict() == pytest.approx(alone.to_dict(), abs=1e-12)
    assert any("NEW before 2011" in note and "filled in" in note for note in beside.notes)
    for share, within in ((0.01, 0.001), (0.5, 0.02)):
        weights = {"OLD": 1 - share, "NEW": share}
        true, found = (holding(each, weights, risk=risk) for each in (frame, young))
        assert found.annual_var[method] == pytest.approx(true.annual_var[method], abs=within)
        pd.testing.assert_frame_equal(found.covariance, true.covariance)


@pytest.mark.parametrize(
    ("rate_from", "window", "warns"), [(0, None, False), (1000, None, True), (1000, 800, False)]
)
def test_a_short_exchange_rate_that_cuts_the_risk_window_is_named(rate_from, window, warns):
    prices = prices_of(random_returns(2000, ["A", "FX"]))
    feeds = {
        "abroad": Feed(prices[["A"]], "prices", currency="EUR"),
        "fx": Feed(prices[["FX"]][rate_from:], "prices"),
    }
    keys = {"currency": "USD", "exchange_rates": {"FX": "USD per EUR"}, "risk": {"window": window}}
    notes = latest(market(feeds, assets=["A"], **keys, **QUICK)).notes
    said = f"The exchange rate FX starts on {prices.index[rate_from]:%Y-%m-%d}"
    assert any(said in note.message and note.level == "warning" for note in notes) == warns


def test_filled_moments_are_stambaughs():
    returns = random_returns(3000).to_numpy()
    firsts = np.array([0, 2000, 900])
    mean, covariance = returns[:, :1].mean(axis=0), np.atleast_2d(returns[:, 0].var())
    for asset, older in ((2, [0]), (1, [0, 2])):
        own = returns[firsts[asset] :]
        design = np.column_stack([np.ones(len(own)), own[:, older]])
        (alpha, *beta), squares, *_ = np.linalg.lstsq(design, own[:, asset])
        cross = covariance @ beta
        variance = cross @ beta + squares[0] / len(own)
        mean = np.append(mean, alpha + mean @ beta)
        covariance = np.block([[covariance, cross[:, None]], [cross, variance]])
    hidden = np.where(np.arange(3000)[:, None] < firsts, np.nan, returns)
    found, order = filled_moments(Past(hidden, np.arange(3000), firsts), 252), [0, 2, 1]
    np.testing.assert_allclose(found.drift[order], 252 * mean, atol=1e-4)
    np.testing.assert_allclose(found.same_day[np.ix_(order, order)], 252 * covariance, rtol=4e-3)


def test_three_years_of_months_are_regressed_on_the_three_closest_assets_alone():
    rng = np.random.default_rng(0)
    returns = rng.normal(0.005, 0.04, (120, 7))
    returns[:, 6] = returns[:, :6] @ [0.6, -0.5, 0.4, 0.1, 0.1, 0.1] + rng.normal(0, 0.01, 120)
    firsts, own = np.array([0] * 6 + [84]), returns[84:] - returns[84:].mean(axis=0)
    closest = np.argsort(-np.abs(np.corrcoef(own.T)[6, :6]))[:3]
    # A ridge is least squares with one more row for each regressor.
    design = np.vstack([own[:, closest], np.diag(np.sqrt(1e-3 * (own[:, closest] ** 2).sum(0)))])
    slopes = np.linalg.lstsq(design, np.append(own[:, 6], np.zeros(3)))[0]
    earlier = returns[:84, closest] - returns[84:, closest].mean(axis=0)
    found = filled_moments(Past(returns, np.arange(120), firsts), 12).returns[:84, 6]
    assert found == pytest.approx(returns[84:, 6].mean() + earlier @ slopes)


def test_an_unrelated_older_asset_leaves_a_smoothed_young_fund_its_risk():
    frame = random_returns(2520, ["OLD"])
    frame["NEW"] = random_returns(2520, ["NEW"], seed=9)["NEW"].ewm(alpha=0.2).mean() * 2
    alone = holding(frame[["NEW"]].tail(800), {"NEW": 1}).annual_var["guarded"]
    beside = holding(launched(frame, NEW=1720), {"NEW": 1}).annual_var["guarded"]
    assert beside == pytest.approx(alone, rel=0.1)


def test_a_younger_asset_that_is_not_held_changes_nothing_for_a_filled_one():
    frame = launched(random_returns(2400, list("ABCDEFGHIJKLMN")), M=600, N=1500)
    risk = {"method": "conditional"}
    without, beside = (
        holding(each, {"M": 1}, risk=risk) for each in (frame.drop(columns="N"), frame)
    )
    pd.testing.assert_series_equal(beside.annual_var, without.annual_var, rtol=1e-9)


@pytest.mark.parametrize("method", ["guarded", "conditional"])
@pytest.mark.parametrize("delay", ["a day late", "smoothed"])
def test_a_young_fund_that_follows_the_market_late_gets_its_crashes(method, delay):
    # Enough unrelated assets that the closest must be picked out.
    frame = random_returns(2520, [*"ABCDEFGHIJKL", "OLD"])
    frame[:] = np.random.default_rng(0).normal(0, 0.008, frame.shape)
    frame.iloc[:1000, -1] *= np.interp(range(1000), [0, 500, 1000], [1, 3, 1])
    fund = frame["OLD"] + frame.pop("A") / 4
    frame["NEW"] = fund.shift().fillna(0.001) if delay == "a day late" else fund.ewm(3).mean()
    for weights in ({"NEW": 1}, {"NEW": 0.5, "OLD": 0.5}):
        true, found = (
            holding(each, weights, risk={"method": method}).annual_var[method]
            for each in (frame, launched(frame, NEW=len(frame) - 1000))
        )
        assert found == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize("fault", ["hole", "frozen", "gap"])
def test_a_brief_old_fault_does_not_hide_the_crash_before_it(fault):
    frame = random_returns(2400, ["A", "B"])
    frame.iloc[100:300, 0] *= 3
    rows, broken = frame.index[600:630], launched(frame, B=1500)
    if fault == "gap":
        broken = broken.drop(rows)
    else:
        broken.loc[rows, "A"] = np.nan if fault == "hole" else 0.0
    frame.loc[rows, "A"] = 0.0
    expected = AnnualMoments(frame[["A"]].to_numpy(), 252).guarded_var(np.ones(1), 0.95)
    assert holding(broken, {"A": 1}).annual_var["guarded"] == pytest.approx(expected, rel=0.02)


def test_a_backtest_warns_of_a_fault_in_the_history_behind_its_var():
    frame = launched(random_returns(2000), C=1000)
    frame.iloc[500:600, 0] = np.nan
    keys = {"strategy": {"type": "equal_weight"}, "risk": {"max_annual_var": 0.9}, **QUICK}
    notes = api.backtest(frame, frame.index[-4], frame.index[-1], **keys).notes
    assert sum("older data is in doubt" in note for note in notes) == 1


def test_an_old_fault_stops_nothing_and_is_never_used():
    frame = launched(random_returns(2000), C=1000)
    frame.iloc[300, 0], frame.iloc[400:501, 1] = 9.0, np.nan
    past = latest(market(frame, **QUICK)).past()
    assert past.firsts.tolist() == [0, 501, 1000] and past.returns[300, 0] == 0
    notes = holding(frame, {"A": 1}).notes
    assert any(f"A on {frame.index[300]:%Y-%m-%d}" in note for note in notes)
    hole = f"B from {frame.index[400]:%Y-%m-%d} to {frame.index[500]:%Y-%m-%d}"
    assert any(hole in note for note in notes)


@pytest.mark.parametrize("kind", ["returns", "prices"])
@pytest.mark.parametrize("scale", [1, 0.02])
def test_padding_is_the_same_as_no_rows(kind, scale):
    frame = launched(random_returns(1500) * [1, 1, scale], C=600)
    missing = frame if kind == "returns" else prices_of(frame)
    padded = missing.fillna(0) if kind == "returns" else missing.bfill()
    true, found = (market(Feed(each, kind), **QUICK) for each in (missing, padded))
    for day in frame.index[[500, 1000, -1]]:
        pd.testing.assert_frame_equal(
            found.history(day).risk_returns, true.history(day).risk_returns
        )
    assert "taken as padding" in latest(found).notes[0].message
    said = corrections_of_history(latest(found), found.padded, portfolio())
    assert "padding" in said[0] and "own history" in said[1]
    accepted = market(Feed(padded, kind), accept=[["C", frame.index[0].date()]], **QUICK)
    assert len(latest(accepted).risk_window) >= 1499


def test_padding_with_the_mean_is_padding_too_but_a_steady_rate_is_not():
    frame = launched(random_returns(1500), C=600)
    true, found = (holding(each, {"C": 1}) for each in (frame, frame.fillna(0.0003)))
    pd.testing.assert_series_equal(found.annual_var, true.annual_var)
    for rate in (-2e-5, 2e-4):
        frame["C"] = rate * np.append(np.ones(600), np.linspace(1.1, 2, 900))
        assert not market(frame, **QUICK).padded


def test_least_variance_sees_no_riskless_fund():
    frame = launched(random_returns(1100), C=1090).fillna(0)
    made = api.decide(frame, strategy={"type": "min_variance"}, **QUICK)
    assert list(made.weights.index) == ["A", "B"]


def test_cash_at_zero_and_a_fund_priced_quarterly_are_not_padding():
    frame = random_returns(900)
    frame["B"] = np.where(np.arange(900) < 400, 0, np.linspace(0, 1e-4, 900))
    frame["C"] = np.where(np.arange(900) % 63 == 62, frame["C"], 0)
    built = market(frame, **QUICK)
    assert not built.padded and len(latest(built).risk_window) == 900


def test_seven_day_data_has_a_year_and_a_window_of_its_own():
    frame = random_returns(4000, ["A"]).set_axis(pd.date_range(end="2020-12-31", periods=4000))
    made = holding(frame, {"A": 1})
    expected = AnnualMoments(frame.to_numpy()[-3650:], 365).guarded_var(np.ones(1), 0.95)
    assert made.annual_var["guarded"] == pytest.approx(expected)
    [said] = corrections_of_history(latest(market(frame, **QUICK)), [], portfolio())
    assert "used to be 252 rows" in said and "has 365" in said
    with pytest.raises(api.DataError, match="1,095 periods"):
        holding(frame.tail(1000), {"A": 1}, risk={"max_annual_var": 0.5})
    assert latest(market(random_returns(1500), **QUICK)).periods_per_year == 252


def test_a_weekday_fund_leaves_a_seven_day_asset_its_risk():
    days = pd.date_range(end="2020-12-31", periods=3650)
    coin = random_returns(3650, ["COIN"]).set_axis(days)
    built = market({"coin": coin, "fund": random_returns(800, ["FUND"], seed=1)}, **QUICK)
    history = latest(built)
    past = history.past()
    assert history.periods_per_year == 252 and np.is_busday(past.dates).all()
    assert np.prod(1 + past.returns[:, 0]) == pytest.approx((1 + coin["COIN"]).prod())


@pytest.mark.parametrize(("year", "years"), [(12, 3), (12, 10), (252, 5)])
def test_the_lag_effect_of_independent_returns_is_nothing_and_within_chance(year, years):
    draws = np.random.default_rng(0).standard_normal((year * years, 1500))
    moments = AnnualMoments(draws, year)
    effect = moments.lag_effect()
    shares = moments.with_lags.diagonal() / effect.bias / moments.same_day.diagonal() - 1
    assert abs(shares.mean()) < 0.06
    assert 0.93 < np.mean((effect.low <= shares) & (shares <= effect.high)) < 0.99


@pytest.mark.parametrize(("smoothing", "verdict"), [(1, "within"), (0.5, "beyond")])
def test_the_report_shows_the_lag_effect_without_its_bias(smoothing, verdict, tmp_path):
    frame = random_returns(1260, ["A"]).ewm(alpha=smoothing).mean()
    _, v0, v, k = (np.squeeze(x) for x in plain_annual_moments(frame.to_numpy(), 252))
    holding(frame, {"A": 1}).save_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert f"{abs(v / k / v0 - 1):.0%} of the same-day part" in page and f"{verdict} chance" in page
