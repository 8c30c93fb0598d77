"""The one rule by which every study judges a paper's claim.

A claim is split into comparisons. A comparison counts only if it favours the claim by more than
two standard errors. The claim holds if all of them count, partly holds if at least half do, and
otherwise does not hold.

Luck alone makes a comparison count 2.3% of the time. So it makes half of them count at most 4.6% of
the time, however many there are and however they are correlated (Markov's inequality).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..schemas.document import Finding

STANDARD_ERRORS = 2

RULE = (
    "Each claim is split into comparisons, and a comparison counts only if it favours the claim by "
    "more than two standard errors. A claim holds if all of them count, and partly holds if at "
    "least half do. Otherwise it does not hold: the data is against it, or cannot tell it from "
    "chance."
)


@dataclass(frozen=True)
class Comparison:
    """How far one result favours a claim. A negative `lead` is against it.

    For a claim that two figures are close, the lead is the tolerance less the gap between them.
    """

    lead: float
    error: float  # the lead's standard error, or 0 where nothing was sampled

    def __post_init__(self) -> None:
        if not (math.isfinite(self.lead) and 0 <= self.error < math.inf):
            raise ValueError(f"A comparison needs a finite lead and standard error, not {self}.")

    @property
    def supports(self) -> bool:
        """Whether it favours the claim by more than chance."""
        return bool(self.lead > STANDARD_ERRORS * self.error)

    @property
    def contradicts(self) -> bool:
        """Whether it is against the claim by more than chance."""
        return bool(self.lead < -STANDARD_ERRORS * self.error)


def judge(claim: str, comparisons: Iterable[Comparison], evidence: str) -> Finding:
    """The verdict on `claim`. A sentence that counts the comparisons is added to `evidence`."""
    made = list(comparisons)
    if not made:
        raise ValueError(f"There is no comparison to judge this by: {claim}")
    supporting = sum(each.supports for each in made)
    evidence = f"{evidence} {_tally(made)}".strip()
    if supporting == len(made):
        return Finding(claim, "holds", evidence)
    if 2 * supporting >= len(made):
        return Finding(claim, "partly holds", evidence)
    return Finding(claim, "does not hold", evidence)


def _tally(made: list[Comparison]) -> str:
    if not any(each.error for each in made):
        return ""
    supporting, against = (sum(c.supports for c in made), sum(c.contradicts for c in made))
    if not supporting and not against:
        return "Chance could explain that." if len(made) == 1 else "Chance could explain each one."
    if len(made) == 1:
        return f"That is {'for' if supporting else 'against'} the claim by more than chance."
    return (
        f"Beyond chance, {supporting} of the {len(made)} comparisons "
        f"{'is' if supporting == 1 else 'are'} for the claim and {against} against it."
    )
