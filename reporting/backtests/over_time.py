"""A backtest through time: growth, yearly returns, drawdowns and weights."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.backtests import EQUAL_WEIGHTS, POLICY
from ...schemas.settings.base import CASH
from ..charts import GREY, PALE, PALETTE, Curve, Plot, plot, stacked
from ..layout import Cell, Column, Panel, Table, bars
from ..weights import by_group
from ..words import MISSING, change, count, day, percent
from .results import Results

_INK = "#1d2329"
_MOST_FAINT_LINES = 40
_MOST_YEARLY_COLUMNS = 4  # as many as fit a phone
_LOG_SCALE_FROM = 5  # times the lowest value


def growth(results: Results) -> Panel:
    values = results.growth.values()
    is_log = max(each.max() for each in values) > _LOG_SCALE_FROM * min(v.min() for v in values)
    others = [label for label in results.ranked if label not in results.featured]
    faint = [results.growth[k] for k in others[:: len(others) // _MOST_FAINT_LINES + 1]]
    name = count(len(others), "other variant")
    curves = [
        *_curves(results, [*results.featured, *results.benchmarks], lambda each: each),
        *(Curve("" if i else name, each.index, each, PALE) for i, each in enumerate(faint)),
    ]
    title = f"Growth of 1, after costs{', on a log scale' if is_log else ''}"
    caption = "Equal weights have the same assets, dates and costs, and no limits."
    if POLICY in results.growth:
        caption = f"The benchmark is invested from the start, and trades at no cost. {caption}"
    if others:
        caption = (
            "The variants with the highest, middle and lowest return are in colour, and the "
            f"charts below follow those three. {caption}"
        )
    return Panel(title, plot(curves, y_log=is_log), caption, wide=True)


def yearly_returns(growth: pd.Series) -> pd.Series:
    """By calendar year. The first and the last may be parts of one."""
    earned = growth.iloc[1:]
    ends = earned.groupby(pd.DatetimeIndex(earned.index).year).last()
    return ends / ends.shift(fill_value=1.0) - 1


def years(results: Results) -> list[Panel]:
    labels = [*results.featured, *results.benchmarks]
    table = pd.DataFrame({label: yearly_returns(results.growth[label]) for label in labels})
    dates = pd.DatetimeIndex(results.growth[labels[0]].index)
    first = Column("Year", [Cell(str(y), aside=_part(y, dates)) for y in table.index], "label")
    columns = [Column(results.names[k], [percent(each) for each in table[k]]) for k in labels]
    if len(results.variants) == 1 and results.benchmark in table:
        own, theirs = table[labels[0]], table[results.benchmark]
        columns[2:2] = [
            Column("Lead", [change(each) for each in own - theirs]),
            bars(own.tolist(), theirs.tolist()),
        ]
        caption = f"Bars show the portfolio, and ticks the {results.names[results.benchmark]}."
        return [Panel("", Table([first, *columns]), caption, wide=True)]
    if len(columns) <= _MOST_YEARLY_COLUMNS:
        return [Panel("", Table([first, *columns]), wide=True)]
    half = len(columns) // 2
    return [Panel("", Table([first, *part])) for part in (columns[:half], columns[half:])]


def drawdown(results: Results) -> Plot:
    labels = [*results.featured, *results.benchmarks[:1]]
    return plot(_curves(results, labels, _below_peak), y_percent=True)


def deepest_falls(results: Results) -> Panel:
    labels = [*results.featured, *results.benchmarks]
    peaks, lows, ends = zip(*(_deepest_fall(results.growth[k]) for k in labels), strict=True)
    columns = [
        Column("Fall", results.column(labels, "max_drawdown", ".1%")),
        Column("Peak", peaks),
        Column("Low", lows, "extra"),
        Column("Recovered", ends),
    ]
    return replace(results.table("The deepest fall", labels, columns), wide=True)


def weights(results: Results) -> Iterator[Panel]:
    """Each featured variant's targets, which stand until the next that is not blocked."""
    layers: dict[str, pd.DataFrame] = {}
    for label in results.featured:
        targets = results.weights[label].dropna(how="all").fillna(0.0)
        targets = targets.reindex(results.growth[label].index, method="ffill")
        targets = targets.fillna({CASH: 1.0}).fillna(0.0)
        layers[label] = _by_group(targets, results.settings[label])
    sizes = pd.concat([each.abs().mean() for each in layers.values()], axis=1).sum(axis=1)
    sizes = sizes.loc[(sizes > 1e-6) & (sizes.index != CASH)]
    largest = [str(name) for name in sizes.nlargest(len(PALETTE)).index]
    colours = dict(zip(largest, PALETTE, strict=False))
    for label, table in layers.items():
        drawn = {name: table[name] for name in largest if name in table and table[name].any()}
        rest = table.drop(columns=[*largest, CASH], errors="ignore").loc[:, lambda t: t.any()]
        others, cash = count(rest.shape[1], "other"), CASH if "Cash" in table else "Cash"
        if rest.shape[1]:
            drawn |= {others: rest.clip(lower=0).sum(axis=1)}
            if (rest < -1e-9).any(axis=None):
                drawn |= {f"{others}, short": rest.clip(upper=0).sum(axis=1)}
        if table[CASH].any():
            drawn[cash] = table[CASH]
        quiet = {others: GREY, f"{others}, short": GREY, cash: PALE}
        title = results.names[label] if len(results.variants) > 1 else ""
        chart = stacked(table.index, drawn, quiet | colours)
        [blocked] = results.values([label], "blocked_dates")
        caption = "After a blocked date the last targets are shown, though the book drifted."
        yield Panel(title, chart, caption if blocked else "", wide=len(layers) % 2 == 1)


def _by_group(targets: pd.DataFrame, settings: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """With more assets than colours, groups stand for their members."""
    if targets.shape[1] <= len(PALETTE) + 1:
        return targets
    groups = {k.removeprefix("groups."): v for k, v in settings.items() if k.startswith("groups.")}
    return by_group(targets, groups)


def _curves(
    results: Results, labels: list[str], of: Callable[[pd.Series], pd.Series]
) -> list[Curve]:
    colours = dict(zip(results.featured, PALETTE, strict=False))
    colours |= {EQUAL_WEIGHTS: GREY, results.benchmark: _INK}
    return [
        Curve(
            results.names[label],
            results.growth[label].index,
            of(results.growth[label]),
            colours[label],
            "dashed" if label in results.benchmarks else "line",
        )
        for label in labels
    ]


def _below_peak(growth: pd.Series) -> pd.Series:
    return growth / growth.cummax() - 1


def _deepest_fall(growth: pd.Series) -> tuple[str, str, str]:
    """The dates of its peak, its low, and its return to that peak."""
    below, dates = _below_peak(growth).to_numpy(), growth.index.tolist()
    low = int(below.argmin())
    if not below[low]:
        return MISSING, MISSING, MISSING
    highs = np.flatnonzero(below == 0)
    later = highs[highs > low]
    end = day(dates[later[0]]) if len(later) else "not yet"
    return day(dates[highs[highs < low][-1]]), day(dates[low]), end


def _part(year: int, dates: pd.DatetimeIndex) -> str:
    """Which part of `year` is covered, if not all of it."""
    opened, last, words = dates[0], dates[-1], []
    if year == opened.year:
        is_daily = (dates[1] - opened).days < 5
        start = dates[1] if is_daily else opened + pd.Timedelta(days=1)
        words.append(f"from {start.day} {start:%b}")
    if year == (last + pd.offsets.BDay()).year == last.year:
        words.append(f"to {last.day} {last:%b}")
    return " ".join(words)
