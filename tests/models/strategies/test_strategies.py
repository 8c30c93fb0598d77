"""Each strategy against a closed form, a reference, a peer or a plain search."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from problems import plain_annual_moments, target, weights
from samples import SIX, french_daily, random_returns
from scipy.optimize import minimize
from skfolio import RiskMeasure
from skfolio.cluster import HierarchicalClustering, LinkageMethod
from skfolio.optimization import HierarchicalRiskParity, MeanRisk
from skfolio.seriation import HierarchicalSeriation

from trimtab.models.forecast.fit import fit_models
from trimtab.schemas.decision import Horizon
from trimtab.schemas.errors import DataError, LimitsError, SettingsError
from trimtab.schemas.settings.forecast import ForecastSettings

RETURNS = random_returns(800, tuple("ABCDE"), seed=3) + 2e-4
COVARIANCE = RETURNS.cov(ddof=0).to_numpy()
SHORTS = {"min_weight": -5}


@pytest.fixture(scope="module")
def industries(shared):
    path = shared / "data/french/202605/30_Industry_Portfolios_daily_CSV.zip"
    return french_daily(path).tail(1000).sort_index(axis=1)


def search(loss, count, most=1.0, within=None):
    """The long-only, fully invested minimum, by a method that shares nothing with trimtab's."""
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    constraints += [{"type": "ineq", "fun": within}] if within else []
    start, options = np.full(count, 1 / count), {"ftol": 1e-14, "maxiter": 500}
    bounds = [(0, most)] * count
    return minimize(loss, start, bounds=bounds, constraints=constraints, options=options).x


@pytest.mark.parametrize(("fill", "step"), [("same_close", 1), ("next_close", 2)])
def test_mean_variance_reaches_the_reference_decision(shared, fill, step):
    returns = french_daily(shared / SIX).loc[:"2013-10-31"].tail(1000)
    forecast = fit_models(returns, ForecastSettings()).forecast(Horizon(step, step))
    found = weights(
        returns,
        mean=forecast.mean,
        covariance=forecast.covariance,
        strategy={"type": "mean_variance", "gamma": 0.1},
    )
    reference = pd.read_csv(shared / "reference/one_decision.csv", index_col=[0, 1]).loc[fill]
    np.testing.assert_allclose(found[reference.index], reference["weight_at_gamma_0_1"], atol=0.005)


def frontier(returns, gammas):
    return np.array(
        [weights(returns, strategy={"type": "mean_variance", "gamma": g}) for g in gammas]
    )


def test_the_frontier_agrees_with_cvxpy_at_every_gamma():
    mean, gammas = RETURNS.mean().to_numpy(), np.array([0, 0.001, 0.01, 0.1, 0.5, 1])
    w = cp.Variable(5, nonneg=True)
    for gamma, found in zip(gammas, frontier(RETURNS, gammas), strict=True):
        in_percent = gamma * cp.quad_form(w, 1e4 * COVARIANCE) - (1 - gamma) * 100 * mean @ w
        cp.Problem(cp.Minimize(1e4 * in_percent), [cp.sum(w) == 1]).solve(
            cp.CLARABEL, tol_gap_rel=1e-11
        )
        np.testing.assert_allclose(found, w.value, atol=1e-5)


def test_the_frontier_copes_with_a_singular_covariance():
    twins = RETURNS.assign(F=RETURNS["A"])
    gammas = np.array([0.01, 1])
    found = frontier(twins, gammas)
    found[:, 0] += found[:, 5]
    expected = frontier(RETURNS, gammas)
    np.testing.assert_allclose(found[:, :5], expected, atol=1e-5)


def test_costs_are_spread_over_the_periods_held_and_can_be_left_out():
    keys = {"mean": [1e-3, 0, 0, 0, 0], "strategy": {"type": "mean_variance", "gamma": 0}}
    keys["trading"] = {"cost_bps": 6}  # a switch pays twice, so it needs 12 bp and gains 10 a day
    assert weights(RETURNS, {"B": 1.0}, **keys)["A"] == 0
    assert weights(RETURNS, {"B": 1.0}, periods=2, **keys)["A"] == pytest.approx(1)
    assert weights(RETURNS, {"B": 1.0}, limits={"cost_aversion": 0}, **keys)["A"] == pytest.approx(
        1
    )


def test_costs_leave_a_formulas_weights_alone_by_default():
    found = weights(RETURNS, {"B": 1.0}, strategy="equal_weight", trading={"cost_bps": 500})
    assert found.tolist() == [0.2] * 5


