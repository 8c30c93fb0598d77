"""A period's returns beside the benchmark's, its money, and what made the return."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...schemas.book import COSTS, OTHER
from ...schemas.settings.base import CASH
from ..charts import BLUE, GREY, Curve, plot
from ..layout import Cell, Column, Panel, Table, bars
from ..performance import benchmark_in_words
from ..words import MISSING, change, count, day, number, percent, short
from .facts import Facts, Row, period_name

_PARTS = {"quarter": "month", "year": "quarter", "all": "year"}
_MOST_PARTS = 5
_MOST_ASSETS = 10
_MOST_GROUPS = 8
_LABELS = {CASH: "Cash", COSTS: "Costs", OTHER: "Other"}
_NOT_STORED = "Some of these days were booked by an earlier release, which did not store this."

Span = tuple[Cell, float | None, float | None]  # its name, our return and the benchmark's


def returns_table(facts: Facts) -> Panel:
    names, own, other = zip(*_spans(facts), strict=True)
    leads = [None if a is None or b is None else a - b for a, b in zip(own, other, strict=True)]

    def column(heading: str, values: Sequence[float | None]) -> Column:
        cells = [Cell(signed(x), name.style) for name, x in zip(names, values, strict=True)]
        return Column(heading, cells)

    columns = [column("Portfolio", own), column("Benchmark", other), column("Lead", leads)]
    caption = "Time-weighted and after costs, so deposits and withdrawals do not count."
    return Panel("Beside the benchmark", Table([Column("", names, "text"), *columns]), caption)


def growth_chart(facts: Facts) -> Panel:
    closes = facts.closes
    start = [] if facts.opens_book else [pd.Timestamp(facts.period["start_date"])]
    dates = pd.DatetimeIndex([*start, *closes.index])

    def curve(name: str, column: str, colour: str) -> Curve:
        growth = np.cumprod(1 + closes[column].to_numpy(float)) - 1
        return Curve(name, dates, np.r_[[0.0] * len(start), growth], colour)

    curves = [
        curve("Portfolio", "simple_return", BLUE),
        curve("Benchmark", "benchmark_return", GREY),
    ]
    return Panel("Over the period", plot(curves, y_percent=True), _benchmark(closes))


def money_table(facts: Facts) -> Panel:
    period, is_live = facts.period, facts.history["kind"].iloc[-1] == "live"
    rows = [(Cell("Opening value"), whole(period["opening_value"]))]
    if is_live:
        rows.append((Cell("Paid in, less paid out"), whole(period["net_flow"], "+")))
    market = period["gain"] + period["costs"]
    if period["income"] is not None:
        rows.append((Cell("Income, less tax"), whole(period["income"], "+")))
        rows.append((Cell("Change in market value"), whole(market - period["income"], "+")))
    else:
        rows.append((Cell("Gains, with income"), whole(market, "+")))
    rows.append((Cell("Costs"), whole(-period["costs"], "+")))
    rows.append((Cell("Closing value", "total"), whole(period["closing_value"])))
    caption = ""
    if is_live:
        rows.append((Cell("Money-weighted return"), signed(period["money_weighted_return"])))
        annual = period["annual_money_weighted_return"]
        if annual is not None and period["span"] == "all":
            rows.append((Cell("The same, annualised"), signed(annual)))
        caption = "The money-weighted return counts when money came and went."
    cells = [Cell(text, name.style) for name, text in rows]
    table = Table([Column("", [name for name, _ in rows], "text"), Column("", cells)])
    return Panel(f"Value in {facts.currency}" if facts.currency else "Value", table, caption)


def attribution_table(facts: Facts) -> Panel:
    """Each holding's part, the best first. Small ones are summed if there are many."""
    weights, stored = facts.weights, {(row["kind"], row["asset"]): row for row in facts.attribution}
    is_known = facts.attribution[0]["contribution"] is not None
    names = {asset for kind, asset in stored if kind == "asset"} | ({*map(str, weights)} - {CASH})

    def figures(kind: str, name: str) -> list[float]:
        row = stored.get((kind, name), {"gain": 0.0, "contribution": 0.0})
        held = [0.0, 0.0] if name not in weights else weights[name].iloc[[0, -1]].tolist()
        earned = [row["gain"], row["contribution"]] if is_known else [np.nan, np.nan]
        return [*held, *earned]

    by_name = {name: figures("asset", name) for name in sorted(names)}
    largest = sorted(by_name, key=lambda name: -abs(by_name[name][3 if is_known else 1]))
    listed = largest if len(largest) <= _MOST_ASSETS + 1 else largest[:_MOST_ASSETS]
    listed = sorted(listed, key=lambda name: -by_name[name][3 if is_known else 1])
    rows = [(short(name), by_name[name]) for name in listed]
    if rest := [by_name[name] for name in largest[len(listed) :]]:
        rows.append((count(len(rest), "other"), np.sum(rest, axis=0).tolist()))
    rows.append(("Cash", figures("cash", CASH)))
    rows.append(("Costs", [np.nan, np.nan, *figures("cost", COSTS)[2:]]))
    rows.append(("Portfolio", [1, 1, facts.period["gain"], facts.period["time_weighted_return"]]))
    before, after, gains, parts = zip(*(values for _, values in rows), strict=True)
    columns = [
        Column("", _totalled([name for name, _ in rows]), "text"),
        Column("Weight at start", _totalled([percent(x) for x in before]), "extra"),
        Column("Weight at end", _totalled([percent(x) for x in after])),
        Column("Gain", _totalled([whole(x, "+") for x in gains]), "extra"),
        Column("Added to return", _totalled([signed(x) for x in parts])),
    ]
    if is_known:
        columns.append(bars(parts, [None] * len(parts)))
    caption = "An asset's part includes its income and its exchange rate. Figures are rounded."
    return Panel("By holding", Table(columns), caption if is_known else _NOT_STORED, wide=True)


