"""A period's risk and costs."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ...schemas.watch import ANNUAL_VAR
from ..layout import Cell, Column, Panel, Table
from ..performance import drawdown
from ..words import day, number, percent, short
from .facts import Facts, Row
from .returns import whole

_SHORTEST_YEAR = 361  # days between two closes, with a long weekend
_MOST_SCENARIOS = 6


def risk_table(facts: Facts) -> Panel:
    sides = ["simple_return", "benchmark_return"]
    falls = [percent(-drawdown(facts.closes[side].to_numpy(float)).min()) for side in sides]
    rows, caption = [("Worst fall from a peak", *falls)], "Volatility needs a year of returns."
    if year := _at_least_a_year(facts):
        closes, years, words = year
        own, other = closes[sides].to_numpy(float).T
        root = math.sqrt(len(closes) / years)
        spread = [percent(root * float(np.std(x, ddof=1))) for x in (own, other, own - other)]
        rows += [("Annual volatility", *spread[:2]), ("Tracking error", spread[2], "")]
        caption = f"Volatility and tracking error are measured over {words}."

    checks = facts.checks.loc[facts.checks["rule"] == ANNUAL_VAR].set_index("date")
    if checks["value"].notna().any():
        last = checks.reindex(facts.closes.index[-1:]).iloc[0]
        rows.append(("Annual VaR at the end", percent(last["value"]), ""))
        rows.append(("Highest annual VaR", percent(float(checks["value"].max())), ""))
        if pd.notna(last["max"]):
            rows.append(("Limit on annual VaR", percent(last["max"]), ""))
        if facts.confidence:
            chance = f"{100 * (1 - facts.confidence):.3g}%"
            caption += f" A year has an estimated {chance} chance to lose more than the VaR."
        if facts.settings.get("risk", {}).get("method") == "conditional":
            caption += " It is the conditional VaR, which follows each day's volatility."
    names, ours, theirs = zip(*rows, strict=True)
    columns = [Column("", names, "text"), Column("Portfolio", ours), Column("Benchmark", theirs)]
    return Panel("Risk", Table(columns), caption)


def stress_table(facts: Facts) -> Panel | None:
    shown = facts.stress[:_MOST_SCENARIOS]
    if not shown:
        return None
    what = "What was held on" if shown[0]["weights"] == "held" else "After the orders of"
    caption = f"{what} {day(shown[0]['as_of'])}, at constant weights. A gain is negative."
    if any(row["unmeasured_weight"] for row in shown):
        caption += " A holding counts as cash where it has no data, so the true loss may be larger."
    if more := len(facts.stress) - len(shown):
        caption += f" The view stress_tests has {more:,} with smaller losses."
    columns = [
        Column("", [short(row["scenario"]) for row in shown], "text"),
        Column("", [Cell(_when(row), "quiet") for row in shown], "text"),
        Column("Loss", [percent(row["loss"]) for row in shown]),
    ]
    return Panel("Stress tests", Table(columns), caption, wide=True)


def _when(row: Row) -> str:
    first, last, unmeasured = row["first_date"], row["last_date"], row["unmeasured_weight"]
    when = f"{day(first)} to {day(last)}" if first else "A shock in the settings"
    return f"{when}, with history missing for {percent(unmeasured)}" if unmeasured else when


def costs_table(facts: Facts) -> Panel:
    period, nav = facts.period, float(facts.closes["nav"].to_numpy().mean())
    rows = {"Trading costs": period["costs"] - period["fees"]}
    if facts.history["kind"].iloc[-1] == "live":
        rows |= {"Fees of the account": period["fees"], "All costs": period["costs"]}
    points = [number(1e4 * cost / nav if nav > 0 else None, ",.1f") for cost in rows.values()]
    columns = [
        Column("", list(rows), "text"),
        Column(facts.currency or "Amount", [whole(cost) for cost in rows.values()]),
        Column("Basis points", points),
    ]
    caption = (
        "Basis points are of the average value, for the whole period. Purchases and sales came to "
        f"{percent(period['turnover'])} of the portfolio's value."
    )
    if facts.first_holding and pd.Timestamp(facts.first_holding) >= facts.closes.index[0]:
        caption += " That leaves out the first purchase."
    return Panel("Costs", Table(columns), caption)


def _at_least_a_year(facts: Facts) -> tuple[pd.DataFrame, float, str] | None:
    """The closes to measure volatility on, the years that they span, and that span in words."""
    dates, is_all = facts.history.index, facts.period["span"] == "all"
    ages = (dates[-1] - dates).days.to_numpy()
    start = 0 if is_all else int(np.abs(ages - 365).argmin())
    closes = facts.history.iloc[start + 1 :]
    if ages[start] < _SHORTEST_YEAR or len(closes) < 2:
        return None
    words = "the whole period" if is_all else "the year to the last close"
    return closes, float(ages[start]) / 365.25, words
