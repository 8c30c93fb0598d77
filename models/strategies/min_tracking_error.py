"""The weights that follow the benchmark most closely."""

from __future__ import annotations

from typing import Literal

from ..optimisation.problem import VARIANCE_SCALE, Problem, Proposal, Strategy
from ..optimisation.solvers import minimise_quadratic


class MinTrackingError(Strategy):
    """The least forecast tracking error against the portfolio's `benchmark`."""

    tracks = True

    type: Literal["min_tracking_error"]

    def propose(self, problem: Problem) -> Proposal:
        """Minimise `100 (w - b)'H(w - b) + costs`."""
        limits, hessian = problem.limits, 2 * VARIANCE_SCALE * problem.covariance
        assert limits.tracking is not None
        linear, costs = -hessian @ limits.tracking.exposures, problem.costs(by_default=False)
        return Proposal(minimise_quadratic(limits, hessian, linear, costs))
