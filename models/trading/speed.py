"""Going only part of the way to the target, as `trading.speed` asks."""

from __future__ import annotations

import numpy as np

from ...schemas.arrays import Array
from ..optimisation.limits import DUST, Limits, Rule
from ..optimisation.solvers import is_feasible, minimise_quadratic, without_dust


def part_of_the_way(target: Array, limits: Limits, speed: float) -> Array:
    """The weights `speed` of the way to `target`, or as much further as the limits need.

    So a breach is cured, and cash is raised or invested, at once. `target` meets the limits.
    """
    held = limits.held
    start = held.copy()
    if not limits.rules.are_convex:  # Half a position would count as one, or be too small.
        changes = (np.abs(held) <= DUST) | (np.abs(target) <= DUST) | (held * target < 0)
        start[changes] = target[changes]
    slowed = start + speed * (target - start)
    if not limits.breaches(slowed, tolerance=1e-12):
        return slowed
    # No asset moves away from its target, or past it.
    lowest, highest = np.minimum(start, target).tolist(), np.maximum(start, target).tolist()
    on_the_way = [
        Rule("trading.speed", "assets", low - 1e-9, high + 1e-9, (place,))
        for place, (low, high) in enumerate(zip(lowest, highest, strict=True))
    ]
    within = limits.under([*limits.rules, *on_the_way])
    if not is_feasible(within):  # The limits need the whole way, and meet it only to rounding.
        return target
    return without_dust(limits, minimise_quadratic(within, np.eye(len(held)), -slowed))
