import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from trimtab.models.forecast.scores import score, score_table, standard_error


def test_a_score_is_the_normal_density_and_the_return_of_least_variance():
    mean, covariance, outcome = np.array([0.1, 0]), np.diag([1.0, 3]), np.array([1.0, -2])
    density = stats.multivariate_normal(mean, covariance).logpdf(outcome)
    assert score(mean, covariance, outcome) == pytest.approx((density, 0.25, 0.75))
    assert score(mean, np.ones((2, 2)), outcome) is None


def test_the_standard_error_is_newey_and_wests():
    values = np.convolve(np.random.default_rng(0).normal(size=404), np.ones(5), "valid")
    fitted = sm.OLS(values, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 20})
    assert standard_error(values) == pytest.approx(fitted.bse[0])


def test_the_error_of_a_change_in_volatility_is_its_spread_over_samples():
    rng, rows = np.random.default_rng(0), []
    for _ in range(150):
        one, other = rng.normal(size=(2, 500, 3)) + np.array([0, 0, 9])
        rows.append(score_table({"a": one, "b": one + other}, "a", 252).iloc[1])
    spread = np.std([row["volatility_change"] for row in rows])
    assert np.mean([row["volatility_change_se"] for row in rows]) == pytest.approx(spread, rel=0.15)
