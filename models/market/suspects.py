"""Values that are more likely a fault of the data than a move of the market."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from .calendars import iso
from .faults import Fault
from .series import Series


def find_suspects(series: Sequence[Series], peers: Collection[str]) -> Iterator[Fault]:
    """Moves by a factor of three or more."""
    for each in series:
        for row in np.flatnonzero((each.returns > 2) | (each.returns < -2 / 3)):
            day = each.days[row]
            yield each.fault("suspect", day, f"moved {each.returns[row]:.0%} on {iso(day)}.")
