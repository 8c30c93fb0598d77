"""The pandera schema of a source's quotes, and its faults by line, series and date."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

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
_CONFLICT = "duplicate rows conflict, and a series has one value on a date"
_FUTURE = "the date is in the future, and far from the one before"
_LEAVE_OUT = "To read only the other series, list them in `columns`."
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
) -> dict[str, str]:
    """Check sorted quotes, and return an error message for each series that has faults.

    `found` are faults from earlier steps. Raises if a whole row, or every series, is at fault.
    """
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
    faults, cures = list(found), {}
    try:
        schema.validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            rule = getattr(error.check, "error", "")
            failed = np.flatnonzero(~np.asarray(error.check_output, bool))
            # Every series keeps a fault, however many the others have.
            codes = frame["code"].to_numpy()[failed]
            failed = np.union1d(failed[:_MOST_DESCRIBED], failed[np.diff(codes, prepend=-1) != 0])
            for name, day, fault in _describe(frame, names, failed, rule, _FLOORS[values][0]):
                faults.append((name, fault))
                if rule not in (_CONFLICT, _FUTURE):
                    cures.setdefault(name, f'accept = [["{name}", {day}]]')
    faults.sort(key=lambda fault: int(re.findall(r"^line (\d+)|$", fault[1])[0] or 0))
    by_series: dict[str | None, list[str]] = {}
    for name, fault in faults:
        by_series.setdefault(name, []).append(fault)

    def refusal(what: str, faults: list[str], accept: str | None) -> str:
        cure = f", or have an impossible value taken as missing with {accept}" if accept else ""
        return list_faults(f"{what} cannot be used. Correct or delete these{cure}:", faults)

    if by_series.keys() & {None, ""} or len(by_series) == len(names):
        everything = list(dict.fromkeys(fault for _, fault in faults))
        raise DataError(refusal(origin, everything, next(iter(cures.values()), None)))
    return {
        str(name): refusal(f"{origin}: {name}", own, cures.get(name))
        for name, own in by_series.items()
    }


def refuse_broken(broken: Mapping[str, str]) -> None:
    """Raise one error with the faults of these series, if there are any."""
    if refusals := list(dict.fromkeys(broken.values())):
        more = [f"{len(refusals) - 20:,} more series have faults."] * (len(refusals) > 20)
        raise DataError("\n".join([*refusals[:20], *more, _LEAVE_OUT]))


def _leaps_ahead(frame: pd.DataFrame) -> pd.Series:
    """Detect a mistyped year, which would become the latest close and make the rest seem old."""
    future = frame["date"] > pd.Timestamp.now() + pd.Timedelta(days=1)
    if not future.any():
        return future
    gaps = frame["date"].diff().where(repeats_previous(frame, ["code"]))
    return future & (gaps > 3 * gaps.shift() + pd.Timedelta(days=14))


def _describe(
    frame: pd.DataFrame, names: np.ndarray, failed: np.ndarray, rule: str, floor: float
) -> Iterator[tuple[str, str, str]]:
    """The series, the date and the fault of each row that `failed`."""
    rows = frame.iloc[failed].to_dict("records")
    earlier = frame.iloc[failed - 1].to_dict("records")
    for row, before in zip(rows, earlier, strict=True):
        name, day, seen = str(names[row["code"]]), f"{row['date']:%Y-%m-%d}", ""
        if rule == _CONFLICT:
            key = "value" if row["value"] != before["value"] else "price"
            seen = f" is {row[key]:.10g}, but {before[key]:.10g} on line {before['line']}"
        elif rule != _FUTURE:
            seen = f" is {row['price'] if floor < row['value'] < np.inf else row['value']:.10g}"
        yield name, day, f"line {row['line']}: {name} on {day}{seen}: {rule}."
