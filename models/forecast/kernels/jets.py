"""Numbers that carry their first and second derivatives by two parameters, `a` and `b`.

A formula written on jets yields its exact gradient and Hessian along with its value.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

from ....schemas.arrays import Array
from .compiled import helper
from .lanes import LOG_2, Lanes, load, spread, sqrt, store

PARTS = 6

Derivatives: TypeAlias = tuple[float, float, float, float, float, float]  # in a jet's order


class Jet(NamedTuple):
    """A value and its derivatives, in each lane."""

    value: Lanes
    a: Lanes
    b: Lanes
    aa: Lanes
    ab: Lanes
    bb: Lanes


@helper
def constant(number: float) -> Jet:
    zero = spread(0.0)
    return Jet(spread(number), zero, zero, zero, zero, zero)


@helper
def load_jet(array: Array, place: int) -> Jet:
    """A jet of `array`, in which each takes `PARTS` rows."""
    return Jet(
        load(array, PARTS * place),
        load(array, PARTS * place + 1),
        load(array, PARTS * place + 2),
        load(array, PARTS * place + 3),
        load(array, PARTS * place + 4),
        load(array, PARTS * place + 5),
    )


@helper
def store_jet(array: Array, place: int, x: Jet) -> None:
    store(array, PARTS * place, x.value)
    store(array, PARTS * place + 1, x.a)
    store(array, PARTS * place + 2, x.b)
    store(array, PARTS * place + 3, x.aa)
    store(array, PARTS * place + 4, x.ab)
    store(array, PARTS * place + 5, x.bb)


@helper
def plus_scaled(x: Jet, factor: Lanes, y: Jet) -> Jet:
    """`x + factor y`, for a factor that depends on neither parameter."""
    return Jet(
        x.value + factor * y.value,
        x.a + factor * y.a,
        x.b + factor * y.b,
        x.aa + factor * y.aa,
        x.ab + factor * y.ab,
        x.bb + factor * y.bb,
    )


@helper
def minus(x: Jet, y: Jet) -> Jet:
    return plus_scaled(x, spread(-1.0), y)


@helper
def plus_product(total: Jet, x: Jet, y: Jet) -> Jet:
    """`total + x y`."""
    return Jet(
        total.value + x.value * y.value,
        total.a + x.a * y.value + x.value * y.a,
        total.b + x.b * y.value + x.value * y.b,
        total.aa + x.aa * y.value + (x.a + x.a) * y.a + x.value * y.aa,
        total.ab + x.ab * y.value + x.a * y.b + x.b * y.a + x.value * y.ab,
        total.bb + x.bb * y.value + (x.b + x.b) * y.b + x.value * y.bb,
    )


@helper
def times(x: Jet, y: Jet) -> Jet:
    return plus_product(constant(-0.0), x, y)  # Adding -0, unlike 0, is compiled away.


@helper
def chain(x: Jet, value: Lanes, slope: Lanes, curvature: Lanes) -> Jet:
    """A function of `x`, from its value and its two derivatives at `x.value`."""
    bent_a = curvature * x.a
    return Jet(
        value,
        slope * x.a,
        slope * x.b,
        slope * x.aa + bent_a * x.a,
        slope * x.ab + bent_a * x.b,
        slope * x.bb + curvature * x.b * x.b,
    )


@helper
def negative_inverse(x: Jet) -> Jet:
    """`-1 / x`."""
    value = -1.0 / x.value
    slope = value * value
    return chain(x, value, slope, slope * (value + value))


@helper
def scaled_root(x: Jet, factor: Lanes) -> Jet:
    """`factor sqrt(x)`."""
    value, half_inverse = factor * sqrt(x.value), 0.5 / x.value
    slope = value * half_inverse
    return chain(x, value, slope, -1.0 * slope * half_inverse)


@helper
def inverse_root(x: Jet) -> Jet:
    """`1 / sqrt(x)`."""
    inverse = 1.0 / x.value
    value = sqrt(x.value) * inverse
    slope = -0.5 * inverse * value
    return chain(x, value, slope, -1.5 * inverse * slope)


@helper
def log_slopes(x: Jet) -> Jet:
    """The derivatives of `log x`, with 0 for its value: a product of values is cheaper."""
    slope = 1.0 / x.value
    return chain(x, spread(0.0), slope, -1.0 * slope * slope)


@helper
def store_sum(sums: Array, total: Jet, product: Lanes, exponent: Lanes) -> None:
    """Put the jet `total + log(product 2**exponent)` into `sums`, which has one row to spare."""
    store_jet(sums, 0, total)
    store(sums, 0, total.value + LOG_2 * exponent)
    store(sums, PARTS, product)
    for lane in range(sums.shape[1]):
        sums[0, lane] += math.log(sums[PARTS, lane])


@helper
def add_lanes(f: Derivatives, sums: Array, lanes: int) -> Derivatives:
    """`f` plus the first `lanes` lanes of the jet in `sums`."""
    for lane in range(lanes):
        x = sums[:, lane]
        f = (f[0] + x[0], f[1] + x[1], f[2] + x[2], f[3] + x[3], f[4] + x[4], f[5] + x[5])
    return f
