from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest
from decisions import COVARIANCE, MEAN, STRATEGIES, backtest, chosen, decide
from samples import random_returns

from trimtab import api
from trimtab.models.optimisation import holdings


def best_of_all(objective, bounds):
    """The least `objective` over every `(lower, upper)` of `bounds`, one plain problem for each."""
    w, lower, upper = cp.Variable(6), cp.Parameter(6), cp.Parameter(6)
    problem = cp.Problem(cp.Minimize(objective(w)), [cp.sum(w) == 1, w >= lower, w <= upper])
    values = []
    for lower.value, upper.value in bounds:
        values.append(problem.solve(cp.CLARABEL))
    return min(values)


def subsets(most, least, cap):
    for count in range(1, most + 1):
        for held in combinations(range(6), count):
            inside = np.isin(range(6), held)
            yield least * inside, cap * inside


def variance(w):
    return 1e4 * cp.quad_form(w, COVARIANCE)


@pytest.mark.parametrize(("most", "least", "cap"), [(2, 0, 1), (3, 0.25, 0.4), (6, 0.2, 0.3)])
def test_the_weights_are_the_best_of_every_subset(most, least, cap):
    limits = {"max_holdings": most, "min_position": least or None, "max_weight": cap}
    found = chosen(strategy="min_variance", limits=limits)
    best = best_of_all(variance, subsets(most, least, float(cap)))
    assert variance(found).value == pytest.approx(best, rel=1e-6)


def test_short_positions_have_a_least_size_too():
    def loss(w):
        return 1e3 * (10 * cp.quad_form(w, COVARIANCE) - 0.9 * MEAN @ w)

    limits = {"min_weight": -0.5, "max_weight": 0.9, "min_position": 0.3, "max_holdings": 3}
    found = chosen(strategy={"type": "mean_variance", "gamma": 0.1}, limits=limits)
    ranges = product([(0.0, 0.0), (0.3, 0.9), (-0.5, -0.3)], repeat=6)
    bounds = [np.array(each).T for each in ranges if each.count((0, 0)) >= 3]
    assert loss(found).value == pytest.approx(best_of_all(loss, bounds), rel=1e-6)


@pytest.mark.parametrize(("short", "expected"), [(-0.08, -0.1), (-0.02, 0)])
def test_a_short_position_that_is_too_small_goes_to_the_nearer_end(short, expected):
    strategy = {"type": "fixed", "weights": {"A": 0.5, "B": 0.5 - short, "C": short}}
    found = chosen(strategy=strategy, limits={"min_weight": -0.5, "min_position": 0.1})
    spread = (short - expected) / 2
    assert found == pytest.approx([0.5 + spread, 0.5 - short + spread, expected, 0, 0, 0], abs=1e-6)


def test_the_best_ratio_is_the_best_of_every_pair():
    found = chosen(strategy="max_diversification", limits={"max_holdings": 2})
    sigma = np.sqrt(np.diag(COVARIANCE))
    least_correlation = (COVARIANCE / np.outer(sigma, sigma)).min()
    ratio = found @ sigma / np.sqrt(found @ COVARIANCE @ found)
    assert ratio == pytest.approx(np.sqrt(2 / (1 + least_correlation)))


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda strategy: strategy["type"])
def test_every_strategy_keeps_to_them(strategy):
    found = chosen(strategy=strategy, limits={"max_holdings": 3, "min_position": 0.2})
    assert np.count_nonzero(found) <= 3 and found[found != 0].min() >= 0.2 - 1e-9


def test_derisking_keeps_to_them():
    limits, risk = {"max_holdings": 2, "min_position": 0.15}, {"max_annual_var": 0.04}
    made = decide(limits=limits, risk={**risk, "on_breach": "derisk"})
    held = made.weights.drop("CASH").loc[lambda w: w != 0]
    assert made.verdict == "derisk" and 1 <= len(held) <= 2 and held.min() >= 0.15 - 1e-9


def test_limits_that_no_subset_meets_are_named():
    with pytest.raises(api.LimitsError) as refusal:
        chosen(limits={"max_holdings": 3, "max_weight": 0.3, "min_position": 0.01})
    assert "max_holdings = 3" in str(refusal.value) and "max_weight = 0.3" in str(refusal.value)
    assert "min_position" not in str(refusal.value)
    with pytest.raises(api.LimitsError, match="equal weights have no ground"):
        chosen(strategy="equal_weight", limits={"max_holdings": 3})
    with pytest.raises(api.LimitsError, match="equal weights have no ground"):
        chosen(strategy="equal_weight", limits={"min_position": 0.16, "min_cash": 0.1})


@pytest.mark.parametrize(("fill", "buffer"), [("same_close", 0), ("next_close", 0.02)])
def test_a_short_position_that_is_closed_leaves_no_remnant_to_count(fill, buffer):
    held = []

    def changing_shorts(inputs):
        held.append(inputs.held[inputs.held != 0].index.tolist())
        return {"A": 0.6, "B": 0.6, "CD"[len(held) % 2]: -0.2}

    backtest(
        12,
        strategy={"type": "custom", "function": changing_shorts},
        limits={"min_weight": -0.3, "max_holdings": 3},
        trading={"cost_bps": 10, "borrow_bps": 100, "cash_buffer": buffer},
        fill=fill,
    )
    assert held[1:] == [list("ABD"), list("ABC")] * 6


def test_a_wide_search_ends_within_its_solves_and_repeats_itself(monkeypatch):
    returns = random_returns(300, [f"S{i:02}" for i in range(60)])
    solves, optimum = [], holdings._Search._optimum
    monkeypatch.setattr(
        holdings._Search, "_optimum", lambda *given: solves.append(1) or optimum(*given)
    )
    keys = {"strategy": "risk_parity", "limits": {"max_holdings": 12, "min_position": 0.03}}
    first = decide(returns=returns, **keys).weights
    assert len(solves) <= holdings.MOST_SOLVES + 3 and (first > 0).sum() == 12
    assert decide(returns=returns.iloc[:, ::-1], **keys).weights.equals(first)


def test_a_slow_portfolio_opens_and_closes_positions_at_once():
    limits = {"max_holdings": 2, "min_position": 0.2}
    forecast = {"mean": "sample", "covariance": "sample", "window": 20}
    done = backtest(40, limits=limits, trading={"speed": 0.1}, forecast=forecast)
    held = done.weights.query("weight != 0")
    assert held.groupby("as_of").size().max() == 2 and held["weight"].min() >= 0.2 - 1e-8
    assert held["asset"].nunique() > 2
