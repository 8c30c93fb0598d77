"""Newton's method for the three parameters of a GARCH-like recursion.

It minimises over `omega >= LEAST_OMEGA`, `alpha, beta >= 0` and `alpha + beta <= MOST_PERSISTENCE`.
It moves in `(omega, alpha, memory)`, where `memory` runs from 0 to 1 as beta takes up the room that
alpha leaves. There the limits are a box, and optima on its faces are reached exactly.

The caller owns the loop, so that it can evaluate many searches at once: it computes the objective
at `parameters(search)` and hands it to `advance`, for as long as the search is `RUNNING`.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from .compiled import helper

MOST_PERSISTENCE = 0.9999
LEAST_OMEGA = 1e-9  # of the series' variance
RUNNING, CONVERGED, STOPPED = 0, 1, 2

_LOWER = (LEAST_OMEGA, 0.0, 0.0)
_UPPER = (np.inf, MOST_PERSISTENCE, 1.0)
_STRETCH = 7.0  # of a logarithmic memory: the e-folds by which it closes the gap to the limit
_OVERSHOOT = 1 / (1 - math.exp(-_STRETCH))
_TOLERANCE = 1e-8  # on the fall in the objective that a full step promises
_TIE = 1e-6
_NOISE = 1e-5  # a promise this small may be lost in the objective's own rounding

Triple: TypeAlias = tuple[float, float, float]
Hessian: TypeAlias = tuple[float, float, float, float, float, float]  # 00, 01, 02, 11, 12, 22
Search: TypeAlias = Any  # one record of _SEARCH

_SEARCH = np.dtype(
    [
        ("point", "f8", 3),  # the best so far
        ("value", "f8"),  # the objective there
        ("step", "f8", 3),
        ("length", "f8"),  # the part of the step that is on trial
        ("slope", "f8"),  # of the objective along the whole step
        ("status", "i8"),
        ("logarithmic", "?"),
    ],
    align=True,
)


def searches_from(starts: Array, *, logarithmic: bool) -> NDArray[np.void]:
    """A search from each row of `starts`: omega, alpha, beta.

    A `logarithmic` memory takes ever finer steps as persistence nears 1. That halves DCC's
    iterations. It doubles GARCH's, by bending the ridge on which omega offsets beta.
    """
    searches = np.zeros(len(starts), _SEARCH)
    share = starts[:, 2] / (MOST_PERSISTENCE - starts[:, 1])
    memory = -np.log1p(-share / _OVERSHOOT) / _STRETCH if logarithmic else share
    searches["point"] = np.column_stack([starts[:, :2], memory])
    searches["value"], searches["logarithmic"] = np.inf, logarithmic
    return searches


@helper
def trial(search: Search, i: int) -> float:
    """Coordinate `i` of the point on trial."""
    value = search.point[i] + search.length * search.step[i]
    # A step that ends on a face must land on it, whatever the rounding.
    if value < _LOWER[i] + 1e-14:
        return _LOWER[i]
    return _UPPER[i] if value > _UPPER[i] - 1e-14 else value


@helper
def _share(search: Search) -> Triple:
    """Beta on trial, as a share of its room, with the share's two derivatives by the memory.

    The share is the memory itself, or `_OVERSHOOT (1 - exp(-_STRETCH memory))`, which ends at 1.
    """
    memory = trial(search, 2)
    if not search.logarithmic:
        return memory, 1.0, 0.0
    gap = _OVERSHOOT * math.exp(-_STRETCH * memory)
    return min(_OVERSHOOT - gap, 1.0), _STRETCH * gap, -_STRETCH * _STRETCH * gap


@helper
def parameters(search: Search) -> Triple:
    """The omega, alpha and beta to evaluate next; once the search has ended, its result."""
    alpha = trial(search, 1)
    return trial(search, 0), alpha, _share(search)[0] * (MOST_PERSISTENCE - alpha)


@helper
def _solve(g: Triple, h: Hessian, free: Triple) -> Triple:
    """The Newton step `-h^-1 g` in the coordinates where `free` is 1, and 0 in the others.

    It factorises `h = L D L'`, solves `L y = g`, and then `L' step = -y / D`. Each pivot of `D`
    counts by its size, which reverses negative curvature, and has a floor.
    """
    h00, h01, h02, h11, h12, h22 = h
    h01, h02, h12 = h01 * free[0] * free[1], h02 * free[0] * free[2], h12 * free[1] * free[2]
    per_pivot0 = free[0] / (abs(h00) + 1e-30)
    l10, l20 = h01 * per_pivot0, h02 * per_pivot0
    per_pivot1 = free[1] / (abs(h11 - l10 * h01) + 1e-12 * abs(h11) + 1e-30)
    rest12 = h12 - l20 * h01
    l21 = rest12 * per_pivot1
    per_pivot2 = free[2] / (abs(h22 - l20 * h02 - l21 * rest12) + 1e-12 * abs(h22) + 1e-30)
    y0 = g[0]
    y1 = g[1] - l10 * y0
    y2 = g[2] - l20 * y0 - l21 * y1
    step2 = -y2 * per_pivot2
    step1 = -y1 * per_pivot1 - l21 * step2
    step0 = -y0 * per_pivot0 - l10 * step1 - l20 * step2
    return step0, step1, step2


@helper
def _is_free(search: Search, gradient: Triple, i: int) -> float:
    """0 if coordinate `i` is on a face of the box and the gradient holds it there, else 1."""
    at = search.point[i]
    held = (at <= _LOWER[i] and gradient[i] >= 0) or (at >= _UPPER[i] and gradient[i] <= 0)
    return 0.0 if held else 1.0


@helper
def _plan_step(search: Search, gradient: Triple, hessian: Hessian) -> None:
    """Follow Newton's direction, and slide along each face of the box that it meets."""
    free = (
        _is_free(search, gradient, 0),
        _is_free(search, gradient, 1),
        _is_free(search, gradient, 2),
    )
    step, left = search.step, 1.0
    step[0] = step[1] = step[2] = 0.0
    for _ in range(3):
        direction = _solve(gradient, hessian, free)
        reach, face = left, -1
        for i in range(3):
            room = (_UPPER[i] if direction[i] > 0 else _LOWER[i]) - search.point[i] - step[i]
            if direction[i] != 0 and room / direction[i] < reach:
                reach, face = max(room / direction[i], 0.0), i
        for i in range(3):
            step[i] += reach * direction[i]
        if face < 0:
            break
        left -= reach
        free = (
            0.0 if face == 0 else free[0],
            0.0 if face == 1 else free[1],
            0.0 if face == 2 else free[2],
        )
    search.slope = gradient[0] * step[0] + gradient[1] * step[1] + gradient[2] * step[2]
    # More than one e-fold would leap from the slopes of one optimum to those of another.
    search.length = 1 / max(_STRETCH * abs(step[2]), 1.0) if search.logarithmic else 1.0


