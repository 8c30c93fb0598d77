"""Whole decisions and backtests on six made-up assets, through the public interface."""

import cvxpy as cp
import numpy as np
import pandas as pd
from samples import random_returns

from trimtab import api

ASSETS = list("ABCDEF")
RETURNS = random_returns(800, ASSETS, seed=3) + np.linspace(0, 6e-4, 6)
WINDOW = RETURNS.tail(250).to_numpy()
MEAN, COVARIANCE = WINDOW.mean(axis=0), np.cov(WINDOW.T, ddof=0)
SAMPLE = {"mean": "sample", "covariance": "sample", "window": 250}
NAV = 1e6


def by_rank(inputs):
    ranks = inputs.mean.rank(method="first")
    return ranks / ranks.sum()


# Every strategy but multi_period, equal_weight and min_tracking_error.
STRATEGIES = [
    {"type": "mean_variance", "gamma": 0.3},
    {"type": "log_mean_variance", "target_volatility": 0.12},
    {"type": "max_sharpe", "fallback": "min_variance"},
    {"type": "black_litterman", "views": "momentum"},
    {"type": "fixed", "weights": {"A": 0.4, "B": 0.25, "C": 0.2, "D": 0.1, "E": 0.05}},
    {"type": "custom", "function": by_rank},
    {"type": "min_variance"},
    {"type": "risk_parity"},
    {"type": "inverse_volatility"},
    {"type": "max_diversification"},
    {"type": "hierarchical_risk_parity"},
    {"type": "min_cvar"},
]


def decide(held=None, returns=RETURNS, **keys):
    """`held` are weights in the order of `ASSETS`. The rest of the NAV is cash."""
    holdings = None
    if held is not None:
        holdings = dict(zip(ASSETS, NAV * np.array(held), strict=True))
        holdings["CASH"] = NAV * (1 - sum(held))
    return api.decide(returns, holdings=holdings, **{"forecast": SAMPLE, **keys})


def chosen(held=None, **keys):
    return decide(held, **keys).weights[ASSETS].to_numpy()


def traded(decision):
    """The signed orders, as shares of the NAV, in the order of `ASSETS`."""
    orders = decision.orders.set_index("asset")
    signed = orders["notional"].where(orders["side"] == "buy", -orders["notional"]).astype(float)
    return signed.reindex(ASSETS, fill_value=0.0).to_numpy() / NAV


def backtest(days=60, returns=RETURNS, **keys):
    keys = {"forecast": SAMPLE, "fill": "same_close", **keys}
    return api.backtest(returns, returns.index[-days], returns.index[-1], **keys)


def plain_optimum(objective, constraints=lambda w: [w >= 0]):
    """The fully invested weights with the least `objective`, and that value, by cvxpy alone."""
    w = cp.Variable(len(ASSETS))
    problem = cp.Problem(cp.Minimize(objective(w)), [cp.sum(w) == 1, *constraints(w)])
    value = problem.solve(cp.CLARABEL)
    return pd.Series(w.value, ASSETS).to_numpy(), value
