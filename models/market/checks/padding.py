"""Zeros that stand for the time before a launch, as `fillna(0)` or a back-filled price leaves.

They would make the asset look riskless, so they are taken as missing. Two kinds of series really
do start still: one that is priced only now and then, and cash at a rate of zero.
"""

from __future__ import annotations

import numpy as np

from ..series import Series, run_lengths
from .suspects import CASH_LIKE, DAYS_PER_ROW, FROZEN_ROWS, PEER_ROWS

_LEAST_ROWS = {"daily": FROZEN_ROWS, "weekly": 3, "monthly": 3}


def launch_day(series: Series) -> int | None:
    """The day of the first real row, if the rows before it are padding."""
    is_priced = series.info.kind == "prices"
    returns = series.returns[is_priced:]
    still = int(np.argmax(returns != 0)) if len(returns) else 0  # 0, too, if it never moves
    if still < _LEAST_ROWS[series.frequency]:
        return None
    after = returns[still : still + PEER_ROWS]
    is_stale = still <= 2 * run_lengths(after == 0).max()
    is_cash = not (after < 0).any() and after.mean() < CASH_LIKE * DAYS_PER_ROW[series.frequency]
    return None if is_stale or is_cash else int(series.days[still])