@helper
def _in_box(search: Search, g: Triple, h: Hessian) -> tuple[Triple, Hessian]:
    """Derivatives by omega, alpha and beta, turned into those by omega, alpha and memory.

    This is the chain rule for `beta = share(memory) (MOST_PERSISTENCE - alpha)`. A suffix names
    what a variable is differentiated by.
    """
    f_o, f_a, f_b = g
    f_oo, f_oa, f_ob, f_aa, f_ab, f_bb = h
    share, share_m, share_mm = _share(search)
    room = MOST_PERSISTENCE - trial(search, 1)
    beta_m = room * share_m
    gradient = (f_o, f_a - share * f_b, beta_m * f_b)
    hessian = (
        f_oo,
        f_oa - share * f_ob,
        beta_m * f_ob,
        f_aa - 2 * share * f_ab + share * share * f_bb,
        beta_m * (f_ab - share * f_bb) - share_m * f_b,
        beta_m * beta_m * f_bb + room * share_mm * f_b,
    )
    return gradient, hessian


@helper
def advance(search: Search, value: float, gradient: Triple, hessian: Hessian) -> None:
    """Take in the objective and its derivatives at `parameters(search)`, and choose the next."""
    promised = -search.slope * search.length
    if not value <= search.value - 1e-4 * promised:  # Armijo's test, which NaN fails too
        # Back off to the bottom of the parabola through what is known.
        bottom = 0.5 * promised / (value - search.value + promised)
        search.length *= bottom if bottom > 0.2 else 0.2
        if not promised > 1e-3 * _TOLERANCE:
            search.length = 0.0
            settled = search.value < np.inf and -search.slope < _NOISE
            search.status = CONVERGED if settled else STOPPED
        return
    for i in range(3):
        search.point[i] = trial(search, i)
    search.value, search.length = value, 0.0
    if search.point[1] == MOST_PERSISTENCE:
        # With no room for beta, every memory is the same point. Leave it by the better edge.
        search.point[2] = 1.0 if gradient[2] < 0 else 0.0
    gradient, hessian = _in_box(search, gradient, hessian)
    _plan_step(search, gradient, hessian)
    if -search.slope < _TOLERANCE:
        search.status = CONVERGED


@helper
def is_following(search: Search, leader: Search) -> bool:
    """Whether `search` is about to step onto the optimum where `leader` has ended."""
    return (
        leader.status == CONVERGED
        and search.value + search.slope / 2 > leader.value - 0.5
        and search.value > leader.value
        and abs(trial(search, 1) - leader.point[1]) <= 0.1 * leader.point[1]
        and abs(trial(search, 2) - leader.point[2]) <= 0.1 / _STRETCH
    )


@helper
def is_better(search: Search, best: Search) -> bool:
    """Among equals the earlier search wins, so that rounding never chooses, unless it failed."""
    if best.status != CONVERGED and search.status == CONVERGED:
        return not search.value > best.value + _TIE
    return search.value < best.value - _TIE
