import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from decisions import (
    ASSETS,
    COVARIANCE,
    MEAN,
    RETURNS,
    SAMPLE,
    STRATEGIES,
    backtest,
    chosen,
    decide,
    plain_optimum,
)
from markets import Feed, market
from samples import portfolio, random_returns

from trimtab import api
from trimtab.models import decision
from trimtab.schemas.book import Book

MIX = {"A": 0.3, "C": 0.3, "F": 0.4}
POLICY = np.array([MIX.get(asset, 0.0) for asset in ASSETS])
ROOT = np.linalg.cholesky(252 * COVARIANCE).T


def utility(w):
    return 1e3 * (30 * cp.quad_form(w, COVARIANCE) - 0.7 * MEAN @ w)


def test_a_limit_on_tracking_error_gives_the_optimum_of_a_plain_problem():
    found = chosen(benchmark=MIX, limits={"max_tracking_error": 0.01}, strategy=STRATEGIES[0])
    best, _ = plain_optimum(utility, lambda w: [w >= 0, cp.norm(ROOT @ (w - POLICY)) <= 0.01])
    assert found == pytest.approx(best, abs=1e-4)
    assert 0.00999 < np.linalg.norm(ROOT @ (found - POLICY)) <= 0.01


def test_bounds_on_active_weights_give_the_optimum_of_a_plain_problem():
    limits = {"max_active_weight": 0.05, "active": {"F": {"min": -0.2}, "g": {"max": 0.03}}}
    found = chosen(benchmark=MIX, groups={"g": ["A", "B"]}, limits=limits, strategy="min_variance")

    def within(w):
        active = w - POLICY
        below = [active[:5] >= -0.05, active[5] >= -0.2]
        return [w >= 0, active <= 0.05, *below, active[0] + active[1] <= 0.03]

    best, _ = plain_optimum(lambda w: 1e4 * cp.quad_form(w, COVARIANCE), within)
    assert found == pytest.approx(best, abs=1e-5) and found[5] < 0.35


@pytest.mark.parametrize(
    "strategy", [*STRATEGIES, {"type": "equal_weight"}], ids=lambda s: s["type"]
)
def test_every_strategy_keeps_to_the_benchmark(strategy):
    if "target_volatility" in strategy:
        strategy = {**strategy, "target_volatility": 0.2}
    limits = {"max_tracking_error": 0.015, "max_active_weight": 0.08}
    active = chosen(benchmark=MIX, limits=limits, strategy=strategy) - POLICY
    assert np.linalg.norm(ROOT @ active) <= 0.015 and np.abs(active).max() <= 0.08 + 1e-7


def test_least_tracking_error_holds_the_benchmark_or_the_nearest_that_it_may():
    keys = {"benchmark": MIX, "strategy": "min_tracking_error"}
    assert chosen(**keys) == pytest.approx(POLICY, abs=1e-9)
    best, _ = plain_optimum(lambda w: cp.norm(ROOT @ (w - POLICY)), lambda w: [w >= 0, w <= 0.25])
    assert chosen(**keys, limits={"max_weight": 0.25}) == pytest.approx(best, abs=1e-4)


def test_least_tracking_error_holds_the_benchmarks_cash_unless_that_is_forbidden():
    keys = {"benchmark": {"A": 0.5, "B": 0.3, "CASH": 0.2}, "strategy": "min_tracking_error"}
    assert chosen(**keys) == pytest.approx([0.5, 0.3, 0, 0, 0, 0], abs=1e-9)
    assert chosen(**keys, limits={"max_cash": 0.05}).sum() == pytest.approx(0.95)


def test_an_index_that_is_no_asset_is_tracked_as_on_the_joint_sample_covariance():
    noise = np.random.default_rng(0).normal(0, 1e-3, len(RETURNS))
    returns = RETURNS.assign(INDEX=RETURNS @ POLICY + noise)
    joint = np.linalg.cholesky(252 * np.cov(returns.tail(250).T, ddof=0)).T
    keys = {"returns": returns, "assets": ASSETS, "benchmark": "INDEX"}

    def error(w):
        return cp.norm(joint[:, :6] @ w - joint[:, 6])

    best, least = plain_optimum(error)
    assert chosen(**keys, strategy="min_tracking_error") == pytest.approx(best, abs=1e-4)
    found = chosen(**keys, limits={"max_tracking_error": 1.2 * least})
    assert error(found).value == pytest.approx(1.2 * least, rel=1e-5)
    with pytest.raises(api.LimitsError, match=r"limits\.max_tracking_error"):
        chosen(**keys, limits={"max_tracking_error": 0.99 * least})
    with pytest.raises(api.SettingsError, match="INDEX, which is not among the assets"):
        chosen(**keys, limits={"max_active_weight": 0.1})


