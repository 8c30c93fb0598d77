"""Variances that blend exponential averages of squares, through a window and along paths."""

from __future__ import annotations

import math

from ....schemas.arrays import Array
from .compiled import helper, kernel

Three = tuple[float, float, float]  # one number each for the fast, the middle and the slow average


@helper
def _updated(averages: Three, decays: Three, squares: Three) -> Three:
    return (
        decays[0] * averages[0] + (1 - decays[0]) * squares[0],
        decays[1] * averages[1] + (1 - decays[1]) * squares[1],
        decays[2] * averages[2] + (1 - decays[2]) * squares[2],
    )


@helper
def _blended(averages: Three, shares: Three, floor: float) -> float:
    return floor + shares[0] * averages[0] + shares[1] * averages[1] + shares[2] * averages[2]


@kernel
def standardise(
    series: Array, decays: Three, shares: Three, caps: Three, levels: Array, z: Array, last: Array
) -> None:
    """Fill `z` with `series` (assets, T) over its volatility, and `last` (3, assets) with the
    averages at the end. Each average starts at its asset's long-run variance, in `levels`.

    In each average, a square counts for at most its cap times the variance that was expected.
    """
    for i in range(len(series)):
        averages = (levels[i], levels[i], levels[i])
        floor = (1 - shares[0] - shares[1] - shares[2]) * levels[i]
        for t in range(series.shape[1]):
            h, square = _blended(averages, shares, floor), series[i, t] * series[i, t]
            z[i, t] = series[i, t] / math.sqrt(h)
            capped = min(square, caps[0] * h), min(square, caps[1] * h), min(square, caps[2] * h)
            averages = _updated(averages, decays, capped)
        last[0, i], last[1, i], last[2, i] = averages


@kernel
def relive(
    shocks: Array, decays: Three, shares: Three, level: float, averages: Array, growth: Array
) -> None:
    """Move many paths on by one period, in place: their `averages` (3, paths) and `growth`."""
    floor = (1 - shares[0] - shares[1] - shares[2]) * level
    fast, middle, slow = averages[0], averages[1], averages[2]
    for path in range(len(growth)):
        before = (fast[path], middle[path], slow[path])
        earned = shocks[path] * math.sqrt(_blended(before, shares, floor))
        square = earned * earned
        fast[path], middle[path], slow[path] = _updated(before, decays, (square, square, square))
        growth[path] *= max(1 + earned, 0.0)
