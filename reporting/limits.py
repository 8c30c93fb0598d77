"""A report's limits: is what is held within them?"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.watch import ANNUAL_VAR, DATA, HOLDINGS, Checks, LimitCheck, in_brief
from .layout import Cell, Column, Panel, Table
from .rules import rule_digits, rule_figure, rule_name, rule_range
from .status import Check, Status
from .words import count, percent

_MOST_ROWS = 20
_MOST_SAID = 3
_GROUP = "limits.groups."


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


def limits_panel(
    portfolio: PortfolioSettings,
    checks: Checks,
    held: Mapping[str, float],
    after: Mapping[str, float] | None = None,
) -> Panel | None:
    """Breaches first, then the VaR and the groups, then the limits with the least room.

    The weights `held`, and those `after` any orders, serve the groups that have no limit.
    """
    rows = [check for check in checks if check.rule != DATA]
    rows += _free_groups(portfolio, held, after)
    if not any(check.rule.startswith(_GROUP) for check in rows) and not _bounded(rows):
        return None
    listed, tolerance = sorted(rows, key=_rank)[:_MOST_ROWS], portfolio.limits.tolerance
    has_orders, digits = any(check.around_orders for check in listed), _digits(listed)

    def column(heading: str, of: Callable[[LimitCheck], float | None]) -> Column:
        return Column(heading, [rule_figure(check.rule, of(check), digits) for check in listed])

    columns = [
        Column("", [_name(check, tolerance) for check in listed], "text"),
        column("Held", _before),
        *([column("After orders", _after)] if has_orders else []),
        Column("Range", [Cell(rule_range(c.rule, c.min, c.max, digits), "range") for c in listed]),
        column("Room left", _room),
    ]
    caption = (
        f"Room left is the distance to the nearer bound{', after the orders' * has_orders}. "
        f"A weight is breached once it is {percent(tolerance)} of the NAV past its bound."
    )
    if len(rows) > len(listed):
        caption += f" {count(len(rows) - len(listed), 'row')} did not fit: see limit_checks."
    return Panel("Limits and groups", Table(columns), caption)


def _free_groups(
    portfolio: PortfolioSettings, held: Mapping[str, float], after: Mapping[str, float] | None
) -> Iterator[LimitCheck]:
    for name, members in portfolio.groups.items():
        if name not in portfolio.limits.groups:
            now, later = (sum(w.get(m, 0.0) for m in {*members}) for w in (held, after or {}))
            around = None if after is None else (now, later)
            yield LimitCheck(_GROUP + name, now, around_orders=around)


def _breaches(how_many: int) -> str:
    return "the one breach" if how_many == 1 else f"all {how_many:,} breaches"


def _bounded(checks: Iterable[LimitCheck]) -> list[LimitCheck]:
    return [check for check in checks if check.min is not None or check.max is not None]


def _digits(checks: list[LimitCheck]) -> int:
    bounds = [bound for check in checks for bound in (check.min, check.max)]
    return rule_digits(bounds, map(_room, checks))


def _before(check: LimitCheck) -> float | None:
    return check.around_orders[0] if check.around_orders else check.value


def _after(check: LimitCheck) -> float | None:
    return check.around_orders[1] if check.around_orders else None


def _room(check: LimitCheck) -> float | None:
    value = _after(check) if check.around_orders else check.value
    if value is None:
        return None
    gaps = [value - check.min] if check.min is not None else []
    gaps += [check.max - value] if check.max is not None else []
    return min(gaps, default=None)


def _rank(check: LimitCheck) -> tuple[bool, bool, bool, bool, float]:
    room, is_group = _room(check), check.rule.startswith(_GROUP)
    nearness = math.inf if room is None else round(room, 9)
    return not check.stands, not check.cured, check.rule != ANNUAL_VAR, not is_group, nearness


def _name(check: LimitCheck, tolerance: float) -> Cell:
    """With the rule's state below it, unless it is within its range."""
    name, room = rule_name(check.rule), _room(check) or 0.0
    if check.stands:
        return Cell(name, "breach", "breached" if check.breached else "not checked")
    if check.cured:
        return Cell(name, aside="cured by the orders")
    if room > -1e-6:
        return Cell(name)
    is_weight = check.rule not in (ANNUAL_VAR, HOLDINGS, "limits.max_tracking_error")
    if is_weight and room > -tolerance:
        return Cell(name, aside="within the tolerance")
    return Cell(name, "breach", "outside after the orders")
