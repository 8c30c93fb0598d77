"""The arithmetic of Nakagawa's study of risk-based portfolios with Black-Litterman views."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...models.optimisation.costs import FREE
from ...models.optimisation.degenerate import volatilities
from ...models.optimisation.mandate import long_only
from ...models.optimisation.risk_target import best_within_risk, least_risk, risk_of
from ...models.strategies.black_litterman import fitted_delta, least_delta, posterior
from ...models.strategies.risk_parity import budgeted_weights
from ...models.strategies.views import Views, momentum
from ...schemas.arrays import Array
from ...schemas.errors import DataError
from ..monthly import MONTHS

WINDOW = 12
STOCK_FUNDS, BOND_FUNDS = ["SPY", "IWM", "EFA", "EWJ"], ["SHY", "IEF", "TLT", "LQD"]
RISK_BASED = ["min_variance", "risk_parity", "inverse_volatility", "max_diversification"]
BENCHMARKS = ["equal_weight", "market"]
PRIORS = RISK_BASED + BENCHMARKS
# Implied returns alone; with views; and with views and the floor on delta that production has.
IMPLIED, VIEWS, FLOORED = STAGES = ("implied", "views", "floored")


def choose_assets(table: pd.DataFrame, origin: str) -> pd.DataFrame:
    """The study's eight funds if `table` (dates, assets) has them, or else all of its series."""
    funds = STOCK_FUNDS + BOND_FUNDS
    if set(funds) <= set(table.columns):
        return table[funds]
    if not 2 <= table.shape[1] < WINDOW:
        raise DataError(
            f"{origin} has {table.shape[1]} series, and a covariance of {WINDOW} months allows 2 "
            f"to {WINDOW - 1}. Give a file of that many stock and bond funds, or one that has "
            f"{', '.join(funds)}."
        )
    return table


def find_stocks(returns: pd.DataFrame) -> list[str]:
    """The stock funds; in another file, those that move with its most volatile series.

    The calmest series always counts as a bond, so that the market has both kinds.
    """
    if list(returns.columns) == STOCK_FUNDS + BOND_FUNDS:
        return STOCK_FUNDS
    ranked = returns.std().sort_values().index
    along = returns.corrwith(returns[ranked[-1]]) > 0.5
    return [name for name in returns.columns if along[name] and name != ranked[0]]


def hold_for_a_month(returns: pd.DataFrame, row: int, stocks: list[str]) -> pd.DataFrame:
    """Weights (stage and prior, assets) for month `row`, from the months before it.

    The index also carries the `date`, the `simple_return` earned and the fitted `delta`.
    """
    values = returns.to_numpy()
    is_stock = returns.columns.isin(stocks)
    market = np.where(is_stock, 0.6 / is_stock.sum(), 0.4 / (~is_stock).sum())
    chosen = list(_choose(values[row - WINDOW : row], list(returns.columns), market))
    index = pd.MultiIndex.from_tuples(
        [(*keys, returns.index[row], values[row] @ weights) for *keys, weights in chosen],
        names=["stage", "prior", "delta", "date", "simple_return"],
    )
    return pd.DataFrame([weights for *_, weights in chosen], index, returns.columns)


def earned(record: pd.DataFrame, stage: str) -> pd.DataFrame:
    """The monthly returns (months, priors) of one stage."""
    rows = record.index.to_frame(index=False)
    rows = rows[rows["stage"] == stage]
    return rows.pivot(index="date", columns="prior", values="simple_return")[PRIORS]


def statistics(returns: pd.DataFrame) -> pd.DataFrame:
    """By column, the paper's statistics of monthly returns. Its Sharpe ratio has no cash rate."""
    mean, volatility = MONTHS * returns.mean(), MONTHS**0.5 * returns.std()
    return pd.DataFrame(
        {
            "annual_return": mean,
            "volatility": volatility,
            "sharpe": mean / volatility,
            "skewness": returns.skew(),
            "kurtosis": returns.kurt() + 3,
            "summed_return": returns.sum(),
        }
    )


def over_cash(returns: pd.DataFrame, cash: pd.Series) -> pd.DataFrame:
    """Monthly `returns` less those of `cash`, in the months that it has."""
    return returns.loc[cash.index].sub(cash, axis="index")


def _priors(covariance: Array, assets: list[str], market: Array) -> dict[str, Array]:
    limits, sigma, ones = long_only(assets), volatilities(covariance, assets), np.ones(len(assets))
    # The most diversified portfolio is the least-variance one of assets scaled to one volatility.
    diversified = least_risk(limits, [covariance / np.outer(sigma, sigma)]) / sigma
    unscaled = [
        least_risk(limits, [covariance]),
        budgeted_weights(covariance, ones, assets),
        1 / sigma,
        diversified,
        ones,
        market,
    ]
    return {name: weights / weights.sum() for name, weights in zip(PRIORS, unscaled, strict=True)}


def _choose(
    window: Array, assets: list[str], market: Array
) -> Iterator[tuple[str, str, float, Array]]:
    limits, count = long_only(assets), len(assets)
    mean, covariance = MONTHS * window.mean(axis=0), MONTHS * np.cov(window.T, ddof=0)
    views = Views(assets, np.eye(count), MONTHS * momentum(window, MONTHS), np.full(count, 0.5))

    def best(expected: Array, risk: Array, as_risky_as: Array) -> Array:
        target = risk_of(as_risky_as, [risk])
        return best_within_risk(limits, expected, FREE, [risk], target)

    for name, prior in _priors(covariance, assets, market).items():
        delta, exposure = fitted_delta(prior, covariance, mean), covariance @ prior
        alone = market if name == "market" else best(delta * exposure, covariance, market)
        yield IMPLIED, name, delta, alone
        weights = best(*posterior(delta * exposure, covariance, views), prior)
        yield VIEWS, name, delta, weights
        if delta < (floor := least_delta(prior, covariance)):
            weights = best(*posterior(floor * exposure, covariance, views), prior)
        yield FLOORED, name, delta, weights
