import numpy as np
import plain_models as plain
import pytest
from fits import by_asset, dated, fit
from samples import SIX, french_daily, random_returns
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VAR

from trimtab.models.forecast.diagnostics import diagnose


def diagnosis(returns, **keys):
    parameters, notes = diagnose(returns, fit(returns, **keys))
    return {(p.asset, p.name): p.value for p in parameters}, " ".join(n.message for n in notes)


def test_the_right_model_passes_in_silence():
    values, said = diagnosis(random_returns())
    assert said == ""
    assert values[None, "stable"] == 1
    assert set(values) == {(None, "stable"), (None, "whiteness_p_value")} | {
        (asset, "arch_lm_p_value") for asset in "ABC"
    }


def test_whiteness_is_that_of_statsmodels_own_var():
    returns = random_returns()
    peer = VAR(returns.to_numpy()).fit(2).test_whiteness(12, adjusted=True)
    values, _ = diagnosis(returns, lags=2, covariance="sample")
    assert values[None, "whiteness_p_value"] == pytest.approx(peer.pvalue)


def test_arch_lm_is_engles_regression_on_standardised_residuals():
    returns = random_returns()
    own = by_asset(fit(returns), "omega", "alpha", "beta").to_numpy()
    squares = plain.standardise(plain.var_residuals(returns.to_numpy()), own)[:, 1] ** 2
    lagged = np.lib.stride_tricks.sliding_window_view(squares, 6)
    design = np.column_stack([np.ones(len(lagged)), lagged[:, :5]])
    explained = 1 - np.linalg.lstsq(design, lagged[:, 5])[1][0] / len(lagged) / lagged[:, 5].var()
    expected = stats.chi2.sf(len(lagged) * explained, 5)
    assert diagnosis(returns)[0]["B", "arch_lm_p_value"] == pytest.approx(expected)


def test_a_model_that_is_too_simple_fails_both_tests_with_no_note(shared):
    returns = french_daily(shared / SIX)[:"1975"].tail(1000)
    found, said = diagnosis(returns, mean="sample", covariance="sample")
    assert found[None, "whiteness_p_value"] < 1e-6 and found["BIG HiBM", "arch_lm_p_value"] < 1e-6
    assert said == ""


@pytest.mark.parametrize("assets", [1, 40])
def test_each_asset_is_tested_alone_where_a_joint_test_cannot_be_made(assets):
    values = np.random.default_rng(0).normal(0, 0.01, (200, assets))
    values[1:, 0] += values[:-1, 0]
    found, _ = diagnosis(dated(values), mean="sample", covariance="ledoit_wolf")
    assert sum(name == "whiteness_p_value" for _, name in found) == assets
    assert found["S000", "whiteness_p_value"] < 1e-6


def test_collinear_and_two_valued_series_can_be_diagnosed():
    returns = random_returns(200).assign(MIX=lambda f: f.A + f.B, TICK=[0.01, -0.01] * 100)
    values, _ = diagnosis(returns, mean="sample", covariance="sample")
    assert all(0 <= value <= 1 for value in values.values())


def test_an_unstable_var_is_a_warning():
    returns = dated(1e-3 * 1.02 ** np.arange(200) + np.random.default_rng(0).normal(0, 1e-4, 200))
    parameters, notes = diagnose(returns, fit(returns, covariance="sample"))
    assert (parameters[0].name, parameters[0].value) == ("stable", 0)
    assert notes[0].level == "warning" and "unstable" in notes[0].message


def test_a_short_window_is_said_to_be_untested():
    values, said = diagnosis(random_returns(12), mean="sample", covariance="sample")
    assert not values and "too few" in said
