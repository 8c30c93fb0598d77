"""A limit's name, figures and range, as a page shows them."""

from __future__ import annotations

from collections.abc import Iterable

from ..schemas.watch import ANNUAL_VAR, HOLDINGS
from .words import MISSING, number, percent, short

_NAMES = {
    ANNUAL_VAR: "Annual VaR",
    HOLDINGS: "Number of holdings",
    "limits.min_cash": "Cash",
    "limits.max_cash": "Cash",
    "limits.max_leverage": "Long plus short",
    "limits.max_tracking_error": "Forecast tracking error",
}
_OF_ONE = {
    "active": "{}, less benchmark",
    "max_active_weight": "{}, less benchmark",
    "min_position": "{}, if held",
}


def rule_name(rule: str) -> str:
    _, _, rest = rule.partition(".")
    key, _, subject = rest.partition(".")
    return _NAMES.get(rule) or _OF_ONE.get(key, "{}").format(short(subject or rule))


def rule_digits(bounds: Iterable[float | None], rooms: Iterable[float | None]) -> int:
    """Two decimals where one would round a bound, or hide that the room left is below zero."""
    is_fine = any(abs(bound - round(bound, 3)) > 1e-9 for bound in bounds if bound)
    return 2 if is_fine or any(-1e-3 < room < -1e-6 for room in rooms if room) else 1


def rule_figure(rule: str, value: float | None, digits: int) -> str:
    return number(value, ",.0f") if rule == HOLDINGS else percent(value, digits)


def rule_range(rule: str, least: float | None, most: float | None, digits: int) -> str:
    low, high = rule_figure(rule, least, digits), rule_figure(rule, most, digits)
    if low == high == MISSING:
        return "none"
    if MISSING in (low, high):
        return f"up to {high}" if low == MISSING else f"from {low}"
    return f"{low} to {high}"
