"""The arithmetic of Ishijima and Uchida's study of annual risk with lagged correlation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...models.optimisation.costs import FREE
from ...models.optimisation.mandate import long_only
from ...models.optimisation.risk_target import best_within_risk, least_risk, risk_of
from ...models.risk.annual import AnnualMoments
from ...models.strategies.log_mean_variance import most_growth
from ...schemas.arrays import Array
from ..monthly import MONTHS

WINDOW = 60
CONFIDENCE = 0.95
RESAMPLES = 1000
GROWTH, LEAST_VARIANCE = "growth-optimal", "least-variance"
MOVING, EXPANDING = "moving", "expanding"
KEYS = ["portfolio", "window", "lags"]
CASES = list(product([GROWTH, LEAST_VARIANCE], [MOVING, EXPANDING], ["with", "without"]))
FORMULAS = ["as_printed", "corrected", "guarded"]


def scaling(returns: pd.DataFrame) -> pd.DataFrame:
    """Each series' volatility of log returns: monthly, scaled to a year three ways, and annual."""
    years = _by_year(returns)
    with_lags = AnnualMoments(years.reshape(-1, returns.shape[1]), MONTHS).with_lags
    table = pd.DataFrame({"series": returns.columns, **_volatilities(years)})
    table.insert(len(table.columns) - 1, "all_lags", np.sqrt(np.diag(with_lags)))
    return table


def rule_leads(returns: pd.DataFrame) -> tuple[Array, Array]:
    """By series, how much nearer to annual data the rule is than sqrt(12), and its standard error.

    The error comes from resampling whole years. Where the rule has no value it counts as zero.
    """

    def leads(years: Array) -> Array:
        found = _volatilities(years)
        plain, rule = found["sqrt_12"], np.nan_to_num(found["rho_rule"])
        return np.abs(plain - found["annual_data"]) - np.abs(rule - found["annual_data"])

    years = _by_year(returns)
    draws = np.random.default_rng(0).integers(len(years), size=(RESAMPLES, len(years)))
    return leads(years), np.std([leads(years[draw]) for draw in draws], axis=0, ddof=1)


def _by_year(returns: pd.DataFrame) -> Array:
    """(years, months, series): the log returns of the whole years that end with the data."""
    years = len(returns) // MONTHS
    return np.log1p(returns.to_numpy()[-years * MONTHS :]).reshape(years, MONTHS, -1)


def _volatilities(years: Array) -> dict[str, Array]:
    logs = years.reshape(-1, years.shape[-1])
    deviations = logs - logs.mean(axis=0)
    rho = (deviations[1:] * deviations[:-1]).sum(axis=0) / (deviations**2).sum(axis=0)
    monthly, factor = logs.std(axis=0, ddof=1), 12 + 132 * rho
    return {
        "monthly": monthly,
        "sqrt_12": monthly * np.sqrt(MONTHS),
        "rho": rho,
        "rho_rule": monthly * np.sqrt(np.where(factor > 0, factor, np.nan)),
        "annual_data": years.sum(axis=1).std(axis=0, ddof=1),
    }


def year_starts(returns: pd.DataFrame) -> range:
    """The rows on which a whole year of holding begins, such that the last ends with the data."""
    return range(WINDOW + (len(returns) - WINDOW) % MONTHS, len(returns), MONTHS)


def hold_for_a_year(returns: pd.DataFrame, start: int) -> pd.DataFrame:
    """Each case's monthly log returns from row `start`, on weights fitted to the rows before.

    Each row repeats the year's VaR by each of `FORMULAS`, as a threshold on its log return.
    """
    values, limits = returns.to_numpy(), long_only(list(returns.columns))
    windows = {MOVING: values[start - WINDOW : start], EXPANDING: values[:start]}
    frames = []
    for portfolio, window, lags in CASES:
        moments = AnnualMoments(windows[window], MONTHS)
        variance = moments.with_lags if lags == "with" else moments.same_day
        if portfolio == GROWTH:
            weights = most_growth(limits, moments.drift, moments.same_day)
        else:
            weights = least_risk(limits, [variance])
        year = {
            **dict(zip(KEYS, (portfolio, window, lags), strict=True)),
            "year": start,
            "date": returns.index[start : start + MONTHS],
            "log_return": np.log1p(values[start : start + MONTHS] @ weights),
            **_thresholds(moments, weights, lags == "with"),
        }
        frames.append(pd.DataFrame(year))
    return pd.concat(frames, ignore_index=True)


def performance(record: pd.DataFrame) -> pd.DataFrame:
    """Each case's annualised mean and volatility of monthly log returns, and their ratio."""
    logs = record.groupby(KEYS, sort=False)["log_return"]
    table = pd.DataFrame({"mean": MONTHS * logs.mean(), "volatility": MONTHS**0.5 * logs.std()})
    return table.assign(ratio=table["mean"] / table["volatility"])


def breach_counts(record: pd.DataFrame) -> pd.DataFrame:
    """Each case's number of years, and of those that ended below each formula's threshold."""
    years = record.groupby([*KEYS, "year"], sort=False)
    below = years[FORMULAS].first().gt(years["log_return"].sum(), axis="index")
    return below.assign(years=1).groupby(KEYS, sort=False).sum()[["years", *FORMULAS]]


def frontiers(returns: pd.DataFrame, points: int) -> pd.DataFrame:
    """`frontier`, annual `volatility` and `mean`, and the `gain` of solving S-LMV directly."""
    rows = _frontier_points(
        AnnualMoments(returns.to_numpy(), MONTHS), list(returns.columns), points
    )
    return pd.DataFrame(rows, columns=["frontier", "volatility", "mean", "gain"])


def _thresholds(moments: AnnualMoments, weights: Array, lags: bool) -> dict[str, float]:
    sqrt_time, lagged, guarded = moments.figures(weights, CONFIDENCE)
    own = lagged if lags else sqrt_time
    return {
        # Equations 4.1 and 4.2 take the variance for its root, and the quantile as +1.645.
        "as_printed": own.log_mean + NormalDist().inv_cdf(CONFIDENCE) * own.volatility**2,
        "corrected": np.log1p(-own.value_at_risk),
        "guarded": np.log1p(-guarded.value_at_risk),
    }


def _frontier_points(
    moments: AnnualMoments, assets: list[str], points: int
) -> Iterator[tuple[str, float, float, float]]:
    limits = long_only(assets)
    drift, same_day, with_lags = moments.drift, moments.same_day, moments.with_lags

    def log_mean(weights: Array) -> float:
        return float(drift @ weights - weights @ same_day @ weights / 2)

    def best(variance: Array, target: float) -> Array:
        return most_growth(limits, drift, same_day, [variance], target)

    def targets(variance: Array, top: Array) -> Array:
        ends = (risk_of(weights, [variance]) for weights in (least_risk(limits, [variance]), top))
        return np.linspace(next(ends), next(ends), points)

    growth_optimal, richest = (
        most_growth(limits, drift, same_day),
        np.eye(len(assets))[drift.argmax()],
    )
    for target in targets(same_day, richest):
        weights = best_within_risk(limits, drift, FREE, [same_day], target)
        yield "MV", target, float(drift @ weights), 0.0
    for target in targets(same_day, growth_optimal):
        weights = best(same_day, target)
        shifted, mean = risk_of(weights, [with_lags]), log_mean(weights)
        yield "LMV", target, mean, 0.0
        yield "S-LMV, shifted", shifted, mean, log_mean(best(with_lags, shifted)) - mean
    for target in targets(with_lags, growth_optimal):
        yield "S-LMV, solved", target, log_mean(best(with_lags, target)), 0.0
