"""What holds for every strategy, under random limits and in the hard cases."""

from dataclasses import replace
from functools import cache

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import problem, solved, weights
from random_limits import ASSETS, cost_rates, oracle, present, random_limits, worst_violation
from samples import random_returns

from trimtab.models.optimisation.problem import Proposal, reads_forecast
from trimtab.models.strategies import registry
from trimtab.models.strategies.mean_variance import MeanVariance
from trimtab.models.strategies.min_tracking_error import MinTrackingError
from trimtab.models.strategies.multi_period import MultiPeriod
from trimtab.schemas.errors import LimitsError
from trimtab.schemas.settings.validation import tables_in

RETURNS = random_returns(800, ASSETS, seed=3) + 2e-4
SEEDS = st.integers(0, 10_000)


def by_rank(inputs):
    ranks = inputs.mean.rank(method="first")
    return ranks / ranks.sum()


STRATEGIES = {
    "mean_variance": {"type": "mean_variance", "gamma": 0.05},
    "mean_alone": {"type": "mean_variance", "gamma": 0},
    "growth": {"type": "log_mean_variance"},
    "least_annual_variance": {"type": "log_mean_variance", "objective": "least_variance"},
    "growth_at_a_target": {"type": "log_mean_variance", "target_volatility": 0.12},
    "min_variance": "min_variance",
    "risk_parity": "risk_parity",
    "inverse_volatility": "inverse_volatility",
    "max_diversification": "max_diversification",
    "max_sharpe": {"type": "max_sharpe", "fallback": "min_variance"},
    "hierarchical_risk_parity": "hierarchical_risk_parity",
    "min_cvar": "min_cvar",
    "equal_weight": "equal_weight",
    "fixed": {"type": "fixed", "weights": {"A": 1}},
    "black_litterman": {"type": "black_litterman", "views": "momentum"},
    "custom": by_rank,
}
every_strategy = pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)


@cache
def can_be_met(seed):
    return oracle(cp.sum_squares, *random_limits(seed)) is not None


def test_these_tests_leave_out_no_strategy_but_those_with_their_own():
    types = {problem(RETURNS, strategy=s).portfolio.strategy.__class__ for s in STRATEGIES.values()}
    assert types == set(tables_in(registry.AnyStrategy)) - {MultiPeriod, MinTrackingError}


@every_strategy
def test_weights_meet_every_limit_or_the_limits_truly_conflict(strategy):
    answered = 0
    for seed in range(30):
        held, keys = random_limits(seed)
        try:
            found = weights(RETURNS, held, strategy=strategy, **keys)
        except LimitsError as error:
            if "is below the least annual volatility" not in str(error):
                assert not can_be_met(seed), f"seed {seed}: {error}"
                assert "which conflict" in str(error)
            continue
        answered += 1
        assert worst_violation(found, held, keys) < 1e-7, f"seed {seed}"
        trades = np.abs(found - present(held))
        assert not trades.between(1e-14, 1e-6).any(), f"seed {seed} trades dust"
    assert 10 <= answered < 30


@given(SEEDS, st.sampled_from([0.001, 0.05, 0.5, 1]), st.sampled_from([1, 21]))
def test_mean_variance_agrees_with_cvxpy_under_random_limits(seed, gamma, periods):
    held, keys = random_limits(seed)
    mean, covariance = RETURNS.mean().to_numpy(), RETURNS.cov(ddof=0).to_numpy()
    costs, cash_rate = cost_rates(held, keys, 1) / periods, 1e-4

    def objective(w):
        earned = mean @ w + cash_rate * (1 - cp.sum(w)) - costs @ cp.abs(w - present(held))
        return 1e4 * (100 * gamma * cp.quad_form(w, covariance) - (1 - gamma) * earned)

    if can_be_met(seed):
        strategy = {"type": "mean_variance", "gamma": gamma}
        keys |= {"periods": periods, "market": {"cash_rate": cash_rate}}
        found = weights(RETURNS, held, strategy=strategy, **keys)
        np.testing.assert_allclose(found, oracle(objective, held, keys), atol=2e-4)


@settings(max_examples=25)
@given(SEEDS)
def test_a_formula_takes_the_nearest_weights_within_random_limits(seed):
    held, keys = random_limits(seed)
    keys["limits"].pop("cost_aversion", None)
    cash = max(keys["limits"].get("min_cash", 0), keys["trading"].get("cash_buffer", 0))
    ideal = (1 - cash) * np.array([0.5, 0.1, 0.1, 0.3, 0])
    if can_be_met(seed):
        strategy = {"type": "fixed", "weights": {"A": 0.5, "B": 0.1, "C": 0.1, "D": 0.3}}
        expected = oracle(lambda w: 1e3 * cp.sum_squares(w - ideal), held, keys)
        found = weights(RETURNS, held, strategy=strategy, **keys)
        np.testing.assert_allclose(found, expected, atol=1e-4)