def test_cash_is_held_when_it_is_allowed_and_expected_to_earn_more():
    keys = {"limits": {"max_cash": 0.4}, "strategy": {"type": "mean_variance", "gamma": 0.001}}
    assert weights(RETURNS, **keys).sum() == pytest.approx(1)
    assert weights(RETURNS, market={"cash_rate": 0.002}, **keys).sum() == pytest.approx(0.6)


def test_min_variance_and_max_sharpe_have_their_closed_forms_with_free_shorts():
    least = np.linalg.solve(COVARIANCE, np.ones(5))
    found = weights(RETURNS, strategy="min_variance", limits=SHORTS)
    np.testing.assert_allclose(found, least / least.sum(), atol=1e-10)
    tangent = np.linalg.solve(COVARIANCE, RETURNS.mean() - 1e-4)
    found = weights(RETURNS, strategy="max_sharpe", limits=SHORTS, market={"cash_rate": 1e-4})
    np.testing.assert_allclose(found, tangent / tangent.sum(), atol=1e-6)


def test_ratios_are_maximised_within_a_cap_and_not_clipped_to_it():
    rewards = {"max_sharpe": RETURNS.mean().to_numpy(), "max_diversification": RETURNS.std()}
    for strategy, reward in rewards.items():
        best = search(lambda w, r=reward: -(r @ w) / np.sqrt(w @ COVARIANCE @ w), 5, most=0.25)
        found = weights(RETURNS, strategy=strategy, limits={"max_weight": 0.25})
        np.testing.assert_allclose(found, best, atol=1e-4)


def test_a_ratio_holds_no_more_cash_than_it_must():
    invested = weights(RETURNS, strategy="max_sharpe")
    free = weights(RETURNS, strategy="max_sharpe", limits={"max_cash": 1})
    np.testing.assert_allclose(free, invested, atol=1e-6)
    capped = weights(RETURNS, strategy="max_sharpe", limits={"max_cash": 1, "max_weight": 0.1})
    assert capped.tolist() == [0.1] * 5


def test_max_sharpe_finds_the_one_asset_that_barely_beats_cash():
    mean = [1e-6, -1e-3, -1e-3, -1e-3, -1e-3]
    assert weights(RETURNS, mean=mean, strategy="max_sharpe")["A"] == pytest.approx(1, abs=1e-5)


def test_max_sharpe_with_nothing_above_cash_stops_or_does_as_it_was_told():
    falling = RETURNS - 0.003
    with pytest.raises(LimitsError, match=r"positive Sharpe ratio.*strategy\.fallback"):
        weights(falling, strategy="max_sharpe")
    in_cash = target(falling, strategy="max_sharpe", limits={"max_cash": 1})
    assert not in_cash.weights.any() and in_cash.notes[0].level == "warning"
    limits = {"max_cash": 1, "max_turnover": 0.3}
    assert weights(falling, {"A": 1.0}, strategy="max_sharpe", limits=limits)["A"] == pytest.approx(
        0.7
    )
    told = target(falling, strategy={"type": "max_sharpe", "fallback": "min_variance"})
    assert told.weights.equals(weights(falling, strategy="min_variance"))
    assert "least-variance weights are used" in told.notes[0].message


def risk_shares(found, covariance):
    parts = found * (covariance @ found)
    return parts / parts.sum()


@pytest.mark.parametrize(("days", "count"), [(500, 3), (500, 200), (60, 100)])
def test_risk_parity_gives_each_asset_the_same_risk(days, count):
    returns = random_returns(days, [f"S{i:03}" for i in range(count)]) * np.geomspace(
        0.01, 3, count
    )
    found = weights(returns, strategy="risk_parity")
    np.testing.assert_allclose(risk_shares(found, np.cov(returns.T)), 1 / count, rtol=1e-7)


def test_risk_budgets_are_relative_and_a_groups_is_shared():
    keys = {"groups": {"rest": ["C", "D", "E"]}}
    budgets = {"A": 69.99, "B": 0.01, "rest": 30}
    found = weights(RETURNS, strategy={"type": "risk_parity", "budgets": budgets}, **keys)
    np.testing.assert_allclose(risk_shares(found, COVARIANCE), [0.6999, 1e-4, 0.1, 0.1, 0.1])
    with pytest.raises(SettingsError, match=r"(?s)B has no budgets.*C has 2 budgets"):
        uneven = {"A": 1, "C": 1, "rest": 1}
        weights(RETURNS, strategy={"type": "risk_parity", "budgets": uneven}, **keys)


