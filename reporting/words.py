"""Numbers, dates and names, as a page shows them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import date

from ..schemas.text import printable

MISSING = "–"
PERIOD = {"daily": "day", "weekly": "week", "monthly": "month"}

# Bidirectional overrides would turn the figures after a name back to front; XML forbids the rest.
_UNSHOWABLE = re.compile("[\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def showable(text: str) -> str:
    """`text` with the characters that a browser would obey, or refuse, spelled out."""
    if text.isprintable():
        return text
    return _UNSHOWABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", printable(text))


def number(value: float | None, spec: str) -> str:
    """`value` in the format `spec`, with a true minus, and no sign on what rounds to zero."""
    if value is None or math.isnan(value):
        return MISSING
    text = format(value, spec)
    if math.isfinite(value) and not any(digit in text for digit in "123456789"):
        return text.lstrip("+-")
    return text.replace("-", "−")


def percent(share: float | None, digits: int = 1) -> str:
    return number(share, f",.{digits}%")


def change(share: float, digits: int = 1) -> str:
    return number(share, f"+,.{digits}%")


def money(amount: float, currency: str | None = None) -> str:
    """A sum for reading, not for sending: whole units, unless it is small."""
    text = number(amount, ",.0f" if abs(amount) >= 100 else ",.2f")
    return f"{text}\u00a0{currency}" if currency else text


def amounts(values: Sequence[float]) -> list[str]:
    """Sums for a column, all in the format that `money` gives the largest."""
    spec = ",.0f" if max(map(abs, values), default=0) >= 100 else ",.2f"
    return [number(value, spec) for value in values]


def day(when: date) -> str:
    return f"{when.day}\u00a0{when:%b}\u00a0{when.year}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def short(name: str, most: int = 40) -> str:
    """`name` less its middle: funds of one family often differ only at the end."""
    if len(name) <= most:
        return name
    tail = most // 3
    return f"{name[: most - tail - 1]}…{name[-tail:]}"


def listing(names: Sequence[str], most: int = 4) -> str:
    """`A, B and C`, or `A, B, C, D and 7 more`."""
    shown = [short(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
