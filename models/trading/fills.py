"""The arithmetic of filling trades against cash.

Trades are signed amounts of money (..., assets), so that many books can be filled at once.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...schemas.arrays import Array


def affordable(trades: Array, cash: Any, cost_rates: Array) -> Array:
    """`trades`, with buys shrunk alike to what sells and `cash` (...) pay for, after costs."""
    buys = np.maximum(trades, 0)
    sells = buys - trades
    available = np.maximum(cash + sells.dot(1 - cost_rates), 0)
    needed = np.maximum(buys.dot(1 + cost_rates), available)
    share = available / (needed + 1e-300)  # With no buys and no cash, any share will do.
    return buys * share[..., None] - sells


def covering_first(trades: Array, covers: np.ndarray, cash: float, cost_rates: Array) -> Array:
    """`affordable`, for one book, with the buys that `covers` marks paid for before the others.

    What a shrunk purchase left of a short position would still count as a holding.
    """
    first = affordable(np.where(covers, trades, np.minimum(trades, 0)), cash, cost_rates) * covers
    others = np.where(covers, 0, trades)
    return first + affordable(others, cash - first @ (1 + cost_rates), cost_rates)


def settle(values: Array, cash: Any, trades: Array, cost_rates: Array) -> tuple[Array, Any, Array]:
    """Holdings (..., assets), cash (...) and costs (..., assets) once `trades` are made."""
    costs = np.abs(trades) * cost_rates
    return values + trades, cash - (trades + costs).sum(-1), costs
