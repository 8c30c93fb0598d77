"""Fits a portfolio's forecast models to one window, and forecasts or simulates from them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.arrays import Array, is_definite
from ...schemas.data import History, Note
from ...schemas.decision import Forecast, Horizon, Parameter
from ...schemas.settings.forecast import ForecastSettings
from .blend import Blend, fit_blend
from .covariance import Constant, Dcc, fit_constant, fit_dcc
from .guard import guard_notes
from .mean import Autoregression, fit_mean
from .threads import one_thread
from .window import NotConverged, Window

MOST_LISTED_ASSETS = 12  # beyond this, only an asset's coefficients on its own past are listed


def fit_models(returns: pd.DataFrame, settings: ForecastSettings) -> FittedModel:
    """Fit the mean and the covariance to all of `returns` (dates, assets), in decimals.

    The result depends on nothing but these two arguments.
    """
    values = returns.to_numpy(np.float64)
    return _fit(Window.of(values, returns.columns.tolist(), returns.index), settings)


def fit_history(history: History, settings: ForecastSettings) -> FittedModel:
    """`fit_models` on the forecast window of `history`."""
    dates = history.dates[-len(history.window) :]
    return _fit(Window.of(history.window, history.assets, dates), settings)


def _fit(window: Window, settings: ForecastSettings) -> FittedModel:
    with one_thread():
        mean, residuals = fit_mean(window, settings)
        covariance, failure = _fit_covariance(window, residuals, settings)
    return FittedModel(window.assets, window.as_of, mean, covariance, failure)


def _fit_covariance(
    window: Window, residuals: Array, settings: ForecastSettings
) -> tuple[Constant | Dcc | Blend, Note | None]:
    if settings.covariance == "blend":
        return fit_blend(residuals), None
    if settings.covariance != "dcc":
        return fit_constant(residuals, settings.covariance, settings.half_life), None
    try:
        return fit_dcc(window, residuals, settings), None
    except NotConverged as failure:
        if settings.fallback is None:
            raise
        message = (
            f"On {window.as_of:%Y-%m-%d} {failure.what} did not converge, so the forecast uses "
            f'the "{settings.fallback}" covariance, as forecast.fallback allows.'
        )
    return fit_constant(residuals, settings.fallback, settings.half_life), Note(message, "warning")


@dataclass(frozen=True)
class FittedModel:
    """The models at the end of a window. It keeps none of the window but its last few returns.

    The last axis of every array follows `assets`, which is the order of the window's columns.
    """

    assets: tuple[str, ...]
    as_of: pd.Timestamp
    mean: Autoregression
    covariance: Constant | Dcc | Blend
    fallback: Note | None = None  # why `covariance` is not the DCC that was asked for

    def moments(self, horizon: Horizon) -> tuple[Array, Array]:
        """The mean and covariance of the horizon's summed returns, divided by their number."""
        if not 1 <= horizon.first <= horizon.last:
            raise ValueError(f"{horizon} holds no period after the window")
        if isinstance(self.covariance, Constant) and not self.mean.lags:
            return self.mean.intercept, self.covariance.matrix  # Every period is alike.
        with one_thread():
            mean = self._mean_for(horizon.last)
            path = mean.continued(np.zeros((horizon.last, len(self.assets))))
            total = _summed_covariance(mean, self.covariance.expected(horizon.last), horizon)
        return path[horizon.first - 1 :].sum(0) / horizon.periods, total / horizon.periods

    def predict(self, horizon: Horizon) -> Prediction:
        """The `moments` of the horizon and of its first period."""
        whole = first = self.moments(horizon)
        if horizon.periods > 1:
            first = self.moments(Horizon(horizon.first, horizon.first))
        return Prediction(self, horizon, *whole, *first, self.notes(horizon.last))

    def notes(self, periods: int) -> tuple[Note, ...]:
        """What a person should know of a forecast so many periods ahead."""
        notes = (self.fallback,) if self.fallback else ()
        if isinstance(self.covariance, Dcc):
            notes += guard_notes(self.covariance.guarded)
        if self._mean_for(periods) is self.mean:
            return notes
        message = (
            f"The VAR of {self.as_of:%Y-%m-%d} is unstable, as it can be in a crash. To forecast "
            f"beyond one period, it is shrunk to {self._stable[1]:.0%} of its strength. If this "
            'lasts, set forecast.ridge = 1, a longer forecast.window or forecast.mean = "sample".'
        )
        return (*notes, Note(message, "warning"))

    def forecast(self, horizon: Horizon) -> Forecast:
        return self.predict(horizon).labelled()

    def simulate(self, shocks: Array) -> Array:
        """Returns (paths, steps, assets) after the window, from independent standard normals."""
        self._require_paths(shocks)
        with one_thread():
            return self._mean_for(shocks.shape[1]).continued(self.covariance.residuals(shocks))

    def conditional_means(self, simulated: Array) -> Array:
        """The expected value of each `simulated` return, given its path before it."""
        self._require_paths(simulated)
        with one_thread():
            return self._mean_for(simulated.shape[1]).conditional_means(simulated)

    def conditional_volatilities(self, simulated: Array) -> Array:
        """The standard deviation of each `simulated` return, given its path before it."""
        return self.covariance.volatilities(simulated - self.conditional_means(simulated))

    def _require_paths(self, values: Array) -> None:
        if values.ndim != 3 or values.shape[2] != len(self.assets):
            raise ValueError(f"expected (paths, steps, {len(self.assets)}), not {values.shape}")

    def _mean_for(self, periods: int) -> Autoregression:
        """An unstable VAR's forecasts beyond one period would grow without limit."""
        return self._stable[0] if periods > 1 else self.mean

    @cached_property
    def _stable(self) -> tuple[Autoregression, float]:
        with one_thread():
            return (self.mean, 1.0) if self.mean.is_stable() else self.mean.shrunk()

    def parameters(self) -> Iterator[Parameter]:
        for asset, value in zip(self.assets, self.mean.intercept.tolist(), strict=True):
            yield Parameter(asset, "intercept", value)
        yield Parameter(None, "lags", float(self.mean.lags))
        everyone = range(len(self.assets))
        for lag, matrix in enumerate(self.mean.coefficients, 1):
            for i, asset in enumerate(self.assets):
                for j in everyone if len(self.assets) <= MOST_LISTED_ASSETS else (i,):
                    yield Parameter(asset, f"lag_{lag}[{self.assets[j]}]", matrix.item(i, j))
        yield from self.covariance.parameters(self.assets)
        if self.fallback:
            yield Parameter(None, "converged", 0.0)
            yield Parameter(None, "fallback", 1.0)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A `Forecast` as arrays that follow `model.assets`: decimals per period of the horizon."""

    model: FittedModel
    horizon: Horizon
    mean: Array  # (assets,)
    covariance: Array  # (assets, assets)
    first_mean: Array  # of the horizon's first period alone, for the one-day VaR
    first_covariance: Array
    notes: tuple[Note, ...] = ()
    diagnostics: tuple[Parameter, ...] = ()

    @property
    def degrees_of_freedom(self) -> Array | None:
        """(assets,) with Student-t errors."""
        fitted = self.model.covariance
        return fitted.volatility.degrees_of_freedom if isinstance(fitted, Dcc) else None

    def is_sound(self) -> bool:
        """Whether these are finite, with a covariance that is positive semidefinite."""
        if not math.isfinite(self.mean.sum() + self.covariance.sum()):
            return False
        if isinstance(self.model.covariance, Constant | Blend):  # sums of outer products
            return True
        return is_definite(self.covariance, -1e-10 * self.covariance.trace() / len(self.mean))

    def labelled(self) -> Forecast:
        assets, freedom = pd.Index(self.model.assets), self.degrees_of_freedom
        return Forecast(
            pd.Series(self.mean, assets),
            pd.DataFrame(self.covariance, assets, assets),
            pd.Series(self.first_mean, assets),
            pd.DataFrame(self.first_covariance, assets, assets),
            self.horizon,
            parameters=(*self.model.parameters(), *self.diagnostics),
            degrees_of_freedom=None if freedom is None else pd.Series(freedom, assets),
            notes=self.notes,
        )


def _summed_covariance(
    mean: Autoregression, covariance_of: Callable[[int], Array], horizon: Horizon
) -> Array:
    """The covariance of the horizon's summed returns: `sum over k of C[k] H[k] C[k]'`.

    `C[k]` is the effect of period k's residual on that sum: its own, if k is in the horizon, and
    that of the later returns that it moves through the VAR.
    """
    total = covariance_of(horizon.last).copy()
    if not mean.lags:
        return sum(map(covariance_of, range(horizon.first, horizon.last)), total)
    identity = np.eye(len(total))
    later = deque([identity], maxlen=mean.lags)
    for step in range(horizon.last - 1, 0, -1):
        effect = identity.copy() if step >= horizon.first else np.zeros_like(identity)
        for following, matrix in zip(later, mean.coefficients, strict=False):
            effect += following @ matrix
        total += effect @ covariance_of(step) @ effect.T
        later.appendleft(effect)
    return (total + total.T) / 2
