"""Portfolio problems for the tests of strategies and of the risk check."""

import numpy as np
import pandas as pd
from samples import history, portfolio

from trimtab.models.forecast.covariance import Constant
from trimtab.models.forecast.fit import FittedModel
from trimtab.models.forecast.mean import Autoregression
from trimtab.models.optimisation.mandate import Mandate
from trimtab.models.optimisation.problem import Problem
from trimtab.models.strategies.registry import optimise_weights
from trimtab.schemas.decision import Horizon, Target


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
    assets, count = past.assets, len(past.assets)
    mean, covariance = mean[assets].to_numpy(), covariance.loc[assets, assets].to_numpy()
    steady = Autoregression(mean, np.empty((0, count, count)), np.empty((0, count)))
    model = FittedModel(tuple(assets), past.as_of, steady, Constant(covariance))
    horizon, held = Horizon(1, periods), held or dict.fromkeys(assets, 0.0)
    limits = Mandate(settings).limits(past, held)
    return Problem(past, model.predict(horizon), horizon, held, 1e6, limits, settings)


def labelled(proposal, given):
    weights = pd.Series(proposal.weights, given.history.assets)
    return Target(weights, proposal.detail, proposal.notes)


def solved(given):
    return labelled(optimise_weights(given), given)


def target(returns, held=None, **keys):
    return solved(problem(returns, held, **keys))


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
