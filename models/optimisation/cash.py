"""How much cash the limits force a portfolio to hold."""

from __future__ import annotations

import math

import numpy as np

from .limits import Limits
from .solvers import is_feasible, minimise


def least_cash(limits: Limits) -> float:
    """The least share of cash within `limits`, with a little room for a solver to work in."""
    fullest = minimise(limits, lambda w: (-np.ones(len(limits.assets)) @ w, []))
    return float(1 - fullest.sum() + 1e-8)


def reinvesting(limits: Limits) -> Limits:
    """`limits`, with room for the cash that `max_turnover` cannot invest in one decision.

    This applies only to a portfolio that is meant to go to cash at times. It relaxes the default of
    full investment, and never a `max_cash` that the user has set.
    """
    if not limits.goes_to_cash or math.isinf(limits.max_turnover) or is_feasible(limits):
        return limits
    if not (is_feasible(limits.without("turnover")) and is_feasible(limits.with_cash())):
        return limits
    return limits.with_cash(least_cash(limits.with_cash()))
