import numpy as np
import pandas as pd
import plain_models as plain
import pytest
from fits import by_asset, fit, of_model
from samples import SIX, french_daily, random_returns
from scipy import stats

from trimtab.schemas.decision import Horizon

MODELS = [
    {},
    {"lags": 2, "covariance": "sample"},
    {"mean": "sample", "covariance": "ledoit_wolf"},
    {"covariance": "ewma"},
    {"distribution": "t"},
    {"volatility": "gjr"},
    {"volatility": "egarch", "distribution": "t"},
]


@pytest.fixture(scope="module")
def returns(shared):
    """A time when returns were strongly autocorrelated, so that the VAR matters."""
    return french_daily(shared / SIX)[:"1974-10-15"].tail(800).iloc[:, [0, 3, 5]]


@pytest.fixture(scope="module", params=MODELS, ids=str)
def paths(request, returns):
    model = fit(returns, **request.param)
    half = np.random.default_rng(0).standard_normal((30_000, 10, 3))
    return model, model.simulate(np.concatenate([half, -half]))


@pytest.mark.parametrize("horizon", [Horizon(1, 1), Horizon(2, 2), Horizon(3, 10)])
def test_paths_have_the_forecasts_moments(paths, horizon):
    model, simulated = paths
    sums = simulated[:, horizon.first - 1 : horizon.last].sum(1)
    mean, covariance = model.moments(horizon)
    assert sums.mean(0) / horizon.periods == pytest.approx(mean, abs=5e-5)
    assert np.cov(sums.T) / horizon.periods == pytest.approx(covariance, rel=0.035)


def test_conditional_moments_leave_errors_that_the_past_does_not_predict(paths):
    model, simulated = paths
    z = (simulated - model.conditional_means(simulated)) / model.conditional_volatilities(simulated)
    later, before = z[:, 1:].reshape(-1, 3), simulated[:, :-1].reshape(-1, 3)
    assert later.var(0) == pytest.approx(1, abs=0.02)
    assert np.abs(np.corrcoef(later.T, before.T)[:3, 3:]).max() < 0.01
    assert np.abs(np.corrcoef(later.T**2, before.T**2)[:3, 3:]).max() < 0.01


def test_a_path_follows_the_plain_recursions_from_the_end_of_the_window(returns):
    model = fit(returns, mean="sample")
    shocks = np.random.default_rng(0).standard_normal((1, 30, 3))
    kept = shocks.copy()
    path = model.simulate(shocks)[0] - returns.mean().to_numpy()
    past = (returns - returns.mean()).to_numpy()
    own = by_asset(model, "omega", "alpha", "beta").to_numpy()
    target = np.corrcoef(plain.standardise(past, own).T)
    z = plain.standardise(np.vstack([past, path]), own)
    r = plain.dcc_correlations(z, of_model(model)["a"], of_model(model)["b"], target)[-31:-1]
    assert z[-30:] == pytest.approx(np.matvec(np.linalg.cholesky(r), kept[0]), abs=1e-6)
    assert (shocks == kept).all()


def test_student_t_errors_have_student_t_quantiles(returns):
    model = fit(returns.iloc[:, :1], mean="sample", distribution="t")
    forecast, chances = model.forecast(Horizon()), np.array([1e-4, 0.01, 0.3, 0.95])
    nu = forecast.degrees_of_freedom.item()
    scale = np.sqrt(forecast.covariance.iloc[0, 0] * (nu - 2) / nu)
    simulated = model.simulate(stats.norm.ppf(chances)[:, None, None]).ravel()
    assert simulated == pytest.approx(
        stats.t.ppf(chances, nu, forecast.mean.item(), scale), rel=1e-4
    )


def test_a_mix_of_assets_stays_that_mix_on_every_path():
    returns = random_returns(200, ("A", "B"))
    returns = pd.concat([returns, returns.mean(axis=1).rename("MIX")], axis=1)
    model = fit(returns, mean="sample", covariance="sample")
    simulated = model.simulate(np.random.default_rng(0).standard_normal((50, 4, 3)))
    assert simulated[..., 2] == pytest.approx(simulated[..., :2].mean(-1), abs=1e-8)


def test_shocks_for_another_number_of_assets_are_refused(returns):
    with pytest.raises(ValueError, match=r"\(paths, steps, 3\)"):
        fit(returns).simulate(np.zeros((5, 5, 4)))
