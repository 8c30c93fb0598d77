"""The DCC likelihood with its exact derivatives, and the search for its maximum.

The recursion is linear in `a`: `Q[t] = Qbar + a S[t]`, where `S[1] = 0` and
`S[t+1] = z[t] z[t]' - Qbar + b S[t]`. The window is cut into eight blocks, one for each lane.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from .compiled import helper, kernel
from .jets import (
    PARTS,
    Jet,
    constant,
    load_jet,
    log_slopes,
    negative_inverse,
    plus_product,
    plus_scaled,
    scaled_root,
    store_jet,
    times,
)
from .lanes import LOG_2, WIDTH, Lanes, empty_lanes, load, split, spread, store
from .newton import CONVERGED, RUNNING, advance, is_better, is_following, parameters, searches_from

MOST_PASSES = 200
# Rival optima are ripples on a flat likelihood. Once one beats a constant correlation by this much
# log-likelihood, no further start is tried.
DECISIVE_GAIN = 30.0

_STARTS = [(0.025, 0.94), (0.005, 0.6), (0.003, 0.985), (0.15, 0.0)]  # (a, b)
_SEARCHES = searches_from(np.array([(1.0, a, b) for a, b in _STARTS]), logarithmic=True)

Groups = NDArray[np.intp]  # (groups, size): the assets whose joint likelihoods are summed


class Optimum(NamedTuple):
    """The best `a` and `b`, with `sum(log|R| + z' R^-1 z)` there, summed over the groups."""

    a: float
    b: float
    objective: float
    converged: bool


class _Work(NamedTuple):
    """A window in blocks, and scratch space for one group, as rows of lanes."""

    z: Array  # each asset's steps
    live: Array  # each step: 1, or 0 in the padding after the window's end
    entries: Array  # each entry of the lower triangle: S, its two derivatives by b, and Qbar
    factor: Array  # jets: -L of Q = L D L' row by row, with -1/D on its diagonal
    row: Array  # jets: the row in hand, of L D
    scaled: Array  # jets: z sqrt(diag Q)


def maximise_likelihood(standardised: Array, target: Array, groups: Groups) -> Optimum:
    """Fit `a` and `b` to `standardised` residuals (assets, T) around the correlation `target`."""
    work = _lay_out(standardised, groups.shape[1])
    decisive = 2 * DECISIVE_GAIN * math.sqrt(len(groups))
    searches = _SEARCHES.copy()
    a, b, objective, status = _search(work, target, groups, searches, MOST_PASSES, decisive)
    # Without a, Q never leaves its target and b has no meaning.
    return Optimum(a, b if a > 0 else 0.0, objective, status == CONVERGED)


def _lay_out(standardised: Array, size: int) -> _Work:
    assets, periods = standardised.shape
    steps = -(-periods // WIDTH)
    padded = np.zeros((assets + 1, WIDTH * steps))
    padded[:-1, :periods], padded[-1, :periods] = standardised, 1.0
    blocks = empty_lanes((assets + 1) * steps)
    blocks.reshape(-1, steps, WIDTH)[:] = padded.reshape(-1, WIDTH, steps).transpose(0, 2, 1)
    triangle = (size + 1) * (size + 2) // 2
    rows = (4 * triangle, PARTS * triangle, PARTS * size, PARTS * size)
    return _Work(blocks[:-steps], blocks[-steps:], *map(empty_lanes, rows))


@helper
def _place(i: int, j: int) -> int:
    """Where entry (i, j) lies in a lower triangle that is stored row by row."""
    return (i * (i + 1) >> 1) + j


@helper
def _start_blocks(work: _Work, target: Array, group: Groups, b: float) -> None:
    """Set `entries` to their values at the start of each block.

    Each block is run from zero. What it really starts with reaches its end times `b ** steps`.
    """
    z, entries, steps = work.z, work.entries, len(work.live)
    decay_bb = steps * (steps - 1) * math.pow(b, max(steps - 2, 0))
    decay_b, decay = steps * math.pow(b, steps - 1), math.pow(b, steps)
    for i in range(len(group)):
        for j in range(i + 1):
            first, second, at = group[i] * steps, group[j] * steps, 4 * _place(i, j)
            level = spread(target[group[i], group[j]])
            s = s_b = s_bb = spread(0.0)
            for t in range(steps):
                surprise = load(z, first + t) * load(z, second + t) - level
                s, s_b, s_bb = b * s + surprise, b * s_b + s, b * s_bb + (s_b + s_b)
            store(entries, at, s)
            store(entries, at + 1, s_b)
            store(entries, at + 2, s_bb)
            store(entries, at + 3, level)
            x = x_b = x_bb = 0.0
            for lane in range(WIDTH):
                state = entries[at:, lane]
                own = state[0], state[1], state[2]
                state[0], state[1], state[2] = x, x_b, x_bb
                x_bb = own[2] + decay * x_bb + 2 * decay_b * x_b + decay_bb * x
                x_b = own[1] + decay * x_b + decay_b * x
                x = own[0] + decay * x


@helper
def _next_entry(entries: Array, place: int, product: Lanes, a: float, b: float) -> Jet:
    """An entry of this period's `Q`. It moves `S` on by this period's `product` of two `z`."""
    at = 4 * place
    s, s_b, s_bb = load(entries, at), load(entries, at + 1), load(entries, at + 2)
    level = load(entries, at + 3)
    store(entries, at, b * s + (product - level))
    store(entries, at + 1, b * s_b + s)
    store(entries, at + 2, b * s_bb + (s_b + s_b))
    return Jet(a * s + level, s, a * s_b, spread(0.0), s_b, a * s_bb)


@helper
def _eliminate(work: _Work, entry: Jet, i: int, j: int) -> Jet:
    """One entry of the factorisation `L D L'`, taken row by row. Returns that of `L D`."""
    for k in range(j):
        entry = plus_product(entry, load_jet(work.row, k), load_jet(work.factor, _place(j, k)))
    if j < i:
        store_jet(work.row, j, entry)
        store_jet(work.factor, _place(i, j), times(entry, load_jet(work.factor, _place(j, j))))
    return entry


@helper
def _period(work: _Work, group: Groups, size: int, t: int, a: float, b: float) -> tuple[Jet, Lanes]:
    """`z' R^-1 z` with the derivatives of `log|R|` added, and `|R|`, at step `t` of each block.

    With `y = z sqrt(diag Q)`, the form is `y' Q^-1 y`: the last pivot of `Q` bordered by `y`.
    """
    steps, one = len(work.live), spread(1.0)
    pivots = diagonal = constant(1.0)
    for i in range(size):
        z = load(work.z, group[i] * steps + t)
        for j in range(i):
            product = z * load(work.z, group[j] * steps + t)
            _eliminate(work, _next_entry(work.entries, _place(i, j), product, a, b), i, j)
        entry = _next_entry(work.entries, _place(i, i), z * z, a, b)
        store_jet(work.scaled, i, scaled_root(entry, z))
        pivot = _eliminate(work, entry, i, i)
        store_jet(work.factor, _place(i, i), negative_inverse(pivot))
        pivots, diagonal = times(pivots, pivot), times(diagonal, entry)
    for j in range(size):
        _eliminate(work, load_jet(work.scaled, j), size, j)
    negative = plus_scaled(_eliminate(work, constant(0.0), size, size), one, log_slopes(diagonal))
    return plus_scaled(log_slopes(pivots), spread(-1.0), negative), pivots.value / diagonal.value


@helper
def _evaluate(work: _Work, target: Array, groups: Groups, a: float, b: float) -> Jet:
    """The objective with its derivatives, as plain floats."""
    total, product, exponent = constant(0.0), spread(1.0), spread(0.0)
    size = groups.shape[1]
    for g in range(len(groups)):
        group = groups[g]
        _start_blocks(work, target, group, b)
        for t in range(len(work.live)):
            # With the size of a pair spelled out, the compiler unrolls its loops.
            if size == 2:
                term, determinant = _period(work, group, 2, t, a, b)
            else:
                term, determinant = _period(work, group, size, t, a, b)
            live = load(work.live, t)
            total = plus_scaled(total, live, term)
            product, power = split(product * (live * determinant + (1.0 - live)))
            exponent += power
    sums = work.factor
    store_jet(sums, 0, total)
    store(sums, PARTS, product)
    store(sums, PARTS + 1, exponent)
    for lane in range(WIDTH):
        sums[0, lane] += math.log(sums[PARTS, lane]) + LOG_2 * sums[PARTS + 1, lane]
    for part in range(PARTS):
        for lane in range(1, WIDTH):
            sums[part, 0] += sums[part, lane]
    f = sums[:, 0]
    return Jet(f[0], f[1], f[2], f[3], f[4], f[5])


@kernel
def _search(
    work: _Work,
    target: Array,
    groups: Groups,
    searches: NDArray[np.void],
    most_passes: int,
    decisive: float,
) -> tuple[float, float, float, int]:
    constant_correlation = _evaluate(work, target, groups, 0.0, 0.0).value
    best = searches[0]
    for search in searches:
        for _ in range(most_passes):
            _, a, b = parameters(search)
            f = _evaluate(work, target, groups, a, b)
            # DCC has no omega: with no slope there, the search leaves it alone.
            advance(search, f.value, (0.0, f.a, f.b), (1.0, 0.0, 0.0, f.aa, f.ab, f.bb))
            if search.status != RUNNING or is_following(search, best):
                break
        if is_better(search, best):
            best = search
        if best.status == CONVERGED and constant_correlation - best.value > decisive:
            break
    _, a, b = parameters(best)
    return a, b, best.value, best.status
