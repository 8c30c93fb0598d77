"""Figures as the studies' sentences give them."""

from __future__ import annotations

from collections.abc import Iterable


def span(values: Iterable[float], spec: str) -> str:
    """The lowest to the highest, as "1% to 18%"."""
    ordered = sorted(values)
    low, high = format(ordered[0], spec), format(ordered[-1], spec)
    return low if low == high else f"{low} to {high}"


def listed(words: Iterable[str]) -> str:
    """As "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
