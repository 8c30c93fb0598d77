"""The value at risk of the first day that the weights will earn, from the forecast."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.decision import Forecast, RiskFigure
from .annual import value_at_risk


def one_day_var(
    weights: Array, assets: pd.Index, forecast: Forecast, confidence: float
) -> RiskFigure:
    """The VaR of `weights` (assets,) over the first period of the forecast's horizon."""
    mean = forecast.first_mean.reindex(assets).to_numpy()
    covariance = forecast.first_covariance.reindex(index=assets, columns=assets).to_numpy()
    variance = max(float(weights @ covariance @ weights), 0.0)
    quantile = NormalDist().inv_cdf(confidence)
    if forecast.degrees_of_freedom is not None and variance:
        freedom = forecast.degrees_of_freedom.reindex(assets).to_numpy()
        exposures = np.abs(weights) * np.sqrt(np.diag(covariance))
        quantile = _student_quantile(confidence, exposures.sum() / (exposures / freedom).sum())
    log_mean, volatility = float(weights @ mean) - variance / 2, math.sqrt(variance)
    loss = value_at_risk(log_mean, volatility, quantile)
    return RiskFigure("forecast", "day", log_mean, volatility, loss)


def _student_quantile(confidence: float, freedom: float) -> float:
    """The quantile of Student's t, scaled to unit variance."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, confidence)) * math.sqrt((freedom - 2) / freedom)
