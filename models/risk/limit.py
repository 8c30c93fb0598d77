"""The annual VaR that `risk.max_annual_var` applies to: as a number, and as a constraint."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from ...schemas.arrays import Array, square_root
from ...schemas.data import History, Note, Past
from ...schemas.decision import RiskFigure
from ...schemas.settings.limits import RiskSettings
from ...schemas.text import some
from .annual import LEAST_OF_LAGGED, RECENT_SHARE, AnnualMoments
from .young import filled_moments

_MOST_NAMED = 5
_LONG_WEEKEND = 4  # days


def risk_moments(history: History) -> AnnualMoments:
    """The annual moments of the risk window, in the order of `history.assets`."""
    if history.var_periods > len(history.risk_window):
        return _past_moments(history, history.var_periods)
    # One memory layout, since the order of a sum shows in its last digits.
    return AnnualMoments(np.ascontiguousarray(history.risk_window), history.periods_per_year)


def limited_moments(history: History, risk: RiskSettings) -> AnnualMoments:
    """The moments behind `risk.method`."""
    return _past_moments(history, None) if _reads_all(risk) else risk_moments(history)


def annual_figures(weights: Array, history: History, risk: RiskSettings) -> tuple[RiskFigure, ...]:
    """Each annual VaR of `weights`. The last is that of `risk.method`."""
    figures = risk_moments(history).figures(weights, risk.confidence)
    if risk.method == "guarded":
        return figures
    return (*figures, limited_moments(history, risk).conditional(weights, risk.confidence))


def limited_var(weights: Array, history: History, risk: RiskSettings) -> float:
    """The VaR of `weights` (assets,) by `risk.method`."""
    moments = limited_moments(history, risk)
    if risk.method == "guarded":
        return moments.guarded_var(weights, risk.confidence)
    return moments.conditional(weights, risk.confidence).value_at_risk


def var_constraints(w: Any, history: History, risk: RiskSettings, max_var: float) -> list[Any]:
    """cvxpy's constraints that hold `limited_var` of the weights `w` to `max_var`."""
    import cvxpy as cp

    moments, sigma = limited_moments(history, risk), cp.Variable()
    lagged = cp.norm(square_root(moments.with_lags / moments.bias) @ w)
    drift = moments.drift @ w
    constraints = [cp.norm(square_root(moments.same_day) @ w) <= sigma]

    def widened(factor: float, deviation: Any, rows: Array) -> Any:
        """The root of `factor deviation² + |rows w|²`."""
        if not rows.any():
            return math.sqrt(factor) * deviation
        rest = cp.norm(square_root(rows.T @ rows) @ w)
        return cp.norm(cp.hstack([math.sqrt(factor) * deviation, rest]))

    guarded = widened(1 + 1 / moments.years, cp.maximum(sigma, lagged), moments.young_error)
    if risk.method == "guarded":
        volatility, trusted = guarded, drift / 2
    else:
        blend = widened(1 - RECENT_SHARE, guarded, math.sqrt(RECENT_SHARE) * moments.recent)
        volatility = cp.maximum(blend, math.sqrt(LEAST_OF_LAGGED) * lagged)
        trusted = moments.trusted_drift @ w
    log_mean = cp.minimum(drift, trusted) - cp.square(sigma) / 2
    log_loss = NormalDist().inv_cdf(risk.confidence) * volatility - log_mean
    return [*constraints, log_loss <= -math.log1p(-max_var)]


def filling_note(history: History, risk: RiskSettings) -> str:
    """Which assets have a past that is filled in for the VaR. Empty if none has."""
    past = history.past().tail(None if _reads_all(risk) else history.var_periods)
    young = [
        f"{history.assets[place]} before {past.dates[past.firsts[place]]}"
        for place in np.argsort(-past.firsts, kind="stable")
        if past.firsts[place]
    ]
    if not young:
        return ""
    return (
        f"The annual VaR reaches back to {past.dates[0]}. For that alone, the returns of "
        f"{some(young, _MOST_NAMED)} are filled in from older assets."
    )


def past_notes(history: History, risk: RiskSettings) -> Iterator[Note]:
    """What a reader should know of the older returns behind the VaR and the stress tests."""
    if filled := filling_note(history, risk):
        yield Note(filled)
    past = history.past()
    if past.doubts:
        named = some(_stretches(past)[::-1], _MOST_NAMED)
        start = np.datetime64(history.as_of, "D") - round(
            365.25 * history.var_periods / history.periods_per_year
        )
        yield Note(
            f"Some older data is in doubt: {named}. The annual VaR and the stress tests skip up to "
            "three months of suspect or missing returns, and use nothing of an asset from before a "
            "longer stretch. Correct the data, or list what is real under accept.",
            "warning" if past.doubts[-1][0] > start else "info",
        )


def _stretches(past: Past) -> list[str]:
    """The doubts in order, with those of one series on day after day told as one."""
    stretches: list[list[Any]] = []
    latest: dict[str, list[Any]] = {}
    for day, name in past.doubts:
        if name not in latest or day - latest[name][2] > np.timedelta64(_LONG_WEEKEND, "D"):
            stretches.append([name, day, day])
            latest[name] = stretches[-1]
        latest[name][2] = day
    return [f"{n} on {a}" if a == b else f"{n} from {a} to {b}" for n, a, b in stretches]


def _reads_all(risk: RiskSettings) -> bool:
    return risk.method == "conditional" and risk.window is None


@lru_cache(maxsize=2)  # One decision asks many times. They are too large to keep with a history.
def _past_moments(history: History, periods: int | None) -> AnnualMoments:
    return filled_moments(history.past().tail(periods), history.periods_per_year)
