"""The monthly returns that the `lagged-var` and `risk-based` studies start from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..schemas.errors import DataError
from ..schemas.frames import check_returns

MONTHS = 12
_LONGEST_GAP = 5  # daily rows


@dataclass(frozen=True)
class MonthlySample:
    """Unbroken calendar months of returns, and where they came from."""

    returns: pd.DataFrame  # (months, assets), dated by each month's last day
    origin: str
    bridged: int = 0  # missing daily values that were taken as prices not quoted

    def describe(self) -> str:
        first, last = self.returns.index[[0, -1]]
        words = (
            f"The data is {self.origin}: {self.returns.shape[1]} series over the "
            f"{len(self.returns):,} months from {first:%Y-%m} to {last:%Y-%m}."
        )
        if self.bridged:
            words += (
                f" {self.bridged:,} missing daily values are taken as prices that were not "
                "quoted, whose move is in the next return."
            )
        return words


def monthly_sample(
    table: pd.DataFrame, origin: str, least: int, most: int | None = None
) -> MonthlySample:
    """The longest run of whole months that all of `table` (dates, assets) covers, or its end."""
    returns = whole_months(table)
    returns = returns.tail(most or len(returns))
    if len(returns) < least:
        raise DataError(
            f"The series of {origin} share {len(returns)} whole months in a row, and the study "
            f"needs {least}. Give a longer file, or leave out series that start late or have gaps."
        )
    check_returns(returns, origin)
    if still := [str(name) for name in returns if np.ptp(returns[name].to_numpy()) < 1e-12]:
        raise DataError(f"{origin}: {', '.join(still)} never changes. Leave that series out.")
    used = table[(pd.DatetimeIndex(table.index) + pd.offsets.MonthEnd(0)).isin(returns.index)]
    return MonthlySample(returns, origin, int(used.dropna(how="all").isna().to_numpy().sum()))


def whole_months(table: pd.DataFrame) -> pd.DataFrame:
    """The returns of the longest run of whole months that all of `table` covers."""
    table = table.dropna(how="all")
    dates = pd.DatetimeIndex(table.index)
    spacing = np.median(np.diff(dates) / np.timedelta64(1, "D")) if len(dates) > 1 else np.inf
    unknown = table.apply(_unknown, longest=_LONGEST_GAP if spacing < 4 else 0)
    months = (1 + table).resample("ME").prod() - 1
    whole = (~unknown.any(axis="columns")).resample("ME").min().eq(1)
    if spacing < 28:
        # Rows finer than a month may begin or end inside one.
        whole.iloc[0] = False
        whole.iloc[-1] &= dates[-1] >= pd.offsets.BMonthEnd().rollback(whole.index[-1])
    runs = (~whole).cumsum()[whole]
    return months.loc[runs.index[runs == runs.mode().max()]]


def _unknown(returns: pd.Series, longest: int) -> pd.Series:
    """True outside the series' span, in a gap of more than `longest` rows, and just after one."""
    missing = returns.isna()
    lengths = missing.groupby((~missing).cumsum()).transform("sum")
    lost = missing & ((lengths > longest) | returns.ffill().isna() | returns.bfill().isna())
    # The return that ends a gap in prices spans the gap.
    return lost | (lost & returns.ffill().notna()).shift(fill_value=False)
