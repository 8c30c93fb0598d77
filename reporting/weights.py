"""A report's weights: the target against the holdings, and targets over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from ..schemas.decision import Outcome
from .charts import BUCKETS, GREY, PALE, PALETTE, Band, plot
from .layout import Cell, Column, Group, Panel, Table, bars
from .positions import MOST_ROWS, VISIBLE, Positions, largest
from .words import count, percent

_HUES = (*PALETTE, "#173", "#853", "#ad7", "#97d")


def target_against_held(positions: Positions, outcome: Outcome) -> Panel:
    """The largest positions, the sum of the others, and cash."""
    subject = "Proposal" if outcome == "block" else "Target"
    caption = f"Bars show the {subject.lower()}, and ticks what is held before any orders."
    return Panel(f"{subject} against held", _table(positions, outcome, MOST_ROWS), caption)


def all_weights(positions: Positions, outcome: Outcome) -> Group | None:
    """Every position, where `target_against_held` summed some."""
    if len(positions.names) <= MOST_ROWS:
        return None
    table = _table(positions, outcome, len(positions.names))
    plain = Table([column for column in table.columns if column.kind != "bar"])
    return Group("All weights", [Panel("", plain, wide=True)])


def by_group(weights: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Each group in place of its members. One that overlaps an earlier group is left out."""
    group_of: dict[str, str] = {}
    for name, members in groups.items():
        if group_of.keys().isdisjoint(members):
            group_of |= dict.fromkeys(members, name)
    return weights.T.groupby(lambda asset: group_of.get(asset, asset)).sum().T


def weights_over_time(
    weights: pd.DataFrame, colours: Mapping[str, str], groups: Mapping[str, Sequence[str]]
) -> Panel | None:
    """Targets stacked up from zero, and short ones down from it. `colours` are the assets'."""
    if len(weights) < 2:
        return None
    if groups:
        weights, colours = by_group(weights, groups), {}
    if groups or weights.shape[1] <= len(_HUES):
        biggest = weights.columns[sorted(largest(weights.abs().mean().to_numpy(), len(_HUES)))]
        unused = (hue for hue in _HUES if hue not in colours.values())
        rest = [name for name in biggest if name not in colours]
        colours = {**colours, **dict(zip(rest, unused, strict=False))}
    # Averages, not extremes: the layers of a stack must share their dates and keep their sum.
    size = -(-len(weights) // BUCKETS)
    starts = np.unique(np.r_[np.arange(0, len(weights), size), len(weights) - 1])
    sums = np.add.reduceat(np.nan_to_num(weights.to_numpy(float)), starts)
    means = sums / np.diff(np.r_[starts, len(weights)])[:, None]
    drawn = weights.columns.isin(list(colours))
    layers = [
        (name, colours[name], means[:, [i]])
        for i, name in enumerate(weights.columns.tolist())
        if drawn[i]
    ]
    others = count(int((~drawn).sum()), "other")
    caption = f"Each point but the last averages {size} decisions. " if size > 1 else ""
    if np.abs(means[:, ~drawn]).sum() > 2 * np.abs(means[:, drawn]).sum():
        caption += f"The largest positions alone: the {others} would dwarf them."
    else:
        layers.append((others, GREY, means[:, ~drawn]))
        layers.append(("Cash", PALE, 1 - means.sum(1, keepdims=True)))
    if not (groups or drawn.all()):
        caption += " Set groups to see the whole portfolio by group."
    chart = plot(bands=_stack(weights.index[starts], layers), y_percent=True, from_zero=True)
    title = "Targets over time, by group" if groups else "Targets over time"
    return Panel(title, chart, caption.strip())


def _stack(dates: pd.Index, layers: list[tuple[str, str, Array]]) -> list[Band]:
    """Bands from each layer's name, colour and weights (dates, assets)."""
    bands: list[Band] = []
    edges = {1: np.zeros(len(dates)), -1: np.zeros(len(dates))}
    for name, colour, weights in layers:
        for sign, edge in edges.items():
            depth = np.maximum(sign * weights, 0).sum(1)
            if depth.max() >= VISIBLE:
                edges[sign] = edge + sign * depth
                bands.append(Band(name, dates, edge, edges[sign], colour))
                name = ""  # one entry in the legend for both sides
    return bands


def _table(positions: Positions, outcome: Outcome, most: int) -> Table:
    others = len(positions.names[most:])
    has_cash = any(abs(1 - each.sum()) >= VISIBLE for each in (positions.held, positions.target))
    names: list[str | Cell] = [*positions.names[:most]]
    if others:
        names.append(Cell(count(others, "other"), "quiet"))
    if has_cash:
        names.append(Cell("Cash", "quiet"))

    def rows(weights: Array) -> list[float]:
        shown = weights[:most].tolist()
        if others:
            shown.append(weights[most:].sum())
        if has_cash:
            shown.append(1 - weights.sum())
        return shown

    def column(heading: str, weights: Array) -> Column:
        digits = 1 if len(positions.names) <= 50 else 2
        return Column(heading, [percent(weight, digits) for weight in rows(weights)])

    columns = [Column("Asset", names, "text"), column("Held", positions.held)]
    if outcome == "derisk":
        columns.append(column("Proposed", positions.proposed))
    columns.append(column("Blocked" if outcome == "block" else "Target", positions.target))
    if outcome != "block" and np.abs(positions.expected - positions.target).max() >= VISIBLE:
        columns.append(column("After orders", positions.expected))
    target, held = rows(positions.target), rows(positions.held)
    if others:  # their sum would dwarf the single assets' bars
        target[most] = held[most] = np.nan
    return Table([*columns, bars(target, held)])
