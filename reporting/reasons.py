"""Why a decision trades what it does: a few sentences, and the table behind them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from ..schemas.decision import Decision
from ..schemas.progress import Timeline
from ..schemas.settings.portfolio import PortfolioSettings
from .layout import Column, Panel, Table
from .positions import VISIBLE, Positions, aligned, largest, row
from .words import PERIOD, change, day, listing, money, number, percent, short

_UNEXPLAINED = "Its own forecast is not the cause: look to correlations, limits and costs."


@dataclass(frozen=True)
class Revision:
    """Forecasts (2, assets) at the previous target and now; NaN where there was none."""

    means: Array  # per period
    volatilities: Array  # annual


def revision(
    portfolio: PortfolioSettings, decision: Decision, timeline: Timeline, positions: Positions
) -> Revision:
    def then_and_now(frame: pd.DataFrame) -> Array:
        dates = (positions.previous_date, decision.as_of)
        return np.array([aligned(row(frame, when), positions.names, np.nan) for when in dates])

    year = decision.periods_per_year or portfolio.periods_per_year
    volatilities = then_and_now(timeline.volatilities) * np.sqrt(year)
    return Revision(then_and_now(timeline.means), volatilities)


def reasons(
    portfolio: PortfolioSettings, decision: Decision, positions: Positions, forecasts: Revision
) -> list[str]:
    """The sentences that answer "why?", the weightiest first."""
    if decision.verdict.outcome == "block":
        return _why_blocked(portfolio)
    if not decision.orders:
        return [_why_no_orders(positions)]
    if positions.previous_date is None:
        sentences = [_first_target(portfolio, decision, positions)]
    else:
        sentences = [_drift_against_shift(positions, positions.previous_date)]
    # Once the limit has cut the weights, a forecast is no longer the reason for them.
    if decision.verdict.outcome == "derisk":
        return [_cut(positions), *sentences]
    sentences += [_mover(portfolio, positions, forecasts, i) for i in _movers(positions)]
    return sentences + _at_the_cap(portfolio.limits.max_weight, positions)


def what_moved(
    portfolio: PortfolioSettings, positions: Positions, forecasts: Revision
) -> Panel | None:
    """Each trade as a change of target less drift, beside the changes in the forecast."""
    if positions.previous_date is None:
        return None
    places = largest(np.abs(positions.shift) + np.abs(positions.drift))
    places.sort()
    means, volatilities = (
        np.diff(forecasts.means, axis=0)[0],
        np.diff(forecasts.volatilities, axis=0)[0],
    )

    def points(values: Array, digits: int = 2) -> list[str]:
        return [number(100 * value, f"+.{digits}f") for value in values[places]]

    table = Table(
        [
            Column("Asset", [positions.names[i] for i in places], "text"),
            Column("Change in target", points(positions.shift)),
            Column("Drift in weight", points(positions.drift)),
            Column("Change in forecast return", points(means, 3)),
            Column("Change in forecast volatility", points(volatilities, 1)),
        ]
    )
    caption = (
        f"In percentage points. Return is per {PERIOD[portfolio.frequency]}, and volatility per "
        "year. Drift is how far the holdings have moved from the last target, through prices, "
        "cash flows and orders that did not fill."
    )
    if len(places) < len(positions.names):
        caption += f" The {len(places)} largest moves are shown."
    return Panel(f"Changes since {day(positions.previous_date)}", table, caption)


def _why_blocked(portfolio: PortfolioSettings) -> list[str]:
    effect = (
        "The risk check refused the proposed weights, so the holdings stay as they are, and "
        "earlier open orders are cancelled."
    )
    if portfolio.book == "live":
        effect += " Cancel any that are with your broker."
    cure = "Trading resumes once a proposal is within the limit."
    if portfolio.risk.on_breach == "block":
        cure += ' To move to the nearest weights that are, set risk.on_breach = "derisk".'
    return [effect, cure]


def _why_no_orders(positions: Positions) -> str:
    gap = np.abs(positions.target - positions.held)
    if gap.max() < VISIBLE:
        return "The holdings already match the target."
    widest = int(gap.argmax())
    return (
        f"The widest gap is in {short(positions.names[widest])}: {percent(positions.held[widest])} "
        f"held against a target of {percent(positions.target[widest])}. The trading settings "
        "(band, lot size, minimum order, restrictions) leave nothing to send."
    )


def _first_target(portfolio: PortfolioSettings, decision: Decision, positions: Positions) -> str:
    if decision.book.values:
        opening = "This is the first target, and the orders move the present holdings to it."
    else:
        cash = money(decision.book.cash, portfolio.currency)
        opening = f"This is the first target, bought from {cash} in cash."
    name, weight = short(positions.names[0]), percent(positions.target[0])
    return f"{opening} Its largest position is {name}, at {weight}."


def _drift_against_shift(positions: Positions, since: pd.Timestamp) -> str:
    shift, drift = np.abs(positions.shift).sum(), np.abs(positions.drift).sum()
    if shift < VISIBLE:
        return (
            f"Drift alone: the target is the same as on {day(since)}, and the holdings have "
            f"moved {100 * drift:.2f} points from it, summed over the assets."
        )
    cause = "Mostly a new target" if shift > drift else "Mostly drift"
    return (
        f"{cause}: since {day(since)} the target has moved by {100 * shift:.1f} points, "
        f"summed over the assets, and the holdings have drifted by {100 * drift:.1f}."
    )


def _at_the_cap(cap: float | None, positions: Positions) -> list[str]:
    weights = zip(positions.names, positions.target.tolist(), strict=True)
    names = [name for name, weight in weights if cap and abs(weight - cap) < 1e-6]
    if not names:
        return []
    verb = "is" if len(names) == 1 else "are"
    return [f"{listing(names)} {verb} at the largest weight allowed, {percent(cap)}."]


def _cut(positions: Positions) -> str:
    i = int(np.abs(positions.target - positions.proposed).argmax())
    sentence = (
        f"The risk limit changed the strategy's weights, most of all {short(positions.names[i])}: "
        f"from {percent(positions.proposed[i])} to {percent(positions.target[i])}."
    )
    cash = 1 - positions.target.sum()
    return f"{sentence} That leaves {percent(cash)} in cash." if cash >= VISIBLE else sentence


def _movers(positions: Positions) -> list[int]:
    """The assets whose targets rose and fell the most since the previous one."""
    if positions.previous_date is None:
        return []
    shift = positions.shift
    ends = ((int(shift.argmax()), 1), (int(shift.argmin()), -1))
    return [place for place, sign in ends if sign * shift[place] >= 2 * VISIBLE]


def _mover(portfolio: PortfolioSettings, positions: Positions, forecasts: Revision, i: int) -> str:
    verb = "rises" if positions.shift[i] > 0 else "falls"
    sentence = (
        f"{short(positions.names[i])} {verb} from {percent(positions.previous[i])} "
        f"to {percent(positions.target[i])}."
    )
    before, now = np.isfinite(forecasts.means[:, i])
    if not now:
        return f"{sentence} It is no longer one of the assets."
    if not before:
        return f"{sentence} It has just joined."
    if "volatility" not in portfolio.strategy.follows:
        return sentence
    causes = _causes(portfolio, positions, forecasts, i)
    return f"{sentence} {' '.join(causes) or _UNEXPLAINED}"


def _causes(
    portfolio: PortfolioSettings, positions: Positions, forecasts: Revision, i: int
) -> Iterator[str]:
    """The changes in asset `i`'s forecast, against the others', that favour its move."""
    sizes = np.abs(positions.target) + np.abs(positions.previous)
    others = np.isfinite(forecasts.means).all(0) & (np.arange(len(sizes)) != i)
    if not sizes[others].any():
        return

    def own_and_rest(values: Array) -> tuple[Array, Array]:
        return values[:, i], values[:, others] @ sizes[others] / sizes[others].sum()

    own, rest = own_and_rest(forecasts.means)
    if "mean" in portfolio.strategy.follows and positions.shift[i] * np.diff(own - rest) > 0:
        yield (
            f"Its forecast return went from {change(own[0], 3)} to {change(own[1], 3)} a "
            f"{PERIOD[portfolio.frequency]}, the others' from {change(rest[0], 3)} to "
            f"{change(rest[1], 3)}."
        )
    own, rest = own_and_rest(forecasts.volatilities)
    growth = abs(positions.target[i]) - abs(positions.previous[i])
    if growth * (own[1] * rest[0] - own[0] * rest[1]) < 0:
        yield (
            f"Its forecast volatility went from {percent(own[0])} to {percent(own[1])}, "
            f"the others' from {percent(rest[0])} to {percent(rest[1])}."
        )
