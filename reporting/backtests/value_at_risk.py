"""One row of VaR results for each variant of a backtest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ..layout import Cell, Column, Panel
from ..words import MISSING, count, percent
from .results import Results
from .tables import SIGNIFICANT

# Each VaR's name in the measures, its heading, the test of it, and whether a phone shows it.
# A phone also shows the annual VaR that `risk.method` names.
_FIGURES = (
    ("daily", "One day, forecast", "christoffersen_p", True),
    ("filtered_1d", "One day, filtered", "christoffersen_p", True),
    ("filtered_10d", "Ten days, filtered", "christoffersen_p", True),
    ("sqrt_time", "One year, square root", None, False),
    ("lagged", "One year, lagged", None, False),
    ("guarded", "One year, guarded", None, False),
    ("conditional", "One year, conditional", None, False),
)


def var_results(results: Results) -> Panel | str:
    if not results.scores_var:
        return "This backtest did not score its VaR. The command trimtab backtest does."
    labels, columns = results.variants, []
    methods = {each["risk.method"] for each in results.settings.values()}
    for name, heading, test, is_main in _FIGURES:
        rates = results.values(labels, f"{name}_var_rate")
        if not all(map(math.isnan, rates)):
            cells = list(map(_rate, rates, results.values(labels, f"{name}_var_{test}")))
            columns.append(
                Column(heading, cells, "number" if is_main or name in methods else "extra")
            )
    caveat = _annual_caveat(results)
    if not columns:
        return caveat
    promised = [percent(1 - results.settings[label]["risk.confidence"]) for label in labels]
    caption = "How often the loss was greater than the VaR."
    if checks := [int(n) for n in results.values(labels, "daily_var_checks") if not math.isnan(n)]:
        most = "" if len({*checks}) == 1 else "at most "
        caption += f" The one-day figures rest on {most}{count(max(checks), 'check')}"
        caption += ": only the day after a decision is checked."
    if shortfalls := list(_shortfalls(results)):
        caption += " Any shortfall column divides those losses by the expected ones: 1 is right."
        columns += shortfalls
    if any(isinstance(cell, Cell) for column in columns for cell in column.cells):
        caption += " A star means that a test rejects it: too high, too low, or in runs."
    columns = [Column("Promised", promised), *columns]
    return replace(results.table("", labels, columns, f"{caption} {caveat}"), wide=True)


def _shortfalls(results: Results) -> Iterator[Column]:
    for name, heading in (("1d", "One-day shortfall"), ("10d", "Ten-day shortfall")):
        ratios = results.values(results.variants, f"filtered_{name}_var_shortfall_ratio")
        tests = results.values(results.variants, f"filtered_{name}_var_shortfall_p")
        if not all(map(math.isnan, ratios)):
            cells = [_starred(f"{r:.2f}", r, p) for r, p in zip(ratios, tests, strict=True)]
            yield Column(heading, cells, "extra")


def _rate(rate: float, p_value: float) -> str | Cell:
    return _starred(percent(rate), rate, p_value)


def _starred(text: str, value: float, p_value: float) -> str | Cell:
    if math.isnan(value):
        return MISSING
    return Cell(f"*{text}", "breach") if p_value < SIGNIFICANT else text


def _annual_caveat(results: Results) -> str:
    counts = results.values(results.variants, "guarded_var_independent_years")
    if known := [int(each) for each in counts if not math.isnan(each)]:
        years = count(max(known), "separate year")
        return f"The one-year figures rest on only {years}, since their checks overlap."
    return "No annual VaR could be judged: that takes a whole year of returns after a check."
