"""The wealth recursion under a rule, and its exact gradient by one pass backward.

At each date, with weights `w`, drifted holdings `h` and excess returns `x`:

    W' = W (1 - costs . |w - h|) (1 + w . x),     h' = w (1 + x) / (1 + w . x)

A path that has lost everything invests no more. The first date's cost is the caller's to charge.

In the kernels `t` is a date, `a` an asset and `p` a path. Paths are the innermost loop, which the
compiler vectorises. A node's number is made unsigned, to spare the test for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Array
from ..forecast.kernels.compiled import helper, kernel
from .objectives import Loss
from .paths import Paths
from .rules import Indices, Rule

_LANES = 8
_NO_SIGNAL = np.empty((0, 0))
_NO_NODES = np.empty((0, 0), dtype=np.int64)


class Walk(NamedTuple):
    """What happened on every path."""

    wealth: Array  # (steps + 1, paths), carried forward, before each date's trade
    weights: Array  # (steps, assets, paths)
    nodes: Indices  # (steps, paths)
    along: Array  # (steps, paths): the place within the node, from 0 to 1
    growth: Array  # (steps, paths): 1 + w . x
    kept: Array  # (steps, paths): the share of wealth that costs leave


class Sensitivity(NamedTuple):
    """Derivatives of a loss. Row 0 of the first two holds today's weights, in its first anchor."""

    gradient: Array  # (steps, anchors, assets)
    curvature: Array  # (steps, anchors): times the returns' second moment, about the Hessian
    to_wealth: float  # in the log of the starting wealth


def walk(
    rule: Rule, paths: Paths, costs: Array, rounding: float = 0.0, nodes: Indices | None = None
) -> Walk:
    """Follow `rule` on `paths`, paying `costs` (assets,) on each unit traded after the first date.

    `rounding` smooths the kink of `|w - h|` over that much weight. `nodes` (steps, paths) pins each
    path to its node, wherever its state goes.
    """
    signal = paths.signal if rule.state == "signal" and paths.signal is not None else _NO_SIGNAL
    return Walk(
        *_forward(
            paths.excess,
            paths.wealth,
            signal,
            _NO_NODES if nodes is None else nodes,
            rule.first,
            rule.knots,
            rule.anchors,
            rule.family.ends,
            costs,
            rounding,
        )
    )


def sensitivity(
    rule: Rule, paths: Paths, costs: Array, rounding: float, walked: Walk, loss: Loss
) -> Sensitivity:
    """The derivatives of `loss`, which was taken of the final wealth in `walked`."""
    return Sensitivity(
        *_backward(
            paths.excess,
            rule.state == "wealth",
            rule.knots,
            rule.anchors,
            rule.family.ends,
            costs,
            rounding,
            walked,
            loss.slope,
            loss.curvature,
        )
    )


@kernel
def _reciprocal_spans(knots: Array) -> Array:
    spans = knots[1:] - knots[:-1]
    return np.where(spans > 0, 1 / spans, 0.0)


@helper
def _trade(weight: float, before: float, excess: float, growth: float) -> float:
    """From what `before` has drifted to, to `weight`."""
    return weight - before * (1 + excess) / growth if growth > 0 else 0.0


@kernel
def _forward(
    excess: Array,
    start: Array,
    signal: Array,
    pinned: Indices,
    first: Array,
    knots: Array,
    anchors: Array,
    ends: Indices,
    costs: Array,
    rounding: float,
) -> tuple[Array, Array, Indices, Array, Array, Array]:
    """The fields of a `Walk`. The state is `signal`, or wealth if that is empty."""
    steps, assets, count = excess.shape
    wealth, weights = np.empty((steps + 1, count)), np.empty((steps, assets, count))
    nodes = pinned if len(pinned) else np.zeros((steps, count), dtype=np.int64)
    along, growth, kept = np.zeros((steps, count)), np.ones((steps, count)), np.ones((steps, count))
    wealth[0] = start
    for t in range(steps):
        node, place = nodes[t], along[t]
        if t > 0:
            state = signal[t] if len(signal) else wealth[t]
            edges = knots[t - 1]
            if not len(pinned):
                for edge in edges[1:-1]:
                    for p in range(count):
                        node[p] += 1 if state[p] > edge else 0
            per_state = _reciprocal_spans(edges)
            for p in range(count):
                own = np.uint64(node[p])
                place[p] = min(max((state[p] - edges[own]) * per_state[own], 0.0), 1.0)
        for a in range(assets):
            weight = weights[t, a]
            if t == 0:
                weight[:] = first[a]
            else:
                lower = anchors[t - 1, :, a][ends[0]]
                rise = anchors[t - 1, :, a][ends[1]] - lower
                for p in range(count):
                    own = np.uint64(node[p])
                    weight[p] = lower[own] + place[p] * rise[own]
            for p in range(count):
                growth[t, p] += weight[p] * excess[t, a, p]
            if t > 0 and costs[a] > 0:
                cost, before, earned = costs[a], weights[t - 1, a], excess[t - 1, a]
                for p in range(count):
                    trade = _trade(weight[p], before[p], earned[p], growth[t - 1, p])
                    kept[t, p] -= cost * (np.sqrt(trade * trade + rounding**2) - rounding)
        for p in range(count):
            now = wealth[t, p]
            wealth[t + 1, p] = now * max(kept[t, p], 0.0) * growth[t, p] if now > 0 else now
    return wealth, weights, nodes, along, growth, kept


