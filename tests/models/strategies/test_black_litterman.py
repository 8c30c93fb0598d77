import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from problems import target, weights
from samples import random_returns

from trimtab.schemas.errors import DataError, LimitsError, SettingsError

RETURNS = random_returns(600, tuple("ABCD"), seed=2) + 4e-4
ANNUAL = 252 * RETURNS.cov(ddof=0).to_numpy()
PRIORS = [
    "min_variance",
    "risk_parity",
    "inverse_volatility",
    "max_diversification",
    "equal_weight",
]
SIXTY_FORTY = {"type": "fixed", "weights": {"A": 0.4, "C": 0.6}}


def decide(returns=RETURNS, portfolio=None, **keys):
    return target(returns, strategy={"type": "black_litterman", **keys}, **(portfolio or {}))


def view(asset, annual_return, **keys):
    return {"asset": asset, "annual_return": annual_return, **keys}


@pytest.mark.parametrize("prior", PRIORS)
def test_the_papers_moments_give_the_reference_weights(shared, prior):
    table = pd.read_csv(shared / "reference/eight_index_moments.csv", index_col=0)
    reference = pd.read_csv(shared / "reference/risk_based_weights.csv", index_col=[0, 1]).loc[
        prior
    ]
    assets, sigma = list(table.index), table["volatility"]
    months = pd.DataFrame(
        [table["mean"] / 12] * 12, pd.date_range("2016-01", periods=12, freq="ME")
    )
    market = {"frequency": "monthly", "covariance": table[assets] * np.outer(sigma, sigma) / 12}
    views = [view(asset, mean) for asset, mean in table["mean"].items()]

    decided = decide(months, market, prior=prior, views=views)

    found = decided.detail.assets.assign(weight_with_views=decided.weights)
    for row in reference.index:
        np.testing.assert_allclose(found.loc[assets, row], reference.loc[row, assets], atol=0.0005)
    assert decided.detail.delta == pytest.approx(reference["delta"].iloc[0], abs=0.0005)


@pytest.mark.parametrize(
    "prior",
    [
        *PRIORS,
        *["max_sharpe", "log_mean_variance", "hierarchical_risk_parity", "min_cvar"],
        SIXTY_FORTY,
        {"type": "fixed", "weights": {"A": 0.4, "C": 0.4, "CASH": 0.2}},
    ],
)
def test_with_no_views_the_prior_comes_back(prior):
    found, expected = decide(prior=prior).weights, weights(RETURNS, strategy=prior)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert (found == 0).equals(expected == 0)


def test_with_no_views_a_cash_buffer_only_scales_the_prior():
    found = decide(portfolio={"trading": {"cash_buffer": 0.1}}, prior=SIXTY_FORTY).weights
    assert found.tolist() == pytest.approx([0.36, 0, 0.54, 0])


@pytest.mark.parametrize("confidence", [0, 0.2, 0.5, 1])
def test_a_view_on_every_asset_moves_each_return_by_the_confidence(confidence):
    assets = decide(views="forecast", confidence=confidence).detail.assets
    expected = (1 - confidence) * assets["implied_return"] + confidence * 252 * RETURNS.mean()
    np.testing.assert_allclose(assets["posterior_return"], expected)


@pytest.mark.parametrize(
    ("frequency", "year", "month"), [("daily", 252, 21), ("weekly", 52, 4), ("monthly", 12, 1)]
)
def test_momentum_is_the_last_year_without_its_last_month(frequency, year, month):
    prices = (1 + RETURNS).cumprod()
    per_period = (prices.iloc[-1 - month] / prices.iloc[-1 - year]) ** (1 / (year - month)) - 1
    views = decide(portfolio={"frequency": frequency}, views="momentum").detail.views
    np.testing.assert_allclose(views["view_return"], year * per_period)


def test_momentum_needs_a_year():
    with pytest.raises(DataError, match="Momentum needs a year"):
        decide(RETURNS.tail(200), views="momentum")


