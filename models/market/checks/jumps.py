"""Lone jumps that have stood long enough to be taken as real, with a warning.

A vendor corrects a false price within days, and the next prices take it back. So an old jump is
most often news: a takeover, or a drug that failed. Age is judged when the jump is first seen, so
one that has stopped a portfolio goes on stopping it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....schemas.data import Note
from ..faults import Fault
from ..series import Series
from .suspects import REVERSAL_LEFT, log_moves

OLD_SESSIONS = 20
# Wider than the margins that name a split: one falls on a day with a move of its own.
NEAR_TWO_THIRDS = 0.03
NEAR_DOUBLING = math.log(2) - 0.1  # or halving, or anything larger
_MOST_NAMED = 3


def has_stood(series: Series, day: int, first_seen: int) -> bool:
    """Whether the jump on `day` may be taken as real.

    It must have been old when first seen, and not look like a split. No nearby move, before or
    after it, may cancel it out.
    """
    days, moves = series.days, log_moves(series)
    row, ages = int(np.searchsorted(days, day)), series.sessions.count(day, days)
    if series.sessions.count(day, first_seen) < OLD_SESSIONS:
        return False
    move = moves[row]
    if abs(move) > NEAR_DOUBLING or abs(move - math.log(2 / 3)) < NEAR_TWO_THIRDS:
        return False
    near = np.abs(ages) <= OLD_SESSIONS
    near[max(row - 1, 0) : row + 2] = True  # Monthly rows are further apart.
    return not (np.abs(moves[near] + move) < REVERSAL_LEFT * abs(move)).any()


def jump_notes(jumps: Sequence[Fault]) -> tuple[Note, ...]:
    """One warning for all of `jumps`, which names the latest."""
    if not jumps:
        return ()
    named = "; ".join(f"{jump.series} {jump.jump}" for jump in jumps[::-1][:_MOST_NAMED])
    more = f"; and {len(jumps) - _MOST_NAMED:,} more" if len(jumps) > _MOST_NAMED else ""
    what = "An old jump is" if len(jumps) == 1 else "Old jumps are"
    message = f"{what} taken as real: {named}{more}. Correct the data if that is wrong."
    return (Note(message, "warning", topic="old jumps"),)
