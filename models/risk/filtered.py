"""One-day and ten-day VaR and expected shortfall, by filtered historical simulation.

Today's weights earn each past day's returns, which are divided by their volatility at the time.
Every run of those shocks is then lived again from today's volatility. Runs stay whole, so that a
fall is still followed by what followed it, and nothing is drawn at random.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.decision import TAIL_DAYS, Tail
from ...schemas.periods import PERIODS_PER_YEAR
from ..forecast.blend import DECAYS, NO_CAPS, Variances

# The blend's averages, with more on the fastest and no cap: a whole portfolio's jumps do recur.
SHARES = (0.25, 0.3, 0.35)
LEAST_DAYS = 250
ALSO_SHOWN = 0.99  # the confidence at which short horizons are usually quoted


def filtered_tails(
    weights: Array, history: History, first: int, confidences: Iterable[float]
) -> tuple[Tail, ...]:
    """The tails of `weights` (assets,), from the day `first` after the close. Cash earns nothing.

    There are none without daily returns, or at a confidence whose tail would hold under two days.
    """
    if history.periods_per_year <= PERIODS_PER_YEAR["weekly"]:
        return ()
    returns = _earned(weights, history)
    if len(returns) < LEAST_DAYS + first:
        return ()
    ordered = {days: np.sort(losses)[::-1] for days, losses in _losses(returns, first)}
    return tuple(
        Tail(days, confidence, *_tail(losses, 1 - confidence))
        for confidence in sorted(set(confidences))
        for days, losses in ordered.items()
        if len(losses) * (1 - confidence) >= 2
    )


def _earned(weights: Array, history: History) -> Array:
    """What `weights` earned in as much of the longer window as the assets that are held have."""
    returns = max(history.window, history.risk_window, key=len)
    if len(returns) >= history.var_periods:
        return np.ascontiguousarray(returns) @ weights
    past, held = history.past(), np.abs(weights) > 1e-9
    start = past.firsts[held].max(initial=max(len(past.returns) - history.var_periods, 0))
    return past.returns[start:, held] @ weights[held]


def _losses(returns: Array, first: int) -> Iterator[tuple[int, Array]]:
    """For each of `TAIL_DAYS`, what every run of past shocks would lose from the day `first`."""
    from ..forecast.kernels.averages import relive

    runs = len(returns) - first - max(TAIL_DAYS) + 2
    if not returns @ returns > 0:
        yield from ((days, np.zeros(runs)) for days in TAIL_DAYS)
        return
    state, z = Variances.of(returns[None], SHARES, NO_CAPS)
    averages, growth = state.averages.repeat(runs, axis=1), np.ones(runs)
    for step, day in enumerate(range(2 - first, max(TAIL_DAYS) + 1)):
        if day == 1:
            growth.fill(1)  # The days before the fill move only the volatility.
        relive(z[0, step:], DECAYS, SHARES, state.levels.item(), averages, growth)
        if day in TAIL_DAYS:
            yield day, 1 - growth


def _tail(losses: Array, share: float) -> tuple[float, float]:
    """The VaR and the expected shortfall of `losses`, which are in falling order.

    A new loss passes the kth largest of n with the chance k / (n + 1), so the VaR is read there.
    """
    rank = share * (len(losses) + 1)
    whole = math.floor(rank)
    value_at_risk = losses[whole - 1] + (rank - whole) * (losses[whole] - losses[whole - 1])
    beyond = (losses[:whole] - value_at_risk).sum() / (share * len(losses))
    return float(value_at_risk), float(value_at_risk + beyond)
