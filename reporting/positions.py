"""One decision's weights beside the holdings and the target before: what its panels share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from ..schemas.decision import Decision
from ..schemas.progress import Timeline
from .charts import PALETTE

MOST_ROWS = 12
MOST_CURVES = 6
VISIBLE = 0.0005  # the least weight that shows as 0.1%


@dataclass(frozen=True)
class Positions:
    """Weights (assets,), the largest position first. What each leaves of 1 is cash."""

    names: list[str]
    held: Array
    target: Array  # the proposal, where the risk check blocked it
    proposed: Array
    expected: Array
    previous: Array  # the last target before this one; zeros if there is none
    previous_date: pd.Timestamp | None

    @property
    def drift(self) -> Array:
        """How far the holdings have moved from the previous target."""
        return self.held - self.previous

    @property
    def shift(self) -> Array:
        """How far the target itself has moved. The trade is `shift - drift`."""
        return self.target - self.previous

    def colours(self, targets: pd.DataFrame) -> dict[str, str]:
        """The assets that charts draw, each with its colour: the largest, now and in `targets`."""
        sums = np.nansum(np.abs(targets.to_numpy(float)), axis=0)
        typical = pd.Series(sums / max(len(targets), 1), targets.columns)
        names = list(dict.fromkeys([*self.names, *typical.index[typical > VISIBLE]]))
        if len(names) > len(PALETTE):
            size = aligned(typical, names)
            size[: len(self.names)] += np.abs(self.target)
            names = [names[i] for i in largest(size, MOST_CURVES)]
        # By name, so that an asset keeps its colour from one morning to the next.
        return dict(zip(sorted(names), PALETTE, strict=False))


def positions(decision: Decision, timeline: Timeline) -> Positions:
    """Line up the weights of `decision` with the last target before it."""
    target = decision.proposal.weights if decision.weights is None else decision.weights
    earlier = timeline.weights.index[timeline.weights.index < decision.as_of]
    previous_date = earlier[-1] if len(earlier) else None
    previous = row(timeline.weights, previous_date)
    names = sorted({*target.index, *decision.held.index, *previous.index[previous.abs() > 0]})
    size = np.abs(aligned(target, names)) + 1e-3 * np.abs(aligned(decision.held, names))
    names = [names[i] for i in largest(size, len(names))]
    return Positions(
        names=names,
        held=aligned(decision.held, names),
        target=aligned(target, names),
        proposed=aligned(decision.proposal.weights, names),
        expected=aligned(decision.expected, names),
        previous=aligned(previous, names),
        previous_date=previous_date,
    )


def row(frame: pd.DataFrame, when: pd.Timestamp | None) -> pd.Series:
    """The values of `frame` on one date; empty if it has none."""
    if when is None or when not in frame.index:
        return pd.Series(dtype=float)
    return frame.iloc[frame.index.searchsorted(when)]  # pyright: ignore[reportReturnType]


def aligned(values: pd.Series, names: list[str], absent: float = 0.0) -> Array:
    """`values` in the order of `names`, with `absent` for what is missing."""
    by_name = dict(zip(values.index.tolist(), values.tolist(), strict=True))
    found = np.array([by_name.get(name, absent) for name in names], float)
    return np.where(np.isnan(found), absent, found)


def largest(sizes: Array, most: int = MOST_ROWS) -> list[int]:
    """The places of the `most` largest sizes, largest first, and equal ones in their order."""
    return np.argsort(-sizes.round(9), kind="stable")[:most].tolist()
