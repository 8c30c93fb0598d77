"""The arithmetic of filling trades against cash.

Arrays may have leading axes, so that many books can be filled at once.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import Array


def affordable(trades: Array, cash: ArrayLike, cost_rates: ArrayLike) -> Array:
    """`trades` (..., assets), in money, with buys shrunk alike to what sells and cash pay for."""
    rates = np.asarray(cost_rates)
    buys, sells = np.maximum(trades, 0), np.maximum(-trades, 0)
    available = np.maximum(np.asarray(cash) + (sells * (1 - rates)).sum(-1), 0)
    needed = (buys * (1 + rates)).sum(-1)
    scale = np.divide(available, needed, out=np.ones_like(needed), where=needed > available)
    return buys * scale[..., None] - sells


def settle(
    values: Array, cash: ArrayLike, trades: Array, cost_rates: ArrayLike
) -> tuple[Array, Array, Array]:
    """Holdings (..., assets), cash (...) and costs (..., assets) once `trades` are made."""
    costs = np.abs(trades) * np.asarray(cost_rates)
    return values + trades, np.asarray(cash) - trades.sum(-1) - costs.sum(-1), costs
