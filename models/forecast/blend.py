"""The `blend` covariance: averages of the window at several speeds. Nothing is searched for.

Slow volatilities and correlations turn each residual into one surprise for each asset. Had nothing
changed, the surprises would be uncorrelated and of variance 1. The forecast leans toward what they
have lately been: in their common level, in each one's size, and in how they move together.

docs/methods/forecast-models.md says how the constants were chosen.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ...schemas.decision import Parameter
from . import moments

Three = tuple[float, float, float]  # for the fast, the middle and the slow average

# Half-lives are in periods. On monthly data, shorter ones did worse.
VARIANCE_HALF_LIVES = (3.0, 12.0, 60.0)
DECAYS = cast(Three, tuple(0.5 ** (1 / each) for each in VARIANCE_HALF_LIVES))
VARIANCE_SHARES = (0.15, 0.3, 0.5)  # the rest goes to the window's variance
CAPS = (9.0, 9.0, 16.0)  # on a square, over its variance: one asset's jump says little of tomorrow
NO_CAPS = (math.inf, math.inf, math.inf)
STILL = 0.3  # in standard deviations: a smaller residual is hardly a move
LARGEST_SCORE = 4.0  # in standard deviations, unless most assets moved far
NORMAL_MEDIAN = 0.6745  # of a standard normal variable's size
CORRELATION_HALF_LIFE = 250.0
INDEPENDENT_SHARE = 0.7  # fat tails make a window worth fewer observations than it has
WINDOW_SHARE = 0.1  # of the window's variance in the slow one, and of 1 in a surprise's

# Averages of the surprises.
FAST, MIDDLE, SLOW = 2.0, 15.0, 40.0  # half-lives
FAST_SHARE, FEW_ASSETS = 0.86, 2.0  # with so many assets, the fast average gets half its share
OWN_SHARES = (0.18, 0.33)  # of each surprise's own fast and slow variance
JOINT_SHARE, MANY_ASSETS = 0.4, 10.0  # of their covariance; with so many assets, half of that
EXPOSURE_SHARE = 0.35  # of the change in exposures to a component that explains everything
UNSEEN = 1.1  # surprises are measured clipped and in sample, which makes them too small
PERSISTENCE = 0.98  # what a period leaves of the departure from the slow correlations


@dataclass(frozen=True)
class Variances:
    """Each asset's averages of squared residuals."""

    shares: Three
    levels: Array  # (assets,) of the whole window
    averages: Array  # (3, ..., assets)
    still: NDArray[np.bool_]  # (assets,): those that mostly stand still

    @classmethod
    def of(
        cls, residuals: Array, shares: Three = VARIANCE_SHARES, caps: Three = CAPS
    ) -> tuple[Variances, Array]:
        """The averages after `residuals` (assets, T), and each of those over its volatility."""
        from .kernels.averages import standardise

        levels = np.vecdot(residuals, residuals) / residuals.shape[1]
        z, averages = np.empty(residuals.shape), np.empty((3, len(residuals)))
        standardise(residuals, DECAYS, shares, caps, levels, z, averages)
        # A price that mostly stands still has all its risk in jumps, which caps would cut away.
        still = 2 * np.sum(np.abs(z) < STILL, axis=1) > residuals.shape[1]
        if len(rows := np.flatnonzero(still)):
            own, last = z[rows], np.empty((3, len(rows)))
            standardise(residuals[rows], DECAYS, shares, NO_CAPS, levels[rows], own, last)
            z[rows], averages[:, rows] = own, last
        return cls(shares, levels, averages, still), z

    @property
    def coming(self) -> Array:
        """(..., assets): the variance of the next period."""
        floor = (1 - sum(self.shares)) * self.levels
        return sum(map(np.multiply, self.shares, self.averages), floor)

    def after(self, squares: Array) -> Variances:
        """The averages once a period with the squared residuals (..., assets) has passed."""
        pairs = zip(DECAYS, self.averages, strict=True)
        averages = [decay * average + (1 - decay) * squares for decay, average in pairs]
        return replace(self, averages=np.array(averages))


