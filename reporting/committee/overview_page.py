"""One page on all portfolios. `trimtab report` writes it, so it imports no numpy or pandas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from ..render import render_without_charts
from ..words import MISSING, change, count, day, money

_STATES = {
    "ok": "In order",
    "never_run": "Never run",
    "suspect": "Suspect data",
    "stale": "Old data",
}


@dataclass(frozen=True)
class Standing:
    """Where one portfolio stands."""

    name: str
    link: str | None  # to its latest report
    state: str  # as `trimtab status` has it
    troubles: Sequence[str]
    warning: str | None  # from the risk check, which let the orders through
    open_orders: int
    orders_wait: bool  # for a person to place them
    decided: date | None
    currency: str | None
    periods: Mapping[str, Mapping[str, Any]]  # its latest `quarter` and `year`, if it has a close

    @property
    def reasons(self) -> list[str]:
        """Why it needs attention."""
        if self.troubles:
            return list(self.troubles)
        reasons = [self.warning] if self.warning else []
        if self.orders_wait:
            reasons.append(f"It has {count(self.open_orders, 'open order')} to place or to record.")
        return reasons

    @property
    def tone(self) -> str:
        return "stop" if self.troubles else "caution" if self.reasons else "good"


def render_overview(standings: Sequence[Standing], faults: Sequence[str], now: datetime) -> str:
    """`faults` are those of the last run as a whole."""
    ordered = sorted(standings, key=lambda each: ("stop", "caution", "good").index(each.tone))
    needy = [each for each in ordered if each.reasons]
    headline = "No portfolio needs attention"
    if needy:
        verb = "needs" if len(needy) == 1 else "need"
        headline = f"{len(needy):,} of {count(len(standings), 'portfolio')} {verb} attention"
    elif faults:
        headline = "The last run needs attention"
    return render_without_charts(
        "committee/overview.html",
        headline=headline,
        tone="stop" if faults else needy[0].tone if needy else "good",
        written=f"{day(now)}, {now:%H:%M %Z}",
        faults=faults,
        needy=needy,
        rows=[_row(each) for each in ordered],
    )


def _row(standing: Standing) -> dict[str, Any]:
    year = standing.periods.get("year")
    state = _STATES.get(standing.state) or standing.state.replace("_", " ").capitalize()
    if standing.tone == "caution":
        state = "Risk warning" if standing.warning else "To trade"
    return {
        "portfolio": standing,
        "state": state,
        "close": day(year["end_date"]) if year else MISSING,
        "decided": day(standing.decided) if standing.decided else MISSING,
        "value": money(year["closing_value"], standing.currency) if year else MISSING,
        "returns": [_returns(standing.periods.get(span)) for span in ("quarter", "year")],
    }


def _returns(period: Mapping[str, Any] | None) -> tuple[str, str]:
    if period is None:
        return MISSING, ""
    other = period["benchmark_return"]
    return change(period["time_weighted_return"], 2), MISSING if other is None else change(other, 2)
