"""Keeps users' text as text, on its way to a terminal, a spreadsheet or a path."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def column_format(values: Iterable[float]) -> str:
    """One format for a column: six digits of its largest number, and three of its smallest."""
    sizes = [abs(value) for value in values if value]
    if not sizes:
        return "z.0f"
    if not 1e-6 <= max(sizes) < 1e15:
        return ".5e"
    smallest = min(size for size in sizes if size >= 1e-8)  # Less is a solver's rounding.
    most = max(2, 5 - math.floor(math.log10(max(sizes))), 2 - math.floor(math.log10(smallest)))
    digits = next(d for d in range(most + 1) if all(round(x, d) == round(x, most) for x in sizes))
    return f"z,.{max(digits, 2)}f" if max(sizes) >= 10_000 else f"z.{digits}f"


def some(items: Iterable[object], most: int = 8) -> str:
    """The first few of `items`, and how many more there are."""
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def printable(text: str) -> str:
    """`text` with the control characters that a terminal would obey spelled out."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def spreadsheet_safe(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_START) else text


def as_before_spreadsheet(text: str) -> str:
    """`text` without the apostrophe that `spreadsheet_safe` puts in front."""
    return text[1:] if text.startswith("'") and spreadsheet_safe(text[1:]) == text else text


def slug(name: str) -> str:
    """`name` as one harmless path component. Different names give different slugs."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", name.lower()).lstrip("-")[:60]
    if plain == name and plain:
        return plain
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")
