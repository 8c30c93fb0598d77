import tracemalloc
from itertools import combinations

import numpy as np
import pandas as pd
import plain_models as plain
import pytest
from fits import by_asset, dated, fit, of_model
from samples import SIX, french_daily, random_returns
from scipy.optimize import minimize

from trimtab.models.forecast.kernels import composite, joint
from trimtab.models.forecast.moments import shrunk_correlation
from trimtab.schemas.decision import Horizon


def standardised(returns, model):
    coefficients = by_asset(model, "omega", "alpha", "beta").to_numpy()
    return plain.standardise((returns - returns.mean()).to_numpy(), coefficients)


def test_the_published_toyota_and_nissan_estimates_are_reached(shared):
    stocks = pd.read_stata(shared / "data/benchmarks/stocks.dta")[["toyota", "nissan"]]
    found = of_model(fit(dated(100 * stocks.astype(float)), mean="sample"))
    assert (found["a"], found["b"]) == pytest.approx((0.04298, 0.89436), abs=2e-5)
    assert (found["a"], found["b"]) == pytest.approx((0.043275, 0.894212), abs=5e-4)  # rmgarch


@pytest.mark.parametrize("periods", [21, 64, 203])
@pytest.mark.parametrize("pairs", [None, [[0, 1], [3, 1], [2, 0]], list(combinations(range(5), 2))])
@pytest.mark.parametrize("point", [(0.03, 0.95), (0.2, 0.0)])
def test_the_kernels_derivatives_are_those_of_the_plain_likelihood(periods, pairs, point):
    z = random_returns(periods, tuple("ABCDE")).to_numpy() / 0.01
    target, groups = np.corrcoef(z.T), pairs or [range(5)]

    def objective(x):
        return sum(np.sum(z[:, g] ** 2) - 2 * plain.dcc_loglik(z[:, g], *x) for g in groups)

    if pairs:
        found = composite.composite_objective(z.T.copy(), target, np.transpose(pairs))(*point)
        constant = composite.constant_objective(z.T.copy(), target, np.transpose(pairs).copy())
        assert constant == pytest.approx(objective((0, 0)), rel=1e-11)
    else:
        found = joint.joint_objective(z.T, target)(*point)
    gradient, hessian = plain.derivatives(objective, np.array(point))
    assert found[0] == pytest.approx(objective(point), rel=1e-11)
    assert found[1:3] == pytest.approx(gradient, rel=1e-4, abs=1e-4)
    assert found[3:] == pytest.approx(hessian[np.triu_indices(2)], rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("as_of", ["1962-12-07", "1987-12-31", "2013-01-16", "2020-06-30"])
@pytest.mark.parametrize("window", [60, 250])
def test_a_general_optimiser_finds_no_better_correlations(shared, as_of, window):
    returns = french_daily(shared / SIX)[:as_of].tail(window).iloc[:, ::2]
    model = fit(returns, mean="sample")
    z, found = standardised(returns, model), of_model(model)
    reached = plain.dcc_loglik(z, found["a"], found["b"])
    assert found["loglik"] == pytest.approx(by_asset(model, "loglik").sum().item() + reached)
    for start in [(0.02, 0.97), (0.1, 0.5), (0.05, 0.05)]:
        peer = minimize(
            lambda x: -plain.dcc_loglik(z, x[0], x[1] * (0.9999 - x[0])),
            start,
            bounds=[(0, 0.9), (0, 1)],
        )
        assert reached >= -peer.fun - 1e-6


def test_correlations_that_never_move_have_no_memory_either():
    rng = np.random.default_rng(0)
    common = rng.normal(size=400)
    # Agreement one day is followed by disagreement the next, which only a negative `a` could fit.
    other = common * (-1) ** np.arange(400) + rng.normal(size=400)
    found = of_model(fit(dated(np.column_stack([common, other]) / 100), mean="sample"))
    assert (found["a"], found["b"]) == (0, 0)


def test_the_composite_likelihood_recovers_the_dynamics_of_a_wide_panel():
    rng, assets = np.random.default_rng(0), 40
    q = target = 0.4 + 0.6 * np.eye(assets)
    rows = []
    for _ in range(1500):
        rows.append(np.linalg.cholesky(q) @ rng.normal(size=assets) / np.sqrt(np.diag(q)))
        q = 0.03 * target + 0.04 * np.outer(rows[-1], rows[-1]) + 0.93 * q
    found = of_model(fit(dated(np.array(rows) / 100), mean="sample"))
    assert (found["a"], found["b"]) == pytest.approx((0.04, 0.93), abs=0.008)
    assert 0 < found["shrinkage"] <= 1


def test_more_assets_than_returns_still_give_a_positive_definite_forecast():
    returns = random_returns(50, [f"S{i}" for i in range(80)])
    covariance = fit(returns, mean="sample").forecast(Horizon(1, 3)).covariance
    assert np.linalg.eigvalsh(covariance)[0] > 1e-3 * np.diag(covariance).min()


def test_shrinking_the_target_keeps_the_average_correlation_and_cuts_the_error():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.5, 0.8, 60)
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    series = np.linalg.cholesky(truth) @ rng.normal(size=(60, 80))
    shrunk, sample = shrunk_correlation(series)[0], np.corrcoef(series)
    assert shrunk.mean() == pytest.approx(sample.mean())
    assert np.linalg.norm(shrunk - truth) < 0.85 * np.linalg.norm(sample - truth)


def test_hundreds_of_stocks_need_memory_for_a_few_windows_and_matrices_only(shared):
    file = shared / "data/panels/cvxportfolio_sp500_returns.csv.gz"
    stocks = pd.read_csv(file, index_col=0, parse_dates=True).drop(columns="USDOLLAR").tail(1000)
    fit(stocks.iloc[:, :30], mean="sample")  # Loading the kernels is not what is measured.
    tracemalloc.start()
    forecast = fit(stocks, mean="sample").forecast(Horizon(2, 64))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 8 * (431**2 + 1000 * 431)
    assert np.linalg.eigvalsh(forecast.covariance)[0] > 0
    assert 0.8 < np.median(np.diag(forecast.covariance) / stocks.var()) < 1.25
