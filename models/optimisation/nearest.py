"""Brings the weights of a formula within the limits."""

from __future__ import annotations

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Note
from .limits import Limits
from .problem import VARIANCE_SCALE, Problem, Proposal
from .solvers import minimise_quadratic

_MOST_LISTED = 3


def nearest(problem: Problem, ideal: Array, limits: Limits | None = None) -> Proposal:
    """The weights with the least `sum (w - ideal)²` within `limits` (default: the problem's).

    Required cash comes out of every weight in proportion. Where costs count, a unit of squared
    distance is priced as `min_variance` prices the assets' average variance.
    """
    limits = limits or problem.limits
    if (total := ideal.sum()) > 1 - limits.min_cash + 1e-12:
        ideal = ideal * (1 - limits.min_cash) / total
    costs = problem.costs(by_default=False)
    breaches = limits.breaches(ideal, tolerance=1e-12)
    if not breaches and not costs:
        return Proposal(ideal)
    if costs:
        costs = costs / (2 * VARIANCE_SCALE * np.diag(problem.covariance).mean())
    weights = minimise_quadratic(limits, np.eye(len(ideal)), -ideal, costs)
    return Proposal(weights, (_moved(breaches),) if breaches else ())


def _moved(breaches: list[str]) -> Note:
    more = f" And {len(breaches) - _MOST_LISTED} more." if len(breaches) > _MOST_LISTED else ""
    return Note(
        "The strategy's weights were moved to the nearest within the limits. Before that: "
        + " ".join(breaches[:_MOST_LISTED])
        + more
    )
