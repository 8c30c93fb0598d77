"""Each asset's conditional variance, from the end of the window onward.

With `z = u / sqrt(h)`, the next variance is

- garch, gjr: `omega + (alpha + gamma [u < 0]) u² + beta h`, where garch has no gamma;
- egarch: `exp(omega + alpha (|z| - sqrt(2/pi)) + gamma z + beta log h)`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array

Kind = Literal["garch", "gjr", "egarch"]

MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal
# Under Student-t errors EGARCH's expected variance is infinite, unless future news is bounded.
LARGEST_NEWS = 8.0
SCORES = np.linspace(-6, 6, 1201)  # the standard normal values at which errors are tabulated


class Margins(NamedTuple):
    """What an estimator finds for each asset, in decimal returns."""

    coefficients: Array  # (4, assets): omega, alpha, gamma, beta
    degrees_of_freedom: Array | None  # (assets,); None with normal errors
    loglik: Array  # (assets,)
    converged: NDArray[np.bool_]  # (assets,)


def mean_size(degrees_of_freedom: Any) -> Any:
    """`E|z|` of unit-variance errors: Student-t, or normal for None."""
    if degrees_of_freedom is None:
        return MEAN_SIZE
    from scipy.special import poch

    nu = degrees_of_freedom
    return np.sqrt((nu - 2) / math.pi) / poch((nu - 1) / 2, 0.5)


def anchored_omega(kind: Kind, alpha: Any, gamma: Any, beta: Any, size: Any) -> Any:
    """The omega that gives a long-run variance of 1, for errors whose `E|z|` is `size`.

    For egarch it takes the log variance to be normal, which is near enough.
    """
    if kind != "egarch":
        return 1 - alpha - gamma / 2 - beta
    news_variance = alpha**2 * (1 - size**2) + gamma**2
    return alpha * (MEAN_SIZE - size) - news_variance / (2 * (1 + beta))


@dataclass(frozen=True)
class Volatility:
    """Fitted variance recursions, at the end of their window."""

    kind: Kind
    coefficients: Array  # (4, assets): omega, alpha, gamma, beta
    next_variance: Array  # (assets,) of the first period after the window
    degrees_of_freedom: Array | None = None  # (assets,); None with normal errors

    def errors(self) -> Array:
        """(assets, scores): the unit-variance error at the same quantile as each of `SCORES`."""
        if self.degrees_of_freedom is None:
            return np.tile(SCORES, (len(self.next_variance), 1))
        from scipy import special

        nu = self.degrees_of_freedom[:, None]
        sizes = -special.stdtrit(nu, special.ndtr(-np.abs(SCORES)))
        return np.sign(SCORES) * sizes * np.sqrt((nu - 2) / nu)

    def expected_variances(self, steps: int) -> Array:
        """(steps, assets): the expected variance of each of the next periods."""
        if self.kind == "egarch" and steps > 1:
            return self._expected_egarch(steps)
        omega, alpha, gamma, beta = self.coefficients
        persistence = alpha + gamma / 2 + beta
        variances = [self.next_variance]
        for _ in range(steps - 1):
            variances.append(omega + persistence * variances[-1])
        return np.array(variances)

    def _expected_egarch(self, steps: int) -> Array:
        """News is independent, so that of `j` periods ago is a factor `E exp(beta^j news)`."""
        omega, alpha, gamma, beta = self.coefficients
        z = np.clip(self.errors(), -LARGEST_NEWS, LARGEST_NEWS)
        news = alpha[:, None] * (np.abs(z) - MEAN_SIZE) + gamma[:, None] * z
        chances = np.exp(-0.5 * SCORES**2)
        chances /= chances.sum()
        without_news, factor = np.log(self.next_variance), np.ones_like(omega)
        variances = [self.next_variance]
        for age in range(steps - 1):
            without_news = omega + beta * without_news
            factor = factor * (np.exp(beta[:, None] ** age * news) @ chances)
            variances.append(np.exp(without_news) * factor)
        return np.array(variances)
