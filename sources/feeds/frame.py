"""A notebook's frame of returns, through the same checks as a file."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from ...schemas.data import MarketData
from ...schemas.errors import DataError
from ...schemas.settings.base import CASH
from ...schemas.settings.sources import FileForm
from ..tables.dated_rows import Findings
from ..tables.observations import Quotes, observe
from ..wording import quoted, some

ORIGIN = "The frame of returns"


def frame_data(returns: pd.DataFrame, source: str) -> MarketData:
    """(dates, assets) decimal returns as market data. A fault's line is its row, from 1."""
    days, names = _days(returns.index), _names(returns.columns)
    numeric = [dtype.kind in "fiu" for dtype in returns.dtypes]
    if words := [quoted(name) for name, fine in zip(names, numeric, strict=True) if not fine]:
        raise DataError(f"{ORIGIN} holds no numbers in {some(words)}. Use .astype(float).")
    frame = pd.DataFrame(
        {
            "code": np.repeat(np.arange(len(names)), len(days)),
            "date": np.tile(days, len(names)),
            "value": returns.to_numpy(float, na_value=np.nan).T.ravel(),
            "price": np.nan,
            "line": np.tile(np.arange(1, len(days) + 1), len(names)),
        }
    )
    observed = observe(Quotes(frame, names), ORIGIN, FileForm(values="returns"), (), Findings())
    return MarketData(observed.observations.assign(source=source), observed.series(source, source))


def _days(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    elif not isinstance(index, pd.DatetimeIndex) and all(isinstance(x, date) for x in index):
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or index.empty:
        raise DataError(
            f"{ORIGIN} needs rows, with a date for each in its index. Make one with pd.to_datetime."
        )
    return index.tz_localize(None).normalize().as_unit("us").to_numpy()


def _names(columns: pd.Index) -> list[str]:
    names = [str(name).strip() for name in columns]
    if columns.nlevels > 1 or not names or not all(names) or len(set(names)) < len(names):
        raise DataError(f"{ORIGIN} needs one column for each asset, each with a name of its own.")
    if CASH in names:
        raise DataError(
            f"{ORIGIN} has a column {CASH}, a name kept for the book's cash. Rename it."
        )
    return names
