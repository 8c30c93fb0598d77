"""A backtest's warnings and verdicts, summed up: each topic once, with its count and dates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import get_args

import pandas as pd

from ...schemas.backtests import Kind, Remark

_OPENINGS = {
    "blocked": "The risk check blocked the orders",
    "derisked": "The risk check cut the risk",
    "fallback": "The models used forecast.fallback",
    "warning": "A warning",
}
_MOST_NAMED = 3


def summed_up(remarks: Mapping[str, Sequence[Remark]], variants: int) -> list[str]:
    """A paragraph for each topic, the gravest first. `variants` is how many finished."""
    topics: dict[tuple[Kind, str], dict[str, list[Remark]]] = defaultdict(lambda: defaultdict(list))
    for name, own in remarks.items():
        for remark in own:
            topics[remark.kind, remark.topic][name].append(remark)
    order = sorted(topics, key=lambda key: get_args(Kind).index(key[0]))
    return [_paragraph(key[0], topics[key], variants) for key in order]


def _paragraph(kind: Kind, by_variant: Mapping[str, list[Remark]], variants: int) -> str:
    every = [remark for own in by_variant.values() for remark in own]
    dates = {name: {r.as_of for r in own if r.as_of} for name, own in by_variant.items()}
    days, names = sorted(set().union(*dates.values())), list(by_variant)
    if kind == "stopped":
        return f"No results for {_listed(names)}. {every[0].message}"
    if not days:
        return (
            every[0].message if len(names) == variants else f"{_listed(names)}: {every[0].message}"
        )

    when = f"on {days[0]:%Y-%m-%d}"
    if len(days) > 1:
        when = f"on {len(days):,} dates from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    if any(len(own) < len(days) for own in dates.values()):
        most = sorted(names, key=lambda name: -len(dates[name]))
        when += f" ({_listed([f'{len(dates[name]):,} for {name}' for name in most])})"
    elif len(names) < variants:
        when += f", for {_listed(names)}"
    first = min(every, key=lambda remark: remark.as_of or pd.Timestamp.min)
    speaks_for_all = not first.as_of or all(each.message == first.message for each in every)
    return f"{_OPENINGS[kind]} {when}{':' if speaks_for_all else '. The first:'} {first.message}"


def _listed(names: list[str]) -> str:
    """With semicolons, since a variant's name may have commas."""
    more = len(names) - _MOST_NAMED
    return "; ".join(names if more < 2 else [*names[:_MOST_NAMED], f"and {more:,} more variants"])
