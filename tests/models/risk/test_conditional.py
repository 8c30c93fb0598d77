from datetime import date

import numpy as np
import pandas as pd
import pytest
from markets import market
from problems import plain_annual_moments
from samples import portfolio, random_returns
from scipy import stats
from scipy.optimize import minimize

from trimtab import api
from trimtab.models.risk.limit import limited_var
from trimtab.models.watch import Watch
from trimtab.schemas.book import Book

RETURNS = random_returns(3000)
KEYS = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 30},
    "strategy": {"type": "equal_weight"},
}


def decide(returns=RETURNS, **risk):
    return api.decide(returns, risk={"method": "conditional", **risk}, **KEYS)


@pytest.mark.parametrize("change", ["none", "falling", "smoothed", "monthly", "window"])
def test_it_follows_its_formula(change):
    returns = {
        "falling": RETURNS - 1e-3,
        "smoothed": RETURNS.ewm(alpha=0.2).mean(),
        "monthly": (1 + RETURNS).resample("ME").prod() - 1,
    }.get(change, RETURNS)
    window, year = 1000 if change == "window" else None, 12 if change == "monthly" else 252
    own = returns.mean(axis=1).tail(window or len(returns))
    d, v0, v, k = (np.squeeze(x) for x in plain_annual_moments(own.to_numpy()[:, None], year))
    years, recent = len(own) / year, year * (own**2).ewm(halflife=max(year / 12, 6)).mean().iloc[-1]
    variance = max(0.4 * max(v0, v / k) * (1 + 1 / years) + 0.6 * recent, 0.7 * v / k)
    mean = min(d, 0.8 * d * years / (years + 5)) - v0 / 2
    expected = 1 - np.exp(mean - stats.norm.ppf(0.95) * np.sqrt(variance))
    assert decide(returns, window=window).annual_var["conditional"] == pytest.approx(expected, 1e-3)


def test_the_limit_applies_to_it_and_the_other_figures_stay():
    crashed = RETURNS.copy()
    crashed.iloc[-30:] *= 3
    before, figures = api.decide(crashed, **KEYS).annual_var, decide(crashed).annual_var
    assert figures.drop("conditional").equals(before)
    limit = figures[["guarded", "conditional"]].mean()
    blocked = decide(crashed, max_annual_var=limit)
    assert blocked.verdict == "block" and "The conditional 95%" in blocked.message
    assert decide(crashed, method="guarded", max_annual_var=limit).verdict == "pass"


@pytest.mark.parametrize("method", ["guarded", "conditional"])
@pytest.mark.parametrize("smoothing", [1, 0.2])
def test_derisk_finds_the_nearest_weights_beside_a_young_fund(method, smoothing):
    returns = RETURNS.ewm(alpha=smoothing).mean()
    returns.iloc[:2100, 2] = np.nan
    history = market(returns, **KEYS).history(returns.index[-1])
    risk = portfolio(risk={"method": method}).risk
    limit = limited_var(np.full(3, 1 / 3), history, risk) / 2
    nearest = minimize(
        lambda w: ((w - 1 / 3) ** 2).sum(),
        np.full(3, 0.1),
        bounds=[(0, 1)] * 3,
        constraints={"type": "ineq", "fun": lambda w: limit - limited_var(w, history, risk)},
        options={"ftol": 1e-12},
    ).x
    made = decide(returns, method=method, max_annual_var=limit, on_breach="derisk")
    assert made.verdict == "derisk" and limit - 1e-4 < made.annual_var[method] <= limit
    np.testing.assert_allclose(made.weights[["A", "B", "C"]], nearest, atol=1e-3)


def test_the_watch_and_a_backtest_agree_with_a_decision():
    risk = {"method": "conditional", "max_annual_var": 0.05, "on_breach": "derisk"}
    day = RETURNS.index[-2]
    made = decide(RETURNS.loc[:day], **risk)
    tested = api.backtest(RETURNS, RETURNS.index[-1], RETURNS.index[-1], risk=risk, **KEYS).weights
    weights = tested[tested["as_of"] == day].set_index("asset")["weight"]
    held = made.weights.drop("CASH")
    pd.testing.assert_series_equal(weights[held.index], held, check_names=False, check_index=False)
    watch = Watch(portfolio(risk=risk, **KEYS), market(RETURNS, risk=risk, **KEYS))
    checks = watch.check(Book(day, made.weights["CASH"], held.to_dict()))
    assert checks[-1].value == pytest.approx(made.annual_var["conditional"], abs=1e-6)


def test_a_monthly_plan_keeps_to_it_without_being_derisked():
    goal = {"objective": "shortfall", "target_wealth": 2e6, "target_date": date(2030, 12, 31)}
    made = api.decide(
        (RETURNS + 5e-4).set_axis(pd.bdate_range(end="2023-06-30", periods=len(RETURNS))),
        frequency="monthly",
        forecast={**KEYS["forecast"], "window": 60},
        strategy={"type": "multi_period", **goal},
        risk={"method": "conditional", "max_annual_var": 0.02, "on_breach": "derisk"},
    )
    assert made.verdict == "pass" and 0.019 < made.annual_var["conditional"] <= 0.02
