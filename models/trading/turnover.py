"""What to trade when `max_turnover` is too little to get within the other limits at once."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Note
from ..optimisation.limits import Limits, Rule
from ..optimisation.problem import Proposal
from ..optimisation.solvers import conflict_error, is_feasible, minimise_quadratic, try_minimise

_ROOM = 1e-8  # for a solver to work in
_MOST_LISTED = 3


def is_short_of_turnover(limits: Limits) -> bool:
    if math.isinf(limits.max_turnover) or is_feasible(limits):
        return False
    return is_feasible(limits.without("turnover"))


def toward_limits(limits: Limits, wanted: Proposal) -> Proposal:
    """The weights that miss the limits least, and among those the nearest to what is `wanted`.

    No limit is missed by more than it is now.
    """
    closest = try_minimise(_eased(limits, limits.held), lambda w: (_distance(limits, w), []))
    if closest is None:
        raise conflict_error(limits)
    eased = _eased(limits, closest)
    weights = minimise_quadratic(eased, np.eye(len(closest)), -wanted.weights)
    left = limits.breaches(weights)
    more = f" And {len(left) - _MOST_LISTED} more." if len(left) > _MOST_LISTED else ""
    message = (
        f"limits.max_turnover = {limits.max_turnover:g} is too little to get back within the "
        "limits at once, so the orders go as far as it allows. "
        f"{' '.join(left[:_MOST_LISTED])}{more}"
    )
    return Proposal(weights, (*wanted.notes, Note(message, "warning")), eased=eased)


def _can_wait(rule: Rule) -> bool:
    """Whether a limit may be reached over several decisions. Not minimum cash or a trading ban."""
    if rule.subject == "cash":
        return math.isinf(rule.low)
    by_degrees = rule.subject in ("assets", "group", "leverage", "tracking")
    return by_degrees and not rule.setting.startswith("trading.")


def _eased(limits: Limits, weights: Array) -> Limits:
    """`limits`, widened to take in `weights` wherever they can wait."""
    rules = []
    for rule in limits.rules:
        if not _can_wait(rule):
            rules.append(rule)
            continue
        singles = [rule]
        if rule.subject == "assets":
            singles = [replace(rule, members=(member,)) for member in rule.members]
        for single in singles:
            [(_, value)] = limits.measure(single, weights)
            low = single.low if value >= single.low - _ROOM else value - _ROOM
            high = single.high if value <= single.high + _ROOM else value + _ROOM
            is_eased = (low, high) != (single.low, single.high)
            rules.append(replace(single, low=low, high=high, is_eased=is_eased))
    return limits.under(rules)


def _distance(limits: Limits, weights: Any) -> Any:
    """How far cvxpy's `weights` are outside the limits that can wait: the norm of the misses."""
    import cvxpy as cp

    misses = []
    for rule in filter(_can_wait, limits.rules):
        match rule.subject:
            case "assets":
                value = weights[list(rule.members)]
            case "group":
                value = np.isin(range(len(limits.assets)), rule.members).astype(float) @ weights
            case "cash":
                value = 1 - cp.sum(weights)
            case "leverage":
                value = cp.norm1(weights)
            case _:
                value = limits.tracking_error(weights)
        if math.isfinite(rule.low):
            misses.append(cp.vec(cp.pos(rule.low - value), order="C"))
        if math.isfinite(rule.high):
            misses.append(cp.vec(cp.pos(value - rule.high), order="C"))
    return cp.norm(cp.hstack(misses))
