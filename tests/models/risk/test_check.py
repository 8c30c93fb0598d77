from dataclasses import replace

import numpy as np
import pytest
from arch.univariate import StudentsT
from fits import fit
from hypothesis import given
from hypothesis import strategies as st
from problems import plain_annual_moments, problem
from samples import SIX, french_daily, random_returns
from scipy import stats

from trimtab.models.risk.annual import AnnualMoments, _lag_noise
from trimtab.models.risk.check import check_annual_var, explained
from trimtab.models.risk.one_day import one_day_var
from trimtab.schemas.decision import Horizon
from trimtab.schemas.errors import DataError

RETURNS = random_returns(900)
RISKY, CALM = {"C": 1.0}, {"A": 0.3}


def check(expected, held=None, returns=RETURNS, **keys):
    given = problem(returns, held, **keys)
    history, risk = given.history, given.portfolio.risk
    weights = np.array([expected.get(asset, 0.0) for asset in history.assets])
    verdict = check_annual_var(weights, given.held, history, given.forecast, risk)
    return explained(verdict, weights, given.held, history, risk)


def losses(verdict):
    return {figure.method: figure.value_at_risk for figure in verdict.figures}


def test_the_six_portfolios_give_the_reference_figures(shared):
    returns = french_daily(shared / SIX).loc[:"2013-10-31"]
    found = losses(check(dict.fromkeys(returns, 1 / 6), returns=returns))
    expected = {"sqrt_time": 0.257768, "lagged": 0.194832, "guarded": 0.312031}
    assert {method: found[method] for method in expected} == pytest.approx(expected, abs=1e-6)


@given(st.integers(0, 999), st.sampled_from([12, 52]), st.integers(3, 6), st.floats(0.6, 0.999))
def test_figures_and_contributions_follow_their_formulas(seed, year, years, confidence):
    rng = np.random.default_rng(seed)
    returns, w = rng.normal(0, 0.03, (years * year + seed % 7, 3)), rng.normal(0.3, 0.5, 3)
    drift, same_day, with_lags, k = plain_annual_moments(returns, year)
    d, v0, v, z = drift @ w, w @ same_day @ w, w @ with_lags @ w, stats.norm.ppf(confidence)
    guarded = max(v0, v / k) * (1 + year / len(returns))
    expected = [(d - v0 / 2, v0), (d - v0 / 2, v), (min(d, d / 2) - v0 / 2, guarded)]

    moments = AnnualMoments(returns, year)
    for figure, (mean, variance) in zip(moments.figures(w, confidence), expected, strict=True):
        assert (figure.log_mean, figure.volatility**2) == pytest.approx((mean, variance))
        assert figure.value_at_risk == pytest.approx(1 - np.exp(mean - z * np.sqrt(variance)))
    np.testing.assert_allclose(moments.with_lags, with_lags, atol=1e-14)
    parts = [w * (same_day @ w), w * ((with_lags - same_day) @ w)]
    np.testing.assert_allclose(moments.contributions(w), parts, atol=1e-14)


def test_the_bias_factor_is_what_independent_returns_show():
    moments = AnnualMoments(np.random.default_rng(0).standard_normal((60, 3000)), 12)
    assert np.diag(moments.with_lags).mean() / 12 == pytest.approx(moments.bias, abs=0.02)
    shares = [AnnualMoments(np.zeros((252 * years, 1)), 252).bias for years in (5, 1)]
    assert shares == pytest.approx([0.81, 0.33], abs=0.005)


def test_contributions_are_by_asset_and_add_up_to_the_two_variances():
    verdict = check({"C": 0.7, "A": 0.3})
    parts, (sqrt_time, lagged, *_) = verdict.contributions, verdict.figures
    assert parts["same_day"].sum() == pytest.approx(sqrt_time.volatility**2)
    assert parts.to_numpy().sum() == pytest.approx(lagged.volatility**2)
    assert not parts.loc["B"].any()


