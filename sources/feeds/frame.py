"""A notebook's frame of returns, through the same checks as a file."""

from __future__ import annotations

from contextlib import suppress
from datetime import date, timedelta
from typing import Any, cast

import numpy as np
import pandas as pd

from ...schemas.data import MarketData
from ...schemas.errors import DataError
from ...schemas.settings.base import CASH
from ...schemas.settings.sources import FileForm
from ...schemas.text import some
from ..tables.dated_rows import Findings
from ..tables.observations import observe
from ..tables.quotes import Quotes
from ..wording import quoted

ORIGIN = "The frame of returns"
_RETURNS = FileForm(values="returns")
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6


def tidy_frame(returns: Any) -> pd.DataFrame:
    """`returns` as floats, with plain days for an index and text for the columns' names."""
    if isinstance(returns, pd.Series):
        returns = returns.to_frame()
    if not isinstance(returns, pd.DataFrame):
        raise DataError(
            f"returns must be a pandas DataFrame of dates by assets, not a "
            f"{type(returns).__name__}. Make one with pd.DataFrame(values, dates, names)."
        )
    dated = [name for name, dtype in returns.dtypes.items() if dtype.kind == "M"]
    if len(dated) == 1 and returns.index.dtype.kind in "iu":
        returns = returns.set_index(dated[0])
    days, names = _days(returns.index), _names(returns.columns)
    if any(dtype.kind == "O" for dtype in returns.dtypes):
        returns = returns.infer_objects()
    numeric = [dtype.kind in "fiu" for dtype in returns.dtypes]
    if words := [quoted(name) for name, fine in zip(names, numeric, strict=True) if not fine]:
        raise DataError(f"{ORIGIN} holds no numbers in {some(words)}. Use .astype(float).")
    return pd.DataFrame(returns.to_numpy(float, na_value=np.nan), days, names)


def frame_data(returns: pd.DataFrame, source: str, form: FileForm = _RETURNS) -> MarketData:
    """A `tidy_frame` as market data. A fault's line is its row, from 1."""
    days, names = returns.index.to_numpy(), returns.columns.tolist()
    cells = {
        "code": np.repeat(np.arange(len(names)), len(days)),
        "date": np.tile(days, len(names)),
        "value": returns.to_numpy().T.ravel(),
        "price": np.full(returns.size, np.nan),
        "line": np.tile(np.arange(1, len(days) + 1), len(names)),
    }
    observed = observe(Quotes(cells, names), ORIGIN, form, (), Findings())
    if not (series := observed.series(source, source)):
        raise DataError(f"{ORIGIN} is quarterly. Give daily, weekly or monthly returns.")
    return MarketData(observed.observations.assign(source=source), series)


def _days(index: pd.Index) -> pd.DatetimeIndex:
    if index.nlevels > 1:
        raise DataError(
            f"{ORIGIN} needs a row for each date and a column for each asset. Use .unstack()."
        )
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time.normalize()
    elif not isinstance(index, pd.DatetimeIndex) and all(isinstance(x, date | str) for x in index):
        with suppress(ValueError):  # only a year that comes first leaves no doubt
            index = pd.to_datetime(index, format="ISO8601")
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or index.empty:
        raise DataError(
            f"{ORIGIN} needs rows, with a date for each in its index. Make one with pd.to_datetime."
        )
    if _is_in_another_zone(index):
        raise DataError(
            f"{ORIGIN} has times that put its rows on unlikely days, such as "
            f"{index[-1]:%A %Y-%m-%d %H:%M}. They are probably not in the market's own time zone. "
            'Convert them, as with .tz_convert("Australia/Sydney"). If the days are right, drop '
            "the times: returns.index = returns.index.normalize()."
        )
    return index.tz_localize(None).normalize().as_unit("us")


def _is_in_another_zone(index: pd.DatetimeIndex) -> bool:
    """Whether the rows that have a time of day fall a day before or after those of a market."""
    local = index.tz_localize(None).ceil("min")  # Some vendors end a day at 23:59:59.
    timed = local[(local != local.normalize()) & (local == local.floor("15min"))]
    if len(timed) < 10:
        return False
    weekdays = set(timed.day_of_week)
    # From Cairo to Dhaka, markets do trade from Sunday to Thursday.
    if not timedelta(hours=2) <= (index[-1].utcoffset() or timedelta()) <= timedelta(hours=6):
        is_early = _FRIDAY not in weekdays and (_SUNDAY in weekdays or weekdays == {_THURSDAY})
        if is_early or (_SATURDAY in weekdays and _MONDAY not in weekdays):
            return True
    # The first of each month, seen from further west, would be taken for the month before.
    return bool(timed.is_month_end.all() and (timed.hour > 10).all())


def _names(columns: pd.Index) -> list[str]:
    for level in reversed(range(columns.nlevels)):  # such as "Close", over every ticker
        if columns.nlevels > 1 and columns.get_level_values(level).nunique() == 1:
            columns = cast(pd.MultiIndex, columns).droplevel(level)
    names = [str(name).strip() for name in columns]
    if columns.nlevels > 1 or not names or not all(names) or len(set(names)) < len(names):
        raise DataError(f"{ORIGIN} needs one column for each asset, each with a name of its own.")
    if CASH in names:
        raise DataError(
            f"{ORIGIN} has a column {CASH}, a name kept for the book's cash. Rename it."
        )
    return names
