"""The nearest weights whose annual VaR is within a limit."""

from __future__ import annotations

from typing import Any

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.errors import LimitsError, list_faults
from ...schemas.settings.limits import RiskSettings
from ..optimisation.limits import Limits
from ..optimisation.solvers import conflicting_settings, try_minimise, without_dust
from .limit import limited_var, var_constraints

# How far inside the limit to aim: further only if the solver's rounding carries the weights over.
_MARGINS = (1e-8, 1e-7, 1e-6, 1e-5)


class VarLimit:
    """A limit on the annual VaR that the risk check judges, for a strategy that plans within it."""

    def __init__(self, history: History, risk: RiskSettings, most: float) -> None:
        self._history, self._risk, self.most = history, risk, most

    def of(self, weights: Array) -> float:
        return limited_var(weights, self._history, self._risk)

    def allows(self, weights: Array) -> bool:
        return self.of(weights) <= self.most

    def constraints(self, w: Any) -> list[Any]:
        """On cvxpy's weights, and a little inside the limit."""
        return var_constraints(w, self._history, self._risk, self.most - _MARGINS[2])


def derisk(
    proposal: Array, history: History, limits: Limits, risk: RiskSettings, max_var: float
) -> Array:
    """The least `sum (w - proposal)²` with an annual VaR of `max_var` or less, within `limits`.

    Any share may go to cash, unless the user has set `limits.max_cash`.
    """
    limits = limits.with_cash()

    def is_safe(candidate: Array) -> bool:
        within = limited_var(candidate, history, risk) <= max_var
        return within and not limits.breaches(candidate)

    def nearest(under: Limits, margin: float = _MARGINS[0]) -> Array | None:
        return _nearest(proposal, under, history, risk, max_var - margin)

    if is_safe(proposal):
        return proposal
    for margin in _MARGINS:
        if (found := nearest(limits, margin)) is None:
            break
        if is_safe(clean := without_dust(limits, found)):
            return clean
    heading = f"No weights within the limits have a {risk.method} VaR of {max_var:.1%} or less."
    settings = conflicting_settings(limits, lambda fewer: nearest(fewer) is not None)
    if not settings:
        raise LimitsError(f"{heading} Raise risk.max_annual_var.")
    raise LimitsError(
        list_faults(f"{heading} Raise risk.max_annual_var, or loosen one of these:", settings)
    )


def _nearest(
    proposal: Array, limits: Limits, history: History, risk: RiskSettings, max_var: float
) -> Array | None:
    import cvxpy as cp

    return try_minimise(
        limits, lambda w: (cp.norm(w - proposal), var_constraints(w, history, risk, max_var))
    )
