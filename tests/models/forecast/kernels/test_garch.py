from functools import partial

import numpy as np
import pandas as pd
import plain_models as plain
import pytest
from arch import arch_model
from fits import by_asset, fit
from hypothesis import given
from hypothesis import strategies as st
from samples import SIX, french_daily, random_returns

from trimtab.models.forecast.kernels import garch
from trimtab.models.forecast.kernels.lanes import WIDTH, empty_lanes
from trimtab.models.forecast.kernels.newton import MOST_PERSISTENCE

GARCH = ("omega", "alpha", "beta")


def test_the_published_dem2gbp_estimates_are_reached(shared):
    residuals = pd.read_csv(shared / "data/benchmarks/dem2gbp.csv").to_numpy().T + 0.00619041
    found = garch.fit_garch(residuals)
    assert found.coefficients[:, 0] == pytest.approx([0.0107613, 0.153134, 0, 0.805974], abs=2e-6)
    assert found.loglik[0] == pytest.approx(-1106.608, abs=1e-3)


def test_every_best_known_likelihood_is_reached_or_beaten(shared):
    six, best = french_daily(shared / SIX), pd.read_csv(shared / "reference/garch_optima.csv")
    assert len(best) == 270
    for (as_of, window), rows in best.groupby(["as_of", "window"]):
        percent = 100 * six[:as_of].tail(window)
        found = by_asset(fit(percent), *GARCH, "loglik")
        residuals = plain.var_residuals(percent.to_numpy())
        pairs = zip(residuals.T, found.to_numpy(), strict=True)
        recomputed = [plain.garch_loglik(u, *row[:3]) for u, row in pairs]
        assert found["loglik"].to_numpy() == pytest.approx(recomputed, abs=1e-6)
        unguarded = pd.Series(garch.fit_garch(residuals.T.copy()).loglik, percent.columns)
        assert (unguarded > rows.set_index("asset")["loglik"] - 0.001).all()


def test_the_estimates_agree_with_arch_on_a_long_window(shared):
    percent = 100 * french_daily(shared / SIX).tail(2000)
    found = by_asset(fit(percent, mean="sample"), *GARCH, "loglik")
    for asset, u in (percent - percent.mean()).items():
        peer = arch_model(u, mean="Zero").fit(disp="off", backcast=np.mean(u**2))
        assert found.loc[asset, list(GARCH)].tolist() == pytest.approx(list(peer.params), abs=5e-4)
        assert found.loc[asset, "loglik"] >= peer.loglikelihood - 1e-6


def test_the_kernels_derivatives_are_those_of_the_plain_likelihood():
    from numba import njit

    series = random_returns(203).to_numpy().T.copy()
    series /= np.sqrt(np.mean(series**2, axis=1, keepdims=True))
    assets = np.resize([2, 0, 0, 1], WIDTH)
    points = np.random.default_rng(0).uniform([0.02, 0.02, 0.1], [0.5, 0.2, 0.75], (WIDTH, 3))
    table = empty_lanes(14)
    table[:3] = points.T
    njit(lambda *given: garch._evaluate(*given))(series**2, assets, table)

    def objective_of(u, x):
        return -2 * plain.garch_loglik(u, *x) - len(u) * np.log(2 * np.pi)

    for asset, point, found in zip(assets, points, table[3:13].T, strict=True):
        objective = partial(objective_of, series[asset])
        gradient, hessian = plain.derivatives(objective, point)
        assert found[0] == pytest.approx(objective(point), rel=1e-12)
        assert found[1:4] == pytest.approx(gradient, rel=1e-5, abs=1e-4)
        assert found[4:] == pytest.approx(hessian[np.triu_indices(3)], rel=1e-4, abs=1e-2)


@given(seed=st.integers(0, 10**6), periods=st.integers(20, 300), tails=st.floats(1, 30))
def test_no_allowed_point_nearby_or_at_random_is_more_likely(seed, periods, tails):
    rng = np.random.default_rng(seed)
    u = rng.standard_t(tails, periods) * np.exp(np.cumsum(rng.normal(0, 0.05, periods)))
    u /= np.sqrt(np.mean(u**2))
    found = garch.fit_garch(u[None])
    point = found.coefficients[[0, 1, 3], 0]
    assert found.converged[0]
    assert point[0] > 0 and point.min() >= 0 and point[1:].sum() <= MOST_PERSISTENCE + 1e-15
    rivals = np.vstack([point + rng.normal(0, 1e-3, (30, 3)), rng.dirichlet(np.ones(3), 30)])
    for omega, alpha, beta in np.maximum(rivals, [1e-9, 0, 0]):
        if alpha + beta <= MOST_PERSISTENCE:
            assert plain.garch_loglik(u, omega, alpha, beta) <= found.loglik[0] + 1e-6


def test_series_with_huge_outliers_reach_the_best_of_a_grid_over_the_faces(shared):
    file = shared / "data/panels/cvxportfolio_sp500_returns.csv.gz"
    stocks = pd.read_csv(file, index_col=0).drop(columns="USDOLLAR").tail(500)
    scaled = (stocks - stocks.mean()) / stocks.std(ddof=0)
    wildest = scaled[scaled.abs().max().nlargest(25).index].to_numpy().T.copy()
    alphas = (0.003, 0.01, 0.1, 0.3, 0.6, 0.9, 0.98, MOST_PERSISTENCE)
    grid = [
        (omega, alpha, beta)
        for omega in (0.002, 0.02, 0.2, 0.4, 0.5, 0.6, 0.7, 0.9)
        for alpha in alphas
        for beta in (0, MOST_PERSISTENCE - alpha)
    ]
    for u, reached in zip(wildest, garch.fit_garch(wildest).loglik, strict=True):
        assert reached >= max(plain.garch_loglik(u, *point) for point in grid) - 1e-6


def test_ever_growing_variance_stops_at_the_highest_persistence():
    returns = np.random.default_rng(1).normal(size=600) * np.geomspace(1e-4, 0.05, 600)
    assert garch.fit_garch(returns[None]).coefficients[1:].sum() == pytest.approx(0.9999, abs=1e-12)


def test_an_assets_fit_does_not_depend_on_its_neighbours():
    returns = random_returns(400)
    alone = by_asset(fit(returns[["C"]], mean="sample"), *GARCH)
    assert by_asset(fit(returns, mean="sample"), *GARCH).loc[["C"]].equals(alone)
