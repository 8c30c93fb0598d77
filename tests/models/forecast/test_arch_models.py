import numpy as np
import pytest
from arch import arch_model
from fits import by_asset, fit
from samples import SIX, french_daily, random_returns

from trimtab.models.forecast import arch_models
from trimtab.schemas.decision import Horizon
from trimtab.schemas.errors import FitError


@pytest.mark.parametrize(
    ("volatility", "distribution"),
    [("garch", "t"), ("gjr", "normal"), ("gjr", "t"), ("egarch", "normal"), ("egarch", "t")],
)
def test_decimal_returns_are_forecast_as_arch_forecasts_percent(shared, volatility, distribution):
    returns = french_daily(shared / SIX)[:"2013"].tail(1500)[["BIG LoBM"]]
    model = fit(returns, mean="sample", volatility=volatility, distribution=distribution)
    u = 100 * (returns - returns.mean())["BIG LoBM"]
    exponential = volatility == "egarch"
    peer = arch_model(
        u,
        mean="Zero",
        vol="EGARCH" if exponential else "GARCH",
        o=int(volatility != "garch"),
        dist=distribution,
    ).fit(disp="off", backcast=np.mean(u**2))
    peer.model.distribution._generator = np.random.default_rng(0)
    method = "simulation" if exponential else "analytic"
    expected = peer.forecast(horizon=10, method=method, simulations=50_000).variance.iloc[-1]
    variances = [1e4 * model.moments(Horizon(k, k))[1].item() for k in range(1, 11)]
    assert variances == pytest.approx(expected.tolist(), rel=0.01 if exponential else 0.002)
    loglik = by_asset(model, "loglik").iloc[0, 0] - len(u) * np.log(100)
    assert loglik == pytest.approx(peer.loglikelihood, abs=0.01)
    freedom = model.forecast(Horizon()).degrees_of_freedom
    if distribution == "t":
        assert freedom["BIG LoBM"] == pytest.approx(peer.params["nu"], rel=0.01)
    else:
        assert freedom is None


@pytest.mark.parametrize("volatility", ["gjr", "egarch"])
def test_the_units_of_returns_change_no_dynamics(volatility):
    returns = random_returns(600, ("A", "B"))
    fits = [fit(k * returns, volatility=volatility) for k in (1, 100)]
    plain, scaled = (by_asset(model, "alpha", "gamma", "beta").to_numpy() for model in fits)
    assert scaled == pytest.approx(plain, abs=1e-6)


def test_egarch_on_short_windows_gives_a_sane_variance_or_an_error(shared):
    """Left to itself, arch reports success on some of these with a variance of zero or infinity."""
    returns, fitted = french_daily(shared / SIX)[["SMALL LoBM"]], 0
    for end in range(1000, 25_000, 2000):
        window = returns.iloc[end - 60 : end]
        try:
            model = fit(window, mean="sample", volatility="egarch", distribution="t")
        except FitError:
            continue
        fitted += 1
        assert 0.05 < model.moments(Horizon(1, 5))[1].item() / window.var().item() < 20
    assert fitted >= 9


def test_a_fit_that_arch_cannot_finish_names_the_asset(monkeypatch):
    monkeypatch.setattr(arch_models, "MOST_ITERATIONS", 1)
    with pytest.raises(FitError, match=r"2020-12-31.*GJR variance of A did not converge"):
        fit(random_returns(300, ("A",)), volatility="gjr")
