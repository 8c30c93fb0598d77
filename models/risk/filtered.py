"""One-day and ten-day VaR and expected shortfall, by filtered historical simulation.

Today's weights earn each past day's returns, which are divided by their volatility at the time.
Every run of those shocks is then lived again from today's volatility. Runs stay whole, so that a
fall is still followed by what followed it, and nothing is drawn at random.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.decision import TAIL_DAYS, Tail
from ...schemas.periods import PERIODS_PER_YEAR
from ..forecast.blend import DECAYS, Variances

# The blend's averages, with more on the fastest and no cap: a whole portfolio's jumps do recur.
SHARES, CAPS = (0.25, 0.3, 0.35), (math.inf, math.inf, math.inf)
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
    growth = np.cumprod(1 + _relived(returns, first - 1 + max(TAIL_DAYS))[first - 1 :], axis=0)
    ordered = {days: np.sort(1 - growth[days - 1])[::-1] for days in TAIL_DAYS}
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


def _relived(returns: Array, steps: int) -> Array:
    """(steps, runs): the returns that each run of past shocks would give from now on."""
    from ..forecast.kernels.averages import relive

    paths = np.zeros((steps, len(returns) - steps + 1))
    if returns @ returns > 0:
        state, z = Variances.of(returns[None], SHARES, CAPS)
        fast, middle, slow = state.averages[:, 0].tolist()
        level = state.levels.item()
        relive(z[0], DECAYS, SHARES, level, (fast, middle, slow), paths)
    return np.maximum(paths, -1)


def _tail(losses: Array, share: float) -> tuple[float, float]:
    """The VaR and the expected shortfall of `losses`, which are in falling order.

    A new loss passes the kth largest of n with the chance k / (n + 1), so the VaR is read there.
    """
    rank = share * (len(losses) + 1)
    whole = math.floor(rank)
    value_at_risk = losses[whole - 1] + (rank - whole) * (losses[whole] - losses[whole - 1])
    beyond = (losses[:whole] - value_at_risk).sum() / (share * len(losses))
    return float(value_at_risk), float(value_at_risk + beyond)
