import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import plain_models as plain
import pytest
from fits import by_asset, dated, fit, of_model
from problems import weights as chosen
from samples import SIX, french_daily, random_returns
from sklearn.covariance import ledoit_wolf
from threadpoolctl import threadpool_info, threadpool_limits

from trimtab.models.forecast.kernels import dcc_likelihood, garch
from trimtab.schemas.decision import Horizon
from trimtab.schemas.errors import FitError

WIDE = [f"S{i:03}" for i in range(120)]


@pytest.mark.parametrize(("fill", "step"), [("same_close", 1), ("next_close", 2)])
def test_the_reference_decision_is_reached(shared, fill, step):
    reference = pd.read_csv(shared / "reference/one_decision.csv", index_col=[0, 1]).loc[fill]
    returns = french_daily(shared / SIX)[:"2013-10-31"].tail(1000)[reference.index]
    mean, covariance = fit(returns).moments(Horizon(step, step))
    volatility = np.sqrt(np.diag(covariance))
    weights = chosen(
        returns, mean=mean, covariance=covariance, strategy={"type": "mean_variance", "gamma": 0.1}
    )[reference.index].to_numpy()
    assert mean == pytest.approx(reference["mean"].to_numpy(), abs=1e-9)
    assert volatility == pytest.approx(reference["volatility"].to_numpy(), rel=1e-4)
    correlation = covariance[0] / volatility[0] / volatility
    assert correlation == pytest.approx(reference["correlation_with_first"].to_numpy(), abs=1e-4)
    assert weights == pytest.approx(reference["weight_at_gamma_0_1"].to_numpy(), abs=1e-3)


@pytest.mark.parametrize(("first", "last"), [(1, 1), (2, 2), (1, 21), (4, 9)])
def test_a_horizon_has_the_moments_of_its_summed_returns(shared, first, last):
    returns = french_daily(shared / SIX)[:"1975"].tail(600).iloc[:, :3]
    model = fit(returns)
    omega, alpha, beta = by_asset(model, "omega", "alpha", "beta").to_numpy().T
    phi = by_asset(model, *(f"lag_1[{asset}]" for asset in returns)).to_numpy()
    a, b = of_model(model)["a"], of_model(model)["b"]
    u = plain.var_residuals(returns.to_numpy())
    own = list(zip(omega, alpha, beta, strict=True))
    z = plain.standardise(u, own)
    h = np.array([plain.garch_variances(u[:, i], *own[i])[-1] for i in range(3)])
    r, mean = plain.dcc_correlations(z, a, b)[-1], returns.iloc[-1].to_numpy()
    means, covariances = [], []
    for _ in range(last):
        mean = by_asset(model, "intercept").to_numpy()[:, 0] + phi @ mean
        means.append(mean)
        covariances.append(r * np.sqrt(np.outer(h, h)))
        h, r = omega + (alpha + beta) * h, (1 - a - b) * np.corrcoef(z.T) + (a + b) * r

    def between(s, t):
        power = np.linalg.matrix_power
        shared_shocks = range(1, min(s, t) + 1)
        return sum(
            power(phi, s - k) @ covariances[k - 1] @ power(phi, t - k).T for k in shared_shocks
        )

    steps, forecast = range(first, last + 1), model.forecast(Horizon(first, last))
    total = sum(between(s, t) for s in steps for t in steps)
    assert forecast.mean.to_numpy() == pytest.approx(np.mean(means[first - 1 :], axis=0))
    assert forecast.covariance.to_numpy() == pytest.approx(total / len(steps), rel=1e-9)
    assert forecast.first_mean.to_numpy() == pytest.approx(means[first - 1])
    assert forecast.first_covariance.to_numpy() == pytest.approx(between(first, first), rel=1e-9)


def test_constant_covariances_are_those_of_other_libraries():
    returns = random_returns(200)
    u = returns - returns.mean()

    def covariance(kind, **keys):
        return fit(returns, mean="sample", covariance=kind, **keys).moments(Horizon(2, 9))[1]

    weighted = [[(u[i] * u[j]).ewm(halflife=30).mean().iloc[-1] for i in u] for j in u]
    assert covariance("sample") == pytest.approx(returns.cov(ddof=0).to_numpy(), rel=1e-10)
    assert covariance("ledoit_wolf") == pytest.approx(ledoit_wolf(returns)[0], rel=1e-10)
    assert covariance("ewma", half_life=30) == pytest.approx(np.array(weighted), rel=1e-10)


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("window", [60, 250, 1000])
def test_the_units_of_returns_change_no_dynamics(shared, factor, window):
    six = french_daily(shared / SIX)
    for end in range(2000, len(six), 1500):
        model, scaled = (fit(k * six.iloc[end - window : end]) for k in (1, factor))
        own = [by_asset(each, "alpha", "beta").to_numpy() for each in (model, scaled)]
        assert own[1] == pytest.approx(own[0], abs=1e-6)
        for name in "ab":
            assert of_model(scaled)[name] == pytest.approx(of_model(model)[name], abs=1e-6)


