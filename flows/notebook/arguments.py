"""Turns what a pandas user types into plain dates, numbers, lists and dicts."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import DataError, SettingsError
from ...schemas.paths import expand_home
from ...schemas.spans import days_spanned

_DAY_OR_MONTH_FIRST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d\d(\d\d)?\b")


def plain(value: Any) -> Any:
    """A setting as TOML would have given it. What is not understood is left for validation."""
    if isinstance(value, pd.Series) and value.infer_objects().dtype.kind in "fiu":
        return _table(value)
    if isinstance(value, Mapping):
        return _table(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [plain(each) for each in value]
    if isinstance(value, np.datetime64 | datetime) and not pd.isna(value):
        return pd.Timestamp(value).date()
    if isinstance(value, np.floating):
        return float(str(value))  # so that a float32 of 0.4 is not 0.4000000059
    return value.item() if isinstance(value, np.generic) else value


def plain_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Every key made plain, but for a custom strategy's options: those are the user's own."""
    keys = dict(settings)
    strategy = keys.get("strategy")
    if not (isinstance(strategy, Mapping) and "options" in strategy):
        return plain(keys)
    made = plain(keys | {"strategy": {**strategy, "options": {}}})
    made["strategy"]["options"] = strategy["options"]
    return made


def grid_of(vary: Any) -> dict[str, list[Any]]:
    if vary is None:
        return {}
    if not isinstance(vary, Mapping):
        raise SettingsError('vary must be a dict, such as {"strategy.gamma": [0.1, 0.5]}.')
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not np.iterable(values):
            raise SettingsError(f"vary: {key} needs a list of values to try, such as [{values!r}].")
    return {str(key): [plain(each) for each in values] for key, values in vary.items()}


def money_held(holdings: Any) -> dict[str, float]:
    if not isinstance(holdings, Mapping | pd.Series):
        raise DataError(
            "holdings must say which asset each amount belongs to. Give a dict or a Series."
        )
    money = _table(holdings)
    for name, amount in money.items():
        is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
        if not (is_number and math.isfinite(amount)):
            raise DataError(f"holdings: {name} is {amount!r}. Give a finite amount of money.")
    if sum(map(float, money.values())) <= 0:
        raise DataError("holdings must be amounts of money whose sum is above zero.")
    return {name: float(amount) for name, amount in money.items()}


def file_path(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise DataError(f"path must be the name of a file, not a {type(path).__name__}.")
    if (file := expand_home(Path(path))).is_dir():
        raise DataError(f"{file} is a folder. Give the name of a file.")
    return file


def days_meant(when: Any, argument: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day of a date, or of a period such as `"2016Q3"`."""
    if isinstance(when, np.datetime64 | int | np.integer):
        when = str(when)  # a numpy month prints as 2016-09
    if isinstance(when, str):
        when = _parsed(when.strip(), argument)
    if isinstance(when, pd.Period):
        return when.start_time.normalize(), when.end_time.normalize()
    if isinstance(when, tuple) and [type(each) for each in when] == [date, date]:
        return pd.Timestamp(when[0]), pd.Timestamp(when[1])
    if isinstance(when, date) and when is not pd.NaT:
        day = pd.Timestamp(when.year, when.month, when.day)
        return day, day
    raise DataError(
        f'{argument} is {when!r}, which is not a date. Write it as "2016-09-30", or as a period: '
        '"2016-09", "2016Q3" or "2016".'
    )


def _parsed(text: str, argument: str) -> tuple[date, date] | pd.Period | str:
    """`text` as days or as a period, or as it is if it is neither."""
    with suppress(ValueError):
        return days_spanned(text)
    if found := _DAY_OR_MONTH_FIRST.match(text):
        one, other, has_century = int(found[1]), int(found[2]), bool(found[3])
        if not has_century or (one != other and max(one, other) <= 12):
            raise DataError(
                f'{argument} is "{text}", which can be read as more than one date. Write the year '
                'first, as "2016-09-30".'
            )
    if re.search(r"\d{4}|^today$|^now$", text):
        with suppress(ValueError, OverflowError):
            return pd.Period(text)
    return text


def _table(values: Mapping[Any, Any] | pd.Series) -> dict[str, Any]:
    table: dict[str, Any] = {}
    is_series = isinstance(values, pd.Series)  # whose items() would widen a float32
    for key, value in zip(values.index, values.array, strict=True) if is_series else values.items():
        if str(key) in table:
            raise DataError(f"{key} is given twice. Give each name one value.")
        table[str(key)] = plain(value)
    return table
