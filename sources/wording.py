"""Phrases that the readers' messages share."""

from __future__ import annotations

import json
from collections.abc import Iterable

from ..schemas.text import some


def setting(key: str, value: object) -> str:
    """A cure as it is written in the settings, and as a command's flag."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)} (--{key.replace('_', '-')})"


def quoted(text: str) -> str:
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def on_lines(lines: Iterable[int]) -> str:
    distinct = sorted(set(lines))
    return f"line{'s' * (len(distinct) > 1)} {some(distinct)}"
