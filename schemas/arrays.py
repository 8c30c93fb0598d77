"""The arrays that the numerics work on."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def is_definite(matrix: Array, least: float = 0.0) -> bool:
    """Whether every eigenvalue of a finite, symmetric matrix is above `least`."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= least
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def square_root(covariance: Array) -> Array:
    """`F` (rank, assets) with `|Fw|² = w'Sw`, for a singular `S` too."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values >= 1e-14 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T
