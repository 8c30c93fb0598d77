"""Residuals that continue a fitted DCC-GARCH model along simulated paths."""

from __future__ import annotations

import math

import numpy as np

from ....schemas.arrays import Array
from ..volatility import LARGEST_NEWS, SCORES, Volatility
from .compiled import helper, kernel
from .variances import following_variance

_LOWEST, _SPACING = float(SCORES[0]), float(SCORES[1] - SCORES[0])


def dcc_residuals(
    shocks: Array, volatility: Volatility, a: float, b: float, target: Array, next_q: Array
) -> Array:
    """Residuals (paths, steps, assets) from independent standard normal `shocks` of that shape.

    Student-t errors are joined by a Gaussian copula: each is the quantile of a correlated normal.
    """
    values = np.array(shocks, np.float64, order="C")
    if len(target) > 1:
        _correlate(values, a, b, target, next_q, np.empty_like(target), np.empty_like(target))
    if volatility.degrees_of_freedom is not None:
        _look_up(values, volatility.errors())
    variances = np.tile(volatility.next_variance, (len(values), 1))
    _scale(values, volatility.coefficients, volatility.kind == "egarch", variances)
    return values


def path_volatilities(residuals: Array, volatility: Volatility) -> Array:
    """The conditional volatility of each of the simulated `residuals` (paths, steps, assets)."""
    values = np.array(residuals, np.float64, order="C")
    variances = np.tile(volatility.next_variance, (len(values), 1))
    _follow(values, volatility.coefficients, volatility.kind == "egarch", variances)
    return values


@helper
def _cholesky(matrix: Array, root: Array) -> None:
    """Fill the lower triangle of `root`, so that `root root' = matrix`."""
    for j in range(len(matrix)):
        inverse = 0.0
        for i in range(j, len(matrix)):
            entry = matrix[i, j]
            for k in range(j):
                entry -= root[i, k] * root[j, k]
            if i == j:
                inverse = 1 / math.sqrt(entry)
            root[i, j] = entry * inverse


@kernel
def _correlate(
    values: Array, a: float, b: float, target: Array, next_q: Array, q: Array, root: Array
) -> None:
    """Give independent normals the correlations of the DCC recursion, in place.

    With `Q = root root'`, `z = root shocks / sqrt(diag Q)`, and `Q` moves on by `z z'`.
    """
    paths, steps, assets = values.shape
    for path in range(paths):
        for i in range(assets):
            for j in range(i + 1):
                q[i, j] = next_q[i, j]
        for step in range(steps):
            _cholesky(q, root)
            # Last row first, since each needs the shocks before it as they were.
            for i in range(assets - 1, -1, -1):
                mixed = 0.0
                for j in range(i + 1):
                    mixed += root[i, j] * values[path, step, j]
                values[path, step, i] = mixed / math.sqrt(q[i, i])
            for i in range(assets):
                for j in range(i + 1):
                    news = values[path, step, i] * values[path, step, j]
                    q[i, j] = (1 - a - b) * target[i, j] + a * news + b * q[i, j]


@kernel
def _look_up(values: Array, errors: Array) -> None:
    """Replace normal scores with each asset's tabulated `errors`, in place."""
    paths, steps, assets = values.shape
    for path in range(paths):
        for step in range(steps):
            for i in range(assets):
                place = (values[path, step, i] - _LOWEST) / _SPACING
                below = min(max(int(place), 0), errors.shape[1] - 2)
                rise = errors[i, below + 1] - errors[i, below]
                values[path, step, i] = errors[i, below] + (place - below) * rise


@kernel
def _scale(values: Array, coefficients: Array, exponential: bool, variances: Array) -> None:
    """Multiply unit-variance errors by the volatility that each path builds up, in place."""
    paths, steps, assets = values.shape
    for path in range(paths):
        for step in range(steps):
            for i in range(assets):
                h = variances[path, i]
                deviation, z = math.sqrt(h), values[path, step, i]
                values[path, step, i] = z * deviation
                variances[path, i] = _following(coefficients, exponential, i, h, z * deviation)


@kernel
def _follow(values: Array, coefficients: Array, exponential: bool, variances: Array) -> None:
    """Replace residuals with the volatility that each was drawn with, in place."""
    paths, steps, assets = values.shape
    for path in range(paths):
        for step in range(steps):
            for i in range(assets):
                h, u = variances[path, i], values[path, step, i]
                values[path, step, i] = math.sqrt(h)
                variances[path, i] = _following(coefficients, exponential, i, h, u)


@helper
def _following(coefficients: Array, exponential: bool, i: int, h: float, u: float) -> float:
    """`following_variance`, with EGARCH's news cut to `LARGEST_NEWS`."""
    if exponential:
        largest = LARGEST_NEWS * math.sqrt(h)
        u = min(max(u, -largest), largest)
    return following_variance(coefficients, exponential, i, h, u)
