"""From the numbers that a table quotes to validated observations."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from ...schemas.currencies import Unit
from ...schemas.data import OBSERVATION_COLUMNS, Action, Note, SeriesInfo
from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm, Values
from ...schemas.text import some
from ..wording import on_lines
from .dated_rows import Findings
from .mislabelling import check_label
from .quotes import Quotes
from .spacing import Spacing, date_rows, find_spacing
from .total_returns import EVIDENCE, total_returns
from .validation import check_quotes, impossible, refuse_broken, repeats_previous

MISSING_CODES = (-99, -99.9, -99.99, -999, -999.99, -9999, -99999)
# French's codes, after someone has divided his percentages by 100.
DECIMAL_MISSING_CODES = (-0.9999, -9.99)

_T = TypeVar("_T")
_KINDS: dict[Values, Literal["prices", "returns", "yield"]] = {
    "prices": "prices",
    "returns": "returns",
    "percent": "returns",
    "yield": "yield",
}


@dataclass(frozen=True)
class Observed:
    observations: pd.DataFrame
    spacings: Mapping[str, Spacing]  # in the file's order
    values: Values
    units: Mapping[str, Unit]  # of the series that are marked. Prices are still as they were quoted
    actions: Sequence[Action]
    broken: Mapping[str, str]  # the series that are left out, each with its refusal

    def series(self, source: str, origin: str) -> dict[str, SeriesInfo]:
        kind = _KINDS[self.values]
        return {
            name: SeriesInfo(source, kind, spacing, origin)
            for name, spacing in self.spacings.items()
            if spacing != "quarterly"
        }


def observe(
    quotes: Quotes,
    origin: str,
    form: FileForm,
    accepted: Collection[tuple[str, date]],
    findings: Findings,
    partly: bool = False,
) -> Observed:
    """Clean and check the quotes. One `DataError` lists every fault, including earlier ones.

    With `partly`, series that have faults are left out, and the others are returned.
    """
    values, names = form.values, np.array(quotes.names, object)
    frame = _blank_missing_codes(quotes.frame, names, values, findings)
    frame = _drop_duplicates(_sort(frame, names), findings)
    present = dict(_by_series(frame[frame["value"].notna()], names, "date", "value"))
    spacing_of = _once_for_equal_dates(find_spacing)
    spacings: dict[str, Spacing] = {
        name: spacing_of(rows["date"], quotes.whole_months) for name, rows in present.items()
    }
    numbers = {name: rows["value"] for name, rows in present.items()}
    mislabelled = check_label(numbers, spacings, quotes, form, origin, findings)
    frame = _blank_unusable(frame, names, values, accepted, findings)
    faults = [*((None, fault) for fault in findings.faults), *quotes.faults]
    judged = _without(frame[frame["value"].notna()], names, mislabelled)
    broken = mislabelled | check_quotes(judged, names, values, origin, faults)
    if not partly or spacings.keys() <= broken.keys():
        refuse_broken(broken)
    frame = _with_total_returns(_without(frame, names, broken), names, quotes.raw, findings)
    actions = _actions(frame, names, spacings)
    frame = _date_periods(_within_spans(frame, names, spacings, values), names, spacings, findings)

    kept = set(names[frame["code"].unique()])
    if not kept:
        refuse_broken(broken)
        raise DataError(
            f"{origin} has no daily, weekly or monthly numbers to read. Export it again with them."
        )
    if empty := [name for name in names if name and name not in spacings and name not in broken]:
        findings.notes.append(Note(f"Skipped series with no values: {some(empty)}.", "warning"))
    in_order: dict[str, Spacing] = {name: spacings[name] for name in names if name in kept}
    units = {name: unit for name, unit in quotes.units.items() if name in kept}
    return Observed(_observations(frame, names, values), in_order, values, units, actions, broken)


def _by_series(
    frame: pd.DataFrame, names: np.ndarray, *columns: str
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    codes, arrays = frame["code"].to_numpy(), {key: frame[key].to_numpy() for key in columns}
    for start, stop in pairwise(np.flatnonzero(np.diff(codes, prepend=-1, append=-1))):
        yield str(names[codes[start]]), {key: each[start:stop] for key, each in arrays.items()}


def _once_for_equal_dates(function: Callable[..., _T]) -> Callable[..., _T]:
    """Cache a function of dates and one more argument, since most series share their dates."""
    cached = lru_cache(16)(lambda raw, other: function(np.frombuffer(raw, "M8[us]"), other))
    return lambda dates, other: cached(dates.astype("M8[us]").tobytes(), other)


def _without(frame: pd.DataFrame, names: np.ndarray, left_out: Collection[str]) -> pd.DataFrame:
    kept = np.array([name not in left_out for name in names])
    return frame if kept.all() else frame[kept[frame["code"]]]


def _with_total_returns(
    frame: pd.DataFrame, names: np.ndarray, raw: Collection[str], findings: Findings
) -> pd.DataFrame:
    """Add a column `total`: the return with dividends and splits, where there were any."""
    if not raw:
        return frame
    roles, totals, remarks = [role for role in EVIDENCE if role in frame], [np.empty(0)], []
    for name, rows in _by_series(frame, names, "date", "value", *roles):
        beside = {role: rows[role] for role in roles if not np.isnan(rows[role]).all()}
        total, notes = total_returns(rows["date"], rows["value"], beside if name in raw else {})
        totals.append(total)
        remarks += [(name, note) for note in notes]
    findings.note_series(remarks)
    return frame.assign(total=np.concatenate(totals))


def _actions(
    frame: pd.DataFrame, names: np.ndarray, spacings: Mapping[str, Spacing]
) -> list[Action]:
    """The dividends and splits of daily series. A monthly row does not give their day."""
    if "dividend" not in frame and "split" not in frame:
        return []
    rows = frame.reindex(columns=["code", "date", "dividend", "split"])
    rows = rows.fillna({"dividend": 0.0, "split": 1.0})
    rows = rows[(rows["dividend"] != 0) | (rows["split"] != 1)]
    actions = (Action(str(names[code]), *rest) for code, *rest in rows.itertuples(index=False))
    return sorted(action for action in actions if spacings.get(action.asset) == "daily")


def _sort(frame: pd.DataFrame, names: np.ndarray) -> pd.DataFrame:
    """Sort by name and date. On one date, a number comes before a missing one."""
    places = np.argsort(np.argsort(names))[frame["code"]]
    days = frame["date"].to_numpy().astype("M8[D]").view("i8")
    key = (places << 32) + (days << 1) + frame["value"].isna().to_numpy()
    return frame.take(np.argsort(key, kind="stable")).reset_index(drop=True)


def _blank(frame: pd.DataFrame, where: np.ndarray | pd.Series) -> pd.DataFrame:
    return frame.assign(value=frame["value"].mask(where))


def _blank_missing_codes(
    frame: pd.DataFrame, names: np.ndarray, values: Values, findings: Findings
) -> pd.DataFrame:
    codes = MISSING_CODES
    if values == "returns":
        codes += DECIMAL_MISSING_CODES
    negative = frame["value"][frame["value"] < -0.99]
    coded = negative.index[negative.round(6).isin(codes)]
    if coded.empty:
        return frame
    seen, series = frame["value"][coded].round(6).unique(), names[frame["code"][coded].unique()]
    message = f"Took {some(f'{code:g}' for code in seen)} as missing, {len(coded):,} times, in "
    findings.notes.append(Note(f"{message}{some(series)}."))
    return _blank(frame, frame.index.isin(coded))


def _drop_duplicates(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    again = repeats_previous(frame, ["code", "date"])
    if not again.any():
        return frame
    if paid := [role for role in ("dividend", "split") if role in frame]:  # on a row of its own
        frame[paid] = frame.groupby(["code", "date"])[paid].transform("max")
    exact = again & repeats_previous(frame, ["value", "price"])
    void = again & frame["value"].isna().to_numpy()
    if len(lines := frame["line"][exact & ~void].unique()):
        findings.notes.append(Note(f"Dropped {on_lines(lines)}: the duplicate of an earlier row."))
    return frame[~(exact | void)]


def _blank_unusable(
    frame: pd.DataFrame,
    names: np.ndarray,
    values: Values,
    accepted: Collection[tuple[str, date]],
    findings: Findings,
) -> pd.DataFrame:
    """Treat as missing: zeros before the first price or in today's row, and accepted values."""
    unusable = impossible(frame, values)
    if not unusable.any():
        return frame
    started = (frame["value"].abs() > 0).groupby(frame["code"]).cummax()
    zero = unusable & (frame["value"] == 0)
    # Until noon in UTC, it is still yesterday somewhere.
    today = frame["date"] >= (np.datetime64("now") - np.timedelta64(12, "h")).astype("M8[D]")
    for where, place in ((~started, "before the first price"), (started & today, "in today's row")):
        if series := some(names[frame["code"][zero & where].unique()]):
            findings.notes.append(Note(f"Took the zeros {place} of {series} as missing."))
    blank = zero & (~started | today)
    for name, day in accepted:
        named = (names == name)[frame["code"]] & (frame["date"] == pd.Timestamp(day)) & unusable
        if named.any():
            findings.notes.append(Note(f"Took the accepted value of {name} on {day} as missing."))
        blank |= named
    return _blank(frame, blank)


