"""The DCC likelihood of all assets jointly, with its exact derivatives.

The window is cut into blocks, one for each lane. A step is a period of each block.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....schemas.arrays import Array
from .compiled import helper, kernel
from .jets import (
    PARTS,
    Derivatives,
    Jet,
    add_lanes,
    constant,
    load_jet,
    log_slopes,
    minus,
    negative_inverse,
    plus_product,
    plus_scaled,
    scaled_root,
    store_jet,
    store_sum,
    times,
)
from .lanes import WIDTH, Lanes, empty_lanes, load, split, spread, store
from .news import News, entry_of_q, next_news, no_news

_ENTRY = 4  # rows for an entry of Q: its `News`, then its level in Qbar


class _Work(NamedTuple):
    """Scratch space, as rows of lanes. Triangles are stored row by row."""

    entries: Array  # the lower triangle of Q
    factor: Array  # jets: -L of Q = L D L', with -1/D on its diagonal
    row: Array  # jets: the row in hand, of L D
    scaled: Array  # jets: z sqrt(diag Q)


def joint_objective(standardised: Array, target: Array) -> Callable[[float, float], Derivatives]:
    """The sum of `log|R| + z' R^-1 z` over the window, as a function of `a` and `b`."""
    assets, periods = standardised.shape
    steps = math.ceil(periods / WIDTH)
    # Each step has a row for each asset, and one that is 1 in the window and 0 after its end.
    padded = np.zeros((assets + 1, WIDTH * steps))
    padded[:-1, :periods], padded[-1, :periods] = standardised, 1.0
    blocks = empty_lanes(steps * (assets + 1)).reshape(steps, assets + 1, WIDTH)
    blocks[:] = padded.reshape(assets + 1, WIDTH, steps).transpose(2, 0, 1)
    triangle = (assets + 1) * (assets + 2) // 2  # with the row that borders Q
    scratch = empty_lanes(4 * PARTS * triangle).reshape(4, -1, WIDTH)
    return partial(_evaluate, blocks, target, scratch)


@helper
def _place(i: int, j: int) -> int:
    """Where entry (i, j) lies in a lower triangle that is stored row by row."""
    return (i * (i + 1) >> 1) + j


@helper
def _store_news(entries: Array, place: int, s: News) -> None:
    store(entries, _ENTRY * place, s.value)
    store(entries, _ENTRY * place + 1, s.b)
    store(entries, _ENTRY * place + 2, s.bb)


@helper
def _start_blocks(entries: Array, blocks: Array, target: Array, b: float) -> None:
    """Set `entries` to their values at the start of each block.

    Each block is run from zero. What it really starts with reaches its end times
    `decay = b ** steps`. The suffixes `_b` and `_bb` mark derivatives by `b`.
    """
    steps = len(blocks)
    decay, decay_b = math.pow(b, steps), steps * math.pow(b, steps - 1)
    decay_bb = steps * (steps - 1) * math.pow(b, max(steps - 2, 0))
    for i in range(len(target)):
        for j in range(i + 1):
            s, level, at = no_news(), spread(target[i, j]), _ENTRY * _place(i, j)
            for t in range(steps):
                s = next_news(s, load(blocks[t], i) * load(blocks[t], j) - level, b)
            _store_news(entries, _place(i, j), s)
            store(entries, at + 3, level)
            start = start_b = start_bb = 0.0
            for lane in range(WIDTH):
                state = entries[at:, lane]
                own, own_b, own_bb = state[0], state[1], state[2]
                state[0], state[1], state[2] = start, start_b, start_bb
                start_bb = own_bb + decay * start_bb + 2 * decay_b * start_b + decay_bb * start
                start_b = own_b + decay * start_b + decay_b * start
                start = own + decay * start


@helper
def _next_entry(entries: Array, place: int, product: Lanes, a: float, b: float) -> Jet:
    """An entry of this period's `Q`. It moves `S` on by this period's `product` of two `z`."""
    at = _ENTRY * place
    s = News(load(entries, at), load(entries, at + 1), load(entries, at + 2))
    level = load(entries, at + 3)
    _store_news(entries, place, next_news(s, product - level, b))
    return entry_of_q(s, level, a)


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
def _step(work: _Work, z: Array, assets: int, a: float, b: float) -> tuple[Jet, Lanes]:
    """`z' R^-1 z` with the derivatives of `log|R|` added, and `|R|`.

    `|R|` is the product of the pivots `D` over that of `diag Q`. With `y = z sqrt(diag Q)`, the
    form is `y' Q^-1 y`: minus the last pivot of `Q` bordered by `y` and a zero.
    """
    pivots = diagonal = constant(1.0)
    for i in range(assets):
        own = load(z, i)
        for j in range(i):
            _eliminate(work, _next_entry(work.entries, _place(i, j), own * load(z, j), a, b), i, j)
        entry = _next_entry(work.entries, _place(i, i), own * own, a, b)
        store_jet(work.scaled, i, scaled_root(entry, own))
        pivot = _eliminate(work, entry, i, i)
        store_jet(work.factor, _place(i, i), negative_inverse(pivot))
        pivots, diagonal = times(pivots, pivot), times(diagonal, entry)
    for j in range(assets):
        _eliminate(work, load_jet(work.scaled, j), assets, j)
    last_pivot = _eliminate(work, constant(0.0), assets, assets)
    term = minus(minus(log_slopes(pivots), log_slopes(diagonal)), last_pivot)
    return term, pivots.value / diagonal.value


@kernel
def _evaluate(blocks: Array, target: Array, scratch: Array, a: float, b: float) -> Derivatives:
    work, assets = _Work(scratch[0], scratch[1], scratch[2], scratch[3]), len(target)
    _start_blocks(work.entries, blocks, target, b)
    total, product, exponent = constant(0.0), spread(1.0), spread(0.0)
    for t in range(len(blocks)):
        term, determinant = _step(work, blocks[t], assets, a, b)
        in_window = load(blocks[t], assets)
        total = plus_scaled(total, in_window, term)
        product, power = split(product * (in_window * determinant + (1.0 - in_window)))
        exponent += power
    store_sum(work.factor, total, product, exponent)
    return add_lanes((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), work.factor, WIDTH)
