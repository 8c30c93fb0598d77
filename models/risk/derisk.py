"""The nearest weights whose guarded annual VaR is within a limit."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

from ...schemas.arrays import Array, square_root
from ...schemas.data import History
from ...schemas.errors import LimitsError, list_faults
from ...schemas.settings.limits import RiskSettings
from ..optimisation.limits import Limits
from ..optimisation.solvers import conflicting_settings, try_minimise, without_dust
from .annual import AnnualMoments
from .check import risk_moments

# How far inside the limit to aim: further only if the solver's rounding carries the weights over.
_MARGINS = (1e-8, 1e-7, 1e-6, 1e-5)


class VarLimit:
    """A limit on the annual VaR that the risk check judges, for a strategy that plans within it."""

    def __init__(self, history: History, risk: RiskSettings, most: float) -> None:
        self._moments, self._confidence, self.most = risk_moments(history), risk.confidence, most

    def of(self, weights: Array) -> float:
        return self._moments.guarded_var(weights, self._confidence)

    def allows(self, weights: Array) -> bool:
        return self.of(weights) <= self.most

    def constraints(self, w: Any) -> list[Any]:
        """On cvxpy's weights, and a little inside the limit."""
        return _within(w, self._moments, self._confidence, self.most - _MARGINS[2])


def derisk(
    proposal: Array, history: History, limits: Limits, risk: RiskSettings, max_var: float
) -> Array:
    """The least `sum (w - proposal)²` with a guarded VaR of `max_var` or less, within `limits`.

    Any share may go to cash, unless the user has set `limits.max_cash`.
    """
    limits, moments = limits.with_cash(), risk_moments(history)

    def is_safe(candidate: Array) -> bool:
        within = moments.guarded_var(candidate, risk.confidence) <= max_var
        return within and not limits.breaches(candidate)

    def nearest(under: Limits, margin: float = _MARGINS[0]) -> Array | None:
        return _nearest(proposal, under, moments, risk.confidence, max_var - margin)

    if is_safe(proposal):
        return proposal
    for margin in _MARGINS:
        if (found := nearest(limits, margin)) is None:
            break
        if is_safe(clean := without_dust(limits, found)):
            return clean
    heading = f"No weights within the limits have a guarded VaR of {max_var:.1%} or less."
    settings = conflicting_settings(limits, lambda fewer: nearest(fewer) is not None)
    if not settings:
        raise LimitsError(f"{heading} Raise risk.max_annual_var.")
    raise LimitsError(
        list_faults(f"{heading} Raise risk.max_annual_var, or loosen one of these:", settings)
    )


def _nearest(
    proposal: Array, limits: Limits, moments: AnnualMoments, confidence: float, max_var: float
) -> Array | None:
    import cvxpy as cp

    return try_minimise(
        limits, lambda w: (cp.norm(w - proposal), _within(w, moments, confidence, max_var))
    )


def _within(w: Any, moments: AnnualMoments, confidence: float, max_var: float) -> list[Any]:
    """The constraints that keep the VaR of cvxpy's weights `w` to `max_var`."""
    import cvxpy as cp

    quantile = NormalDist().inv_cdf(confidence) * math.sqrt(1 + 1 / moments.years)
    same_day, lagged = square_root(moments.same_day), square_root(moments.with_lags / moments.bias)
    drift, sigma = moments.drift @ w, cp.Variable()
    log_mean = cp.minimum(drift, drift / 2) - cp.square(sigma) / 2
    log_loss = quantile * cp.maximum(sigma, cp.norm(lagged @ w)) - log_mean
    return [cp.norm(same_day @ w) <= sigma, log_loss <= -math.log1p(-max_var)]
