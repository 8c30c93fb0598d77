import re

import numpy as np
import pytest
from fits import by_asset, dated, fit, of_model
from hypothesis import given
from hypothesis import strategies as st
from samples import SIX, french_daily, random_returns
from sklearn.linear_model import Ridge
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.vector_ar.var_model import VAR, is_stable

from trimtab.models.forecast.mean import Autoregression
from trimtab.schemas.decision import Horizon
from trimtab.schemas.errors import FitError


def echoing(lag, assets=2, strength=0.4):
    """Returns that repeat part of those `lag` periods before."""
    values = np.random.default_rng(0).normal(0, 0.01, (800, assets))
    for t in range(lag, len(values)):
        values[t] += strength * values[t - lag, ::-1]
    return dated(values)


@pytest.mark.parametrize("lags", [1, 3])
def test_a_var_forecasts_as_statsmodels_does(shared, lags):
    returns = french_daily(shared / SIX)[:"1975"].tail(500)
    model, peer = fit(returns, lags=lags, covariance="sample"), VAR(returns.to_numpy()).fit(lags)
    means, errors = peer.forecast(peer.endog, 5), peer.mse(5) * peer.df_resid / peer.nobs
    for step in range(1, 6):
        mean, covariance = model.moments(Horizon(step, step))
        assert mean == pytest.approx(means[step - 1], abs=1e-13)
        assert covariance == pytest.approx(errors[step - 1], rel=1e-9)
    stored = by_asset(model, "intercept", f"lag_{lags}[BIG LoBM]").to_numpy()
    assert stored == pytest.approx(np.column_stack([peer.intercept, peer.coefs[-1, :, 3]]))


def test_one_asset_is_an_autoregression():
    returns = echoing(2, assets=1)
    model = fit(returns, lags="bic")
    assert of_model(model) == {"lags": 2}
    expected = AutoReg(returns.to_numpy(), 2).fit().forecast(3).mean()
    assert model.forecast(Horizon(1, 3)).mean.item() == pytest.approx(expected)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_criterion_finds_the_true_order(criterion):
    assert of_model(fit(echoing(3), lags=criterion, covariance="sample"))["lags"] == 3


def test_a_criterion_that_finds_no_lag_gives_the_average():
    returns = echoing(1, strength=0)
    mean = fit(returns, lags="bic", covariance="sample").forecast(Horizon()).mean
    assert mean.to_numpy() == pytest.approx(returns.mean().to_numpy())


def test_a_ridge_is_that_of_scikit_learn_on_standardised_lags():
    returns = random_returns(120, [f"S{i:02}" for i in range(150)])
    values = returns.to_numpy()
    lagged = values / values[:-1].std(0)
    peer = Ridge(alpha=10 * 119).fit(lagged[:-1], values[1:])
    forecast = fit(returns, ridge=10, covariance="ledoit_wolf").forecast(Horizon())
    assert forecast.mean.to_numpy() == pytest.approx(peer.predict(lagged[-1:])[0], abs=1e-12)
    assert len(forecast.parameters) < 3 * 150


def test_each_cure_named_for_too_few_observations_works():
    history = random_returns(400, [f"S{i:02}" for i in range(40)])
    with pytest.raises(FitError, match=r"2020-12-31.* 41 coefficients") as refusal:
        fit(history.tail(100))
    window, ridge = map(int, re.findall(r"(?:window to|ridge =) (\d+)", str(refusal.value)))
    assert fit(history.tail(window)).mean.lags == fit(history.tail(100), ridge=ridge).mean.lags == 1
    with pytest.raises(FitError, match="too many"):
        fit(history.tail(window - 1))


def test_a_token_ridge_does_not_excuse_too_few_observations():
    returns = random_returns(100, [f"S{i:02}" for i in range(90)])
    with pytest.raises(FitError, match="effective coefficients") as refusal:
        fit(returns, ridge=1e-6, covariance="sample")
    enough = float(re.search(r"forecast.ridge = ([\d.]+),", str(refusal.value))[1])
    assert fit(returns, ridge=enough, covariance="sample").mean.lags == 1


