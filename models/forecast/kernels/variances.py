"""Each asset's conditional variance through the window, by the formulas of `volatility`."""

from __future__ import annotations

import math

import numpy as np

from ....schemas.arrays import Array
from ..volatility import MEAN_SIZE, Kind
from .compiled import helper, kernel


def conditional_variances(kind: Kind, coefficients: Array, residuals: Array) -> Array:
    """(assets, T + 1): the variance of each of `residuals` (assets, T), and of the next one.

    The pre-sample variance is the mean of `u²`, and the pre-sample news is of average size.
    """
    assets, periods = residuals.shape
    omega, alpha, gamma, beta = coefficients
    before = np.vecdot(residuals, residuals) / periods
    variances = np.empty((assets, periods + 1))
    if kind == "egarch":
        variances[:, 0] = np.exp(omega + beta * np.log(before))
    else:
        variances[:, 0] = omega + (alpha + gamma / 2 + beta) * before
    _filter(coefficients, kind == "egarch", residuals, variances)
    return variances


@helper
def following_variance(coefficients: Array, exponential: bool, i: int, h: float, u: float) -> float:
    """Asset `i`'s variance after a period with the variance `h` and the residual `u`."""
    omega, alpha = coefficients[0, i], coefficients[1, i]
    gamma, beta = coefficients[2, i], coefficients[3, i]
    if exponential:
        z = u / math.sqrt(h)
        return math.exp(omega + alpha * (abs(z) - MEAN_SIZE) + gamma * z + beta * math.log(h))
    fall = min(u, 0.0)
    return omega + alpha * u * u + gamma * fall * fall + beta * h


@kernel
def _filter(coefficients: Array, exponential: bool, residuals: Array, variances: Array) -> None:
    for i in range(len(residuals)):
        h = variances[i, 0]
        for t in range(residuals.shape[1]):
            h = following_variance(coefficients, exponential, i, h, residuals[i, t])
            variances[i, t + 1] = h
