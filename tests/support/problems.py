"""Portfolio problems for the tests of strategies and of the risk check."""

import numpy as np
import pandas as pd
from samples import history, portfolio

from trimtab.models.optimisation.limits import resolve_limits
from trimtab.models.optimisation.problem import Problem
from trimtab.models.strategies.registry import optimise_weights
from trimtab.schemas.decision import Forecast, Horizon


def problem(returns, held=None, *, mean=None, covariance=None, periods=1, market=None, **keys):
    """The problem on the last date of `returns`, with their sample moments unless others are given.

    `keys` are the portfolio's settings, and `market` holds further fields of its history.
    """
    settings = portfolio(**keys)
    past = history(returns, periods_per_year=settings.periods_per_year, **(market or {}))
    mean = past.returns.mean() if mean is None else pd.Series(mean, returns.columns, float)
    if covariance is None:
        covariance = past.returns.cov(ddof=0)
    else:
        covariance = pd.DataFrame(np.asarray(covariance), returns.columns, returns.columns)
    forecast = Forecast(mean, covariance, mean, covariance, Horizon(1, periods))
    held = pd.Series(held or dict.fromkeys(past.assets, 0.0), dtype=float)
    return Problem(past, forecast, None, held, 1e6, resolve_limits(settings, past, held), settings)


def target(returns, held=None, **keys):
    return optimise_weights(problem(returns, held, **keys))


def weights(returns, held=None, **keys):
    return target(returns, held, **keys).weights


def etf_prices(shared):
    """The funds' total return indices, on the weekdays of their file."""
    path = shared / "data/panels/ETFs_TotalReturnIndices.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True, date_format="%m/%d/%Y")


def plain_annual_moments(returns, year):
    """`L mu`, `L S(0)`, `A` and `k`, lag by lag as their formulas are written."""
    count, deviations = len(returns), returns - returns.mean(axis=0)
    s = [deviations[lag:].T @ deviations[: count - lag] / count for lag in range(year)]
    with_lags = year * s[0] + sum((year - lag) * (s[lag] + s[lag].T) for lag in range(1, year))
    k = 1 - (year + 2 * sum((year - lag) * (1 - lag / count) for lag in range(1, year))) / (
        year * count
    )
    return year * returns.mean(axis=0), year * s[0], with_lags, k
