"""Covariances and correlations of a window, and the assets that make them singular.

Series are the rows of an (assets, T) array.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array

# Below this eigenvalue of a correlation matrix, solving with it loses half the digits there are.
SINGULAR = 1e-8


def weighted_products(series: Array, weights: Array) -> Array:
    """`sum over t of weights[t] x[t] x[t]'`, exactly symmetric."""
    weighted = series * np.sqrt(weights)
    return weighted @ weighted.T


def decayed(decay: float, periods: int) -> Array:
    """(periods,) weights that end at 1, and shrink by `decay` with each period of age."""
    return decay ** np.arange(periods - 1.0, -1, -1)


def half_life_weights(half_life: float, periods: int) -> Array:
    """(periods,) weights that sum to 1, and halve with every `half_life` periods of age."""
    weights = decayed(0.5 ** (1 / half_life), periods)
    return weights / weights.sum()


def root(matrix: Array) -> Array:
    """The symmetric square root. Unlike Cholesky's, it exists for a singular matrix too."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def unit_diagonal(matrix: Array) -> Array:
    """The correlations of a covariance matrix."""
    roots = np.sqrt(matrix.diagonal())
    return matrix / (roots[:, None] * roots)


def sample_covariance(residuals: Array) -> Array:
    """`u u' / T`."""
    return residuals @ residuals.T / residuals.shape[1]


def ewma_covariance(residuals: Array, half_life: float) -> Array:
    """The average of `u u'`, with weights that halve every `half_life` periods and sum to 1."""
    return weighted_products(residuals, half_life_weights(half_life, residuals.shape[1]))


def ledoit_wolf_covariance(residuals: Array) -> tuple[Array, float]:
    """Ledoit and Wolf's (2004) shrinkage toward a multiple of the identity, and its intensity."""
    sample = sample_covariance(residuals)
    target = np.eye(len(sample)) * sample.diagonal().mean()
    fourth = np.mean((residuals**2).sum(0) ** 2)
    return _shrink(sample, target, (fourth - (sample**2).sum()) / residuals.shape[1])


def sample_correlation(series: Array) -> Array:
    centred = series - series.mean(1, keepdims=True)
    return unit_diagonal(centred @ centred.T)


def shrunk_correlation(series: Array) -> tuple[Array, float]:
    """The sample correlations shrunk toward their average, and the intensity.

    Shrinking toward zero instead would understate the risk of every long portfolio.
    """
    assets, periods = series.shape
    sample = sample_correlation(series)
    target = np.full_like(sample, (sample.sum() - assets) / (assets * (assets - 1)))
    np.fill_diagonal(target, 1.0)
    # A sample correlation r has the variance (1 - r²)² / T.
    return _shrink(sample, target, ((1 - sample**2) ** 2).sum() / periods)


def shrunk_eigenvalues(values: Array, observations: float) -> Array:
    """The variances to expect out of sample of principal components with these, in rising order.

    A sample spreads its eigenvalues too far apart. This is the quadratic-inverse shrinkage of
    Ledoit and Wolf (2022). Components beyond one for every two observations are too poorly
    measured to be told apart, and get the variance of the last that can be.
    """
    count, values = len(values), np.maximum(values, SINGULAR**1.5)
    ratio, known = count / observations, values[-max(int(observations / 2), 1) :]
    width = (min(ratio, 1 / ratio) ** 2 / count) ** 0.35
    crowding = np.mean(1 / (1 - values / known[:, None] - 1j * width), axis=1)
    shrunk = known / np.abs(1 - ratio + ratio * crowding) ** 2
    shrunk = np.concatenate([np.full(count - len(known), shrunk[0]), shrunk])
    return shrunk * (values.sum() / shrunk.sum())


def _shrink(sample: Array, target: Array, noise: float) -> tuple[Array, float]:
    """Move toward `target` by the share of the squared distance that is sampling `noise`."""
    distance = ((sample - target) ** 2).sum()
    intensity = float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0
    return sample + intensity * (target - sample), intensity


def collinear(correlation: Array) -> NDArray[np.intp]:
    """The series that take part in an exact linear relation. Usually there are none."""
    try:
        np.linalg.cholesky(correlation - SINGULAR * np.eye(len(correlation)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        loadings = np.linalg.norm(vectors[:, values <= 2 * SINGULAR], axis=1)
        return np.flatnonzero(loadings > 1e-3 * loadings.max())
    return np.empty(0, np.intp)