def test_a_huge_var_is_refused_with_its_limit_and_a_wide_one_by_its_hat_matrix():
    returns = random_returns(300, [f"S{i:02}" for i in range(30)])
    with pytest.raises(FitError, match=r"at most 5,000\. Set forecast\.lags to 166 or fewer"):
        fit(returns, lags=252, ridge=1, covariance="sample")
    past = np.hstack([returns.to_numpy()[12 - lag : -lag] for lag in range(1, 13)])
    count = 1 + np.trace(np.linalg.solve(np.corrcoef(past.T) + np.eye(360), np.corrcoef(past.T)))
    with pytest.raises(FitError, match=f"still has {count:.0f} effective"):
        fit(returns, lags=12, ridge=1, covariance="sample")


@pytest.mark.parametrize("keys", [{"lags": 50}, {"lags": 50, "ridge": 1}, {"lags": "aic"}])
def test_a_window_too_short_for_its_lags_is_refused(keys):
    with pytest.raises(FitError, match=r"forecast\.window"):
        fit(random_returns(8), covariance="sample", **keys)


def test_collinear_lags_are_refused_by_name_and_a_ridge_cures_them():
    returns = random_returns(300).assign(MIX=lambda f: 0.6 * f.A + 0.4 * f.C)
    with pytest.raises(FitError, match="of A, C, MIX are constant or collinear"):
        fit(returns, covariance="sample")
    mean = fit(returns, covariance="sample", ridge=0.1).forecast(Horizon()).mean
    assert mean["MIX"] == pytest.approx(0.6 * mean["A"] + 0.4 * mean["C"])


def test_a_series_that_is_another_one_shifted_is_refused():
    returns = random_returns(300).assign(LATE=lambda f: f.A.shift(fill_value=0))
    with pytest.raises(FitError, match="predict LATE exactly"):
        fit(returns)


def test_an_unstable_var_is_shrunk_before_it_is_iterated():
    growing = 1e-3 * 1.02 ** np.arange(200) + np.random.default_rng(0).normal(0, 1e-4, 200)
    model, average = fit(dated(growing), covariance="sample"), growing[1:].mean()
    one, two = model.forecast(Horizon()), model.forecast(Horizon(2, 2))
    assert one.mean.item() == pytest.approx(1.02 * growing[-1], rel=0.01) and not one.notes
    assert two.mean.item() == pytest.approx(average + 0.9**2 * (growing[-1] - average))
    assert two.covariance.iat[0, 0] == pytest.approx(one.covariance.iat[0, 0] * (1 + 0.9**2))
    assert "2020-12-31 is unstable" in two.notes[0].message and two.notes[0].level == "warning"
    assert model.simulate(np.zeros((1, 2, 1)))[0, 1, 0] == pytest.approx(two.mean.item())


def test_shrinking_scales_every_root_of_a_var_with_several_lags():
    coefficients = np.random.default_rng(0).normal(0, 0.8, (3, 2, 2))
    model = Autoregression(np.zeros(2), coefficients, np.zeros((3, 2)), np.array([0.01, 0.02]))
    shrunk, _ = model.shrunk()
    assert not model.is_stable() and is_stable(shrunk.coefficients)
    assert np.abs(np.linalg.eigvals(shrunk.companion())).max() == pytest.approx(0.9)
    assert shrunk.continued(np.zeros((400, 2)))[-1] == pytest.approx([0.01, 0.02])


@given(seed=st.integers(0, 10**6), lags=st.integers(1, 3), size=st.floats(0.1, 0.8))
def test_stability_is_judged_as_by_eigenvalues(seed, lags, size):
    coefficients = np.random.default_rng(seed).normal(0, size, (lags, 3, 3))
    model = Autoregression(np.zeros(3), coefficients, np.zeros((lags, 3)))
    assert model.is_stable() == is_stable(coefficients)
