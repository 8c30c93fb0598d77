"""Tests of whether a fitted model describes its window."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.vector_ar.var_model import VAR, is_stable

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.decision import Parameter
from .blend import Blend, Variances
from .covariance import Dcc
from .fit import FittedModel
from .moments import collinear, sample_correlation
from .threads import one_thread

WHITENESS_LAGS = 10  # beyond the VAR's own
ARCH_LAGS = 5
LEAST_RESIDUALS = 30  # with fewer, the tests' chi-squared distributions do not hold

Result = Iterator[Parameter | Note]


def diagnose(
    returns: pd.DataFrame, model: FittedModel
) -> tuple[tuple[Parameter, ...], tuple[Note, ...]]:
    """The tests of `model` on `returns`, its own window, and any note for a person.

    A test of the residuals gets no note: on years of daily returns, one nearly always fails.
    """
    with one_thread():
        results = [*_stability(model)]
        residuals = _standardised(returns, model)
        if residuals.shape[1] < LEAST_RESIDUALS:
            results.append(Note(f"{residuals.shape[1]} residuals are too few to test the model."))
        else:
            results += [*_whiteness(residuals, model), *_clustering(residuals, model)]
    return (
        tuple(each for each in results if isinstance(each, Parameter)),
        tuple(each for each in results if isinstance(each, Note)),
    )


def _standardised(returns: pd.DataFrame, model: FittedModel) -> Array:
    """(assets, T): residuals over their fitted volatility."""
    values = returns[list(model.assets)].to_numpy(np.float64)
    residuals = np.ascontiguousarray(model.mean.residuals(np.ascontiguousarray(values)).T)
    if isinstance(model.covariance, Blend):
        return Variances.of(residuals)[1]
    if not isinstance(model.covariance, Dcc):
        return residuals / residuals.std(1, keepdims=True)
    from .kernels.variances import conditional_variances

    fitted = model.covariance.volatility
    variances = conditional_variances(fitted.kind, fitted.coefficients, residuals)
    return residuals / np.sqrt(variances[:, :-1])


def _stability(model: FittedModel) -> Result:
    if not model.mean.lags:
        return
    stable = is_stable(model.mean.coefficients)
    yield Parameter(None, "stable", float(stable))
    if not stable:
        yield Note(
            "The VAR is unstable. Unless markets have just crashed, check that the series are "
            "returns and not prices or yields.",
            "warning",
        )


def _whiteness(residuals: Array, model: FittedModel) -> Result:
    """One portmanteau test of all assets where the window can carry it, else Ljung-Box for each."""
    assets, periods = residuals.shape
    own, lags = model.mean.lags, model.mean.lags + WHITENESS_LAGS
    if 1 < assets <= periods / lags and not len(collinear(sample_correlation(residuals))):
        test = VAR(residuals.T).fit(0).test_whiteness(lags, adjusted=True)
        # statsmodels was given residuals, so it does not know of the coefficients behind them.
        p_value = float(special.chdtrc(assets**2 * WHITENESS_LAGS, test.test_statistic))
        yield Parameter(None, "whiteness_p_value", p_value)
    else:
        tests = [acorr_ljungbox(series, [lags], model_df=own) for series in residuals]
        p_values = [float(test["lb_pvalue"].iloc[0]) for test in tests]
        yield from _by_asset(model, "whiteness_p_value", p_values)


def _clustering(residuals: Array, model: FittedModel) -> Result:
    """Engle's ARCH-LM test, for each asset."""
    # Squares that never change show no clustering, and leave the test nothing to regress.
    p_values = [
        float(het_arch(series, ARCH_LAGS, result_object=True)[1])
        if np.ptp(np.abs(series[ARCH_LAGS:])) > 1e-9
        else 1.0
        for series in residuals
    ]
    yield from _by_asset(model, "arch_lm_p_value", p_values)


def _by_asset(model: FittedModel, name: str, values: list[float]) -> Iterator[Parameter]:
    for asset, value in zip(model.assets, values, strict=True):
        yield Parameter(asset, name, value)
