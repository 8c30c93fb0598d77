"""A report's limits: is what is held within them?"""

from __future__ import annotations

import math
from dataclasses import replace

from ..schemas.watch import ANNUAL_VAR, DATA, HOLDINGS, Checks, LimitCheck, in_brief
from .layout import Cell, Column, Panel, Table
from .status import Check, Status
from .words import MISSING, count, number, percent

_MOST_ROWS = 20
_MOST_SAID = 3


def with_limits(status: Status, checks: Checks) -> Status:
    """`status`, led by a line on the limits. A breach that stands takes over its headline."""
    standing, cured = [c for c in checks if c.stands], [c for c in checks if c.cured]
    if standing:
        breached = [check for check in standing if check.breached]
        tone = "stop" if any(check.needs_action for check in standing) else "caution"
        line = Check("Limits", tone, in_brief(standing, _MOST_SAID))
        title = "A limit is breached" if breached else "The limits are not all checked"
        title = f"{len(breached):,} limits are breached" if len(breached) > 1 else title
        if status.tone != "stop":
            status = replace(status, tone=tone, headline=title)
    elif cured:
        line = Check("Limits", "plain", f"The orders cure {_breaches(len(cured))}.")
    elif bounded := _bounded(checks):
        line = Check("Limits", "good", f"None is breached, of {len(bounded):,} checked.")
    else:
        return status
    return replace(status, checks=(line, *status.checks))


def limits_panel(checks: Checks, tolerance: float) -> Panel | None:
    """Those that are breached first, and then those that are nearest to it."""
    if not _bounded(checks):
        return None
    rows = sorted((check for check in checks if check.rule != DATA), key=_room)
    listed = rows[:_MOST_ROWS]
    table = Table(
        [
            Column("Rule", [check.rule for check in listed], "text"),
            Column("Held", [_figure(check.rule, check.value) for check in listed]),
            Column("Min", [_figure(check.rule, check.min) for check in listed]),
            Column("Max", [_figure(check.rule, check.max) for check in listed]),
            Column("State", [_state(check) for check in listed], "text"),
        ]
    )
    caption = (
        f"What is held at this close, before any open orders. A weight may pass its bound by under "
        f"{percent(tolerance)} of the NAV."
    )
    if len(rows) > len(listed):
        caption += f" The view limit_checks has the other {count(len(rows) - len(listed), 'rule')}."
    return Panel("Limits", table, caption, wide=True)


def _breaches(how_many: int) -> str:
    return "the one breach" if how_many == 1 else f"all {how_many:,} breaches"


def _bounded(checks: Checks) -> list[LimitCheck]:
    return [check for check in checks if check.min is not None or check.max is not None]


def _room(check: LimitCheck) -> tuple[bool, bool, bool, float]:
    gaps = [math.inf]
    if check.value is not None:
        gaps += [check.value - check.min] if check.min is not None else []
        gaps += [check.max - check.value] if check.max is not None else []
    return not check.stands, not check.cured, check.rule != ANNUAL_VAR, min(gaps)


def _figure(rule: str, value: float | None) -> str:
    if value is None:
        return MISSING
    return number(value, ",.0f") if rule == HOLDINGS else percent(value)


def _state(check: LimitCheck) -> Cell:
    if check.cured:
        return Cell("Cured by the orders")
    if check.stands:
        return Cell("Breached" if check.breached else "Not checked", "breach")
    if check.min is None and check.max is None:
        return Cell("No limit", "quiet")
    return Cell("Within" if _room(check)[-1] > -1e-6 else "Within the tolerance")
