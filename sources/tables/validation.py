"""The pandera schema of a source's quotes, and its faults by line, series and date."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from ...schemas.errors import DataError, list_faults
from ...schemas.settings.sources import Values

_FLOORS: dict[Values, tuple[float, str]] = {
    "prices": (0, "a price must be finite and above zero"),
    "returns": (-1, "a return must be finite and above -100%"),
    "percent": (-100, "a return must be finite and above -100%"),
    "yield": (-100, "a yield must be finite and above -100%"),
}
_CONFLICT = "a series has one value on a date"
_FUTURE = "the date is in the future, and far from the one before"
_LEAVE_OUT = "A file source reads only the series in its `columns`, so a bad one can be left out."
_MOST_DESCRIBED = 10_000


def repeats_previous(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """True for each row that equals the row before it in all of `columns`."""
    same = np.arange(len(frame)) > 0
    for column in columns:
        cells = frame[column].to_numpy()
        same[1:] &= (cells[1:] == cells[:-1]) | (pd.isna(cells[1:]) & pd.isna(cells[:-1]))
    return same


def impossible(frame: pd.DataFrame, values: Values) -> pd.Series:
    """True for each row with a number that can give no return."""
    found = np.zeros(len(frame), bool)
    for column in ("value", "price") if values == "prices" else ("value",):
        numbers = frame[column].to_numpy()
        found |= (numbers == np.inf) | (numbers <= _FLOORS[values][0])
    return pd.Series(found, frame.index)


def check_quotes(
    frame: pd.DataFrame,
    names: np.ndarray,
    values: Values,
    origin: str,
    found: Sequence[tuple[str | None, str]],
) -> None:
    """Refuse sorted quotes if they have faults, or if some were `found`: of a series, or a row."""
    rules = {
        _FLOORS[values][1]: lambda f: ~impossible(f, values),
        _CONFLICT: lambda f: pd.Series(~repeats_previous(f, ["code", "date"]), f.index),
        _FUTURE: lambda f: ~_leaps_ahead(f),
    }
    schema = pa.DataFrameSchema(
        checks=[
            pa.Check(rule, error=error, ignore_na=False, n_failure_cases=1)
            for error, rule in rules.items()
        ],
    )
    faults, cure = [fault for _, fault in found], "Correct or delete these"
    at_fault = {name for name, _ in found}
    try:
        schema.validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            rule = getattr(error.check, "error", "")
            failed = np.flatnonzero(~np.asarray(error.check_output, bool))[:_MOST_DESCRIBED]
            faults += _describe(frame, names, failed, rule, _FLOORS[values][0])
            at_fault.update(names[frame["code"].to_numpy()[failed]])
            if rule not in (_CONFLICT, _FUTURE):
                first = frame.iloc[failed[0]]
                entry = f'[["{names[first["code"]]}", {first["date"]:%Y-%m-%d}]]'
                cure += f", or have an impossible value taken as missing with accept = {entry}"
    if faults:
        faults.sort(key=lambda fault: int(re.findall(r"^line (\d+)|$", fault)[0] or 0))
        message = list_faults(f"{origin} cannot be used. {cure}:", faults)
        if None not in at_fault and len(at_fault) < len(names):
            message += f"\n{_LEAVE_OUT}"
        raise DataError(message)


def _leaps_ahead(frame: pd.DataFrame) -> pd.Series:
    """A mistyped year would become the latest close, and make all real data seem old."""
    future = frame["date"] > pd.Timestamp.now() + pd.Timedelta(days=1)
    if not future.any():
        return future
    gaps = frame["date"].diff().where(repeats_previous(frame, ["code"]))
    return future & (gaps > 3 * gaps.shift() + pd.Timedelta(days=14))


def _describe(
    frame: pd.DataFrame, names: np.ndarray, failed: np.ndarray, rule: str, floor: float
) -> list[str]:
    rows = frame.iloc[failed].to_dict("records")
    earlier = frame.iloc[failed - 1].to_dict("records")
    faults = []
    for row, before in zip(rows, earlier, strict=True):
        place = f"line {row['line']}: {names[row['code']]} on {row['date']:%Y-%m-%d}"
        if rule == _CONFLICT:
            key = "value" if row["value"] != before["value"] else "price"
            conflict = f"is {row[key]:.10g}, but {before[key]:.10g} on line {before['line']}"
            faults.append(f"{place} {conflict}: duplicate rows conflict, and {rule}.")
        elif rule == _FUTURE:
            faults.append(f"{place}: {rule}.")
        else:
            number = row["price"] if floor < row["value"] < np.inf else row["value"]
            faults.append(f"{place} is {number:.10g}: {rule}.")
    return faults
