"""The DCC likelihood with its exact derivatives, and the search for its maximum.

The recursion is linear in `a`: `Q[t] = Qbar + a S[t]`, where `S[1] = 0` and
`S[t+1] = z[t] z[t]' - Qbar + b S[t]`. The window is cut into eight blocks, one for each lane.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiled import Array, helper, kernel
from .jets import (
    PARTS,
    Jet,
    constant,
    load_jet,
    log_slopes,
    negative_inverse,
    plus_scaled,
    scaled_root,
    store_jet,
    times,
)
from .lanes import LOG_2, WIDTH, Lanes, empty_lanes, load, split, spread, store
from .newton import CONVERGED, RUNNING, advance, parameters, searches_from

MOST_PASSES = 200

_SEARCHES = searches_from(np.array([(1, 0.025, 0.94), (1, 0.04, 0.5), (1, 0.005, 0.99)]))

Groups = NDArray[np.intp]  # (groups, size): the assets whose joint likelihoods are summed


class Optimum(NamedTuple):
    """The best `a` and `b`, with `sum(log|R| + z' R^-1 z)` there, summed over the groups."""

    a: float
    b: float
    objective: float
    converged: bool


class _Work(NamedTuple):
    """A window in blocks, and scratch space for one group. The last axis of each is the lanes."""

    z: Array  # (assets, steps)
    live: Array  # (steps,): 1, or 0 in the padding after the window's end
    news: Array  # (size, size, 3): S, with its first and second derivatives by b
    factor: Array  # jets (size + 1)²: -L of Q = L D L', row by row, with -1/D on its diagonal
    row: Array  # jets (size + 1): the row in hand, of L D
    scaled: Array  # jets (size): z sqrt(diag Q)


def maximise_likelihood(standardised: Array, target: Array, groups: Groups) -> Optimum:
    """Fit `a` and `b` to `standardised` residuals (assets, T) around the correlation `target`."""
    work = _lay_out(standardised, groups.shape[1])
    a, b, objective, status = _search(work, target, groups, _SEARCHES.copy(), MOST_PASSES)
    # Without a, Q never leaves its target and b has no meaning.
    return Optimum(a, b if a > 0 else 0.0, objective, status == CONVERGED)


def _lay_out(standardised: Array, size: int) -> _Work:
    assets, periods = standardised.shape
    steps = -(-periods // WIDTH)
    padded = np.zeros((assets + 1, WIDTH * steps))
    padded[:-1, :periods], padded[-1, :periods] = standardised, 1.0
    blocks = empty_lanes(assets + 1, steps)
    blocks[:] = padded.reshape(assets + 1, WIDTH, steps).transpose(0, 2, 1)
    jets = empty_lanes((size + 3) * (size + 1), PARTS)
    row, scaled, factor = jets[: size + 1], jets[size + 1 : 2 * size + 2], jets[2 * size + 2 :]
    return _Work(blocks[:-1], blocks[-1], empty_lanes(size, size, 3), factor, row, scaled)


@helper
def _start_blocks(work: _Work, target: Array, group: Groups, b: float) -> None:
    """Set `news` to its value at the start of each block.

    Each block is run from zero. What it really starts with reaches its end times `b ** steps`.
    """
    z, news, steps = work.z, work.news, len(work.live)
    decay, decay_b, decay_bb = 1.0, 0.0, 0.0
    for _ in range(steps):
        decay, decay_b, decay_bb = b * decay, b * decay_b + decay, b * decay_bb + 2 * decay_b
    for i in range(len(group)):
        for j in range(i + 1):
            first, second = group[i], group[j]
            level = target[first, second]
            s = s_b = s_bb = spread(0.0)
            for t in range(steps):
                surprise = load(z, (first, t)) * load(z, (second, t)) - level
                s, s_b, s_bb = b * s + surprise, b * s_b + s, b * s_bb + (s_b + s_b)
            store(news, (i, j, 0), s)
            store(news, (i, j, 1), s_b)
            store(news, (i, j, 2), s_bb)
            x = x_b = x_bb = 0.0
            for lane in range(WIDTH):
                own = news[i, j, 0, lane], news[i, j, 1, lane], news[i, j, 2, lane]
                news[i, j, 0, lane], news[i, j, 1, lane], news[i, j, 2, lane] = x, x_b, x_bb
                x_bb = own[2] + decay * x_bb + 2 * decay_b * x_b + decay_bb * x
                x_b = own[1] + decay * x_b + decay_b * x
                x = own[0] + decay * x


@helper
def _next_entry(
    news: Array, i: int, j: int, product: Lanes, level: float, a: float, b: float
) -> Jet:
    """This period's `Q[i, j]`. It moves `news` on by this period's `z[i] z[j]`."""
    s, s_b, s_bb = load(news, (i, j, 0)), load(news, (i, j, 1)), load(news, (i, j, 2))
    store(news, (i, j, 0), b * s + (product - level))
    store(news, (i, j, 1), b * s_b + s)
    store(news, (i, j, 2), b * s_bb + (s_b + s_b))
    return Jet(a * s + level, s, a * s_b, spread(0.0), s_b, a * s_bb)


@helper
def _eliminate(work: _Work, entry: Jet, i: int, j: int) -> Jet:
    """One entry of the factorisation `L D L'`, taken row by row. Returns that of `L D`."""
    size, one = len(work.row), spread(1.0)
    for k in range(j):
        product = times(load_jet(work.row, k), load_jet(work.factor, j * size + k))
        entry = plus_scaled(entry, one, product)
    if j < i:
        store_jet(work.row, j, entry)
        store_jet(work.factor, i * size + j, times(entry, load_jet(work.factor, j * size + j)))
    return entry


@helper
def _period(
    work: _Work, target: Array, group: Groups, t: int, a: float, b: float
) -> tuple[Jet, Lanes]:
    """`z' R^-1 z` with the derivatives of `log|R|` added, and `|R|`, at step `t` of each block.

    With `y = z sqrt(diag Q)`, the form is `y' Q^-1 y`: the last pivot of `Q` bordered by `y`.
    """
    size, one = len(group), spread(1.0)
    pivots = diagonal = entry = constant(1.0)
    for i in range(size):
        z = load(work.z, (group[i], t))
        for j in range(i + 1):
            product = z * load(work.z, (group[j], t))
            entry = _next_entry(work.news, i, j, product, target[group[i], group[j]], a, b)
            if j == i:
                diagonal = times(diagonal, entry)
                store_jet(work.scaled, i, scaled_root(entry, z))
            entry = _eliminate(work, entry, i, j)
        pivots = times(pivots, entry)
        store_jet(work.factor, i * (size + 2), negative_inverse(entry))
    for j in range(size):
        _eliminate(work, load_jet(work.scaled, j), size, j)
    negative = plus_scaled(_eliminate(work, constant(0.0), size, size), one, log_slopes(diagonal))
    return plus_scaled(log_slopes(pivots), spread(-1.0), negative), pivots.value / diagonal.value


@helper
def _evaluate(work: _Work, target: Array, groups: Groups, a: float, b: float) -> Jet:
    """The objective with its derivatives, as plain floats."""
    total, product, exponent = constant(0.0), spread(1.0), spread(0.0)
    for g in range(len(groups)):
        group = groups[g]
        _start_blocks(work, target, group, b)
        for t in range(len(work.live)):
            term, determinant = _period(work, target, group, t, a, b)
            live = load(work.live, (t,))
            total = plus_scaled(total, live, term)
            product, power = split(product * (live * determinant + (1.0 - live)))
            exponent += power
    sums = work.row
    store_jet(sums, 0, total)
    store(sums, (1, 0), product)
    store(sums, (1, 1), exponent)
    for lane in range(WIDTH):
        sums[0, 0, lane] += math.log(sums[1, 0, lane]) + LOG_2 * sums[1, 1, lane]
    for part in range(PARTS):
        for lane in range(1, WIDTH):
            sums[0, part, 0] += sums[0, part, lane]
    f = sums[0, :, 0]
    return Jet(f[0], f[1], f[2], f[3], f[4], f[5])


@kernel
def _search(
    work: _Work, target: Array, groups: Groups, searches: NDArray[np.void], most_passes: int
) -> tuple[float, float, float, int]:
    best = searches[0]
    for search in searches:
        for _ in range(most_passes):
            _, a, b = parameters(search)
            f = _evaluate(work, target, groups, a, b)
            # DCC has no omega: with no slope there, the search leaves it alone.
            advance(search, f.value, (0.0, f.a, f.b), (1.0, 0.0, 0.0, f.aa, f.ab, f.bb))
            if search.status != RUNNING:
                break
        margin = 1e-6 if best.status == CONVERGED else -1e-6 * (search.status == CONVERGED)
        if search.value < best.value - margin:
            best = search
    _, a, b = parameters(best)
    return a, b, best.value, best.status
