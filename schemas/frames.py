"""pandera schemas for a window of returns, and for results on their way to the warehouse."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from .decision import TOLERANCE
from .errors import DataError, FitError, LimitsError, TrimtabError, list_faults


def _semidefinite(frame: pd.DataFrame) -> bool:
    matrix = frame.to_numpy()
    if not np.isfinite(matrix).all():
        return False
    slack = 1e-10 * np.abs(matrix).max()
    return bool(
        np.abs(matrix - matrix.T).max() <= slack and np.linalg.eigvalsh(matrix)[0] >= -slack
    )


def _within_bounds(frame: pd.DataFrame) -> bool | pd.Series:
    weight, lower, upper = frame.to_numpy().T
    within = (lower - TOLERANCE <= weight) & (weight <= upper + TOLERANCE)
    return bool(within.all()) or pd.Series(within, frame.index)  # pandera is slow with a Series.


# Checks span the whole frame: a check per column would cost seconds with hundreds of assets.
RETURNS = pa.DataFrameSchema(
    checks=[
        pa.Check(lambda f: bool(f.index.is_unique), error="dates must be unique"),
        pa.Check(lambda f: bool(f.index.is_monotonic_increasing), error="dates must be in order"),
        pa.Check(
            lambda f: np.isfinite(f) & (f > -1),
            ignore_na=False,
            error="a return must be finite and above -100%",
        ),
    ],
    unique_column_names=True,
)
COVARIANCE = pa.DataFrameSchema(
    checks=[
        pa.Check(lambda f: f.index.equals(f.columns), error="rows and columns must match"),
        pa.Check(_semidefinite, error="it must be finite, symmetric and positive semidefinite"),
    ]
)
MEAN = pa.SeriesSchema(float, pa.Check(np.isfinite, error="a mean must be finite"))
# One row for each asset and one for cash, with the columns weight, lower and upper.
WEIGHTS = pa.DataFrameSchema(
    checks=[
        pa.Check(_within_bounds, ignore_na=False, error="a weight must be within its limits"),
        pa.Check(
            lambda f: bool(abs(f.to_numpy()[:, 0].sum() - 1) <= TOLERANCE),
            error="weights must sum to 1",
        ),
    ]
)


# A backtest's results, with the columns of their views.
BACKTEST_RETURNS = pa.DataFrameSchema(
    {
        "simple_return": pa.Column(float, pa.Check.in_range(-1, np.inf, False, False)),
        "nav": pa.Column(float, pa.Check.in_range(0, np.inf, False, False)),
        "turnover": pa.Column(float, pa.Check.in_range(0, np.inf, include_max=False)),
        "cost": pa.Column(float, pa.Check.in_range(0, np.inf, include_max=False)),
    }
)
BACKTEST_WEIGHTS = pa.DataFrameSchema(
    checks=pa.Check(
        lambda f: (f.groupby(["variant", "as_of"])["weight"].sum() - 1).abs().le(TOLERANCE).all(),
        error="each decision's weights must sum to 1",
    )
)


def check_backtest(returns: pd.DataFrame, weights: pd.DataFrame) -> None:
    """Refuse results that no book can have had. Only a fault of trimtab's own could give them."""
    BACKTEST_RETURNS.validate(returns, inplace=True)
    BACKTEST_WEIGHTS.validate(weights, inplace=True)


def check_returns(returns: pd.DataFrame, origin: str) -> None:
    """Refuse a (dates, assets) frame of returns that is not fit to model."""
    _check(RETURNS, returns, DataError, f"{origin} cannot be used. Correct these values:")


def check_moments(mean: pd.Series, covariance: pd.DataFrame, as_of: pd.Timestamp) -> None:
    """Refuse a forecast that is not a mean and a covariance."""
    heading = f"The forecast of {as_of:%Y-%m-%d} is unusable. Try a longer forecast.window:"
    _check(MEAN, mean, FitError, heading)
    _check(COVARIANCE, covariance, FitError, heading)


def check_weights(bounded: pd.DataFrame, as_of: pd.Timestamp) -> None:
    """Refuse weights, given beside their `lower` and `upper` bounds, that miss them."""
    heading = f"The weights of {as_of:%Y-%m-%d} were refused. Loosen or correct the limits:"
    _check(WEIGHTS, bounded, LimitsError, heading)


def _check(
    schema: pa.DataFrameSchema | pa.SeriesSchema,
    data: pd.DataFrame | pd.Series,
    error: type[TrimtabError],
    heading: str,
) -> None:
    try:
        schema.validate(data, lazy=True, inplace=True)  # pyright: ignore[reportArgumentType]
    except SchemaErrors as errors:
        faults = [fault for each in errors.schema_errors for fault in _describe(each, data)]
        raise error(list_faults(heading, list(dict.fromkeys(faults)))) from None


def _describe(error: pa.errors.SchemaError, data: pd.DataFrame | pd.Series) -> list[str]:
    rule = getattr(error.check, "error", None) or str(error.check)
    passed = error.check_output
    if isinstance(passed, pd.DataFrame):
        values = data.to_numpy()
        return [
            f"{passed.columns[j]} on {passed.index[i]:%Y-%m-%d} is {values[i, j]:g}: {rule}."
            for i, j in np.argwhere(~passed.to_numpy(bool))
        ]
    if isinstance(passed, pd.Series):
        return [f"{label}: {rule}." for label in passed.index[~passed.to_numpy(bool)]]
    return [f"{rule[0].upper()}{rule[1:]}."]
