"""Scores forecasts against the returns that followed them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from .moments import collinear, unit_diagonal


class Score(NamedTuple):
    """One forecast against its outcome."""

    loglik: float  # Gaussian
    earned: float  # the return of the fully invested portfolio of least variance, with no limits
    variance: float  # the forecast of that return's


def score(mean: Array, covariance: Array, outcome: Array) -> Score | None:
    """None if the covariance is singular, which gives most outcomes no chance at all."""
    if len(collinear(unit_diagonal(covariance))):
        return None
    surprise = outcome - mean
    solved = np.linalg.solve(covariance, np.column_stack([surprise, np.ones(len(mean))]))
    spread = len(mean) * math.log(2 * math.pi) + np.linalg.slogdet(covariance)[1]
    total = float(solved[:, 1].sum())
    loglik = -float(spread + surprise @ solved[:, 0]) / 2
    return Score(loglik, float(solved[:, 1] @ outcome) / total, 1 / total)


def standard_error(values: Array) -> float:
    """Of the mean of a series whose neighbours are alike, by Newey and West's weights."""
    count, centred = len(values), values - values.mean()
    lags = int(math.sqrt(count))
    products = [centred[lag:] @ centred[: count - lag] for lag in range(lags + 1)]
    total = 2 * (1 - np.arange(lags + 1) / (lags + 1)) @ products - products[0]
    return math.sqrt(max(total, 0)) / count


def score_table(scores: Mapping[str, Array], baseline: str, per_year: float) -> pd.DataFrame:
    """A row for each model, from its `Score`s (dates, 3), which are all of the same dates.

    Gains and changes are from the row `baseline`, and each has its standard error.
    """
    base_loglik, base_earned, _ = scores[baseline].T
    base_volatility, base_influence = _volatility(base_earned, per_year)
    rows = []
    for model, own in scores.items():
        loglik, earned, variance = own.T
        volatility, influence = _volatility(earned, per_year)
        row = {
            "model": model,
            "forecasts": len(own),
            "loglik": loglik.mean(),
            "loglik_gain": (loglik - base_loglik).mean(),
            "loglik_gain_se": standard_error(loglik - base_loglik),
            "volatility": volatility,
            "volatility_change": volatility - base_volatility,
            "volatility_change_se": standard_error(influence - base_influence),
            "realised_over_forecast": math.sqrt(np.mean((earned - earned.mean()) ** 2 / variance)),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _volatility(earned: Array, per_year: float) -> tuple[float, Array]:
    """The annual volatility, and terms whose mean has the same error to first order."""
    squares = per_year * (earned - earned.mean()) ** 2
    volatility = math.sqrt(squares.mean())
    return volatility, squares / (2 * volatility)