@pytest.mark.parametrize(
    ("risk", "outcome"),
    [
        ({}, "no_limit"),
        ({"max_annual_var": 0.9}, "pass"),
        ({"max_annual_var": 0.1}, "block"),
        ({"max_annual_var": 0.1, "on_breach": "derisk"}, "block"),
        ({"max_annual_var": 0.1, "on_breach": "warn"}, "warn"),
    ],
)
def test_the_outcome_follows_the_limit_and_on_breach(risk, outcome):
    verdict = check(RISKY, risk=risk)
    assert (verdict.outcome, verdict.max_allowed) == (outcome, risk.get("max_annual_var"))


def test_the_limit_applies_to_guarded_and_a_hairs_breach_reads_as_one():
    guarded = losses(check(RISKY))["guarded"]
    assert check(RISKY, risk={"max_annual_var": guarded}).outcome == "pass"
    blocked = check(RISKY, risk={"max_annual_var": guarded - 1e-6})
    shown, allowed = (
        word for word in blocked.message.split() if word[0].isdigit() and len(word) > 6
    )
    assert blocked.outcome == "block" and shown.rstrip(",") != allowed.rstrip(".")


def test_a_block_says_whether_the_present_holdings_breach_too():
    risk = {"max_annual_var": 0.15}
    assert "holdings breach it too" in check(RISKY, RISKY, risk=risk).message
    calm = check(RISKY, CALM, risk=risk)
    assert "holdings are within it" in calm.message
    assert calm.held_var == losses(check(CALM))["guarded"]


def test_a_former_asset_is_never_counted_as_riskless():
    verdict = check(RISKY, {"GONE": 1.0}, risk={"max_annual_var": 0.15})
    assert verdict.held_var is None and "GONE is no longer an asset" in verdict.message


def test_cash_neither_earns_nor_risks_anything():
    assert set(losses(check({}, market={"cash_rate": 1e-4})).values()) == {0}


def test_under_three_years_there_is_no_check_and_a_limit_stops_the_run():
    assert check(RISKY, returns=RETURNS.tail(756)).outcome == "no_limit"
    verdict = check(RISKY, returns=RETURNS.tail(755))
    assert (verdict.outcome, list(losses(verdict))) == ("not_checked", ["forecast"])
    with pytest.raises(DataError, match=r"756 periods.*holds 755"):
        check(RISKY, returns=RETURNS.tail(755), risk={"max_annual_var": 0.5, "on_breach": "warn"})


def test_the_one_day_var_comes_from_the_first_day_of_the_forecast():
    first = {
        "first_mean": np.array([0, 0, 0.001]),
        "first_covariance": np.diag([0.5, 0.5, 0.02]) ** 2,
    }
    all_in_c, mean = np.array([0, 0, 1.0]), 0.001 - 0.02**2 / 2
    normal = replace(fit(RETURNS).predict(Horizon(1, 5)), **first)
    expected = 1 - stats.lognorm.ppf(0.05, 0.02, scale=np.exp(mean))
    assert one_day_var(all_in_c, normal, 0.95).value_at_risk == pytest.approx(expected)
    heavy = replace(fit(RETURNS, distribution="t").predict(Horizon(1, 5)), **first)
    heavy.degrees_of_freedom[:] = 30, 30, 5
    expected = 1 - np.exp(mean + 0.02 * StudentsT().ppf(0.01, [5.0]))
    assert one_day_var(all_in_c, heavy, 0.99).value_at_risk == pytest.approx(expected)


def test_there_is_no_one_day_var_without_daily_returns():
    assert list(losses(check(RISKY, frequency="weekly"))) == ["sqrt_time", "lagged", "guarded"]


def test_the_noise_of_the_lagged_variance_is_that_of_a_ratio_of_quadratic_forms():
    year, count = 12, 360
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    demean = np.eye(count) - 1 / count
    roots = np.linalg.eigvalsh(demean @ np.maximum(year - apart, 0) @ demean)
    # The exact variance over the squared mean, for a point on a sphere in `count - 1` dimensions.
    mean_square = (count - 1) / (count + 1) * (1 + 2 * (roots @ roots) / roots.sum() ** 2)
    assert _lag_noise(year, count) == pytest.approx(mean_square - 1, rel=0.01)
