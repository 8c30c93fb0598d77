"""Refusals for covariances that give a strategy no meaningful answer."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import LimitsError

FORECAST_CURE = 'Lengthen forecast.window, set forecast.covariance = "ledoit_wolf", or drop assets.'


def volatilities(covariance: Array, assets: Sequence[str]) -> Array:
    """The assets' volatilities, for a strategy that divides by them."""
    variances = np.diag(covariance)
    still = list(compress(assets, variances <= 1e-16 * variances.max()))
    if still:
        raise LimitsError(
            f"The strategy divides by volatility, and {', '.join(still)} has none. Take it out "
            "of the assets; if it is cash, make it the portfolio's cash_rate."
        )
    return np.sqrt(variances)


def refuse_riskless(weights: Array, covariance: Array, cure: str = FORECAST_CURE) -> None:
    """Refuse risky positions that a singular covariance shows as hedging each other perfectly."""
    sizes = np.abs(weights)
    unhedged = sizes @ np.sqrt(covariance.diagonal())
    if weights @ covariance @ weights < 1e-8 * unhedged**2 and sizes.sum() > 1e-3:
        raise singular_error(cure)


def singular_error(cure: str = FORECAST_CURE) -> LimitsError:
    return LimitsError(
        "The covariance is singular: it shows a mix of risky assets as having no risk at all, "
        "and the strategy would buy that mix. There are too few observations for the assets, or "
        f"some assets mirror others. {cure}"
    )
