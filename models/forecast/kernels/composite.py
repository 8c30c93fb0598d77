"""The DCC likelihoods of many pairs of assets, summed, with a pair in each lane."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....schemas.arrays import Array
from .compiled import helper, kernel
from .jets import (
    PARTS,
    Derivatives,
    Jet,
    add_lanes,
    chain,
    constant,
    inverse_root,
    load_jet,
    plus_scaled,
    store_jet,
    store_sum,
    times,
)
from .lanes import WIDTH, Indices, Lanes, empty_lanes, gather, load, split, spread
from .news import entry_of_q, next_news, no_news

_CHUNK = 16  # periods; a product of so many determinants cannot underflow


def composite_objective(
    standardised: Array, target: Array, pairs: Indices
) -> Callable[[float, float], Derivatives]:
    """The sum of `log|R| + z' R^-1 z` over `pairs` (2, count), as a function of `a` and `b`."""
    count = pairs.shape[1]
    # Lanes with no pair repeat the first ones.
    first, second = (np.resize(side, count + -count % WIDTH).reshape(-1, WIDTH) for side in pairs)
    levels, scratch = target[first, second], empty_lanes(PARTS * _CHUNK)
    return partial(_evaluate, standardised, first, second, levels, count, scratch)


@kernel
def constant_objective(z: Array, target: Array, pairs: Indices) -> float:
    """The objective at `a = 0`, where each pair's correlation stays at its `target`."""
    total, periods = 0.0, z.shape[1]
    for pair in range(pairs.shape[1]):
        i, j = pairs[0, pair], pairs[1, pair]
        rho, form = target[i, j], 0.0
        for t in range(periods):
            form += z[i, t] * z[i, t] + z[j, t] * z[j, t] - 2 * rho * z[i, t] * z[j, t]
        total += periods * math.log(1 - rho * rho) + form / (1 - rho * rho)
    return total


@helper
def _period(rho: Jet, squares: Lanes, cross: Lanes) -> tuple[Jet, Lanes]:
    """`z' R^-1 z` with the derivatives of `log|R|` added, and `|R|`, for the correlation `rho`.

    With `squares = z1² + z2²` and `cross = z1 z2`, `|R| = 1 - rho²` and
    `z' R^-1 z = (squares - 2 rho cross) / |R|`.
    """
    r = rho.value
    determinant = 1.0 - r * r
    twice_inverse = 2.0 / determinant
    form = (0.5 * squares - r * cross) * twice_inverse
    excess = form - 1.0
    slope = (r * excess - cross) * twice_inverse
    curvature = (excess + r * (slope + slope + r * twice_inverse)) * twice_inverse
    return chain(rho, form, slope, curvature), determinant


@kernel
def _evaluate(
    z: Array,
    first: Indices,
    second: Indices,
    levels: Array,
    count: int,
    scratch: Array,
    a: float,
    b: float,
) -> Derivatives:
    """`first` and `second` hold each pair's assets, and `levels` their entry of `Qbar`."""
    periods = z.shape[1]
    f, one = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), spread(1.0)
    for batch in range(len(first)):
        rows1, rows2, level = first[batch], second[batch], load(levels, batch)
        s11 = s22 = s12 = no_news()
        total, product, exponent = constant(0.0), one, spread(0.0)
        # Two short loops overlap their divisions and roots far better than one long one.
        for begin in range(0, periods, _CHUNK):
            chunk = range(begin, min(begin + _CHUNK, periods))
            for t in chunk:
                z1, z2 = gather(z, rows1, t), gather(z, rows2, t)
                diagonal = times(entry_of_q(s11, one, a), entry_of_q(s22, one, a))
                rho = times(entry_of_q(s12, level, a), inverse_root(diagonal))
                store_jet(scratch, t - begin, rho)
                s11, s22 = next_news(s11, z1 * z1 - one, b), next_news(s22, z2 * z2 - one, b)
                s12 = next_news(s12, z1 * z2 - level, b)
            for t in chunk:
                z1, z2 = gather(z, rows1, t), gather(z, rows2, t)
                term, determinant = _period(
                    load_jet(scratch, t - begin), z1 * z1 + z2 * z2, z1 * z2
                )
                total, product = plus_scaled(total, one, term), product * determinant
            product, power = split(product)
            exponent += power
        store_sum(scratch, total, product, exponent)
        f = add_lanes(f, scratch, min(WIDTH, count - batch * WIDTH))
    return f