@dataclass(frozen=True)
class Blend:
    """The covariance is `D M D`: `D²` follows `variances`, and `M` fades to `correlation`."""

    variances: Variances
    coming: Array  # (assets, assets): `M` of the first period after the window
    correlation: Array
    common_level: float  # the surprises' variance in the coming period

    def expected(self, steps: int) -> Callable[[int], Array]:
        """The expected covariance of a period, by its number from 1 to `steps`."""
        state, variances = self.variances, [self.variances.coming]
        for _ in range(steps - 1):
            state = state.after(variances[-1])
            variances.append(state.coming)
        deviations = np.sqrt(variances)
        return lambda step: self._inner(step) * np.outer(deviations[step - 1], deviations[step - 1])

    def residuals(self, shocks: Array) -> Array:
        """Residuals (paths, steps, assets) from independent standard normal `shocks`.

        Each path has its own variances. `M` follows its expected course on all of them.
        """
        state, residuals = self.variances, np.empty(shocks.shape)
        for step in range(shocks.shape[1]):
            inner = self._inner(step + 1)
            residuals[:, step] = shocks[:, step] @ moments.root(inner) * np.sqrt(state.coming)
            state = state.after(residuals[:, step] ** 2 / inner.diagonal())
        return residuals

    def volatilities(self, residuals: Array) -> Array:
        """The conditional volatility of each of the simulated `residuals`."""
        state, volatilities = self.variances, np.empty(residuals.shape)
        for step in range(residuals.shape[1]):
            scale = self._inner(step + 1).diagonal()
            volatilities[:, step] = np.sqrt(state.coming * scale)
            state = state.after(residuals[:, step] ** 2 / scale)
        return volatilities

    def parameters(self, assets: Sequence[str]) -> Iterator[Parameter]:
        ratios = self.expected(1)(1).diagonal() / self.variances.levels
        for asset, ratio in zip(assets, ratios.tolist(), strict=True):
            yield Parameter(asset, "variance_ratio", ratio)
        yield Parameter(None, "common_level", self.common_level)

    def _inner(self, step: int) -> Array:
        left = PERSISTENCE ** (step - 1)
        return left * self.coming + (1 - left) * self.correlation


def fit_blend(residuals: Array) -> Blend:
    """The blend of `residuals` (assets, T)."""
    assets, periods = residuals.shape
    variances, z = Variances.of(residuals)
    sizes = np.abs(z)
    # A period's turmoil is its middle asset's, so that one asset's jump is not taken for a crash.
    turmoil = np.maximum(np.sort(sizes, axis=0)[(assets - 1) // 2] / NORMAL_MEDIAN, 1)
    kept = 1 / np.maximum(sizes / (LARGEST_SCORE * turmoil), 1)

    weights = moments.half_life_weights(CORRELATION_HALF_LIFE, periods)
    products = moments.weighted_products(z * kept, weights / turmoil)
    seen, vectors = np.linalg.eigh(moments.unit_diagonal(products))
    usual = moments.shrunk_eigenvalues(seen, INDEPENDENT_SHARE / float(weights @ weights))
    root = (vectors * np.sqrt(usual)) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)

    slow = np.sqrt((1 - WINDOW_SHARE) * variances.averages[-1] + WINDOW_SHARE * variances.levels)
    recent = (residuals * kept)[:, -round(4 * SLOW) :] / slow[:, None]
    # The variance that shrinking gave a component cannot show in the window that it came from.
    surprises = (vectors / np.sqrt(usual * np.mean(seen / usual))) @ (vectors.T @ recent)
    level, expected, joint = 1.0, np.eye(assets), np.eye(assets)
    # The rare moves of a stale price are no news, of its own risk or of the others'.
    if (moving := ~variances.still).any():
        block = np.ix_(moving, moving)
        level, expected[block], joint[block] = _lately(surprises[moving])

    # Exposures to the components that explain most are the best measured, so they move furthest.
    explained = (vectors * usual / assets) @ vectors.T
    loadings = root + EXPOSURE_SHARE * root @ explained @ (joint - np.eye(assets))
    loadings *= (slow / np.sqrt(variances.coming))[:, None]
    coming = loadings @ expected @ loadings.T
    return Blend(variances, (coming + coming.T) / 2, root @ root.T, level)


def _lately(surprises: Array) -> tuple[float, Array, Array]:
    """Of `surprises` (assets, T): the coming level and covariance, and the recent shape.

    The level is their average variance, and a shape is their covariance over that.
    """
    assets, periods = surprises.shape
    squares = np.maximum(surprises**2, moments.SINGULAR)
    fast, middle, slow = (moments.half_life_weights(each, periods) for each in (FAST, MIDDLE, SLOW))
    share = FAST_SHARE * assets / (assets + FEW_ASSETS)
    steady = (1 - WINDOW_SHARE) * (squares @ middle) + WINDOW_SHARE
    own = share * (squares @ fast) + (1 - share) * steady
    level = float(own.mean())

    # A large period tells more about the shape than a small one, but not in proportion.
    sizes = np.sqrt(squares.mean(0))
    joint = moments.weighted_products(surprises, middle / sizes) / (middle @ sizes)
    own_slow = squares @ (slow / sizes) / (slow @ sizes)
    apart = 1 + OWN_SHARES[0] * (own / level - 1) + OWN_SHARES[1] * (own_slow - 1)
    share = JOINT_SHARE * MANY_ASSETS / (assets + MANY_ASSETS)
    shape = (1 - share) * np.diag(apart) + share * joint
    return UNSEEN * level, UNSEEN * level * shape, joint
