"""Nakagawa's Black-Litterman weights, on any prior portfolio. All is in annual terms."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
)

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.decision import BlackLittermanDetail
from ...schemas.errors import LimitsError, suggest
from ...schemas.settings.strategy import Groups, members, unknown_names
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.mandate import long_only
from ..optimisation.problem import Problem, Proposal, Strategy
from ..optimisation.risk_target import best_within_risk, out_of_reach, risk_of
from .priors import Prior, as_table
from .risk_parity import RiskParity
from .simple import Fixed
from .views import View, Views, views_in_force

TAU = 1 / 12
LEAST_SHARPE_RATIO = 0.1


class BlackLitterman(Strategy):
    """Tilts a prior portfolio toward views, at the prior's risk or at one that you set."""

    type: Literal["black_litterman"]
    prior: Annotated[Prior, Field(discriminator="type"), BeforeValidator(as_table)] = RiskParity(
        type="risk_parity"
    )
    """The strategy whose weights are held with no views: its type, or its whole table."""
    views: list[View] | Literal["momentum", "forecast"] = Field(default_factory=list)
    """Your own views; or one for each asset, from its momentum or from the forecast mean."""
    confidence: float = Field(default=0.5, ge=0, le=1)
    """The confidence of views that state none."""
    target_volatility: float | None = Field(default=None, gt=0, le=1)
    """The most annual volatility to take. Default: the prior's."""

    @field_validator("prior")
    @classmethod
    def _is_long_only(cls, prior: Prior) -> Prior:
        weights = prior.weights if isinstance(prior, Fixed) else {}
        if short := [asset for asset, weight in weights.items() if weight < 0]:
            raise ValueError(
                f"a prior is long-only, and this one has short positions in {', '.join(short)}. "
                "Give it weights of 0 or more, and state the short position as a view"
            )
        return prior

    @field_validator("views", mode="wrap")
    @classmethod
    def _one_kind_of_views(cls, views: Any, validate: Any) -> Any:
        # Left to the union, each fault would be reported once for each kind.
        if isinstance(views, list | tuple):
            return TypeAdapter(list[View]).validate_python(views)
        if views not in ("momentum", "forecast"):
            cure = suggest(str(views), ["momentum", "forecast"])
            raise ValueError(f"it must be a list of views, or name their source. {cure}")
        return validate(views)

    def propose(self, problem: Problem) -> Proposal:
        """Maximise the posterior return at a target risk."""
        history, limits = problem.history, problem.limits
        covariance = history.periods_per_year * problem.covariance
        prior = self.prior.propose(replace(problem, limits=long_only(limits.assets)))
        prior_weights = prior.weights
        window_mean = history.periods_per_year * history.window.mean(axis=0)
        delta, delta_notes = _floored_delta(prior_weights, covariance, window_mean)
        implied = delta * covariance @ prior_weights

        views = views_in_force(problem, self.views, self.confidence)
        mean, predictive = posterior(implied, covariance, views)
        invested = min(1.0, (1 - limits.min_cash) / prior_weights.sum())
        target = self.target_volatility or invested * risk_of(prior_weights, [predictive])
        costs = problem.costs(by_default=True) * history.periods_per_year
        weights = best_within_risk(limits, mean, costs, [predictive], target)
        refuse_riskless(weights, covariance)

        risk = risk_of(weights, [predictive])
        if self.target_volatility is not None and risk > target * (1 + 1e-6):
            raise out_of_reach(target, risk, weights, limits)
        risk_notes = _judge_risk(self, views, target, risk)
        assets = {
            "prior_weight": prior_weights,
            "implied_return": implied,
            "posterior_return": mean,
        }
        said = {
            "view": pd.array(views.words, dtype=str),
            "view_return": views.returns,
            "implied_return": views.picks @ implied,
            "confidence": views.confidences,
        }
        detail = BlackLittermanDetail(
            delta, pd.DataFrame(assets, history.assets), pd.DataFrame(said)
        )
        return Proposal(weights, (*prior.notes, *delta_notes, *views.notes, *risk_notes), detail)

    @property
    def own_cash(self) -> float:
        return self.prior.own_cash

    def name_faults(self, key: str, assets: Collection[str], groups: Groups) -> Iterator[str]:
        yield from self.prior.name_faults(f"{key}.prior", assets, groups)
        for view in [] if isinstance(self.views, str) else self.views:
            names = [view.asset] if view.over is None else [view.asset, view.over]
            yield from unknown_names(f"{key}.views", names, {*assets, *groups}, "asset or group")
            if view.over and members(view.asset, groups) == members(view.over, groups):
                yield f"{key}.views: {view.asset} is compared with itself. Correct `over`."


def fitted_delta(prior_weights: Array, covariance: Array, mean: Array) -> float:
    """The `delta` that brings `delta S w0` nearest to `mean`, by least squares."""
    exposure = covariance @ prior_weights
    return float(exposure @ mean / (exposure @ exposure))


def least_delta(prior_weights: Array, covariance: Array) -> float:
    """The floor on `delta`. After a bad year, a negative one would reverse the assets' ranking."""
    return LEAST_SHARPE_RATIO / risk_of(prior_weights, [covariance])


def posterior(implied: Array, covariance: Array, views: Views) -> tuple[Array, Array]:
    """The mean of returns given the views, and their covariance `S + M`."""
    counted = views.confidences > 0
    p, q, c = views.picks[counted], views.returns[counted], views.confidences[counted]
    spread = TAU * p @ covariance @ p.T
    doubt = np.sqrt((1 - c) / c)
    total = spread + spread * np.outer(doubt, doubt)
    gain = TAU * covariance @ p.T @ np.linalg.pinv(total, rtol=1e-12, hermitian=True)
    uncertainty = TAU * (covariance - gain @ p @ covariance)
    return implied + gain @ (q - p @ implied), covariance + (uncertainty + uncertainty.T) / 2


def _floored_delta(weights: Array, covariance: Array, mean: Array) -> tuple[float, list[Note]]:
    refuse_riskless(weights, covariance)
    if not risk_of(weights, [covariance]):
        raise LimitsError("The prior takes no risk, so it implies no returns. Give it some assets.")
    delta, floor = fitted_delta(weights, covariance, mean), least_delta(weights, covariance)
    if delta >= floor:
        return delta, []
    message = (
        f"The risk aversion (delta) fitted to the window is only {delta:.3g}. It is raised to "
        f"{floor:.3g}, at which the prior has a Sharpe ratio of {LEAST_SHARPE_RATIO}."
    )
    return floor, [Note(message)]


def _judge_risk(settings: BlackLitterman, views: Views, target: float, risk: float) -> list[Note]:
    """Warn if the limit on risk leaves the views little or no effect."""
    if risk > target * (1 + 1e-6):
        message = (
            f"The limits do not allow the prior's volatility of {target:.2%}, so the weights have "
            f"the least volatility allowed, {risk:.2%}, and views have no effect."
        )
    elif settings.prior.type == "min_variance" and not settings.target_volatility and views.words:
        message = (
            "No other long-only weights have as little risk as a min_variance prior, so views can "
            "hardly move it. Set strategy.target_volatility above its risk, or change the prior."
        )
    else:
        return []
    return [Note(message, "warning")]
