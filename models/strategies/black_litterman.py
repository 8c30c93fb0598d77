"""Nakagawa's Black-Litterman weights, on any prior portfolio. All is in annual terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.decision import BlackLittermanDetail, Target
from ...schemas.errors import LimitsError
from ...schemas.settings.strategies import BlackLitterman, Strategy
from ..optimisation.degenerate import refuse_riskless
from ..optimisation.limits import long_only
from ..optimisation.problem import Problem
from ..optimisation.risk_target import best_within_risk, out_of_reach, risk_of
from .views import Views, views_in_force

TAU = 1 / 12
LEAST_SHARPE_RATIO = 0.1


def black_litterman(
    problem: Problem, settings: BlackLitterman, propose: Callable[[Problem, Strategy], Target]
) -> Target:
    """Maximise the posterior return at a target risk. `propose` gives the prior's weights."""
    history, limits = problem.history, problem.limits
    covariance = history.periods_per_year * problem.covariance
    prior = propose(replace(problem, limits=long_only(limits.assets)), settings.prior)
    prior_weights = prior.weights.to_numpy()
    window_mean = history.periods_per_year * history.returns.to_numpy().mean(axis=0)
    delta, delta_notes = _floored_delta(prior_weights, covariance, window_mean)
    implied = delta * covariance @ prior_weights

    views = views_in_force(problem, settings)
    mean, predictive = posterior(implied, covariance, views)
    invested = min(1.0, (1 - limits.min_cash) / prior_weights.sum())
    target = settings.target_volatility or invested * risk_of(prior_weights, [predictive])
    costs = history.periods_per_year * problem.costs(by_default=True)
    weights = best_within_risk(limits, mean, costs, [predictive], target)
    refuse_riskless(weights, covariance)

    risk_notes = _judge_risk(settings, views, target, risk_of(weights, [predictive]))
    assets = {"prior_weight": prior_weights, "implied_return": implied, "posterior_return": mean}
    said = {
        "view": pd.array(views.words, dtype=str),
        "view_return": views.returns,
        "implied_return": views.picks @ implied,
        "confidence": views.confidences,
    }
    return replace(
        problem.target(weights, *prior.notes, *delta_notes, *views.notes, *risk_notes),
        detail=BlackLittermanDetail(
            delta, pd.DataFrame(assets, history.returns.columns), pd.DataFrame(said)
        ),
    )


def fitted_delta(prior_weights: Array, covariance: Array, mean: Array) -> float:
    """The `delta` that brings `delta S w0` nearest to `mean`, by least squares."""
    exposure = covariance @ prior_weights
    return float(exposure @ mean / (exposure @ exposure))


def least_delta(prior_weights: Array, covariance: Array) -> float:
    """The floor on `delta`: a bad year makes the fitted one negative, and every ranking with it."""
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
        f"The window's returns give a delta of {delta:.3g}. It is raised to {floor:.3g}, at which "
        f"the prior has a Sharpe ratio of {LEAST_SHARPE_RATIO}."
    )
    return floor, [Note(message)]


def _judge_risk(settings: BlackLitterman, views: Views, target: float, risk: float) -> list[Note]:
    """Refuse a target of the user's that was missed, and say when the views had no room."""
    if risk > target * (1 + 1e-6):
        if settings.target_volatility is not None:
            raise out_of_reach(target, risk)
        message = (
            f"The limits do not allow the prior's volatility of {target:.2%}, so the weights take "
            f"the least that they do, {risk:.2%}, and views have no effect."
        )
    elif settings.prior.type == "min_variance" and not settings.target_volatility and views.words:
        message = (
            "No other long-only weights have as little risk as a min_variance prior, so views can "
            "hardly move it. Set strategy.target_volatility above its risk, or change the prior."
        )
    else:
        return []
    return [Note(message, "warning")]
