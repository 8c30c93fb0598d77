"""Puts a backtest's page together."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..charts import Plot
from ..layout import Cell, Column, Group, Panel, Table
from ..render import render
from ..words import count, day
from . import over_time, tables
from .results import Results
from .value_at_risk import var_results

_MOST_REASONS = 250


def render_page(results: Results) -> str:
    """One file of HTML, which needs no other."""
    compared = tables.leads(results)
    drawdown = Panel("Below the last peak", over_time.drawdown(results), wide=True)
    groups = {
        "summary": Group("Summary", [*filter(None, [tables.returns_and_risk(results), compared])]),
        "years": Group("Yearly returns", over_time.years(results)),
        "drawdowns": Group("Drawdowns", [drawdown, over_time.deepest_falls(results)]),
        "weights": Group("Target weights over time", list(over_time.weights(results))),
        "costs": Group("Costs", [tables.costs(results)]),
        "warnings": Group("Warnings", list(_warnings(results))),
        "var": Group("Did the VaR hold?", [var_results(results)]),
        "settings": Group("Settings", list(_settings(results))),
    }
    return render(
        "backtest.html",
        name=results.name,
        span=results.span,
        headline=tables.headline(results),
        warnings=count(len(results.notes), "warning") if results.notes else "",
        growth=over_time.growth(results),
        groups=groups,
    )


def render_growth(results: Results) -> str:
    """The chart of growth, as a file of SVG."""
    panel = over_time.growth(results)
    assert isinstance(panel.content, Plot)
    return render("chart.svg", title=panel.title, plot=panel.content)


def render_drawdown(results: Results) -> str:
    return render("chart.svg", title="Below the last peak", plot=over_time.drawdown(results))


def _warnings(results: Results) -> Iterator[Panel | str]:
    yield from results.notes or ["There were none, and no decision was blocked."]
    if flagged := tables.flagged_dates(results):
        yield flagged
    blocked = results.remarks[results.remarks["kind"] == "blocked"]
    if len(blocked):
        shown, is_grid = blocked.head(_MOST_REASONS), len(results.variants) > 1
        dates = [
            Cell(day(as_of), aside=name if is_grid else "")
            for as_of, name in zip(shown["as_of"], shown["variant_name"], strict=True)
        ]
        columns = [Column("Date", dates, "text"), Column("Reason", [*shown["message"]], "phrase")]
        caption = (
            f"The first {len(shown)} of {len(blocked):,}." if len(blocked) > len(shown) else ""
        )
        yield Panel("", Table(columns), caption, True, "Each blocked date, with its reason")


def _settings(results: Results) -> Iterator[Panel]:
    """What the variants share, and then what sets each apart."""
    labels = results.variants
    every = [results.settings[label] for label in labels]
    keys = list(dict.fromkeys(key for each in every for key in each))
    shared = [key for key in keys if all(each.get(key) == every[0].get(key) for each in every)]
    columns = [
        Column("", [key.replace(".", ".\u200b") for key in shared], "text"),
        Column("", [_written(every[0].get(key)) for key in shared], "text"),
    ]
    title = "Shared by all variants" if labels[1:] else ""
    yield Panel(title, Table(columns), "Any other setting has its default.")
    if own := [key for key in keys if key not in shared]:
        cells = [
            ", ".join(f"{k} = {_written(each[k])}" for k in own if k in each) for each in every
        ]
        panel = results.table("Each variant's own", labels, [Column("", cells, "text")])
        yield panel if labels == results.featured else replace(panel, fold=f"{len(labels):,} rows")


def _written(value: Any) -> str:
    """A setting, much as it stands in `trimtab.toml`."""
    if value is None:
        return "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_written, value))
    if isinstance(value, bool | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    if isinstance(value, int | float):
        return f"{value:,.12g}"
    return getattr(value, "__name__", str(value))
