"""What was found when a book's holdings were checked against its limits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from .stress import Stress

ANNUAL_VAR = "risk.max_annual_var"
HOLDINGS = "limits.max_holdings"
DATA = "data"  # the one rule of a close whose data let nothing be measured


@dataclass(frozen=True)
class LimitCheck:
    """One figure of what is held at one close, beside its bounds: a row of `limit_checks`."""

    rule: str
    value: float | None  # None if it could not be measured
    min: float | None = None
    max: float | None = None
    breached: bool | None = False  # None if a limit could not be checked
    cured: bool = False  # whether the open orders would bring it within its bounds
    warns_only: bool = False
    message: str | None = None  # unless all is well
    # The figure before and after the orders of this close, if it has any. It is not stored.
    around_orders: tuple[float | None, float | None] | None = field(default=None, compare=False)

    @property
    def stands(self) -> bool:
        """Whether it is breached or unchecked, and no open order mends that."""
        return self.breached is not False and not self.cured

    @property
    def needs_action(self) -> bool:
        return self.stands and not self.warns_only


Checks = tuple[LimitCheck, ...]


@dataclass(frozen=True)
class Watched:
    """The closes that one run checked. They replace any earlier checks of the same dates."""

    checks: Mapping[date, Checks]
    report: str | None = None  # of the latest, unless its decision's report says it all
    stress: tuple[Stress, ...] = ()  # those in that report


@dataclass(frozen=True)
class Breach:
    """A change in whether one limit is breached, for which no alert has gone out yet."""

    portfolio: str
    rule: str
    change: str  # began, unchecked, ended, or passed: it began and ended since the last run
    message: str


def shown(rule: str, value: float, digits: int = 1) -> str:
    return f"{value:g}" if rule == HOLDINGS else f"{value:.{digits}%}"


def in_brief(checks: Iterable[LimitCheck], most: int = 5) -> str:
    """The first few messages of `checks`."""
    messages = [check.message or "" for check in checks]
    more = f" And {len(messages) - most:,} more." if len(messages) > most else ""
    return " ".join(messages[:most]) + more