def test_absolute_and_relative_views_agree_with_the_textbook_posterior():
    views = [view("A", 0.1, confidence=0.8), view("back", -0.02, over="B")]
    decided = decide(portfolio={"groups": {"back": ["C", "D"]}}, views=views, confidence=0.3)
    prior, implied, found = decided.detail.assets.to_numpy().T

    p, q, tau = np.array([[1, 0, 0, 0], [0, -1, 0.5, 0.5]]), np.array([0.1, -0.02]), 1 / 12
    scale = np.diag(np.sqrt([0.2 / 0.8, 0.7 / 0.3]))
    believed = p.T @ np.linalg.inv(scale @ (tau * p @ ANNUAL @ p.T) @ scale)
    m = np.linalg.inv(np.linalg.inv(tau * ANNUAL) + believed @ p)
    mean = m @ (np.linalg.solve(tau * ANNUAL, implied) + believed @ q)
    np.testing.assert_allclose(found, mean)

    w, total = cp.Variable(4, nonneg=True), (ANNUAL + m + (ANNUAL + m).T) / 2
    within = [cp.sum(w) == 1, cp.quad_form(w, total / (prior @ total @ prior)) <= 1]
    cp.Problem(cp.Maximize(10 * mean @ w), within).solve(cp.CLARABEL)
    np.testing.assert_allclose(decided.weights, w.value, atol=1e-4)
    assert decided.detail.views["view"].tolist() == ["A", "back over B"]
    np.testing.assert_allclose(decided.detail.views["implied_return"], p @ implied)


def test_a_certain_view_is_met_exactly():
    views = [view("A", 0.03, over="B", confidence=1), view("C", 0.2)]
    posterior = decide(views=views).detail.assets["posterior_return"]
    assert posterior["A"] - posterior["B"] == pytest.approx(0.03)


def test_a_view_counts_through_its_last_day_and_then_says_so():
    assert len(decide(views=[view("A", 0.3, expires="2020-12-31")]).detail.views) == 1
    expired = decide(views=[view("A", 0.3, expires="2020-12-30")])
    assert expired.weights.equals(decide().weights)
    assert "The view on A expired on 2020-12-30." in [note.message for note in expired.notes]


def test_a_view_on_a_waiting_asset_waits():
    decided = decide(
        portfolio={"market": {"waiting": ("NEW",)}}, views=[view("A", 0.1, over="NEW")]
    )
    assert decided.detail.views.empty and "waits for its assets" in decided.notes[-1].message


def test_a_view_that_others_already_settle_is_refused():
    with pytest.raises(SettingsError, match="already determine A over B"):
        decide(views=[view("A", 0.05), view("B", 0.03), view("A", 0.01, over="B")])


def test_a_bad_year_does_not_turn_the_portfolio_upside_down():
    decided = decide(RETURNS - 0.003)
    prior, implied, _ = decided.detail.assets.to_numpy().T
    assert prior @ implied / np.sqrt(prior @ ANNUAL @ prior) == pytest.approx(0.1)
    np.testing.assert_allclose(decided.weights, prior, atol=1e-8)
    assert "It is raised to" in decided.notes[0].message


def test_a_min_variance_prior_at_its_own_risk_warns_that_it_cannot_move():
    stuck = decide(prior="min_variance", views="momentum")
    np.testing.assert_allclose(stuck.weights, stuck.detail.assets["prior_weight"], atol=1e-9)
    assert stuck.notes[-1].level == "warning" and "target_volatility" in stuck.notes[-1].message
    freed = decide(prior="min_variance", views="momentum", target_volatility=0.1)
    assert (freed.weights - stuck.weights).abs().max() > 0.05
    assert all(note.level == "info" for note in freed.notes)


def test_a_target_below_the_least_risk_is_refused_unless_cash_is_allowed():
    with pytest.raises(LimitsError, match=r"target_volatility = 0\.02 is below"):
        decide(target_volatility=0.02)
    found = decide(portfolio={"limits": {"max_cash": 1}}, target_volatility=0.02).weights
    assert np.sqrt(found @ ANNUAL @ found * 13 / 12) == pytest.approx(0.02)


def test_limits_that_rule_out_the_priors_risk_give_the_least_risk_and_a_warning():
    limits = {"limits": {"assets": {"D": {"min": 0.7}}}}
    decided = decide(portfolio=limits)
    np.testing.assert_allclose(decided.weights, weights(RETURNS, strategy="min_variance", **limits))
    assert "do not allow the prior's volatility" in decided.notes[-1].message


def test_a_prior_with_a_short_position_is_refused_and_not_quietly_made_long():
    prior = {"type": "fixed", "weights": {"A": 1.3, "C": -0.3}}
    with pytest.raises(SettingsError, match=r"a prior is long-only, .* short positions in C"):
        decide(prior=prior, portfolio={"limits": {"min_weight": -0.5}})


def test_a_max_sharpe_prior_with_nothing_to_buy_names_a_cure_that_works():
    with pytest.raises(LimitsError, match=r'Set strategy\.prior\.fallback = "min_variance"\.$'):
        decide(RETURNS - 0.01, prior="max_sharpe")
    cured = decide(RETURNS - 0.01, prior={"type": "max_sharpe", "fallback": "min_variance"})
    assert cured.weights.sum() == pytest.approx(1)
