"""The value at risk of the first day that the weights will earn, from the forecast."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ...schemas.arrays import Array
from ...schemas.decision import RiskFigure
from ..forecast.fit import Prediction
from .annual import value_at_risk


def one_day_var(weights: Array, forecast: Prediction, confidence: float) -> RiskFigure:
    """The VaR of `weights` (assets,) over the first period of the forecast's horizon."""
    mean, covariance = forecast.first_mean, forecast.first_covariance
    freedom = forecast.degrees_of_freedom
    variance = max(float(weights @ covariance @ weights), 0.0)
    quantile = NormalDist().inv_cdf(confidence)
    if freedom is not None and variance:
        exposures = np.abs(weights) * np.sqrt(np.diag(covariance))
        quantile = _student_quantile(confidence, exposures.sum() / (exposures / freedom).sum())
    log_mean, volatility = float(weights @ mean) - variance / 2, math.sqrt(variance)
    loss = value_at_risk(log_mean, volatility, quantile)
    return RiskFigure("forecast", "day", log_mean, volatility, loss)


def _student_quantile(confidence: float, freedom: float) -> float:
    """The quantile of Student's t, scaled to unit variance."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, confidence)) * math.sqrt((freedom - 2) / freedom)
