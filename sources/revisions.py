"""What a pull changes in the stored observations of its source."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..schemas.data import OBSERVATION_COLUMNS, Changes, Note, Pull
from ..schemas.text import some
from .feeds.parts import in_major_units

EXACT = 1e-12  # returns this close differ only by arithmetic
# Vendors compute adjusted prices in single precision, however many digits they print.
SINGLE_PRECISION = 5e-7
NEIGHBOURS = 21  # rows that show whether a change of a cent is one of many
_MOST_DECIMALS = 10


def find_changes(stored: pd.DataFrame, pull: Pull, same_identity: bool) -> Changes:
    """The rows to append, so that the newest row of each asset and date gives the pull's history.

    `stored` is the latest vintage of the source's observations.
    """
    if stored.empty:
        return Changes(pull.observations.assign(withdrawn=False), len(pull.observations), 0)
    divisors = _stored_in_minor_units(stored, pull)
    if not divisors:
        return _compare(stored, pull, same_identity)
    stored = in_major_units(stored, divisors)
    changes = _compare(stored, pull, same_identity)
    corrected = stored.loc[stored["asset"].isin(divisors), OBSERVATION_COLUMNS]
    corrected = corrected.astype(changes.rows.dtypes[OBSERVATION_COLUMNS].to_dict())
    rows = pd.concat([changes.rows, corrected.assign(withdrawn=False)])
    rows = rows.drop_duplicates(["asset", "date"]).sort_values(["asset", "date"], ignore_index=True)
    note = Note(
        f"The stored prices of {some(divisors)} were in a minor unit, such as pence, and were "
        "taken for whole ones. They are corrected. Orders that were sized on them are wrong: "
        "replace any that are open with `trimtab run --redo`.",
        "warning",
    )
    return replace(changes, rows=rows, notes=(*changes.notes, note))


def _stored_in_minor_units(stored: pd.DataFrame, pull: Pull) -> dict[str, int]:
    """The pull's divisors of those series whose stored prices have not been divided."""
    if not pull.divisors:
        return {}
    new = pull.observations[pull.observations["asset"].isin(pull.divisors)]
    both = new.merge(stored, on=["asset", "date"], suffixes=("", "_old"))
    ratios = (both["price_old"] / both["price"]).groupby(both["asset"]).last()
    return {n: by for n, by in pull.divisors.items() if 0.5 < ratios.get(n, 1) / by < 2}


def _compare(stored: pd.DataFrame, pull: Pull, same_identity: bool) -> Changes:
    new = pull.observations
    old = stored[OBSERVATION_COLUMNS].astype(new.dtypes[OBSERVATION_COLUMNS].to_dict())
    rows = new.assign(pulled=True).merge(
        old.assign(stored=True), "outer", ["asset", "date"], suffixes=("", "_old"), sort=True
    )
    rows = rows.assign(pulled=rows["pulled"].notna(), stored=rows["stored"].notna())
    rows["code"] = rows["asset"].factorize()[0]  # much quicker to group by than names
    notes = []
    if same_identity:
        notes = _shortfalls(rows[~rows["asset"].isin(pull.broken)], pull.source)
        rows = _keep_rebased(_within_reach(rows))
    elif not rows["pulled"].all():
        notes = [Note(f"The settings of {pull.source} changed: rows that it lacks are withdrawn.")]

    both, withdrawn = rows["pulled"] & rows["stored"], ~rows["pulled"]
    had_return = rows["simple_return_old"].notna()
    is_yield = rows["price_old"].isna() & rows["level_old"].notna() & ~had_return
    moved = _differs(rows, "simple_return") | _differs(rows, "since")
    touched = moved | _differs(rows, "level") | _differs(rows, "price")
    revised = both & ((had_return & moved) | (is_yield & _differs(rows, "level")))
    revised |= withdrawn & (had_return | is_yield)
    changed = rows[OBSERVATION_COLUMNS].assign(withdrawn=withdrawn)[~both | touched]
    if revised.any():
        dates, assets = rows["date"][revised], rows["asset"][revised].unique()
        span = f"from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
        notes.append(Note(f"{pull.source} revised {len(dates):,} values {span}: {some(assets)}."))
    added = int((~rows["stored"]).sum())
    return Changes(changed.reset_index(drop=True), added, int(revised.sum()), tuple(notes))


def _differs(rows: pd.DataFrame, column: str) -> pd.Series:
    new, old = rows[column], rows[f"{column}_old"]
    if column == "since":
        return (new != old) & (new.notna() | old.notna())
    scale = 1 if column == "simple_return" else old.abs()
    return ((new - old).abs() > EXACT * scale) | (new.isna() != old.isna())


