"""One return, repeated for the time before a launch, as `fillna` or a back-filled price leaves.

They would make the asset look riskless, so they are taken as missing. Two kinds of series really
do start still: one that is priced only now and then, and cash at a steady rate.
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
    still = int(np.argmax(returns != returns[0])) if len(returns) else 0  # 0 if it never moves
    if still < _LEAST_ROWS[series.frequency]:
        return None
    after = returns[still : still + PEER_ROWS]
    is_stale = still <= 2 * run_lengths(after == returns[0]).max()
    never_falls, little = not (after < 0).any(), CASH_LIKE * DAYS_PER_ROW[series.frequency]
    if returns[0]:
        is_cash = never_falls or np.abs(after).mean() < little / 10  # A rate may be negative.
    else:
        is_cash = never_falls and after.mean() < little
    return None if is_stale or is_cash else int(series.days[still])