def groups_table(facts: Facts) -> Panel | None:
    """Only for a policy mix: a lead over one series has no allocation to speak of."""
    groups = [row for row in facts.groups if row["group_name"] != COSTS]
    costs = [row for row in facts.groups if row["group_name"] == COSTS]
    title = "The lead over the benchmark, by group"
    if not any(len(json.loads(mix)) > 1 for mix in facts.closes["benchmark"].dropna().unique()):
        return None
    if costs[0]["selection"] is None:
        why = "Some of these days were booked with no benchmark, or by an earlier release."
        return Panel(title, None, f"This cannot be shown. {why}", wide=True)
    keys = ("weight", "benchmark_weight", "allocation", "selection")

    def summed(rows: Sequence[Row]) -> list[float]:
        return np.array([[row[key] for key in keys] for row in rows], float).sum(axis=0).tolist()

    rows = [(_label(row["group_name"]), summed([row])) for row in groups[:_MOST_GROUPS]]
    if rest := groups[_MOST_GROUPS:]:
        rows.append((f"{len(rest):,} more", summed(rest)))
    rows += [("Costs", [np.nan, np.nan, *summed(costs)[2:]]), ("Portfolio", summed(facts.groups))]
    ours, theirs, allocation, selection = np.array([values for _, values in rows]).T.tolist()
    lead = np.add(allocation, selection).tolist()
    columns = [
        Column("", _totalled([name for name, _ in rows]), "text"),
        Column("Average weight", _totalled([percent(x) for x in ours]), "extra"),
        Column("In benchmark", _totalled([percent(x) for x in theirs]), "extra"),
        Column("Allocation", _totalled([signed(x) for x in allocation])),
        Column("Selection", _totalled([signed(x) for x in selection])),
        Column("Lead", _totalled([signed(x) for x in lead])),
    ]
    caption = (
        "Allocation comes from holding more or less of a group than the benchmark. Selection comes "
        "from earning more or less within it."
    )
    if any(row["group_name"] == OTHER and row["benchmark_weight"] for row in groups):
        caption += " Part of the benchmark is in no group, and so is compared with Other."
    return Panel(title, Table(columns), caption, wide=True)


def signed(share: float | None) -> str:
    return MISSING if share is None else change(share, 2)


def whole(amount: float, sign: str = "") -> str:
    return number(amount, f"{sign},.0f")


def _label(group: str) -> str:
    return _LABELS.get(group) or short(group)


def _totalled(texts: Sequence[str]) -> list[str | Cell]:
    return [*texts[:-1], Cell(texts[-1], "total")]


def _spans(facts: Facts) -> Iterator[Span]:
    """The period's parts, the period, and longer spans that end with it."""
    period, history = facts.period, facts.history
    first, end = facts.closes.index[0], history.index[-1]

    def stored(row: Row, style: str = "") -> Span:
        name = period_name(row["period"]) + ("" if row["is_whole"] else ", in part")
        return Cell(name, style), row["time_weighted_return"], row["benchmark_return"]

    def since(start: pd.Timestamp, years: float = 1.0) -> tuple[float, float]:
        returns = history.loc[start:, ["simple_return", "benchmark_return"]].to_numpy(float)
        own, other = np.prod(1 + returns, axis=0) ** (1 / years) - 1
        return float(own), float(other)

    parts = [
        row
        for row in facts.periods
        if row["span"] == _PARTS.get(period["span"])
        and first <= pd.Timestamp(row["end_date"]) <= end
    ]
    yield from map(stored, parts[-_MOST_PARTS:] if len(parts) > 1 else ())
    yield stored(period, "total")
    opened, new_year = history.index[0], pd.Timestamp(end.year, 1, 1)
    if opened < new_year and history.loc[new_year:].index[0] < first:
        yield Cell(f"{end.year} to date"), *since(new_year)
    if not facts.opens_book:
        yield Cell(f"Since {day(opened)}"), *since(opened)
    if (days := (end - opened).days) >= 365:
        yield Cell("Annualised, since the start"), *since(opened, max(days / 365.25, 1))


def _benchmark(closes: pd.DataFrame) -> str:
    mixes = closes["benchmark"].dropna().unique()
    if len(mixes) != 1 or closes["benchmark"].hasnans:
        return "Each day is compared with the benchmark that was set at the time."
    return f"The benchmark is {benchmark_in_words(json.loads(mixes[0]))}, with no costs."
