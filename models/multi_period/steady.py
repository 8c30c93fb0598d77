"""Takes the luck of the later steps out of today's weights, for a shortfall.

In a joint fit each first step meets just its own future, and the few futures that end far below
the target then pick among assets that are nearly alike. They pick anew each day. Here every first
step meets every future, at the price of ignoring what the one says about the other.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.interpolate import CubicSpline

from ...schemas.arrays import Array
from .fit import Fit, smoothed
from .objectives import Loss
from .paths import Paths
from .rules import Rule
from .search import Programme, descend

_GRID = 17


@dataclass(frozen=True)
class _Prospects:
    """The loss to expect at the horizon, as a function of wealth after the first step."""

    curve: CubicSpline  # continued in straight lines
    sign: ClassVar[int] = -1
    tolerance: ClassVar[float] = 1e-8

    def _within_grid(self, wealth: Array) -> Array:
        return wealth.clip(self.curve.x[0], self.curve.x[-1])

    def outcomes(self, wealth: Array) -> Array:
        inside = self._within_grid(wealth)
        return self.curve(inside) + self.curve(inside, 1) * (wealth - inside)

    def loss(self, wealth: Array) -> Loss:
        inside, count = self._within_grid(wealth), len(wealth)
        slope, curvature = self.curve(inside, 1), np.abs(self.curve(inside, 2))
        return Loss(float(self.outcomes(wealth).mean()), slope / count, curvature / count)


def steadied(programme: Programme, fitted: Fit) -> Fit:
    """`fitted`, a rule of wealth, with today's weights chosen again for the rest of that rule."""
    rule, paths = fitted.rule, programme.paths
    reached = programme.wealth(rule)[1]
    if paths.steps == 1 or np.ptp(reached) < 1e-6 * reached.max():
        return fitted
    programme = smoothed(programme)
    grid = reached.mean() + reached.std() * np.linspace(-4, 4, _GRID)
    curve = CubicSpline(
        grid, [_loss_from(each, programme, rule) for each in grid], bc_type="natural"
    )
    one_step = replace(
        programme, objective=_Prospects(curve), paths=Paths(paths.excess[:1], paths.wealth)
    )
    today, converged = descend(
        one_step, replace(rule, knots=rule.knots[:0], anchors=rule.anchors[:0])
    )
    return Fit(replace(rule, first=today.first), fitted.converged and converged)


def _loss_from(wealth: float, programme: Programme, rule: Rule) -> float:
    """The loss over all futures of following `rule` from its second date, with `wealth` in hand."""
    [weights] = rule.weights(1, np.array([wealth]))
    rest = replace(rule, first=weights, knots=rule.knots[1:], anchors=rule.anchors[1:])
    futures = Paths(programme.paths.excess[1:], np.full(programme.paths.count, wealth))
    final = replace(programme, paths=futures, held=weights).wealth(rest)[-1]
    return programme.objective.loss(final).value
