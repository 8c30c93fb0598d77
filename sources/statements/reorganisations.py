"""Splits, spin-offs and changes of ticker, which brokers list as one row or as two."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...schemas.statements import Split, TickerChange
from .draft import Draft
from .meanings import describe
from .rows import RowFault

# What brokers call shares that are replaced: their CUSIP or ISIN, or the ticker and ".OLD".
_RETIRED = re.compile(r"[\dA-Z]\d{2}[\dA-Z]{5}\d|[A-Z]{2}[\dA-Z]{9}\d|.*\.OLD")


class Leg(NamedTuple):
    """Units of one asset that come or go in a reorganisation."""

    common: dict[str, Any]  # the fields that every entry has
    kind: str
    event: str
    asset: str
    quantity: float


def pair_legs(legs: Sequence[Leg], draft: Draft) -> None:
    for group in _events(legs):
        try:
            _read_event(group, draft)
        except RowFault as fault:
            for leg in group:
                draft.fault(leg.common["line"], str(fault))


def _events(legs: Sequence[Leg]) -> Iterator[list[Leg]]:
    days = defaultdict(list)
    for leg in legs:
        days[leg.common["date"], leg.kind, leg.event].append(leg)
    for (_, kind, event), group in days.items():
        if kind in ("split", "spin_off") and len({leg.quantity > 0 for leg in group}) == 1:
            yield from ([leg] for leg in group)
        elif len(group) == 2 and (event or kind == "ticker_change"):
            yield group
        else:  # two companies may act on one day, and only their names tell them apart
            by_name = defaultdict(list)
            for leg in group:
                by_name[leg.common["description"].partition(" ")[0]].append(leg)
            yield from by_name.values()


def _read_event(legs: Sequence[Leg], draft: Draft) -> None:
    old, new = min(legs, key=lambda leg: leg.quantity), max(legs, key=lambda leg: leg.quantity)
    if len(legs) == 1 and new.kind in ("split", "spin_off"):
        is_spin_off = new.kind == "spin_off"
        draft.add(
            Split(**new.common, asset=new.asset, change=new.quantity, is_spin_off=is_spin_off)
        )
        return
    if len(legs) != 2 or old.quantity > 0 or new.quantity < 0:
        raise RowFault(
            "this needs one row for the shares that went and one for those that came, and they "
            "cannot be paired. Export a period that holds both"
        )
    names = [leg.asset for leg in (new, old) if not _RETIRED.fullmatch(leg.asset)]
    if old.asset == new.asset or (new.kind != "ticker_change" and len(names) == 1):
        asset, change = (names or [new.asset])[0], new.quantity + old.quantity
        if not change:
            for leg in legs:
                draft.pass_over(
                    leg.common["line"], f"{asset} keeps its name and its number of shares"
                )
            return
        entry = Split(**new.common, asset=asset, change=change)
    else:
        entry = TickerChange(
            **new.common,
            asset=new.asset,
            quantity=new.quantity,
            old_asset=old.asset,
            old_quantity=-old.quantity,
        )
    draft.add(entry)
    draft.used(old.common["line"], f"with line {entry.line}, {describe(entry)}")
