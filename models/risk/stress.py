"""What a set of weights would have lost at the worst of times, and would lose in a named shock."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...schemas.data import History
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import members
from ...schemas.stress import Stress
from ..optimisation.limits import DUST


def stress_tests(
    weights: Mapping[str, float], history: History, portfolio: PortfolioSettings
) -> tuple[Stress, ...]:
    """The worst month, year and drawdown, and then each of `risk.shocks`. None for cash alone."""
    weights = {name: weight for name, weight in weights.items() if abs(weight) > DUST}
    if not weights:
        return ()
    unmodelled = sum(abs(weights[name]) for name in sorted(weights.keys() - history.assets))
    shocks = [
        Stress(name, "shock", _shock_loss(moves, weights, portfolio), unmeasured_weight=unmodelled)
        for name, moves in portfolio.risk.shocks.items()
    ]
    return (*_worst_of_the_past(weights, history, unmodelled), *shocks)


def _worst_of_the_past(
    by_name: Mapping[str, float], history: History, unmodelled: float
) -> Iterator[Stress]:
    """At constant weights, on real returns alone: before its first, an asset counts as cash."""
    held = [place for place, asset in enumerate(history.assets) if asset in by_name]
    if not held:
        return
    past, year = history.past(), history.periods_per_year
    weights = np.array([by_name[history.assets[place]] for place in held])
    start = past.firsts[held].min()
    firsts, dates = past.firsts[held] - start, past.dates[start:]
    real = np.where(np.arange(len(dates))[:, None] >= firsts, past.returns[start:, held], 0.0)
    # Borrowed money can lose more than everything, which counts as losing it all.
    growth = np.append(0.0, np.log(np.maximum(1 + real @ weights, 1e-12)).cumsum())

    month = round(year / 12)

    def loss(name: str, first: int, stop: int) -> Stress:
        lost = -float(np.expm1(growth[stop] - growth[first])) + 0.0
        # A young holding can hide a crash before its launch, and make a milder one the worst.
        unmeasured = unmodelled + float(np.abs(weights[firsts > min(first, month)]).sum())
        return Stress(
            name, "history", lost, dates[first].item(), dates[stop - 1].item(), unmeasured
        )

    for name, periods in (("Worst month", month), ("Worst year", year)):
        if periods <= len(dates):
            first = int((growth[periods:] - growth[:-periods]).argmin())
            yield loss(name, first, first + periods)
    if trough := int((growth - np.maximum.accumulate(growth)).argmin()):
        yield loss("Worst drawdown", int(growth[:trough].argmax()), trough)


def _shock_loss(
    moves: Mapping[str, float], weights: Mapping[str, float], portfolio: PortfolioSettings
) -> float:
    """An asset's own entry goes before its group's. One with neither does not move."""
    groups = portfolio.groups
    by_asset = {asset: move for name, move in moves.items() for asset in members(name, groups)}
    by_asset |= moves
    return 0.0 - sum(weight * by_asset.get(name, 0.0) for name, weight in weights.items())
