"""Judges weights by their annual value at risk."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.decision import Forecast, Outcome, Verdict
from ...schemas.errors import DataError
from ...schemas.periods import LEAST_RISK_YEARS, PERIODS_PER_YEAR
from ...schemas.settings.limits import RiskSettings
from .annual import AnnualMoments
from .one_day import one_day_var

_PARTS = pd.Index(["same_day", "lagged"])


def check_annual_var(
    expected: pd.Series, held: pd.Series, history: History, forecast: Forecast, risk: RiskSettings
) -> Verdict:
    """The verdict on the `expected` weights. A breach that may not be traded is a `block`.

    Labels of `held` that are not assets have no history, and leave `held_var` unknown.
    """
    assets = history.returns.columns
    weights, unknown = _aligned(expected, history)
    if unknown:
        raise DataError(
            f"{', '.join(unknown)} would still be held, but is not among the assets, so its risk "
            "cannot be measured. Add it to the portfolio's assets."
        )
    daily = history.periods_per_year == PERIODS_PER_YEAR["daily"]
    one_day = (one_day_var(weights, assets, forecast, risk.confidence),) if daily else ()
    moments = risk_moments(history)
    if moments.years < LEAST_RISK_YEARS:
        message = _without_a_check(history, risk)
        return Verdict("not_checked", message, one_day, risk.confidence, None)

    figures = moments.figures(weights, risk.confidence)
    holdings, former = _aligned(held, history)
    held_var = None if former else moments.guarded_var(holdings, risk.confidence)
    outcome, message = _judge(figures[-1].value_at_risk, risk)
    if outcome == "block":
        message += f" {_of_holdings(held_var, former, risk)}"
    return Verdict(
        outcome,
        message,
        figures + one_day,
        risk.confidence,
        risk.max_annual_var,
        contributions=pd.DataFrame(np.column_stack(moments.contributions(weights)), assets, _PARTS),
        held_var=held_var,
    )


def risk_moments(history: History) -> AnnualMoments:
    """The annual moments of the risk window, in the order of `history.assets`."""
    returns = history.risk_returns.reindex(columns=history.returns.columns)
    # One memory layout, since the order of a sum shows in its last digits.
    return AnnualMoments(np.asfortranarray(returns.to_numpy()), history.periods_per_year)


def _aligned(weights: pd.Series, history: History) -> tuple[Array, list[str]]:
    """The weights of the assets, and the other names that have any."""
    by_name = dict(zip(weights.index.tolist(), weights.tolist(), strict=True))
    aligned = np.array([by_name.pop(asset, 0.0) for asset in history.assets], float)
    return aligned, sorted(name for name, weight in by_name.items() if abs(weight) > 1e-9)


def _without_a_check(history: History, risk: RiskSettings) -> str:
    needed, count = LEAST_RISK_YEARS * history.periods_per_year, len(history.risk_returns)
    cause = (
        f"it needs {LEAST_RISK_YEARS} years of returns, {needed:,} periods, and the risk window "
        f"holds {count:,} on {history.as_of:%Y-%m-%d}"
    )
    if risk.max_annual_var is None:
        return f"No annual VaR check was made: {cause}."
    cure = "Lengthen risk.window" if count == risk.window else "Add history, start later"
    raise DataError(f"risk.max_annual_var cannot be checked: {cause}. {cure}, or remove the limit.")


def _judge(guarded: float, risk: RiskSettings) -> tuple[Outcome, str]:
    limit, subject = risk.max_annual_var, f"The guarded {100 * risk.confidence:g}% annual VaR is"
    if limit is None:
        return "no_limit", f"{subject} {guarded:.1%}. No limit is set."
    shown, allowed = _told_apart(guarded, limit)
    if guarded <= limit:
        return "pass", f"{subject} {shown}, within the limit of {allowed}."
    breach = f"{subject} {shown}, over the limit of {allowed}."
    if risk.on_breach == "warn":
        return "warn", f'{breach} The orders go ahead, since risk.on_breach is "warn".'
    return "block", breach


def _of_holdings(held_var: float | None, former: list[str], risk: RiskSettings) -> str:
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
