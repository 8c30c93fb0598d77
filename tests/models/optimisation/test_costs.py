import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from decisions import COVARIANCE, MEAN, NAV, RETURNS, STRATEGIES, backtest, chosen, plain_optimum

HELD = np.array([0.4, 0.3, 0.2, 0.2, 0.1, -0.2])
LIMITS = {"min_weight": -0.5, "max_weight": 0.9}
TRADING = {"cost_bps": 0.2, "impact_bps": 2, "asset_impact_bps": {"F": 6}, "borrow_bps": 200}


def cost(w, impact=True):
    """A day's, as a share of the NAV of a million."""
    trades, rates = cp.abs(w - HELD), np.array([2, 2, 2, 2, 2, 6]) / 1e4
    total = 0.2e-4 * cp.sum(trades) + 0.02 / 252 * cp.sum(cp.neg(w))
    return total + rates @ cp.power(trades, 1.5) if impact else total


@pytest.mark.parametrize("impact", [True, False])
def test_the_objective_counts_them_as_a_plain_problem_does(impact):
    trading = TRADING if impact else {"cost_bps": 0.2, "borrow_bps": 200}
    strategy = {"type": "mean_variance", "gamma": 0.03}
    found = chosen(HELD, limits=LIMITS, trading=trading, strategy=strategy)
    best, _ = plain_optimum(
        lambda w: 1e4 * (3 * cp.quad_form(w, COVARIANCE) - 0.97 * (MEAN @ w - cost(w, impact))),
        lambda w: [w >= -0.5, w <= 0.9],
    )
    assert found == pytest.approx(best, abs=2e-4) and found.min() < -0.01
    assert np.abs(found - chosen(HELD, limits=LIMITS, strategy=strategy)).max() > 0.01


def test_a_formulas_weights_are_weighed_against_costs_at_the_average_variance():
    held, ideal = np.array([0.5, 0.3, 0.2, 0, 0, 0]), np.full(6, 1 / 6)
    keys = {"limits": {"cost_aversion": 1}, "trading": {"cost_bps": 20}}
    price = 100 * np.diag(COVARIANCE).mean()
    best, _ = plain_optimum(
        lambda w: 1e4 * (price * cp.sum_squares(w - ideal) + 0.002 * cp.norm1(w - held))
    )
    assert chosen(held, strategy="equal_weight", **keys) == pytest.approx(best, abs=1e-4)
    assert min(np.abs(best - held).max(), np.abs(best - ideal).max()) > 0.02


def test_the_best_sharpe_ratio_after_costs_cannot_be_bettered():
    found = chosen(HELD, limits=LIMITS, trading=TRADING, strategy="max_sharpe")
    root = np.linalg.cholesky(COVARIANCE).T
    ratio = (MEAN @ found - cost(found).value) / np.linalg.norm(root @ found)
    _, lead = plain_optimum(
        lambda w: 1e4 * (ratio * cp.norm(root @ w) - MEAN @ w + cost(w)),
        lambda w: [w >= -0.5, w <= 0.9],
    )
    assert lead == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda strategy: strategy["type"])
def test_every_strategy_trades_less_for_its_impact(strategy):
    held, limits = np.full(6, 1 / 6), {"cost_aversion": 1}
    if strategy["type"] == "log_mean_variance":
        strategy = {"type": "log_mean_variance"}
    free = chosen(held, strategy=strategy, limits=limits)
    slow = chosen(held, strategy=strategy, limits=limits, trading={"impact_bps": 50})
    assert (np.abs(slow - held) ** 1.5).sum() < 0.999 * (np.abs(free - held) ** 1.5).sum()


def test_the_paper_book_pays_what_the_simulator_of_cvxportfolio_does():
    weights = {"A": 0.8, "B": 0.5, "F": -0.4, "CASH": 0.1}
    trading = {"cost_bps": 3, "impact_bps": 40, "borrow_bps": 100}
    strategy = {"type": "fixed", "weights": weights}
    ours = backtest(strategy=strategy, limits=LIMITS, trading=trading).returns

    with warnings.catch_warnings(action="ignore"):
        import cvxportfolio as cvx

        # Its row of a date holds the return from that close to the next.
        ahead = RETURNS.shift(-1, fill_value=0).assign(USDOLLAR=0.0)
        volumes = pd.DataFrame(1e6, RETURNS.index, RETURNS.columns)
        data = cvx.UserProvidedMarketData(
            ahead, volumes, cash_key="USDOLLAR", min_history=pd.Timedelta(0)
        )
        costs = [cvx.TransactionCost(a=3e-4, b=1.0, sigma=40e-4), cvx.HoldingCost(short_fees=1.0)]
        target = pd.Series(weights).rename({"CASH": "USDOLLAR"}).reindex(ahead.columns).fillna(0)
        theirs = cvx.MarketSimulator(market_data=data, costs=costs).backtest(
            cvx.FixedWeights(target), RETURNS.index[-61], RETURNS.index[-1], initial_value=NAV
        )
    assert sum(theirs.costs.values()).sum() > 0.005 * NAV
    before_last_trade = ours["nav"].iloc[-1] + ours["cost"].iloc[-1] - 0.4 * NAV * 0.01 / 365
    assert before_last_trade == pytest.approx(theirs.v.iloc[-1], rel=2e-5)
