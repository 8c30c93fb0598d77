"""Chooses between a fitted rule and constant weights, on fresh paths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .fit import Score, fit, safest, score
from .objectives import Shortfall
from .rules import CONSTANT, Family, Rule
from .search import Programme
from .steady import steadied

# More knots gain nothing on fresh paths, even in the paper's market of one asset.
FAMILY = Family("piecewise", nodes=2)


@dataclass(frozen=True)
class Plan:
    """The rule to follow, with scores on paths that no rule was fitted to."""

    rule: Rule
    constant: Rule  # the best one that sees no state
    score: Score
    constant_score: Score
    fitted_score: Score | None = None  # None if the target needs no risk, and nothing was fitted
    converged: bool = True

    @property
    def used_constant(self) -> bool:
        return self.fitted_score is not None and self.rule.family == CONSTANT


def make_plan(programme: Programme, fresh: Programme, funded: bool) -> Plan:
    """The better, on the paths of `fresh`, of a rule that sees the state and one that does not.

    `funded` is whether selling everything today would reach a shortfall's target.
    """
    objective, careful = programme.objective, safest(programme)
    ceiling = np.inf
    if isinstance(objective, Shortfall):
        can_lock_in = programme.region.allows_cash
        if (funded and can_lock_in) or score(programme, careful).mean == 0:
            scored = score(fresh, careful)
            return Plan(careful, careful, scored, scored)
        if can_lock_in:
            ceiling = objective.target
    constant = fit(programme, CONSTANT)
    fitted = fit(programme, FAMILY, constant.rule, ceiling)
    if isinstance(objective, Shortfall):
        constant, fitted = steadied(programme, constant), steadied(programme, fitted)
    fitted_score, constant_score = score(fresh, fitted.rule), score(fresh, constant.rule)
    plan = Plan(
        fitted.rule, constant.rule, fitted_score, constant_score, fitted_score, fitted.converged
    )
    if objective.sign * fitted_score.mean < objective.sign * constant_score.mean:
        return replace(plan, rule=constant.rule, score=constant_score, converged=constant.converged)
    return plan
