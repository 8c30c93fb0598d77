"""Decision rules: at each date, weights as a function of one state.

Knots cut the state into nodes. Within a node, weights run in a straight line between two
*anchors*, and beyond the outer knots they are flat. Every weight vector that a rule can give is
therefore a mix of two anchors, and meets any convex limit that the anchors meet.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array

Indices = NDArray[np.int64]
FamilyName = Literal["Simratio", "hybridratio", "Simstate", "hybridstate", "piecewise"]


@dataclass(frozen=True)
class Family:
    """One of Takaya and Hibiki's five shapes of rule. The two `Sim` shapes have one node."""

    name: FamilyName
    nodes: int = 1

    def __post_init__(self) -> None:
        if self.nodes < 1 or (self.name.startswith("Sim") and self.nodes > 1):
            raise ValueError(f"{self.name} cannot have {self.nodes} nodes")

    @property
    def jumps(self) -> bool:
        """Whether weights may jump from one node to the next."""
        return self.name.startswith("hybrid") and self.nodes > 1

    @property
    def ends(self) -> Indices:
        """(2, nodes): the anchor at the lower and at the upper end of each node."""
        node = np.arange(self.nodes)
        if self.name.endswith("ratio"):
            return np.array([node, node])
        lower = 2 * node if self.name == "hybridstate" else node
        return np.array([lower, lower + 1])

    def anchor_states(self, knots: Array) -> Array:
        """The state (dates, anchors) at which each anchor stands, for knots (dates, nodes + 1)."""
        if self.name.endswith("ratio"):
            return (knots[:, :-1] + knots[:, 1:]) / 2
        if self.name == "hybridstate":
            return np.repeat(knots, 2, axis=1)[:, 1:-1]
        return knots


CONSTANT = Family("Simratio")


@dataclass(frozen=True)
class Rule:
    """Today's weights, and a function of the state for each later date. The rest is cash."""

    family: Family
    state: Literal["signal", "wealth"]
    first: Array  # (assets,)
    knots: Array  # (steps - 1, nodes + 1), ascending
    anchors: Array  # (steps - 1, anchors, assets)
    locks_in: bool = False  # whether the top anchors are the least risky weights, and stay so

    def weights(self, step: int, states: Array) -> Array:
        """The weights (states, assets) at `step`, counted from 0."""
        if step == 0:
            return np.tile(self.first, (len(states), 1))
        knots, anchors = self.knots[step - 1], self.anchors[step - 1]
        node = np.searchsorted(knots[1:-1], states)
        span = np.diff(knots)[node]
        along = np.divide(states - knots[node], span, out=np.zeros(len(states)), where=span > 0)
        lower, upper = anchors[self.family.ends[:, node]]
        return lower + along.clip(0, 1)[:, None] * (upper - lower)

    def reshaped(self, family: Family, knots: Array) -> Rule:
        """The rule of another family or on other knots that agrees with this one at its anchors."""
        anchors = np.empty((len(knots), family.ends.max() + 1, len(self.first)))
        for date, states in enumerate(family.anchor_states(knots)):
            anchors[date] = self.weights(date + 1, states)
        return Rule(family, self.state, self.first, knots, anchors)
