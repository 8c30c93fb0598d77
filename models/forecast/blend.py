"""The `blend` covariance: averages of the window at several speeds. Nothing is searched for.

`H = D M D`. `D²` holds each asset's variance, which blends averages of its own squared residuals.
`M` is the covariance of the residuals over those volatilities: their slow correlations, with the
variance of each principal component moved toward what it has lately been, and a little of the last
few residuals added.

docs/methods/forecast-models.md says how the constants were chosen.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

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
CORRELATION_HALF_LIFE = 250.0
LARGEST_SCORE = 6.0  # in standard deviations
INDEPENDENT_SHARE = 0.6  # fat tails make a window worth fewer observations than it has
SLOW_HALF_LIFE, SLOW_SHARE = 30.0, 0.48  # of each component's recent variance
PAIRED_ASSETS = 8.0  # with more, the components' recent correlations count for less
LEVEL_HALF_LIFE, LEVEL_SHARE = 2.0, 0.45  # of the level that all components have in common
FEW_ASSETS = 3.0  # with so many, that level gets half its share
LATEST_HALF_LIFE, LATEST_SHARE = 5.0, 0.1  # of the last few residuals, as they were
# A period leaves this much of an average's departure, since its share is expected to recur.
FAST_PERSISTENCE = 1 - (1 - 0.5 ** (1 / LEVEL_HALF_LIFE)) * (1 - LEVEL_SHARE - LATEST_SHARE)
SLOW_PERSISTENCE = 1 - (1 - 0.5 ** (1 / SLOW_HALF_LIFE)) * (1 - SLOW_SHARE)


@dataclass(frozen=True)
class Variances:
    """Each asset's averages of squared residuals."""

    shares: Three
    levels: Array  # (assets,) of the whole window
    averages: Array  # (3, ..., assets)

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
        still = np.count_nonzero(np.abs(z) < STILL, axis=1)
        if len(rows := np.flatnonzero(2 * still > residuals.shape[1])):
            own, last = z[rows], np.empty((3, len(rows)))
            standardise(residuals[rows], DECAYS, shares, NO_CAPS, levels[rows], own, last)
            z[rows], averages[:, rows] = own, last
        return cls(shares, levels, averages), z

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
    """`M` soon goes from `coming` to `correlation + departure`, and the departure fades slowly."""

    variances: Variances
    coming: Array  # (assets, assets): `M` of the first period after the window
    correlation: Array
    departure: Array
    common_level: float  # the components' recent variance over their usual one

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
        fast, slow = FAST_PERSISTENCE ** (step - 1), SLOW_PERSISTENCE ** (step - 1)
        return fast * self.coming + (1 - fast) * (self.correlation + slow * self.departure)


def fit_blend(residuals: Array) -> Blend:
    """The blend of `residuals` (assets, T)."""
    assets, periods = residuals.shape
    variances, z = Variances.of(residuals)
    np.clip(z, -LARGEST_SCORE, LARGEST_SCORE, out=z)

    weights = moments.half_life_weights(CORRELATION_HALF_LIFE, periods)
    z /= np.sqrt(z**2 @ weights)[:, None]
    seen, vectors = np.linalg.eigh(moments.weighted_products(z, weights))
    usual = moments.shrunk_eigenvalues(seen, INDEPENDENT_SHARE / float(weights @ weights))
    loadings = vectors * np.sqrt(usual)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    correlation = loadings @ loadings.T

    components = (vectors / np.sqrt(usual)).T @ _recent(z, SLOW_HALF_LIFE)
    # The variance that shrinking gave a component cannot show in the window that it came from.
    unseen = np.maximum(1 - seen / usual, 0)
    products = moments.ewma_covariance(components, SLOW_HALF_LIFE)
    moved = min(PAIRED_ASSETS / assets, 1) * products
    np.fill_diagonal(moved, products.diagonal() + unseen - 1)
    departure = SLOW_SHARE * loadings @ moved @ loadings.T
    departure = (departure + departure.T) / 2

    lately = components**2 @ moments.half_life_weights(LEVEL_HALF_LIFE, components.shape[1])
    level = float(np.mean(lately + unseen) / (1 + SLOW_SHARE * moved.diagonal().mean()))
    scale = 1 + LEVEL_SHARE * assets / (assets + FEW_ASSETS) * (level - 1)
    latest = _recent(residuals, LATEST_HALF_LIFE) / np.sqrt(variances.coming)[:, None]
    coming = (1 - LATEST_SHARE) * scale * (correlation + departure)
    coming += LATEST_SHARE * moments.ewma_covariance(latest, LATEST_HALF_LIFE)
    return Blend(variances, coming, correlation, departure, level)


def _recent(series: Array, half_life: float) -> Array:
    """The last ten half-lives, which hold all but a thousandth of an average's weight."""
    return series[:, -round(10 * half_life) :]