def test_a_monthly_model_tracks_a_daily_index_over_every_month_of_its_window():
    daily = random_returns(1400, ["FA", "FB", "INDEX"], seed=1)
    daily["INDEX"] = daily @ [0.6, 0.4, 0.2]
    monthly = (1 + daily).resample("ME").prod() - 1  # Some are dated on a weekend.
    feeds = {
        "factors": Feed(monthly[["FA", "FB"]].set_axis(["A", "B"], axis=1), frequency="monthly"),
        "funds": daily[["FA", "FB"]].tail(300),
        "index": daily[["INDEX"]],
    }
    keys = {
        "assets": ["A", "B"],
        "frequency": "monthly",
        "traded_as": {"A": "FA", "B": "FB"},
        "benchmark": "INDEX",
        "strategy": "min_tracking_error",
        "forecast": {**SAMPLE, "window": 60},
    }
    known = market(feeds, **keys)
    made = decision.decide("p", portfolio(**keys), known, Book(known.data_date, 1e6))
    a, b, index = monthly.tail(60).to_numpy().T
    assert made.weights["A"] == pytest.approx(np.polyfit(a - b, index - b, 1)[0])


@pytest.mark.parametrize("limits", [{"max_active_weight": 0.1}, {"active": {"F": {"min": -0.1}}}])
@pytest.mark.parametrize("name", ["F", "FUND"])
def test_an_asset_that_has_not_joined_still_has_an_active_weight(limits, name):
    returns = RETURNS.assign(F=RETURNS["F"].tail(100), FUND=1.1 * RETURNS["F"].tail(100))
    keys = {"returns": returns, "assets": ASSETS, "traded_as": {"F": "FUND"}, "limits": limits}
    with pytest.raises(api.LimitsError, match="too little history to hold F"):
        decide(**keys, benchmark={**dict.fromkeys("ABCDE", 0.14), name: 0.3})
    assert "F" not in decide(**keys, benchmark={**dict.fromkeys("ABCDE", 0.19), name: 0.05}).weights


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limits": {"max_tracking_error": 0.02}}, "max_tracking_error needs a benchmark"),
        ({"strategy": "min_tracking_error"}, "min_tracking_error needs a benchmark"),
        ({"benchmark": {"A": 60, "B": 40}}, "sum to 100"),
        ({"benchmark": {"A": 0.6, "Z": 0.4}}, 'no series is called "Z"'),
        ({"strategy": "multi_period", "trading": {"speed": 0.5}}, "cannot honour trading.speed"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(keys, words):
    with pytest.raises(api.SettingsError, match=words):
        decide(**keys)


def plain_policy(returns, mix):
    """Wealth at each close, from units that are reset at the start and at each month's end."""
    values, wealth = pd.Series(mix), []
    for date, row in returns.assign(CASH=0.0).iterrows():
        values = values * (1 + row[values.index])
        wealth.append(values.sum())
        if (date + pd.offsets.BDay()).month != date.month:
            values = values.sum() * pd.Series(mix)
    return np.array(wealth)


def test_a_backtest_shows_the_policy_mix_before_equal_weights():
    mix = {"A": 0.5, "F": 0.4, "CASH": 0.1}
    keys = {"rebalance": "monthly", "trading": {"cost_bps": 50}, "fill": "next_close"}
    summary = backtest(100, benchmark=mix, **keys).summary
    wealth = plain_policy(RETURNS.tail(100), mix)
    assert summary["variant"].tolist()[1:] == [
        '{"benchmark": "policy"}',
        '{"benchmark": "equal_weight"}',
    ]
    assert summary["annual_return"][1] == pytest.approx(wealth[-1] ** 2.52 - 1)
    assert (summary["costs"][1], summary["annual_turnover"][1]) == (0, 0)
