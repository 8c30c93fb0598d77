"""The covariance of the residuals after the window: constant, or DCC-GARCH."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ...schemas.decision import Parameter
from ...schemas.settings.forecast import ForecastSettings, StaticCovariance
from . import moments
from .guard import Guarded, fit_margins
from .volatility import Margins, Volatility
from .window import Window

LEAST_RESIDUALS = 20  # for a GARCH fit
MOST_ASSETS_JOINTLY = 25  # beyond this the full likelihood is slow, and biases `a` toward 0
LEAST_PAIRS = 100  # in a composite likelihood


@dataclass(frozen=True)
class Constant:
    """One covariance for every period."""

    matrix: Array  # (assets, assets)
    shrinkage: float | None = None

    def expected(self, steps: int) -> Callable[[int], Array]:
        """The expected covariance of a period, by its number from 1 to `steps`."""
        return lambda step: self.matrix

    def residuals(self, shocks: Array) -> Array:
        """Residuals (paths, steps, assets) from independent standard normal `shocks`."""
        return shocks @ moments.root(self.matrix)

    def volatilities(self, residuals: Array) -> Array:
        """The conditional volatility of each of the simulated `residuals`."""
        return np.zeros_like(residuals) + np.sqrt(self.matrix.diagonal())

    def parameters(self, assets: Sequence[str]) -> Iterator[Parameter]:
        if self.shrinkage is not None:
            yield Parameter(None, "shrinkage", self.shrinkage)


@dataclass(frozen=True)
class Dcc:
    """`H = D R D`: `D²` holds the variances, and `R` is `Q` scaled to a unit diagonal.

    `Q' = (1 - a - b) target + a z z' + b Q`.
    """

    volatility: Volatility
    a: float
    b: float
    target: Array  # (assets, assets)
    next_q: Array  # of the first period after the window
    logliks: Array  # (assets,)
    joint_loglik: float | None  # None after a composite likelihood
    shrinkage: float | None  # of the target; None after the full likelihood
    guarded: Mapping[str, Guarded] = field(default_factory=dict)  # by asset

    def expected(self, steps: int) -> Callable[[int], Array]:
        """The expected covariance of a period, by its number from 1 to `steps`."""
        deviations = np.sqrt(self.volatility.expected_variances(steps))
        departure = moments.unit_diagonal(self.next_q) - self.target

        def covariance(step: int) -> Array:
            correlation = self.target + (self.a + self.b) ** (step - 1) * departure
            return correlation * (deviations[step - 1, :, None] * deviations[step - 1])

        return covariance

    def residuals(self, shocks: Array) -> Array:
        """Residuals (paths, steps, assets) from independent standard normal `shocks`."""
        from .kernels.simulation import dcc_residuals

        return dcc_residuals(shocks, self.volatility, self.a, self.b, self.target, self.next_q)

    def volatilities(self, residuals: Array) -> Array:
        """The conditional volatility of each of the simulated `residuals`."""
        from .kernels.simulation import path_volatilities

        return path_volatilities(residuals, self.volatility)

    def parameters(self, assets: Sequence[str]) -> Iterator[Parameter]:
        fitted = self.volatility
        omega, alpha, gamma, beta = fitted.coefficients
        by_asset = {
            "omega": omega,
            "alpha": alpha,
            "gamma": None if fitted.kind == "garch" else gamma,
            "beta": beta,
            "degrees_of_freedom": fitted.degrees_of_freedom,
            "loglik": self.logliks,
            "converged": np.ones(len(assets)),
        }
        for name, values in by_asset.items():
            if values is not None:
                for asset, value in zip(assets, values.tolist(), strict=True):
                    yield Parameter(asset, name, value)
        for asset, replaced in self.guarded.items():
            yield Parameter(asset, "guarded", 1.0)
            yield Parameter(asset, "unguarded_loglik", replaced.loglik)
        if len(assets) > 1:
            shared = {
                "a": self.a,
                "b": self.b,
                "loglik": self.joint_loglik,
                "shrinkage": self.shrinkage,
                "converged": 1.0,
            }
            for name, value in shared.items():
                if value is not None:
                    yield Parameter(None, name, value)


def fit_constant(residuals: Array, kind: StaticCovariance, half_life: float) -> Constant:
    """The covariance of `residuals` (assets, T)."""
    if kind == "ledoit_wolf":
        return Constant(*moments.ledoit_wolf_covariance(residuals))
    if kind == "ewma":
        return Constant(moments.ewma_covariance(residuals, half_life))
    return Constant(moments.sample_covariance(residuals))


def fit_dcc(window: Window, residuals: Array, settings: ForecastSettings) -> Dcc:
    """DCC-GARCH on `residuals` (assets, T): first each variance, then the correlations."""
    from .kernels.dcc_likelihood import maximise_likelihood
    from .kernels.variances import conditional_variances

    assets, periods = residuals.shape
    margins, guarded = _fit_volatility(window, residuals, settings)
    variances = conditional_variances(settings.volatility, margins.coefficients, residuals)
    z = residuals / np.sqrt(variances[:, :-1])
    volatility = Volatility(
        settings.volatility,
        margins.coefficients,
        variances[:, -1].copy(),
        margins.degrees_of_freedom,
    )
    if assets == 1:
        one = np.ones((1, 1))
        return Dcc(volatility, 0.0, 0.0, one, one, margins.loglik, None, None, guarded)

    jointly = assets <= min(MOST_ASSETS_JOINTLY, periods / 2)
    if jointly:
        target, shrinkage, pairs = moments.sample_correlation(z), None, None
    else:
        (target, shrinkage), pairs = moments.shrunk_correlation(z), _pairs(window.assets)
    if len(tied := moments.collinear(target)):
        raise window.refusal(
            f"the returns of {window.names(tied)} are collinear, so DCC has no likelihood. Take "
            'one of them out of the assets, or set forecast.covariance = "ledoit_wolf".'
        )
    a, b, objective, converged = maximise_likelihood(z, target, pairs)
    if not converged:
        raise window.not_converged(f"the DCC correlations of {window.names(range(assets))}")

    weights = a * moments.decayed(b, periods)
    next_q = (1 - weights.sum()) * target + moments.weighted_products(z, weights)
    loglik = float(margins.loglik.sum() - (objective - np.vdot(z, z)) / 2) if jointly else None
    return Dcc(volatility, a, b, target, next_q, margins.loglik, loglik, shrinkage, guarded)


def _fit_volatility(
    window: Window, residuals: Array, settings: ForecastSettings
) -> tuple[Margins, dict[str, Guarded]]:
    if residuals.shape[1] < LEAST_RESIDUALS:
        raise window.refusal(
            f"GARCH needs {LEAST_RESIDUALS} residuals or more, not {residuals.shape[1]}. Set a "
            'longer forecast.window, or forecast.covariance = "ledoit_wolf".'
        )
    margins, guarded = fit_margins(residuals, settings)
    if not margins.converged.all():
        failed = window.names(np.flatnonzero(~margins.converged))
        raise window.not_converged(f"the {settings.volatility.upper()} variance of {failed}")
    return margins, {window.assets[row]: each for row, each in guarded.items()}


def _pairs(assets: Sequence[str]) -> NDArray[np.intp]:
    """(2, pairs): each asset with its next few in a ring, which goes by name and not by column."""
    ring = np.array(sorted(range(len(assets)), key=assets.__getitem__))
    reach = min(math.ceil(LEAST_PAIRS / len(ring)), (len(ring) - 1) // 2)
    first = np.tile(np.arange(len(ring)), reach)
    distance = np.repeat(np.arange(1, reach + 1), len(ring))
    return ring[np.array([first, (first + distance) % len(ring)])]