def _within_spans(
    frame: pd.DataFrame, names: np.ndarray, spacings: Mapping[str, Spacing], values: Values
) -> pd.DataFrame:
    """Drop rows with no value, except for missing returns in the middle of a series."""
    keep = present = frame["value"].notna()
    if _KINDS[values] == "returns" and not present.all():
        begun = present.groupby(frame["code"]).cummax()
        unfinished = present[::-1].groupby(frame["code"]).cummax()[::-1]
        # A monthly series beside daily ones is empty on most rows, and lacks nothing.
        rows = find_spacing(frame["date"].drop_duplicates().sort_values().to_numpy(), False)
        as_rows = np.array([spacings.get(name) == rows for name in names])[frame["code"]]
        keep = present | (begun & unfinished & as_rows)
    return frame if keep.all() else frame[keep]


def _date_periods(
    frame: pd.DataFrame, names: np.ndarray, spacings: Mapping[str, Spacing], findings: Findings
) -> pd.DataFrame:
    """Put months on their last day, and say what is odd about each series' dates."""
    dates, remarks, place = [], [], _once_for_equal_dates(date_rows)
    for name, rows in _by_series(frame, names, "date"):
        dated, notes = place(rows["date"], spacings[name])
        dates.append(dated)
        remarks += [(name, note) for note in notes]
    findings.note_series(remarks)
    frame = frame.assign(date=np.concatenate(dates)) if dates else frame
    return frame[frame["date"].notna()]


def _observations(frame: pd.DataFrame, names: np.ndarray, values: Values) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    value = frame["value"] / 100 if values in ("percent", "yield") else frame["value"]
    assets = pd.array(names, "str").take(frame["code"].to_numpy())
    columns = {"date": frame["date"], "asset": assets}
    columns |= dict.fromkeys(["simple_return", "level", "price"], np.nan)
    columns["since"] = frame["date"].mask(np.ones(len(frame), bool))
    if values == "prices":
        follows = repeats_previous(frame, ["code"])
        plain = (value / value.shift() - 1).where(follows)
        columns["simple_return"] = frame["total"].fillna(plain) if "total" in frame else plain
        columns["since"] = frame["date"].shift().where(follows)
        columns |= {"level": value, "price": frame["price"]}
    else:
        columns["level" if values == "yield" else "simple_return"] = value
    return pd.DataFrame({name: columns[name] for name in OBSERVATION_COLUMNS}, copy=False)
