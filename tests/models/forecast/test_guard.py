import numpy as np
import plain_models as plain
import pytest
from fits import by_asset, dated, fit
from samples import SIX, french_daily, french_monthly, random_returns

from trimtab.models.forecast.kernels.garch import fit_garch
from trimtab.schemas.decision import Horizon

MONTHLY = "data/french/202412/6_Portfolios_2x3.CSV"


def residuals_of(returns):
    return (returns - returns.mean()).to_numpy().T.copy()


def guarded(model):
    return {p.asset: p.value for p in model.parameters() if p.name == "unguarded_loglik"}


def test_a_monthly_volatility_does_not_fade_away(shared):
    returns = french_monthly(shared / MONTHLY)[:"2006-12"].tail(60)
    free, place = fit_garch(plain.var_residuals(returns.to_numpy()).T.copy()), 4
    assert returns.columns[place] == "ME2 BM2" and free.coefficients[0, place] < 1e-9
    model = fit(returns)
    in_ten_years = model.forecast(Horizon(120, 120))
    variance = in_ten_years.covariance.iloc[place, place]
    assert np.sqrt(12 * variance) == pytest.approx(0.119, abs=0.015)
    assert guarded(model)["ME2 BM2"] == pytest.approx(free.loglik[place])
    (note,) = in_ten_years.notes
    assert "ME2 BM2" in note.message and "would have faded away" in note.message


def test_a_fit_that_ignored_shocks_responds_to_them(shared):
    six, seen = french_daily(shared / SIX)[:"2013-10-30"], 0
    for end in range(len(six) - 250, len(six), 5):
        returns = six.iloc[end - 250 : end]
        _, alpha, _, beta = fit_garch(residuals_of(returns)).coefficients
        ignoring = (alpha == 0) & (beta > 0.99)
        seen += ignoring.sum()
        assert (by_asset(fit(returns, mean="sample"), "alpha")[ignoring] > 0.005).all(axis=None)
    assert seen > 5


def test_a_fit_that_needs_no_guard_is_the_most_likely_one():
    returns = random_returns(1500)
    model = fit(returns, mean="sample")
    assert not guarded(model) and not model.notes(1)
    found = by_asset(model, "omega", "alpha", "beta").to_numpy().T
    assert found == pytest.approx(fit_garch(residuals_of(returns)).coefficients[[0, 1, 3]])


@pytest.mark.parametrize("seed", range(6))
def test_an_anchored_fit_is_the_most_likely_of_those_with_the_windows_variance(seed):
    rng = np.random.default_rng(seed)
    u = rng.standard_t(6, 120) * np.exp(np.cumsum(rng.normal(0, 0.08, 120)))
    u /= np.sqrt(np.mean(u**2))
    found = fit_garch(u[None], anchor=0.99)
    omega, alpha, _, beta = found.coefficients[:, 0]
    assert omega == pytest.approx(1 - alpha - beta) and alpha + beta < 0.99
    assert found.loglik[0] == pytest.approx(plain.garch_loglik(u, omega, alpha, beta))
    for _, a, b in 0.9899 * rng.dirichlet([0.4, 0.7, 1.5], 200):
        assert plain.garch_loglik(u, 1 - a - b, a, b) <= found.loglik[0] + 1e-6


@pytest.mark.parametrize("trend", [(0.04, 0.004), (0.004, 0.04)])
@pytest.mark.parametrize(
    "keys", [{}, {"volatility": "gjr"}, {"distribution": "t"}, {"volatility": "egarch"}]
)
def test_every_variance_model_ends_near_the_windows_variance(keys, trend):
    returns = dated(np.random.default_rng(3).normal(size=120) * np.geomspace(*trend, 120))
    far = fit(returns, mean="sample", **keys).covariance.volatility.expected_variances(3000)[-1]
    assert 0.5 <= far[0] / returns.var(ddof=0).iloc[0] <= 4
