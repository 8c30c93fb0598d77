"""The search for the `a` and `b` at which a DCC likelihood is highest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from .compiled import kernel
from .composite import composite_objective, constant_objective
from .jets import Derivatives
from .joint import joint_objective
from .lanes import Indices
from .newton import CONVERGED, RUNNING, advance, is_better, is_following, parameters, searches_from

MOST_PASSES = 200
# Rival optima are ripples on a flat likelihood. Once one beats a constant correlation by this much
# log-likelihood, no further start is tried.
DECISIVE_GAIN = 30.0

_STARTS = [(0.025, 0.94), (0.005, 0.6), (0.003, 0.985), (0.15, 0.0)]  # (a, b)
_SEARCHES = searches_from(np.array([(1.0, a, b) for a, b in _STARTS]), logarithmic=True)


class Optimum(NamedTuple):
    """The best `a` and `b`, with the sum of `log|R| + z' R^-1 z` there."""

    a: float
    b: float
    objective: float
    converged: bool


def maximise_likelihood(
    standardised: Array, target: Array, pairs: Indices | None = None
) -> Optimum:
    """Fit `a` and `b` to `standardised` residuals (assets, T) around the correlation `target`.

    The likelihood is that of all assets jointly, or the sum of those of `pairs` (2, count).
    """
    if pairs is None:
        objective = joint_objective(standardised, target)
        decisive = objective(0.0, 0.0)[0] - 2 * DECISIVE_GAIN
    else:
        objective = composite_objective(standardised, target, pairs)
        gain = DECISIVE_GAIN * math.sqrt(pairs.shape[1])
        decisive = constant_objective(standardised, target, pairs) - 2 * gain
    searches, best = _SEARCHES.copy(), 0
    for start in range(len(searches)):
        for _ in range(MOST_PASSES):
            if not _step(searches, start, best, objective(*_on_trial(searches, start))):
                break
        best = _better(searches, start, best)
        if searches["status"][best] == CONVERGED and searches["value"][best] < decisive:
            break
    (a, b), found = _on_trial(searches, best), searches[best]
    # Without a, Q never leaves its target and b has no meaning.
    return Optimum(a, b if a > 0 else 0.0, float(found["value"]), found["status"] == CONVERGED)


@kernel
def _on_trial(searches: NDArray[np.void], start: int) -> tuple[float, float]:
    _, a, b = parameters(searches[start])
    return a, b


@kernel
def _step(searches: NDArray[np.void], start: int, best: int, derivatives: Derivatives) -> bool:
    """Advance a search, and say whether it should go on."""
    search = searches[start]
    f, f_a, f_b, f_aa, f_ab, f_bb = derivatives
    # DCC has no omega: with no slope there, the search leaves it alone.
    advance(search, f, (0.0, f_a, f_b), (1.0, 0.0, 0.0, f_aa, f_ab, f_bb))
    return search.status == RUNNING and not is_following(search, searches[best])


@kernel
def _better(searches: NDArray[np.void], start: int, best: int) -> int:
    return start if is_better(searches[start], searches[best]) else best
