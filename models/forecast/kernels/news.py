"""The DCC recursion for one entry of `Q`, with its derivatives.

It is linear in `a`: `Q[t] = Qbar + a S[t]`. The accumulated news `S` depends on `b` alone:
`S[1] = 0`, and `S[t+1] = b S[t] + z[t] z[t]' - Qbar`.
"""

from __future__ import annotations

from typing import NamedTuple

from .compiled import helper
from .jets import Jet
from .lanes import Lanes, spread


class News(NamedTuple):
    """An entry of `S` and its first two derivatives by `b`, in each lane."""

    value: Lanes
    b: Lanes
    bb: Lanes


@helper
def no_news() -> News:
    return News(spread(0.0), spread(0.0), spread(0.0))


@helper
def next_news(s: News, surprise: Lanes, b: float) -> News:
    """`b S + surprise`, where the surprise is an entry of `z z' - Qbar`."""
    return News(b * s.value + surprise, b * s.b + s.value, b * s.bb + (s.b + s.b))


@helper
def entry_of_q(s: News, level: Lanes, a: float) -> Jet:
    """`level + a S`, where the level is the entry of `Qbar`."""
    return Jet(a * s.value + level, s.value, a * s.b, spread(0.0), s.b, a * s.bb)
