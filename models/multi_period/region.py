"""A portfolio's limits, its VaR limit among them, as the region that a plan is searched in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...schemas.arrays import Array
from ..optimisation.costs import Costs, charged
from ..optimisation.limits import Limits, Rule
from ..optimisation.solvers import minimise, minimise_quadratic
from ..risk.derisk import VarLimit

_PRECISE = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)


class Allowed:
    """The weights that one date allows."""

    def __init__(self, limits: Limits, var: VarLimit | None) -> None:
        self.limits, self.var = limits, var
        self._cones: dict[tuple[bytes, bool], _Cone] = {}

    def nearest(self, point: Array, metric: Array, costs: Array | None = None) -> Array:
        """The `w` with the least `(w - point)' metric (w - point) / 2 + costs . |w - held|`."""
        costs, linear = None if costs is None else charged(costs), -metric @ point
        weights = minimise_quadratic(self.limits, metric, linear, Costs(costs))
        if self.var is None or self.var.allows(weights):
            return weights
        key = metric.tobytes(), costs is not None
        if key not in self._cones:
            self._cones[key] = _Cone(self.limits, self.var, metric, has_costs=key[1])
        return self._cones[key].solve(linear, costs)

    def within_turnover(self, of: Array, most: float) -> Allowed:
        """Those of these weights that buying and selling `most` in all can reach from `of`."""
        rules = [*self.limits.rules, Rule("limits.max_turnover", "turnover", high=most)]
        return Allowed(replace(self.limits, held=of, sold=0.0).under(rules), self.var)


@dataclass(frozen=True)
class WithinLimits:
    """The weights that are allowed today, and at each of a plan's later dates."""

    today: Allowed
    standing: Allowed  # with no cap on turnover
    later: Sequence[Allowed]

    @classmethod
    def of(cls, limits: Limits, var: VarLimit | None, later_dates: int) -> WithinLimits:
        standing = Allowed(limits.without("turnover"), var)
        return cls(Allowed(limits, var), standing, [standing] * later_dates)

    def reachable(self, start: Array, turnovers: Array) -> WithinLimits:
        """This region, with each later date no further from `start` than its one of `turnovers`."""
        later = [self.standing.within_turnover(start, most) for most in turnovers.tolist()]
        return replace(self, later=later)

    @property
    def allows_cash(self) -> bool:
        limits = self.standing.limits
        return not limits.breaches(np.zeros(len(limits.assets)))

    def nearest(self, points: Array, metric: Array) -> Array:
        dates = zip(self.later, points, strict=False)  # A search may leave the later dates out.
        nearest = [[allowed.nearest(point, metric) for point in row] for allowed, row in dates]
        return np.reshape(nearest, points.shape)

    def nearest_today(self, point: Array, metric: Array, costs: Array) -> Array:
        return self.today.nearest(point, metric, costs)


class _Cone:
    """A quadratic programme within the VaR limit, to be solved for many linear terms.

    A search asks for thousands, and cvxpy takes fifty times as long to state one as Clarabel takes
    to solve it. So it is stated once.
    """

    def __init__(self, limits: Limits, var: VarLimit, metric: Array, has_costs: bool) -> None:
        import cvxpy as cp
        from cvxpy.settings import PARAM_PROB

        self._limits, self._var, self._size = limits, var, metric.trace() / len(metric)
        self._hessian = (metric + metric.T) / (2 * self._size)
        w, traded = cp.Variable(len(metric)), cp.Variable(len(metric))
        constraints = [*limits.constraints(w), *var.constraints(w)]
        if has_costs:
            constraints += [cp.abs(w - limits.held) <= traded, traded <= 1e3]
        self._problem = cp.Problem(cp.Minimize(self._half_square(w)), constraints)
        self._data, self._chain, _ = self._problem.get_problem_data(cp.CLARABEL, solver_opts={})
        starts = self._data[PARAM_PROB].var_id_to_col
        self._weights, self._traded = (
            starts.get(each.id, 0) + np.arange(len(metric)) for each in (w, traded)
        )

    def solve(self, linear: Array, costs: Array | None) -> Array:
        slopes = np.zeros_like(self._data["c"])
        slopes[self._weights] = linear / self._size
        if costs is not None:
            slopes[self._traded] = costs / self._size
        scale = max(1.0, np.abs(slopes).max())
        data = {**self._data, "P": self._data["P"] / scale, "c": slopes / scale}
        assert self._chain is not None
        found = self._chain.solve_via_data(self._problem, data, solver_opts=dict(_PRECISE))
        weights = np.array(found.x)[self._weights]
        is_solved = str(found.status) in ("Solved", "AlmostSolved") and math.isfinite(weights.sum())
        if is_solved and self._var.allows(weights) and not self._limits.breaches(weights, 1e-8):
            return weights

        def programme(w: Any) -> tuple[Any, list[Any]]:
            paid = Costs(costs).expression(w, self._limits.held)
            objective = self._half_square(w) + (linear @ w + paid) / self._size
            return objective / scale, self._var.constraints(w)

        return minimise(self._limits, programme)

    def _half_square(self, w: Any) -> Any:
        import cvxpy as cp

        return cp.quad_form(w, cp.psd_wrap(self._hessian / 2))