@kernel
def _backward(
    excess: Array,
    sees_wealth: bool,
    knots: Array,
    anchors: Array,
    ends: Indices,
    costs: Array,
    rounding: float,
    walked: Walk,
    slope: Array,
    bend: Array,
) -> tuple[Array, Array, float]:
    """The fields of a `Sensitivity`: the chain rule through the recursion, from its last date.

    `slope` and `bend` are the loss's first two derivatives in each path's final wealth.
    """
    wealth, weights, nodes, along, growth, kept = walked
    steps, assets, count = excess.shape
    gradient = np.zeros((steps, anchors.shape[1], assets))
    curvature = np.zeros((steps, anchors.shape[1]))
    # Each `by_x` is the derivative of a path's final wealth in x.
    by_wealth, by_holding = np.ones(count), np.zeros((assets, count))
    by_growth, by_kept = np.empty(count), np.empty(count)
    by_weight, by_state, term = np.empty(count), np.empty(count), np.empty(count)
    for t in range(steps - 1, -1, -1):
        for p in range(count):
            alive = wealth[t, p] > 0
            stake = by_wealth[p] * wealth[t, p] if alive else 0.0  # the derivative in log wealth
            by_growth[p], by_kept[p] = stake * kept[t, p], stake * growth[t, p]
            by_wealth[p] *= kept[t, p] * growth[t, p] if alive else 1.0
            term[p], by_state[p] = bend[p] * stake * stake, 0.0
        _share_out(term, nodes[t], along[t], ends, curvature[t])
        for a in range(assets):
            if costs[a] > 0:
                for p in range(count):
                    # From here on, the derivative in the weight that drifts into this holding.
                    by_holding[a, p] *= (1 + excess[t, a, p]) / max(growth[t, p], 1e-300)
                    by_growth[p] -= by_holding[a, p] * weights[t, a, p] / max(growth[t, p], 1e-300)
        for a in range(assets):
            for p in range(count):
                by_weight[p] = by_growth[p] * excess[t, a, p] + by_holding[a, p]
            if t > 0 and costs[a] > 0:
                cost, before, earned = costs[a], weights[t - 1, a], excess[t - 1, a]
                for p in range(count):
                    trade = _trade(weights[t, a, p], before[p], earned[p], growth[t - 1, p])
                    side = trade / np.sqrt(trade * trade + rounding**2)  # a rounded sign
                    by_holding[a, p] = by_kept[p] * cost * side
                    by_weight[p] -= by_holding[a, p]
            for p in range(count):
                term[p] = slope[p] * by_weight[p]
            _share_out(term, nodes[t], along[t], ends, gradient[t, :, a])
            if t > 0 and sees_wealth:
                rise = anchors[t - 1, :, a][ends[1]] - anchors[t - 1, :, a][ends[0]]
                tilt = rise * _reciprocal_spans(knots[t - 1])
                for p in range(count):
                    by_state[p] += by_weight[p] * tilt[np.uint64(nodes[t, p])]
        for p in range(count):
            by_wealth[p] += by_state[p] if 0 < along[t, p] < 1 else 0.0
    return gradient, curvature, (slope * by_wealth * wealth[0]).sum()


@kernel
def _share_out(values: Array, nodes: Indices, along: Array, ends: Indices, sums: Array) -> None:
    """Add each path's value to `sums` (anchors,), split as its weights are between two anchors."""
    # Paths take turns among lanes, so that no addition has to wait for the one before it.
    lanes = np.zeros((ends.shape[1], _LANES, 2))
    for p in range(len(values)):
        node, lane = np.uint64(nodes[p]), p % _LANES
        lanes[node, lane, 0] += values[p] * (1 - along[p])
        lanes[node, lane, 1] += values[p] * along[p]
    for node in range(ends.shape[1]):
        for end in range(2):
            sums[ends[end, node]] += lanes[node, :, end].sum()
