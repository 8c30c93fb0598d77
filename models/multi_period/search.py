"""Finds the best anchors of a rule whose knots are fixed.

The method is the spectral projected gradient of Birgin, Martínez and Raydan. Each anchor steps in
the metric of its own curvature times the returns' second moment, so that near-twin assets and
rarely visited states slow nothing down, and is then put back within the limits by itself.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ...schemas.arrays import Array
from .objectives import Objective
from .paths import Paths
from .recursion import Sensitivity, sensitivity, walk
from .rules import Indices, Rule

COST_ROUNDING = 0.01  # of weight. Today's trade pays its cost exactly, so it has a no-trade zone
_MEMORY = 8  # a step may rise above the last loss, but not above the worst of this many
_PATIENCE = 12
_MOST_STEPS = 500


class Region(Protocol):
    """The weights that are allowed: a convex set."""

    @property
    def allows_cash(self) -> bool:
        """Whether everything may be sold, given the time."""
        ...

    def nearest(self, points: Array, metric: Array) -> Array:
        """The `w` with the least `(w - p)' metric (w - p)`, for each of `points`.

        They are (steps - 1, n, assets): a row for each date after today.
        """
        ...

    def nearest_today(self, point: Array, metric: Array, costs: Array) -> Array:
        """The same for today's trade, with half that distance plus `costs . |w - held|` least."""
        ...


@dataclass(frozen=True)
class ShareRange:
    """The region of one risky asset, traded for free."""

    least: float = -np.inf
    most: float = np.inf

    @property
    def allows_cash(self) -> bool:
        return self.least <= 0 <= self.most

    def nearest(self, points: Array, metric: Array) -> Array:
        return points.clip(self.least, self.most)

    def nearest_today(self, point: Array, metric: Array, costs: Array) -> Array:
        return self.nearest(point, metric)


@dataclass(frozen=True)
class Programme:
    """What to optimise, on which paths, within which limits and at what cost."""

    objective: Objective
    paths: Paths
    region: Region = ShareRange()
    costs: Array | None = None  # (assets,), as shares of the value traded
    held: Array | None = None  # (assets,), before today's trade

    @cached_property
    def cost_rates(self) -> Array:
        return np.zeros(self.paths.assets) if self.costs is None else self.costs

    @cached_property
    def metric(self) -> Array:
        """The second moment (assets, assets) of a step's excess returns, kept invertible."""
        excess = self.paths.excess
        moment = (excess @ excess.transpose(0, 2, 1)).mean(axis=0) / self.paths.count
        return moment + (1e-8 * np.trace(moment) + 1e-16) * np.eye(len(moment))

    def cost_today(self, weights: Array) -> float:
        """The share of wealth that today's trade to `weights` costs."""
        trade = weights if self.held is None else weights - self.held
        return float(self.cost_rates @ np.abs(trade))

    def after_trade(self, weights: Array) -> Paths:
        """The paths, with today's cost paid."""
        cost = self.cost_today(weights)
        return replace(self.paths, wealth=self.paths.wealth * (1 - cost)) if cost else self.paths

    def wealth(self, rule: Rule) -> Array:
        """Wealth (steps + 1, paths) under `rule`, carried forward."""
        return walk(rule, self.after_trade(rule.first), self.cost_rates).wealth

    def differentiate(self, rule: Rule, nodes: Indices | None = None) -> tuple[float, Sensitivity]:
        """The smoothed loss of `rule`, and its derivatives but for that of today's cost."""
        paths = self.after_trade(rule.first)
        walked = walk(rule, paths, self.cost_rates, COST_ROUNDING, nodes)
        loss = self.objective.loss(walked.wealth[-1])
        return loss.value, sensitivity(rule, paths, self.cost_rates, COST_ROUNDING, walked, loss)


def descend(programme: Programme, rule: Rule, nodes: Indices | None = None) -> tuple[Rule, bool]:
    """The best rule found from `rule`, which must be within the limits, and whether it converged.

    It has converged once a Newton-sized step promises less than the objective's tolerance, or once
    a run of steps has gained no more: knots put kinks in the loss, where its slope never vanishes.
    """
    tolerance = programme.objective.tolerance
    loss, slopes = programme.differentiate(rule, nodes)
    # The start is left out, or it would let later steps undo all that the first one gained.
    recent, length = deque[float](maxlen=_MEMORY), 1.0
    best, records = rule, [loss]
    for _ in range(_MOST_STEPS):
        move, promise = _proposal(programme, rule, slopes, _scales(slopes) / length)
        stalled = len(records) > _PATIENCE and records[-_PATIENCE] - records[-1] < 10 * tolerance
        if stalled or promise < tolerance * min(length, 1.0):
            return best, True
        for halvings in range(40):
            part = 0.5**halvings
            trial = _moved(rule, part * move)
            loss, trial_slopes = programme.differentiate(trial, nodes)
            if loss <= max(recent, default=records[0]) - 1e-4 * part * promise:
                break
        else:
            return best, True  # on a kink: no step along the slope gains anything
        # Barzilai and Borwein's length: the curvature that the next step will assume, over that
        # which this one met. Near cash, a shortfall's curvature changes a thousandfold in a step.
        assumed = part * np.vdot(move @ programme.metric * _scales(trial_slopes)[..., None], move)
        met = np.vdot(trial_slopes.gradient - slopes.gradient, move)
        length = min(max(assumed / met, 1e-6), 100.0) if met > 0 else min(2 * length, 100.0)
        rule, slopes = trial, trial_slopes
        recent.append(loss)
        if loss < records[-1]:
            best = rule
        records.append(min(loss, records[-1]))
    return best, False


def _scales(slopes: Sensitivity) -> Array:
    """Each anchor's curvature, with a floor for those that few paths reach."""
    return slopes.curvature + 1e-4 * slopes.curvature.max() + 1e-12


def _proposal(
    programme: Programme, rule: Rule, slopes: Sensitivity, scales: Array
) -> tuple[Array, float]:
    """A move (steps, anchors, assets) within the limits, and the fall in loss that it promises."""
    metric, region = programme.metric, programme.region
    move = -slopes.gradient @ np.linalg.inv(metric) / scales[..., None]
    if rule.locks_in:
        move[1:, -1] = 0
    move[1:] = region.nearest(rule.anchors + move[1:], metric) - rule.anchors
    cost = programme.cost_today(rule.first)
    per_cost = max(-slopes.to_wealth, 0.0) / (1 - cost)
    costs = programme.cost_rates * per_cost / scales[0, 0]
    first = region.nearest_today(rule.first + move[0, 0], metric, costs)
    move[0, 0] = first - rule.first
    dearer = per_cost * (programme.cost_today(first) - cost)
    return move, -float(np.vdot(slopes.gradient, move)) - dearer


def _moved(rule: Rule, move: Array) -> Rule:
    return replace(rule, first=rule.first + move[0, 0], anchors=rule.anchors + move[1:])