@pytest.mark.parametrize(
    ("assets", "keys"),
    [(WIDE[:5], {}), (WIDE[:5], {"lags": 2, "covariance": "ewma"}), (WIDE[:30], {"ridge": 1})],
)
def test_the_order_of_columns_changes_no_forecast(assets, keys):
    returns = random_returns(400, assets)
    shuffled = returns.sample(frac=1, axis=1, random_state=0)
    one, other = (fit(each, **keys).forecast(Horizon(2, 6)) for each in (returns, shuffled))
    assert list(other.mean.index) == list(shuffled) != assets
    assert other.mean[assets].to_numpy() == pytest.approx(one.mean.to_numpy(), abs=1e-14)
    covariance = other.covariance.loc[assets, assets].to_numpy()
    assert covariance == pytest.approx(one.covariance.to_numpy(), rel=1e-7)


def test_a_fit_is_the_same_bits_whatever_ran_before_and_however_its_frame_is_laid_out():
    returns = random_returns(500)
    first = pickle.dumps(fit(returns).moments(Horizon(2, 5)))
    fit(random_returns(300, seed=1))
    by_rows = pd.DataFrame(returns.to_numpy().copy("C"), returns.index, returns.columns, copy=False)
    assert pickle.dumps(fit(by_rows).moments(Horizon(2, 5))) == first


def test_a_fit_leaves_the_callers_thread_limit_alone():
    with threadpool_limits(2):
        before = threadpool_info()
        fit(random_returns(100), covariance="sample")
        assert threadpool_info() == before


def test_a_fit_is_the_same_bits_in_a_threaded_process_that_can_cache_no_kernel(tmp_path):
    returns = random_returns(400, WIDE)
    (tmp_path / "file").touch()
    # The only place that numba may use lies under a file, so not even root can write there.
    environment = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "OPENBLAS_NUM_THREADS": "2",
    }
    script = """
import pickle, sys
from concurrent.futures import ThreadPoolExecutor
from trimtab.models.forecast import fit
from trimtab.models.forecast.kernels import garch
assert garch._fit_all.stats.cache_path is None
windows, settings = [pickle.load(sys.stdin.buffer)] * 3, [fit.ForecastSettings(ridge=5)] * 3
with ThreadPoolExecutor(3) as pool:
    pickle.dump(list(pool.map(fit.fit_models, windows, settings)), sys.stdout.buffer)
"""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script],
        input=pickle.dumps(returns),
        env=os.environ | environment,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    ours = fit(returns, ridge=5).forecast(Horizon(2, 2))
    for model in pickle.loads(done.stdout):
        theirs = model.forecast(Horizon(2, 2))
        assert theirs.parameters == ours.parameters
        assert theirs.covariance.equals(ours.covariance)


def test_a_model_keeps_none_of_its_window():
    model = fit(random_returns(3000, tuple("ABCDEF")))
    assert len(pickle.dumps(model)) < 3000


def test_a_variance_that_does_not_converge_names_the_assets_and_the_date(monkeypatch):
    monkeypatch.setattr(garch, "MOST_PASSES", 2)
    with pytest.raises(FitError, match=r"2020-12-31.*variance of A, B, C did not converge"):
        fit(random_returns(300))


@pytest.mark.parametrize("stage", [garch, dcc_likelihood])
def test_a_configured_fallback_is_used_and_recorded(monkeypatch, stage):
    returns = random_returns(300)
    assert "fallback" not in of_model(fit(returns, fallback="ewma"))
    monkeypatch.setattr(stage, "MOST_PASSES", 1)
    with pytest.raises(FitError, match=r"forecast\.fallback"):
        fit(returns)
    model = fit(returns, fallback="ewma")
    forecast = model.forecast(Horizon())
    assert forecast.covariance.equals(
        fit(returns, covariance="ewma").forecast(Horizon()).covariance
    )
    assert (of_model(model)["fallback"], of_model(model)["converged"]) == (1, 0)
    (note,) = forecast.notes
    assert note.level == "warning"
    assert "2020-12-31" in note.message and "A, B, C did not converge" in note.message


def test_a_fallback_does_not_hide_a_duplicated_series():
    returns = random_returns(300).assign(TWICE=lambda f: 2 * f.B)
    with pytest.raises(FitError, match="of B, TWICE are collinear"):
        fit(returns, mean="sample", fallback="sample")


def test_every_missing_value_and_constant_series_is_named_at_once():
    returns = random_returns(100).assign(FLAT=0.0, DEPOSIT=np.diff(1.0001 ** np.arange(101)))
    returns["DEPOSIT"] /= 1.0001 ** np.arange(100)
    returns.loc["2020-12-30", "A"], returns.loc["2020-12-29", "B"] = np.nan, np.inf
    with pytest.raises(FitError) as refusal:
        fit(returns)
    for fault in ("A on 2020-12-30", "B on 2020-12-29", "FLAT has the", "DEPOSIT has the"):
        assert fault in str(refusal.value)


def test_a_series_that_barely_moves_gets_its_own_tiny_volatility():
    cash = 1e-4 + np.random.default_rng(0).normal(0, 1e-10, 900)
    forecast = fit(random_returns().assign(BILLS=cash)).forecast(Horizon(2, 2))
    assert forecast.mean["BILLS"] == pytest.approx(1e-4, abs=1e-10)
    assert np.sqrt(forecast.covariance.loc["BILLS", "BILLS"]) / 1e-10 == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("periods", [0, 1, 19])
def test_a_window_too_short_for_garch_is_refused(periods):
    with pytest.raises(FitError, match=r"more history|longer forecast\.window"):
        fit(dated(np.random.default_rng(0).normal(size=(19, 2))).head(periods), mean="sample")
