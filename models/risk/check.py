"""Judges weights by their annual value at risk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.decision import Outcome, Verdict
from ...schemas.errors import DataError
from ...schemas.periods import LEAST_RISK_YEARS, PERIODS_PER_YEAR
from ...schemas.settings.limits import RiskSettings
from ..forecast.fit import Prediction
from .limit import annual_figures, filling_note, limited_var, risk_moments
from .one_day import one_day_var


def check_annual_var(
    weights: Array,
    held: Mapping[str, float],
    history: History,
    forecast: Prediction | None,
    risk: RiskSettings,
) -> Verdict:
    """The verdict on `weights` (assets,). A breach that may not be traded is a `block`.

    With a `forecast` of daily returns it has the one-day VaR too.
    """
    one_day = ()
    if forecast and history.periods_per_year > PERIODS_PER_YEAR["weekly"]:
        one_day = (one_day_var(weights, forecast, risk.confidence),)
    if risk_moments(history).years < LEAST_RISK_YEARS:
        message = _without_a_check(history, risk)
        return Verdict("not_checked", message, one_day, risk.confidence, None, method=risk.method)

    figures = annual_figures(weights, history, risk)
    outcome, message = _judge(figures[-1].value_at_risk, risk)
    if outcome == "block":
        message += f" {_of_holdings(held, history, risk)}"
    figures, limit = figures + one_day, risk.max_annual_var
    return Verdict(outcome, message, figures, risk.confidence, limit, method=risk.method)


def explained(
    verdict: Verdict,
    weights: Array,
    held: Mapping[str, float],
    history: History,
    risk: RiskSettings,
) -> Verdict:
    """The `verdict` on `weights`, with each asset's part in it and the VaR of what is `held`."""
    if verdict.outcome == "not_checked":
        return verdict
    moments = risk_moments(history)
    parts = np.column_stack(moments.contributions(weights))
    return replace(
        verdict,
        contributions=pd.DataFrame(parts, history.assets, ["same_day", "lagged"]),
        held_var=_held_var(held, history, risk),
        lag_effect=moments.lag_effect(),
        filled=filling_note(history, risk),
    )


def _former(held: Mapping[str, float], history: History) -> list[str]:
    return sorted(name for name in held.keys() - history.assets if abs(held[name]) > 1e-9)


def _held_var(held: Mapping[str, float], history: History, risk: RiskSettings) -> float | None:
    """None if something is held that is no longer an asset, and so has no history."""
    if _former(held, history):
        return None
    weights = np.array([held.get(asset, 0.0) for asset in history.assets])
    return limited_var(weights, history, risk)


def _without_a_check(history: History, risk: RiskSettings) -> str:
    needed = LEAST_RISK_YEARS * history.periods_per_year
    count = len(risk_moments(history).returns)
    cause = (
        f"it needs {LEAST_RISK_YEARS} years of returns, {needed:,} periods, and the risk window "
        f"holds {count:,} on {history.as_of:%Y-%m-%d}"
    )
    if risk.max_annual_var is None:
        return f"No annual VaR check was made: {cause}."
    cure = "Lengthen risk.window" if count == risk.window else "Add history, start later"
    raise DataError(f"risk.max_annual_var cannot be checked: {cause}. {cure}, or remove the limit.")


def _judge(figure: float, risk: RiskSettings) -> tuple[Outcome, str]:
    limit = risk.max_annual_var
    subject = f"The {risk.method} {100 * risk.confidence:g}% annual VaR is"
    if limit is None:
        return "no_limit", f"{subject} {figure:.1%}. No limit is set."
    shown, allowed = _told_apart(figure, limit)
    if figure <= limit:
        return "pass", f"{subject} {shown}, within the limit of {allowed}."
    breach = f"{subject} {shown}, over the limit of {allowed}."
    if risk.on_breach == "warn":
        return "warn", f'{breach} The orders go ahead, since risk.on_breach is "warn".'
    return "block", breach


def _of_holdings(held: Mapping[str, float], history: History, risk: RiskSettings) -> str:
    held_var, former = _held_var(held, history, risk), _former(held, history)
    if held_var is None or risk.max_annual_var is None:
        return f"The present holdings cannot be judged: {', '.join(former)} is no longer an asset."
    shown, _ = _told_apart(held_var, risk.max_annual_var)
    if held_var > risk.max_annual_var:
        return f"The present holdings breach it too, at {shown}."
    return f"The present holdings are within it, at {shown}."


def _told_apart(figure: float, limit: float) -> tuple[str, str]:
    """Both as percentages, with enough digits that a breach never reads as 30.0% over 30.0%."""
    digits = 1
    while figure > limit and digits < 6 and f"{figure:.{digits}%}" == f"{limit:.{digits}%}":
        digits += 1
    return f"{figure:.{digits}%}", f"{limit:.{digits}%}"
