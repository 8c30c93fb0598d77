"""Simulated paths, and the shocks that drive them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ...schemas.arrays import Array

Seed = int | Sequence[int]
Sampling = Literal["sobol", "random"]

_SOBOL_BITS = 30


@dataclass(frozen=True)
class Paths:
    """Futures to fit or score a rule on. A rule acts at the start of each step.

    Wealth is carried forward: it is counted as what it would grow to in cash by the horizon.
    So cash earns nothing here, and an asset earns `(1 + its return) / (1 + cash's) - 1`.
    """

    excess: Array  # (steps, assets, paths)
    wealth: Array  # (paths,) carried forward, when the first step starts
    signal: Array | None = None  # (steps, paths): the price of risk, known when a step starts

    @property
    def steps(self) -> int:
        return self.excess.shape[0]

    @property
    def assets(self) -> int:
        return self.excess.shape[1]

    @property
    def count(self) -> int:
        return self.excess.shape[2]


def normal_shocks(paths: int, dimensions: int, seed: Seed, sampling: Sampling = "sobol") -> Array:
    """Standard normals (paths, dimensions). Sobol's are most even in the first dimensions."""
    rng = np.random.default_rng(seed)
    if sampling == "random":
        return rng.standard_normal((paths, dimensions))
    sobol = qmc.Sobol(dimensions, scramble=True, bits=_SOBOL_BITS, rng=rng)
    points = sobol.random_base2((paths - 1).bit_length())[:paths]
    # The middle of each cell, since a point may be exactly 0.
    return ndtri(points + 0.5 ** (_SOBOL_BITS + 1))
