"""Keeps users' text as text, on its way to a terminal, a spreadsheet or a path."""

from __future__ import annotations

import hashlib
import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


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
