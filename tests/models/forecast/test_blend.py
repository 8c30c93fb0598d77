import numpy as np
import pandas as pd
import pytest
from fits import dated, fit
from samples import french_daily, random_returns

from trimtab.models.forecast.blend import Variances
from trimtab.models.forecast.diagnostics import diagnose
from trimtab.models.forecast.moments import shrunk_eigenvalues
from trimtab.models.forecast.scores import score, standard_error
from trimtab.schemas.decision import Horizon

INDUSTRIES = "data/french/202605/30_Industry_Portfolios_daily_CSV.zip"
BLEND = {"mean": "sample", "covariance": "blend"}


def covariance(returns, first=1, last=1, **keys):
    return fit(returns, **BLEND | keys).forecast(Horizon(first, last)).covariance


def factor_returns(periods, assets):
    """Independent periods, and their true covariance."""
    rng = np.random.default_rng(0)
    loadings = rng.normal([1, 0, 0], 0.4, (assets, 3))
    values = rng.normal(size=(periods, 3)) @ loadings.T + rng.normal(size=(periods, assets))
    frame = pd.DataFrame(values / 100, pd.bdate_range("2000", periods=periods)).add_prefix("A")
    return frame, (loadings @ loadings.T + np.eye(assets)) / 1e4


def test_variances_without_caps_are_exponential_averages():
    u = random_returns(300)["A"].to_numpy()
    state, z = Variances.of(u[None], (0.2, 0.3, 0.4), (np.inf,) * 3)
    squares = pd.Series([np.mean(u**2), *u**2])
    averages = [squares.ewm(halflife=each, adjust=False).mean() for each in (3, 12, 60)]
    expected = 0.1 * squares[0] + np.array([0.2, 0.3, 0.4]) @ averages
    assert z[0] == pytest.approx(u / np.sqrt(expected[:-1]))
    assert state.coming[0] == pytest.approx(expected[-1])


@pytest.mark.parametrize(("periods", "assets"), [(400, 2), (400, 12), (40, 90), (3, 5)])
def test_neither_the_order_nor_the_units_of_the_columns_matter(periods, assets):
    returns, _ = factor_returns(periods, assets)
    scales = pd.Series(np.geomspace(0.01, 3, assets), returns.columns)
    other = covariance((returns * scales).sample(frac=1, axis=1, random_state=3), 2, 22)
    back = other.loc[returns.columns, returns.columns] / np.outer(scales, scales)
    assert back.to_numpy() == pytest.approx(covariance(returns, 2, 22).to_numpy(), abs=1e-12)


def test_a_market_crash_raises_risk_more_than_one_assets_jump_and_both_fade():
    calm, _ = factor_returns(750, 10)
    crash, jump = calm.copy(), calm.copy()
    crash.iloc[-1], jump.iloc[-1, 0] = -0.1, -0.1
    risks = [covariance(each).iloc[0, 0] for each in (calm, jump, crash)]
    assert risks == sorted(risks) and covariance(crash, 60, 60).iloc[0, 0] < risks[2]
    far = covariance(crash, 20_000, 20_000).to_numpy().diagonal()
    assert far == pytest.approx(crash.var(ddof=0).to_numpy(), rel=1e-3)


