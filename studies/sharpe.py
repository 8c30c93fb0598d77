"""Sharpe ratios of monthly returns, as comparisons with their standard errors.

The errors are for independent, normal returns. Both figures are annual.
"""

from __future__ import annotations

import math

import pandas as pd

from .monthly import MONTHS
from .verdicts import Comparison

_SAME = 1e-6  # a month's returns that differ by less are one portfolio's, solved twice


def sharpe_lead(ours: pd.Series, theirs: pd.Series) -> Comparison:
    """One ratio less another of the same months, with Jobson, Korkie and Memmel's error."""
    if (ours - theirs).abs().max() < _SAME:
        return Comparison(0, 0)
    a, b = _ratio(ours), _ratio(theirs)
    rho = ours.corr(theirs) if a and b else 0
    variance = max(2 - 2 * rho + (a**2 + b**2 - 2 * a * b * rho**2) / 2, 0) / len(ours)
    return Comparison((a - b) * MONTHS**0.5, math.sqrt(MONTHS * variance))


def sharpe_above(returns: pd.Series, level: float) -> Comparison:
    """A ratio less `level`, with Lo's error."""
    ratio = _ratio(returns)
    error = math.sqrt(MONTHS * (1 + ratio**2 / 2) / len(returns))
    return Comparison(ratio * MONTHS**0.5 - level, error)


def _ratio(returns: pd.Series) -> float:
    """A month's. A portfolio that holds nothing but cash has none over cash."""
    return float(returns.mean() / returns.std()) if returns.std() > _SAME else 0.0
