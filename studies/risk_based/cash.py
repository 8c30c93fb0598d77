"""The cash rate that the `risk-based` study's Sharpe ratios take off."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.market.cash import MOST_VOLATILITY
from ...models.market.conventions import has_two_decimals
from ...schemas.errors import DataError
from ...sources.pull import returns_table
from ..monthly import MONTHS, MonthlySample, whole_months

BILL_FUNDS = ("BIL", "SGOV", "SHV")
LEAST_MONTHS = 24
_WANTED = "Give --cash French's monthly factors, or the adjusted prices of a Treasury bill fund."


def cash_beside(table: pd.DataFrame, origin: str, held: pd.Index) -> MonthlySample | None:
    """The return of a bill fund among the study's own data, in the months `held` that it covers."""
    found = (_over(table[name], origin, held) for name in BILL_FUNDS if name in table.columns)
    return next(filter(None, found), None)


def read_cash(file: Path, held: pd.Index) -> MonthlySample:
    """The return of cash in those of the months `held` that `file` covers."""
    try:
        table = returns_table(file)
    except DataError as error:
        raise DataError(f"{error}\n{_WANTED}") from None
    names = [name for name in ("RF", *BILL_FUNDS) if name in table.columns]
    if not names and table.shape[1] > 1:
        raise DataError(f"{file.name} has {table.shape[1]} series, and none is cash. {_WANTED}")
    rows = table[names[0] if names else table.columns[0]]
    if has_two_decimals(rows.to_numpy()) and rows.resample("ME").count().max() > 1:
        raise DataError(f"{file.name}: {rows.name} is rounded too coarsely to use. {_WANTED}")
    cash = _over(rows, file.name, held)
    if cash is None:
        raise DataError(
            f"{file.name} covers under {LEAST_MONTHS} of the months from {held[0]:%Y-%m} to "
            f"{held[-1]:%Y-%m}, in which the portfolios are held. Give --cash a longer file."
        )
    return cash


def _over(rows: pd.Series, origin: str, held: pd.Index) -> MonthlySample | None:
    """`rows` of returns, compounded into the months `held`. None if they cover too few."""
    # A month more at the start, since a first month of daily rows is not known to be whole.
    rows = rows.loc[held[0] - pd.offsets.MonthEnd(2) : held[-1]]
    if rows.count() < LEAST_MONTHS:
        return None
    months = whole_months(rows.to_frame())
    months = months[months.index.isin(held)]
    if len(months) < LEAST_MONTHS:
        return None
    if (volatility := float(np.std(months.to_numpy())) * MONTHS**0.5) > MOST_VOLATILITY:
        raise DataError(
            f"{rows.name} in {origin} is not cash: its volatility is {volatility:.1%} a year. "
            f"{_WANTED}"
        )
    return MonthlySample(months, f"{rows.name} in {origin}")