@pytest.mark.parametrize("every", [5, 21, 63])
def test_a_fund_that_is_seldom_priced_keeps_its_risk(every):
    returns, _ = factor_returns(1200, 3)
    days = np.arange(1200)
    returns["A0"] = np.where(days % every, 0, 0.01 * every**0.5 * (-1.0) ** (days // every))
    ends = range(1000, 1000 + every, 1 + every // 22)
    variances = [covariance(returns.iloc[:end], 1, 21).iloc[0, 0] for end in ends]
    assert np.mean(variances) ** 0.5 == pytest.approx(0.01, rel=0.15)


def test_with_more_assets_than_periods_no_portfolio_looks_riskless():
    returns, true = factor_returns(150, 300)
    forecast = covariance(returns).to_numpy()
    weights = np.linalg.solve(forecast, np.ones(300))
    assert np.linalg.eigvalsh(forecast)[0] > 0.2e-4
    assert 0.7 < np.sqrt(weights @ true @ weights / (weights @ forecast @ weights)) < 1.7


def test_shrunk_eigenvalues_are_near_the_true_variances_of_the_components():
    returns, true = factor_returns(200, 80)
    seen, vectors = np.linalg.eigh(returns.cov())
    truth = np.diag(vectors.T @ true @ vectors)
    errors = [np.abs(np.log(each / truth)).mean() for each in (seen, shrunk_eigenvalues(seen, 199))]
    assert errors[1] < 0.12 and errors[0] > 0.5


@pytest.mark.parametrize("mean", ["sample", "var"])
def test_simulated_paths_have_the_moments_of_the_forecast(mean):
    returns = random_returns(500)
    returns.iloc[-3:] *= 3
    model = fit(returns, mean=mean, covariance="blend")
    paths = model.simulate(np.random.default_rng(0).standard_normal((40_000, 12, 3)))
    _, expected = model.moments(Horizon(2, 12))
    errors = np.cov(paths[:, 1:].sum(1).T) / 11 - expected
    assert np.abs(errors / np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))).max() < 0.03
    z = (paths - model.conditional_means(paths)) / model.conditional_volatilities(paths)
    assert z.std(0) == pytest.approx(1, abs=0.02) and np.mean(z**4) == pytest.approx(3, abs=0.05)
    assert any(each.name == "arch_lm_p_value" for each in diagnose(returns, model)[0])


def test_one_asset_a_stale_one_and_a_copy_have_forecasts():
    values = np.random.default_rng(1).normal(0, 0.01, 500)
    assert 0.007 < np.sqrt(covariance(dated(values)).iloc[0, 0]) < 0.013
    returns = random_returns(500).assign(copy=lambda frame: frame["A"])
    returns.iloc[100:, 1] = 0
    found = covariance(returns)
    assert found.loc["A"].to_numpy() == pytest.approx(found.loc["copy"].to_numpy(), rel=1e-6)
    assert found.loc["B", "B"] > 0


def test_independent_returns_get_about_their_true_covariance():
    returns, true = factor_returns(3000, 10)
    found = np.mean(
        [covariance(returns.iloc[end - 1000 : end]) for end in range(1000, 3000, 20)], 0
    )
    ratios = np.linalg.eigvals(np.linalg.solve(true, found)).real
    # The level is raised by a tenth for fat tails, which these returns lack.
    assert ratios.mean() == pytest.approx(1.1, abs=0.06) and ratios.max() < 1.5 * ratios.min()


def test_the_size_of_one_assets_jump_does_not_reach_the_others():
    calm, _ = factor_returns(750, 5)
    risks = []
    for size in (0.3, 0.9):
        calm.iloc[-1, 0] = size
        risks.append(covariance(calm).to_numpy().diagonal()[1:])
    assert risks[1] == pytest.approx(risks[0], rel=0.1)


def test_an_asset_that_starts_to_follow_the_market_is_soon_seen_to():
    returns, _ = factor_returns(750, 10)
    market = returns.mean(axis=1)
    returns["late"] = np.random.default_rng(1).normal(0, 0.01, 750)
    returns.loc[returns.index[-30:], "late"] += market
    weights = pd.Series(0.1, returns.columns).drop("late")
    betas = [
        found.loc["late", weights.index] @ weights / (weights @ found.iloc[:10, :10] @ weights)
        for found in (covariance(returns), returns.ewm(halflife=250).cov().loc[returns.index[-1]])
    ]
    assert 2 * betas[1] < betas[0] < 1


def test_it_is_likelier_than_dcc_on_series_that_it_was_not_tuned_on(shared):
    returns, gains = french_daily(shared / INDUSTRIES).iloc[:, :6], []
    for end in range(returns.index.searchsorted("2014"), len(returns), 7):
        window, outcome = returns.iloc[end - 1000 : end], returns.iloc[end].to_numpy()
        models = fit(window, **BLEND), fit(window, mean="sample")
        blend, dcc = (score(*each.moments(Horizon(1, 1)), outcome).loglik for each in models)
        gains.append(blend - dcc)
    assert np.mean(gains) > standard_error(np.array(gains))
