"""Fits a rule of any family to paths, and scores it on others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Array
from .objectives import Shortfall
from .recursion import walk
from .rules import CONSTANT, Family, Rule
from .search import Programme, descend

# The share of paths beyond each outer knot. Wealth has a long, thin lower tail, and a line that
# had to keep within the limits all the way along it would be too flat where the paths are.
_TAILS = {"signal": 0.001, "wealth": 0.02}
_ROUNDS = 3  # wealth moves with the rule, so its knots are placed again after each fit
_SMOOTHING = 0.04  # of the safest rule's mean distance from the target


class Fit(NamedTuple):
    """A fitted rule, and whether the search for it came to rest."""

    rule: Rule
    converged: bool


@dataclass(frozen=True)
class Score:
    """The mean outcome over paths.

    Its standard error takes the paths as independent, which Sobol paths improve on.
    """

    mean: float
    standard_error: float

    @classmethod
    def of(cls, outcomes: Array) -> Score:
        size = np.abs(outcomes).max() or 1.0  # the square of a utility can overflow
        if np.isinf(size):
            return cls(-np.inf, np.inf)
        deviation = size * (outcomes / size).std(ddof=1)
        return cls(float(outcomes.mean()), float(deviation / np.sqrt(len(outcomes))))


def score(programme: Programme, rule: Rule) -> Score:
    """How `rule` does on the programme's paths, with no smoothing of costs or shortfall."""
    return Score.of(programme.objective.outcomes(programme.wealth(rule)[-1]))


def safest(programme: Programme) -> Rule:
    """The rule that keeps as near to cash as the limits allow."""
    paths, region, metric = programme.paths, programme.region, programme.metric
    cash = np.zeros(paths.assets)
    return Rule(
        family=CONSTANT,
        state="wealth" if isinstance(programme.objective, Shortfall) else "signal",
        first=region.nearest_today(cash, metric, cash),
        knots=np.zeros((paths.steps - 1, 2)),
        anchors=region.nearest(np.zeros((paths.steps - 1, 1, paths.assets)), metric),
    )


def fit(
    programme: Programme, family: Family, start: Rule | None = None, ceiling: float = np.inf
) -> Fit:
    """The best rule of `family`: of the price of risk for CRRA, of wealth for shortfall.

    Nodes split the paths into equal groups by state, as in the paper. A `ceiling` is a target that
    cash can lock in: from there up the rule takes the least risk that it may, as a decision does.
    The nodes below it are of equal width, since paths crowd where least is at stake. `start` is an
    earlier fit of this programme.
    """
    programme = smoothed(programme)
    if start is None:
        start, converged = descend(programme, safest(programme))
        if family == CONSTANT:
            return Fit(start, converged)
    rule, converged = start, False
    for _ in range(_ROUNDS if rule.state == "wealth" else 1):
        states = _states(programme, rule)
        knots = [_knots(each, family.nodes, _TAILS[rule.state], ceiling) for each in states]
        rule = rule.reshaped(family, np.reshape(knots, (len(states), family.nodes + 1)))
        if np.isfinite(ceiling):
            rule.anchors[:, -1:] = safest(programme).anchors
            rule = replace(rule, locks_in=True)
        # A path that crossed a jump would break the loss, so it keeps its node for the round.
        nodes = walk(rule, programme.paths, programme.cost_rates).nodes if family.jumps else None
        rule, converged = descend(programme, rule, nodes)
    return Fit(rule, converged)


def smoothed(programme: Programme) -> Programme:
    """`programme`, with the kink of a shortfall rounded off so that it has a gradient."""
    objective = programme.objective
    if not isinstance(objective, Shortfall):
        return programme
    distance = np.abs(objective.target - programme.wealth(safest(programme))[-1]).mean()
    width = max(_SMOOTHING * float(distance), 1e-9 * objective.target)
    return replace(programme, objective=replace(objective, width=width))


def _states(programme: Programme, rule: Rule) -> Array:
    """The state (steps - 1, paths) at each date after today."""
    if rule.state == "wealth":
        return programme.wealth(rule)[1:-1]
    if programme.paths.signal is None:
        raise ValueError("a rule for CRRA utility needs paths with a price of risk")
    return programme.paths.signal[1:]


def _knots(states: Array, nodes: int, tail: float, ceiling: float) -> Array:
    if np.isinf(ceiling):
        return np.quantile(states, np.linspace(0, 1, nodes + 1).clip(tail, 1 - tail))
    below = states[states < ceiling]
    return np.linspace(np.quantile(below, tail) if len(below) else ceiling, ceiling, nodes + 1)