def _bound(
    rows: pd.DataFrame, where: pd.Series, which: Literal["min", "max"], column: str = "date"
) -> pd.Series:
    """On each row, its asset's earliest or latest date among the rows `where`."""
    return rows[column].where(where).groupby(rows["code"]).transform(which)


def _shortfalls(rows: pd.DataFrame, source: str) -> list[Note]:
    last = _bound(rows, rows["pulled"], "max")
    return [
        Note(f"{source} {how} {some(assets)}. What was stored is kept.", "warning")
        for how, where in (("now lacks", last.isna()), ("now ends earlier in", rows["date"] > last))
        if len(assets := rows["asset"][where].unique())
    ]


def _within_reach(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows within the pull's span. Stored rows before and after it do not change."""
    date, pulled, stored = rows["date"], rows["pulled"], rows["stored"]
    # A stored return beyond the pull's end already covers the days since its own start.
    beyond = stored & (date > _bound(rows, pulled, "max"))
    pulled = pulled & ~(date > _bound(rows, beyond, "min", "since_old"))
    # A shortened file's first price has no return, so it joins on at a price that is stored.
    shortened = _bound(rows, stored, "min") < _bound(rows, pulled, "min")
    joint = _bound(rows, pulled & stored & shortened & rows["price"].notna(), "min")
    pulled &= ~(date < joint)
    first, last = _bound(rows, pulled, "min"), _bound(rows, pulled, "max")
    opening = stored & (date == first) & rows["level"].notna()
    carried = opening & ((date == joint) | rows["simple_return"].isna())
    carried &= rows["simple_return_old"].notna()
    rows = _keep_stored(rows, carried, ["simple_return", "since", "level"])
    return rows[date.between(first, last)].reset_index(drop=True)


def _keep_stored(rows: pd.DataFrame, where: pd.Series, columns: list[str]) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].mask(where, rows[f"{name}_old"]) for name in columns})


def _keep_rebased(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each stored return that differs only because all prices were scaled and rounded anew."""
    priced = rows["pulled"] & rows["stored"] & (rows["level"] > 0) & (rows["level_old"] > 0)
    scaled = priced & _differs(rows, "level") & rows["price"].notna()
    if not scaled.any():
        return rows
    level, old = rows["level"], rows["level_old"]
    # Stored rows may be of several bases, so each one's earlier price comes from its own return.
    before, old_before = level / (1 + rows["simple_return"]), old / (1 + rows["simple_return_old"])
    unit, old_unit = _printed_unit(level, rows["code"]), _printed_unit(old, rows["code"])
    rounding = (unit * (1 / level + 1 / before) + old_unit * (1 / old + 1 / old_before)) / 2
    error = (1 + rows["simple_return"]) / (1 + rows["simple_return_old"]) - 1
    equal = (error.abs() <= 1.01 * rounding + 4 * SINGLE_PRECISION) & ~_differs(rows, "since")

    # A correction moves one price. A new base moves both of a return's, unless it is so slight
    # that rounding hides it on some rows: then many of the neighbours have moved as slightly.
    both_ends = scaled & ((before / old_before - 1).abs() > 1e-10)
    slight = scaled & ((level - old).abs() <= 1.5 * unit + 4 * SINGLE_PRECISION * level)
    around = slight.groupby(rows["code"]).rolling(NEIGHBOURS, min_periods=1, center=True).sum()
    rebased = priced & equal & (both_ends | (around.droplevel(0) >= NEIGHBOURS / 4))
    same_asset = rows["asset"] == rows["asset"].shift(-1)
    no_return = rows["simple_return"].isna() & rows["simple_return_old"].isna()
    opening = rows["asset"] != rows["asset"].shift()
    follows = rebased.shift(-1, fill_value=False) & same_asset
    rebased |= priced & opening & follows & (no_return | ~_differs(rows, "level"))

    # With no raw close the price was scaled too. Only the latest can still size an order.
    rows = _keep_stored(rows, rebased & (rows["price"] == level) & same_asset, ["price"])
    return _keep_stored(rows, rebased, ["simple_return", "level"])


def _printed_unit(levels: pd.Series, assets: pd.Series) -> pd.Series:
    """On each row, the last decimal place that its asset's prices are printed to, such as 0.01.

    Some vendors print more places of a smaller price, so each power of ten has its own.
    """
    unit = pd.Series(0.0, levels.index)
    alike = [assets, np.floor(np.log10(levels.where(levels > 0, 1).to_numpy()))]
    for decimals in range(_MOST_DECIMALS, -1, -1):
        off = (levels - levels.round(decimals)).abs() > 1e-13 * levels
        unit = unit.mask(~off.groupby(alike).transform("any"), 10.0**-decimals)
    return unit.clip(lower=unit.groupby(assets).shift())  # a return has the row before in it
