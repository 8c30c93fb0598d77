"""Short names for a backtest's variants."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..schemas.backtests import BENCHMARK_NAMES
from ..schemas.errors import SettingsError

LONGEST_NAME = 36
_SPEAK_FOR_THEMSELVES = ("strategy", "type", "rebalance", "fill", "function", "on_breach")


def name_variants(
    labels: Sequence[str], portfolio: str, given: Sequence[str] | None = None
) -> dict[str, str]:
    """Each JSON label with a name of its own: the one `given`, or one made of what differs."""
    usual = _usual_names([dict(flattened(json.loads(label))) for label in labels], portfolio)
    if given is None:
        return dict(zip(labels, usual, strict=True))
    names = [name.strip() for name in given]
    if len(names) != len(labels):
        order = "; ".join(usual[:6]) + ("; ..." if len(usual) > 6 else "")
        raise SettingsError(
            f"The variants need {len(labels):,} name{'s' if labels[1:] else ''}, not "
            f"{len(names):,}. Give one for each, in this order: {order}"
        )
    uses = Counter([*names, *BENCHMARK_NAMES.values(), ""])
    if taken := [name for name in names if uses[name] > 1]:
        raise SettingsError(
            f'A variant cannot be named "{taken[0]}". Give each a name of its own, other than '
            '"benchmark" and "equal weights".'
        )
    return dict(zip(labels, names, strict=True))


def flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values in nested tables, each after its dotted key."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _usual_names(variants: list[dict[str, Any]], portfolio: str) -> list[str]:
    keys = list(dict.fromkeys(key for each in variants for key in each))
    differing = [key for key in keys if any(v.get(key) != variants[0].get(key) for v in variants)]
    words = _shortest_endings(differing or keys)
    names = [
        ", ".join(_phrase(words[key], each[key]) for key in words if key in each) or portfolio
        for each in variants
    ]
    cut = [n if len(n) <= LONGEST_NAME else f"{n[: LONGEST_NAME - 7].rstrip()}…" for n in names]
    uses = Counter([*cut, *BENCHMARK_NAMES.values()])
    return [name if uses[name] == 1 else f"{name} #{i}" for i, name in enumerate(cut, start=1)]


def _shortest_endings(keys: list[str]) -> dict[str, str]:
    """As little of each dotted key as tells it from the others. A bare bound tells nothing."""
    endings = {}
    for key in keys:
        parts = key.split(".")
        size = 2 if parts[-1] in ("min", "max") else 1
        others = [other.split(".") for other in keys if other != key]
        while size < len(parts) and any(other[-size:] == parts[-size:] for other in others):
            size += 1
        endings[key] = " ".join(parts[-size:])
    return endings


def _phrase(key: str, value: Any) -> str:
    if key in _SPEAK_FOR_THEMSELVES and isinstance(value, str):
        return value.replace("_", " ")
    if isinstance(value, bool):
        value = "on" if value else "off"
    elif isinstance(value, list):
        if any(isinstance(each, dict) for each in value):
            return f"{len(value)} {key}"
        return "+".join(map(str, value)) or f"no {key}"
    return f"{key.replace('_', ' ')} {value}"
