"""The parts of a booked day that the views of periods add up: by asset, and by group."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from ...schemas.book import COSTS, OTHER, Book, BookedDay, Fill, Gain, GainKind, GroupDay
from ...schemas.progress import Step
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from ..market.market import Market

Day = TypeVar("Day", bound=BookedDay)

_ROUNDING_ERROR = 1e-14  # of the NAV


def paper_gains(
    before: Book, after: Book, fills: Iterable[Fill], cost: float, borrowing: Mapping[str, float]
) -> tuple[Gain, ...]:
    """`borrowing` is the part of `cost` that was charged to each short position."""
    earned = defaultdict(float, after.values)
    for name, value in before.values.items():
        earned[name] += borrowing.get(name, 0.0) - value
    for fill in fills:
        earned[fill.asset] += -fill.notional if fill.side == "buy" else fill.notional
    opening = before.nav
    interest = after.nav - opening + cost - math.fsum(earned.values())
    parts: list[tuple[GainKind, str | None, float]] = [
        *(("market", name, earned[name]) for name in sorted(earned)),
        ("cost", None, -cost),
        ("cash", None, interest),
    ]
    gains = (Gain(kind, name, amount, amount / opening) for kind, name, amount in parts)
    return tuple(gain for gain in gains if abs(gain.contribution) > _ROUNDING_ERROR)


def group_names(portfolio: PortfolioSettings, instruments: Mapping[str, str]) -> dict[str, str]:
    """The one group under which each name is compared with the benchmark. The rest are `OTHER`.

    So that nothing counts twice, what is in several groups goes under all their names together.
    An asset in no group stands alone if the benchmark holds it.
    """
    within: dict[str, list[str]] = defaultdict(list)
    for group, members in portfolio.groups.items():
        for name in dict.fromkeys(members):
            within[name].append(group)
    shared = {group for groups in within.values() if len(groups) > 1 for group in groups}
    names = {
        name: " + ".join(groups) + (" only" if len(groups) == 1 and groups[0] in shared else "")
        for name, groups in within.items()
    }
    mix = portfolio.policy_mix
    for asset, instrument in instruments.items():
        if asset in names or asset in mix or instrument in mix:
            names[instrument] = names.setdefault(asset, instrument)
    return names | {CASH: CASH}


class Comparer:
    """Adds to a booked day whether it ends its month, and its groups beside the benchmark's."""

    def __init__(self, portfolio: PortfolioSettings, market: Market) -> None:
        self._market, self._mix = market, portfolio.policy_mix
        self._names = group_names(portfolio, market.instruments)

    def day(self, before: Book | None, day: Day) -> Day:
        ends_month = self._market.ends_period(day.book.date, "monthly")
        groups = tuple(self._groups(before, day)) if self._mix else ()
        return replace(day, ends_month=ends_month, groups=groups, benchmark=json.dumps(self._mix))

    def steps(self, before: Book | None, steps: Iterable[Step]) -> Iterator[Step]:
        """`steps`, each of which books the close after the one before."""
        for step in steps:
            assert step.day is not None
            yield replace(step, day=self.day(before, step.day))
            before = step.day.book

    def _groups(self, before: Book | None, day: BookedDay) -> Iterator[GroupDay]:
        held, mix = {CASH: 1.0}, {name: (weight, 0.0) for name, weight in self._mix.items()}
        if before:
            mix = self._market.close(day.book.date, (), before.date, day.book.opened).benchmark_mix
        if before and (nav := before.nav) > 0:
            held = {name: v / nav for name, v in {**before.values, CASH: before.cash}.items()}
        gains = day.gains or ()
        earned = self._sums((g.asset or CASH, g.contribution) for g in gains if not g.is_cost)
        earned[COSTS] += math.fsum(gain.contribution for gain in gains if gain.is_cost)
        columns = (
            self._sums(held.items()),
            earned,
            self._sums((name, weight) for name, (weight, _) in mix.items()),
            self._sums((name, weight * move) for name, (weight, move) in mix.items()),
        )
        for name in sorted({name for column in columns for name in column}):
            yield GroupDay(name, *(column[name] for column in columns))

    def _sums(self, values: Iterable[tuple[str, float]]) -> dict[str, float]:
        sums: dict[str, float] = defaultdict(float)
        for name, value in values:
            sums[self._names.get(name, OTHER)] += value
        return sums