@pytest.mark.parametrize("linkage", ["single", "average", "complete", "ward"])
def test_hierarchical_risk_parity_agrees_with_skfolio(industries, linkage):
    clustering = HierarchicalClustering(linkage_method=LinkageMethod(linkage))
    seriation = HierarchicalSeriation(hierarchical_clustering_estimator=clustering)
    peer = HierarchicalRiskParity(seriation_estimator=seriation).fit(industries)
    found = weights(industries, strategy={"type": "hierarchical_risk_parity", "linkage": linkage})
    np.testing.assert_allclose(found, peer.weights_, atol=1e-10)


def test_min_cvar_agrees_with_skfolio(industries):
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9, max_weights=0.2).fit(industries)
    strategy = {"type": "min_cvar", "confidence": 0.9}
    found = weights(industries, strategy=strategy, limits={"max_weight": 0.2})
    np.testing.assert_allclose(found, peer.weights_, atol=1e-3)
    ours, theirs = (-np.sort(industries @ w)[:100].mean() for w in (found, peer.weights_))
    assert ours <= theirs + 1e-9


@pytest.mark.parametrize(("cash_rate", "invested"), [(1e-4, 1), (3e-4, 0)])
def test_min_cvar_holds_cash_only_if_it_beats_the_worst_periods(cash_rate, invested):
    returns = RETURNS.tail(100) / 1000 + 2e-4
    keys = {"market": {"cash_rate": cash_rate}, "limits": {"max_cash": 1}}
    assert weights(returns, strategy="min_cvar", **keys).sum() == pytest.approx(invested, abs=1e-6)


@pytest.fixture(scope="module")
def trending():
    """Monthly returns, of which the calmest carry on from month to month, and their moments."""
    returns = 4 * random_returns(120, tuple("ABCD"), seed=8)
    returns["A"] = returns["A"].ewm(alpha=0.25, adjust=False).mean() * 2
    returns += np.array([0.002, 0.004, 0.006, 0.008]) - returns.mean()
    return returns, *plain_annual_moments(returns.to_numpy(), 12)


def log_mean_variance(returns, **keys):
    strategy = {"type": "log_mean_variance", **keys}
    # The forecast is nonsense, to show that it plays no part.
    keys = {"mean": [9, 0, 0, 0], "covariance": np.eye(4), "market": {"window": 10}}
    return weights(returns, strategy=strategy, frequency="monthly", **keys).to_numpy()


@pytest.mark.parametrize("lags", [True, False])
def test_log_mean_variance_agrees_with_a_search_over_the_formulas(trending, lags):
    returns, drift, same_day, with_lags, k = trending

    def variances(w):
        return np.array([w @ same_day @ w, w @ with_lags @ w / k][: 1 + lags])

    def loss(w):
        return w @ same_day @ w / 2 - drift @ w

    np.testing.assert_allclose(log_mean_variance(returns), search(loss, 4), atol=1e-5)
    least = log_mean_variance(returns, objective="least_variance", lags=lags)
    rivals = np.random.default_rng(0).dirichlet(np.ones(4) / 2, 3000)
    assert variances(least).max() <= min(variances(w).max() for w in rivals)
    for above in (1.02, 1.2):
        cap = float(above * np.sqrt(variances(least).max()))
        best = search(loss, 4, within=lambda w, cap=cap: 1 - variances(w) / cap**2)
        found = log_mean_variance(returns, target_volatility=cap, lags=lags)
        np.testing.assert_allclose(found, best, atol=1e-4)


def test_lags_steer_away_from_an_asset_whose_returns_carry_on(trending):
    with_lags, without = (
        log_mean_variance(trending[0], objective="least_variance", lags=lags)[0]
        for lags in (True, False)
    )
    assert with_lags < without - 0.3


def test_a_target_below_the_least_risk_is_refused_with_that_risk(trending):
    returns, _, same_day, *_ = trending
    least = search(lambda w: 100 * w @ same_day @ w, 4)
    with pytest.raises(
        LimitsError, match=f"0.01 is below .* {np.sqrt(least @ same_day @ least):.4g}"
    ):
        log_mean_variance(returns, target_volatility=0.01, lags=False)


def test_lagged_variance_needs_three_years(trending):
    with pytest.raises(DataError, match=r"needs 3 years.*lags = false"):
        log_mean_variance(trending[0].tail(35), objective="least_variance")


def test_the_mean_alone_shares_the_weight_between_assets_that_tie_to_rounding():
    mean = [1e-3, 1e-3 + 1e-18, 5e-4, 2e-4, 1e-4]
    found = weights(RETURNS, mean=mean, strategy={"type": "mean_variance", "gamma": 0})
    assert found.tolist() == pytest.approx([0.5, 0.5, 0, 0, 0], abs=1e-4)
