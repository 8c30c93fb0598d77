"""Ishijima and Uchida's log-mean-variance weights: annual growth against annual variance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from ...schemas.arrays import Array
from ...schemas.errors import DataError
from ...schemas.periods import LEAST_RISK_YEARS
from ..optimisation.costs import FREE, Costs
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.limits import Limits
from ..optimisation.problem import VARIANCE_SCALE, Problem, Proposal, Strategy
from ..optimisation.risk_target import best_within_risk, least_risk, out_of_reach, risk_of
from ..optimisation.solvers import minimise_quadratic
from ..risk.annual import AnnualMoments

_CURE = "Lengthen risk.window, or drop assets."


class LogMeanVariance(Strategy):
    """Annual growth against annual variance, from the risk window's sample moments."""

    reads_forecast = False

    type: Literal["log_mean_variance"]
    objective: Literal["growth", "least_variance"] = "growth"
    """The most expected log return, or the least annual variance."""
    target_volatility: float | None = Field(default=None, gt=0, le=1)
    """The most annual volatility that `growth` may take."""
    lags: bool = True
    """Whether annual variance counts the correlations between different periods."""

    @model_validator(mode="after")
    def _nothing_is_idle(self) -> Self:
        has_target = self.target_volatility is not None
        if self.objective == "least_variance" and has_target:
            raise ValueError('target_volatility goes with objective = "growth". Remove one')
        if self.objective == "growth" and not has_target and "lags" in self.model_fields_set:
            raise ValueError(
                "lags do not enter the growth-optimal portfolio. Remove lags, or add "
                "target_volatility"
            )
        return self

    def propose(self, problem: Problem) -> Proposal:
        """Weights from the risk window's sample moments, whatever the forecast model."""
        history, limits = problem.history, problem.limits
        year, target = history.periods_per_year, self.target_volatility
        moments = AnnualMoments(history.risk_window, year)
        variances = [moments.same_day]
        if self.lags and (target is not None or self.objective == "least_variance"):
            if moments.years < LEAST_RISK_YEARS:
                raise DataError(
                    f"log_mean_variance needs {LEAST_RISK_YEARS} years to measure lagged "
                    f"variance, and the risk window holds {moments.years:.2f} on "
                    f"{history.as_of:%Y-%m-%d}. Add history, lengthen risk.window, or set "
                    "strategy.lags = false."
                )
            # An optimiser exploits the noise in the lagged variance, so that may only add risk.
            variances.append(moments.with_lags / moments.bias)

        if self.objective == "least_variance":
            costs = problem.costs(by_default=False) * year / VARIANCE_SCALE
            weights = least_risk(limits, variances, costs)
        else:
            drift = moments.drift - year * history.cash_rate
            costs = problem.costs(by_default=True) * year
            weights = most_growth(limits, drift, moments.same_day, variances, target, costs)
        refuse_riskless(weights, moments.same_day, _CURE)
        return Proposal(weights)


def most_growth(
    limits: Limits,
    drift: Array,
    same_day: Array,
    variances: Sequence[Array] = (),
    target: float | None = None,
    costs: Costs = FREE,
) -> Array:
    """Maximise `drift'w - w'(same_day)w / 2 - costs`, with each of `variances` within `target²`."""
    weights = minimise_quadratic(limits, same_day, -drift, costs)
    if target is None or risk_of(weights, variances) <= target:
        return weights
    weights = best_within_risk(limits, drift, costs, variances, target, same_day)
    if (least := risk_of(weights, variances)) > target * (1 + 1e-6):
        raise out_of_reach(target, least, weights, limits)
    return weights
