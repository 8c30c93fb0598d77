"""The conditional mean: a vector autoregression, of which the window's average is order 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...schemas.arrays import Array
from ...schemas.settings.forecast import Criterion, ForecastSettings
from .moments import collinear
from .window import Window

MOST_LAGS = 10  # that a criterion may choose
MOST_REGRESSORS = 5_000  # lags times assets, beyond one lag: the work grows with its cube
# With fewer observations for each coefficient, residuals lose over a third of their variance.
LEAST_OBSERVATIONS = 3
SHRUNK_ROOT = 0.9  # the largest root of an unstable VAR, once it is shrunk


@dataclass(frozen=True)
class Autoregression:
    """`r[t] = intercept + sum over l of coefficients[l] r[t-1-l] + u[t]`."""

    intercept: Array  # (assets,)
    coefficients: Array  # (lags, assets, assets)
    recent: Array  # (lags, assets): the window's last returns, oldest first
    average: Array | None = None  # (assets,) of the window, where there are lags

    @property
    def lags(self) -> int:
        return len(self.coefficients)

    def conditional_means(self, returns: Array) -> Array:
        """The mean of each of `returns` (..., steps, assets), given those before it."""
        recent = np.broadcast_to(self.recent, (*returns.shape[:-2], *self.recent.shape))
        return self._means(np.concatenate([recent, returns], axis=-2))

    def residuals(self, returns: Array) -> Array:
        """(T - lags, assets): what the model leaves of a window (T, assets)."""
        return returns[self.lags :] - self._means(returns)

    def _means(self, returns: Array) -> Array:
        periods = returns.shape[-2]
        means = np.zeros_like(returns[..., self.lags :, :]) + self.intercept
        for lag, matrix in enumerate(self.coefficients, 1):
            means += returns[..., self.lags - lag : periods - lag, :] @ matrix.T
        return means

    def continued(self, residuals: Array) -> Array:
        """The returns (..., steps, assets) that follow the window, given their residuals."""
        returns = residuals + self.intercept
        for step in range(returns.shape[-2] if self.lags else 0):
            for lag, matrix in enumerate(self.coefficients, 1):
                before = returns[..., step - lag, :] if step >= lag else self.recent[step - lag]
                returns[..., step, :] += before @ matrix.T
        return returns

    def companion(self) -> Array:
        """The matrix of the same model written as a VAR(1) on its stacked lags."""
        assets = len(self.intercept)
        matrix = np.eye(self.lags * assets, k=-assets)
        matrix[:assets] = np.hstack(list(self.coefficients))
        return matrix

    def is_stable(self) -> bool:
        """Whether shocks die out: whether some power of the companion matrix has a norm below 1.

        For hundreds of assets, a few squarings are far cheaper than the eigenvalues.
        """
        if not self.lags:
            return True
        power = self.companion()
        for _ in range(30):
            norm = np.linalg.norm(power)
            if not 1 <= norm < 1e50:
                return bool(norm < 1)
            power = power @ power
        return False

    def shrunk(self) -> tuple[Autoregression, float]:
        """The model with every root scaled so that the largest is `SHRUNK_ROOT`, and that scale.

        Its forecasts tend to the window's average.
        """
        assert self.average is not None
        scale = SHRUNK_ROOT / float(np.abs(np.linalg.eigvals(self.companion())).max())
        coefficients = self.coefficients * scale ** np.arange(1, self.lags + 1)[:, None, None]
        intercept = self.average - coefficients.sum(axis=0) @ self.average
        return replace(self, intercept=intercept, coefficients=coefficients), scale


def fit_mean(window: Window, settings: ForecastSettings) -> tuple[Autoregression, Array]:
    """The mean model by least squares, and its residuals (assets, T - lags)."""
    lags = settings.lags if settings.mean == "var" else 0
    if isinstance(lags, str):
        lags = _choose_lags(window, lags)
    if lags:
        return _fit_var(window, lags, settings.ridge)
    average, assets = window.returns.mean(1), len(window.assets)
    model = Autoregression(average, np.empty((0, assets, assets)), np.empty((0, assets)))
    return model, window.returns - average[:, None]


def _fit_var(window: Window, lags: int, ridge: float) -> tuple[Autoregression, Array]:
    """Regressors are standardised, so that neither `ridge` nor rounding depends on their units."""
    assets, periods = window.returns.shape
    observations = periods - lags
    if lags > (most := max(MOST_REGRESSORS // assets, 1)):
        raise window.refusal(
            f"a VAR({lags}) of {assets} assets is too large: lags times assets may be at most "
            f"{MOST_REGRESSORS:,}. Set forecast.lags to {most} or fewer."
        )
    if observations <= LEAST_OBSERVATIONS or (not ridge and lags > _most_lags(window)):
        raise window.refusal(_too_few(window, lags))
    series = np.vstack([window.returns[:, lags - lag : periods - lag] for lag in range(lags + 1)])
    averages = series.mean(1)
    series -= averages[:, None]
    outcomes, regressors = series[:assets], series[assets:]
    products = series @ regressors.T
    norms = np.sqrt(products[assets:].diagonal())
    # A series that moves only at an end of the window leaves a regressor of rounding errors.
    norms[norms <= 1e-12 * np.abs(averages[assets:]) * observations] = np.inf
    correlation = products[assets:] / (norms[:, None] * norms)

    if ridge:
        smaller = correlation
        if observations < len(correlation):  # This has the same eigenvalues, but for zeros.
            scaled = regressors / norms[:, None]
            smaller = scaled.T @ scaled
        _require_enough_ridge(window, smaller, observations, ridge)
        correlation += ridge * np.eye(len(correlation))
    if len(tied := collinear(correlation)):
        raise window.refusal(
            f"the past returns of {window.names(tied % assets)} are constant or collinear, so the "
            "VAR has no single answer. Take one of them out of the assets, or set "
            'forecast.ridge = 0.1 or forecast.mean = "sample".'
        )
    slopes = np.linalg.solve(correlation, (products[:assets] / norms).T).T / norms
    model = Autoregression(
        intercept=averages[:assets] - slopes @ averages[assets:],
        coefficients=slopes.reshape(assets, lags, assets).transpose(1, 0, 2).copy(),
        recent=window.returns[:, -lags:].T.copy(),
        average=averages[:assets],
    )
    residuals = outcomes - slopes @ regressors
    variation = np.vecdot(series, series).reshape(lags + 1, assets).max(0)
    exact = np.vecdot(residuals, residuals) <= 1e-16 * variation
    if exact.any():
        raise window.refusal(
            f"past returns predict {window.names(np.flatnonzero(exact))} exactly, which leaves no "
            "risk to model. Check for a stale feed or a column that is another one shifted."
        )
    return model, residuals


def _most_lags(window: Window) -> int:
    assets, periods = window.returns.shape
    return (periods - LEAST_OBSERVATIONS) // (LEAST_OBSERVATIONS * assets + 1)


def _too_few(window: Window, lags: int) -> str:
    assets, periods = window.returns.shape
    count = assets * lags + 1
    return (
        f"a VAR({lags}) of {assets} assets has {count:,} coefficients in each equation, too many "
        f"for {periods:,} returns. Set forecast.window to {LEAST_OBSERVATIONS * count + lags:,} "
        'or more, shrink them with forecast.ridge = 10, or set forecast.mean = "sample".'
    )


def _require_enough_ridge(
    window: Window, correlation: Array, observations: int, ridge: float
) -> None:
    """Under a ridge, the coefficients that count are the trace of the regression's hat matrix."""
    values = np.maximum(np.linalg.eigvalsh(correlation), 0)

    def count(penalty: float) -> float:
        return 1 + float((values / (values + penalty)).sum())

    enough = ridge
    while LEAST_OBSERVATIONS * count(enough) > observations:
        enough = 10.0 ** (math.floor(math.log10(enough) + 1e-9) + 1)
    if enough > ridge:
        raise window.refusal(
            f"with a ridge of {ridge:g} the VAR still has {count(ridge):,.0f} effective "
            f"coefficients in each equation, too many for {observations:,} observations. Set "
            f'forecast.ridge = {enough:g}, a longer forecast.window, or forecast.mean = "sample".'
        )


def _choose_lags(window: Window, criterion: Criterion) -> int:
    """The order, from 0, that statsmodels finds best among those that the window can carry."""
    from statsmodels.tsa.ar_model import ar_select_order
    from statsmodels.tsa.vector_ar.var_model import VAR

    most = min(MOST_LAGS, _most_lags(window), max(MOST_REGRESSORS // len(window.assets), 1))
    _fit_var(window, max(most, 1), ridge=0.0)  # Refuses what statsmodels would stumble over.
    scaled = window.returns.T / window.returns.std(1)
    if len(window.assets) == 1:
        return len(ar_select_order(scaled[:, 0], most, ic=criterion).ar_lags or ())
    return int(VAR(scaled).select_order(most).selected_orders[criterion])
