"""How much of a backtest's lead over its benchmark could be luck.

These are the draws and the results of `arch.bootstrap`'s `CircularBlockBootstrap` and of its
`RealityCheck`, which the tests compare them with. Importing arch alone would add a fifth to the
time of a year's grid, and a block's sum is the difference of two running totals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Array

RESAMPLES = 1000
SEED = 0
LEAST_RETURNS = 24
_ROUNDING = 1e-10  # of a sum of log returns


class Luck(NamedTuple):
    """Each has a value for each variant."""

    low: Array  # the ends of a 95% interval for the lead in compounded annual return
    high: Array
    p_value: Array  # the chance that the best of them all would lead by as much, with no skill


def block_length(returns: int) -> int:
    return round(returns ** (1 / 3))


def luck(variants: Array, benchmark: Array, years: float) -> Luck:
    """From log returns on the same dates: (variants, dates) and (dates,), over so many `years`.

    Every series is resampled in the same blocks of dates, which keeps their correlation and the
    clustering of volatility. The p-value of the best variant is White's Reality Check.
    """
    count = len(benchmark)
    if count < LEAST_RETURNS:
        return Luck(*np.full((3, len(variants)), np.nan))
    length = block_length(count)
    blocks = -(-count // length)
    starts = np.random.default_rng(SEED).integers(count, size=(RESAMPLES, blocks))
    last_length = count - (blocks - 1) * length

    def totals(returns: Array) -> Array:
        running = np.concatenate([[0.0], returns, returns[:length]]).cumsum()
        whole = running[length : length + count] - running[:count]
        last = running[starts[:, -1] + last_length] - running[starts[:, -1]]
        return whole[starts[:, :-1]].sum(axis=1) + last

    own, theirs = np.array([totals(each) for each in variants]), totals(benchmark)
    low, high = np.percentile(np.exp(own / years) - np.exp(theirs / years), [2.5, 97.5], axis=1)
    leads = (variants - benchmark).sum(axis=1, keepdims=True)
    best_by_luck = (own - theirs - leads).max(axis=0)
    return Luck(low, high, (best_by_luck >= leads - _ROUNDING).mean(axis=1))
