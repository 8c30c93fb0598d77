"""Each asset's conditional variance, from the end of the window onward."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .compiled import Array

MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal
# Under Student-t errors EGARCH's expected variance is infinite, unless its news is bounded.
LARGEST_NEWS = 8.0
SCORES = np.linspace(-6, 6, 1201)  # the standard normal values at which errors are tabulated


@dataclass(frozen=True)
class Volatility:
    """Fitted variance recursions, in decimal returns. Each array is (assets,).

    With `z = u / sqrt(h)`, the next variance `h'` is

    - garch, gjr: `omega + (alpha + gamma [u < 0]) u² + beta h`, where garch has no gamma;
    - egarch: `exp(omega + alpha (|z| - sqrt(2/pi)) + gamma z + beta log h)`.
    """

    kind: Literal["garch", "gjr", "egarch"]
    omega: Array
    alpha: Array
    gamma: Array
    beta: Array
    next_variance: Array  # of the first period after the window
    degrees_of_freedom: Array | None = None  # None with normal errors

    def errors(self) -> Array:
        """(assets, scores): the unit-variance error at the same quantile as each of `SCORES`."""
        if self.degrees_of_freedom is None:
            return np.tile(SCORES, (len(self.omega), 1))
        from scipy import special

        nu = self.degrees_of_freedom[:, None]
        sizes = -special.stdtrit(nu, special.ndtr(-np.abs(SCORES)))
        return np.sign(SCORES) * sizes * np.sqrt((nu - 2) / nu)

    def expected_variances(self, steps: int) -> Array:
        """(steps, assets): the expected variance of each of the next periods."""
        if self.kind == "egarch" and steps > 1:
            return self._expected_egarch(steps)
        variances = np.empty((steps, len(self.omega)))
        variances[0] = self.next_variance
        for step in range(1, steps):
            persistence = self.alpha + self.gamma / 2 + self.beta
            variances[step] = self.omega + persistence * variances[step - 1]
        return variances

    def _expected_egarch(self, steps: int) -> Array:
        """News is independent, so that of `j` periods ago is a factor `E exp(beta^j news)`."""
        z = np.clip(self.errors(), -LARGEST_NEWS, LARGEST_NEWS)
        news = self.alpha[:, None] * (np.abs(z) - MEAN_SIZE) + self.gamma[:, None] * z
        chances = np.exp(-0.5 * SCORES**2)
        chances /= chances.sum()
        without_news, factor = np.log(self.next_variance), np.ones_like(self.omega)
        variances = [self.next_variance]
        for age in range(steps - 1):
            without_news = self.omega + self.beta * without_news
            factor = factor * (np.exp(self.beta[:, None] ** age * news) @ chances)
            variances.append(np.exp(without_news) * factor)
        return np.array(variances)


@dataclass(frozen=True)
class VolatilityFit:
    """A `Volatility`, with what its window says of it."""

    volatility: Volatility
    standardised: Array  # (assets, T): u / sqrt(h)
    loglik: Array  # (assets,) of decimal returns
    converged: NDArray[np.bool_]  # (assets,)
