"""The result of one stress test."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Literal


@dataclass(frozen=True)
class Stress:
    """What some weights lose in one scenario: a row of `stress_tests`."""

    scenario: str
    kind: Literal["history", "shock"]
    loss: float  # as a share of capital; a gain is negative
    first_date: date | None = None  # of the first return and the last, in history
    last_date: date | None = None
    unmeasured_weight: float = 0.0  # of holdings that count as cash for some or all of the history