@every_strategy
def test_the_order_of_a_forecasts_columns_changes_nothing(strategy):
    backward = RETURNS.iloc[:, ::-1]
    moments = {"mean": backward.mean(), "covariance": backward.cov(ddof=0)}
    pd.testing.assert_series_equal(
        weights(backward, strategy=strategy, **moments), weights(RETURNS, strategy=strategy)
    )


@every_strategy
def test_one_asset_gets_all_of_the_weight(strategy):
    assert weights(RETURNS[["A"]], strategy=strategy).to_dict() == {"A": pytest.approx(1, abs=1e-9)}


@every_strategy
def test_negative_expected_returns_still_give_weights(strategy):
    found = weights(RETURNS - 0.003, strategy=strategy)
    assert found.sum() == pytest.approx(1) and found.min() >= 0


@every_strategy
def test_a_singular_covariance_with_no_false_hedge_gives_weights(strategy):
    found = weights(RETURNS.assign(F=(RETURNS["A"] + RETURNS["B"]) / 2), strategy=strategy)
    assert found.sum() == pytest.approx(1) and found.min() >= 0


@every_strategy
def test_heavy_costs_keep_the_present_weights(strategy):
    held = dict(zip(ASSETS, [0.5, 0.3, 0.1, 0.05, 0.05], strict=True))
    keys = {"trading": {"cost_bps": 100}, "limits": {"cost_aversion": 50}}
    if strategy == STRATEGIES["black_litterman"]:
        strategy = {**strategy, "target_volatility": 0.2}
    if strategy == STRATEGIES["max_sharpe"]:
        keys["mean"] = [1e-3, 2e-3, 3e-3, 4e-3, 5e-3]
    assert weights(RETURNS, held, strategy=strategy, **keys).to_dict() == held


@pytest.mark.parametrize(
    "strategy", ["mean_variance", "min_variance", "max_sharpe", "max_diversification"]
)
def test_a_false_hedge_among_more_assets_than_observations_is_refused(strategy):
    wide = random_returns(12, [f"S{i:02}" for i in range(40)])
    with pytest.raises(LimitsError, match=r"singular.*ledoit_wolf"):
        weights(wide, strategy=strategy, mean=[0.001] * 40, limits={"min_weight": -1})


@pytest.mark.parametrize("strategy", ["risk_parity", "min_variance", "black_litterman"])
def test_an_asset_that_mirrors_another_is_refused(strategy):
    with pytest.raises(LimitsError, match="singular"):
        weights(RETURNS.assign(F=-RETURNS["A"]), strategy=strategy)


@pytest.mark.parametrize(
    "strategy",
    ["risk_parity", "inverse_volatility", "max_diversification", "hierarchical_risk_parity"],
)
def test_an_asset_with_no_volatility_is_named(strategy):
    with pytest.raises(LimitsError, match="STILL has none"):
        weights(RETURNS.assign(STILL=1e-4), strategy=strategy)


@pytest.mark.parametrize("answer", [[0.6, 0.4, 0, 0, 0], [np.nan, 0.5, 0.5, 0, 0], [0.1] * 5])
def test_a_solvers_wrong_answer_is_refused(monkeypatch, answer):
    monkeypatch.setattr(MeanVariance, "propose", lambda *_: Proposal(np.array(answer)))
    with pytest.raises(LimitsError, match="The weights of 2020-12-31 were refused"):
        weights(RETURNS, limits={"max_weight": 0.5})


@every_strategy
@pytest.mark.parametrize("seed", [1, 2])
def test_a_backtest_may_leave_out_the_forecast_only_where_it_changes_nothing(strategy, seed):
    held, keys = random_limits(seed)
    given = problem(RETURNS, held, strategy=strategy, **keys)
    without = replace(given, prediction=None)
    if reads_forecast(given.portfolio):
        if given.portfolio.strategy.reads_forecast:
            with pytest.raises(AssertionError, match="reads no forecast"):
                solved(without)
    elif can_be_met(seed) and strategy != STRATEGIES["growth_at_a_target"]:
        assert solved(without).weights.equals(solved(given).weights)


def test_the_mean_alone_reaches_the_optimum_of_a_plain_linear_programme():
    mean = 1e4 * RETURNS.mean().to_numpy()
    for seed in filter(can_be_met, range(30)):
        held, keys = random_limits(seed)
        keys = {**keys, "limits": {**keys["limits"], "cost_aversion": 0}}
        found = weights(RETURNS, held, strategy=STRATEGIES["mean_alone"], **keys)
        best = oracle(lambda w: -mean @ w, held, keys)
        assert mean @ found == pytest.approx(mean @ best, abs=1e-6), f"seed {seed}"
