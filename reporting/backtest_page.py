"""A backtest's results, arranged as a document."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import pandas as pd

from ..schemas.backtests import EQUAL_WEIGHTS, POLICY
from ..schemas.document import Chart, DataTable, Document, Line, Section

_MOST_LINES = 6
_BENCHMARKS = {POLICY: "benchmark", EQUAL_WEIGHTS: "equal weights"}
_FORMATS = {
    **dict.fromkeys(
        ("annual_return", "volatility", "max_drawdown", "rate", "promised_rate"), ".1%"
    ),
    **dict.fromkeys(("kupiec_p", "christoffersen_p"), ".3f"),
    "sharpe_ratio": ".2f",
    "annual_turnover": ",.2f",
    "costs": ",.0f",
    "blocked_dates": ",.0f",
}


def variant_name(label: str, portfolio: str) -> str:
    """A variant's JSON object, as a person would say it."""
    keys = json.loads(label)
    if label in _BENCHMARKS:
        return _BENCHMARKS[label]
    shown = {key: v if isinstance(v, str) else json.dumps(v) for key, v in keys.items()}
    return ", ".join(f"{key}={value}" for key, value in shown.items()) or portfolio


def backtest_document(
    name: str,
    portfolio: str,
    growth: Mapping[str, pd.Series],
    summary: pd.DataFrame,
    daily_var: pd.DataFrame,
    annual_var: pd.DataFrame,
    notes: Sequence[str] = (),
) -> Document:
    """`growth` is each variant's value of one unit of capital, with the benchmarks last."""

    def table(file: str, title: str, frame: pd.DataFrame) -> DataTable:
        named = frame.assign(variant=[variant_name(v, portfolio) for v in frame["variant"]])
        return DataTable(file, title, named, {k: v for k, v in _FORMATS.items() if k in frame})

    benchmarks = [label for label in growth if label in _BENCHMARKS]
    variants = [label for label in growth if label not in _BENCHMARKS]
    drawn = {label: growth[label] for label in [*variants[:_MOST_LINES], *benchmarks]}
    drawdowns = {label: each / each.cummax() - 1 for label, each in drawn.items()}
    dates = growth[variants[0]].index
    introduction = (
        f"{portfolio}, from {dates[1]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, after costs. Equal "
        "weights trade the same assets on the same dates and at the same costs, with no limits. "
        "Turnover is a year's buys plus sells, in multiples of the NAV."
    )
    if len(variants) > 1:
        introduction += " The best of several variants owes part of its lead to luck."
    if POLICY in growth:
        introduction += " The benchmark is invested from the start, and trades at no cost."
    shown = []
    if len(variants) > _MOST_LINES:
        shown.append(f"The charts show the first {_MOST_LINES} variants.")
    performance = (
        *shown,
        Chart("growth", "Growth of 1", "", "Value", _lines(drawn, portfolio)),
        Chart(
            "drawdown",
            "Drawdown",
            "",
            "Below the peak",
            _lines(drawdowns, portfolio),
            y_percent=True,
        ),
    )
    risk: list[str | DataTable] = []
    if len(daily_var):
        risk += [
            table("daily_var", "One-day VaR against the day's loss", daily_var),
            "A p-value under 0.05 rejects the one-day VaR: Kupiec's for its rate of breaches, "
            "Christoffersen's for their rate and their clustering together.",
        ]
    if len(annual_var):
        risk.append(table("annual_var", "Annual VaR against the next year's loss", annual_var))
    risk.append(_annual_caveat(annual_var))
    return Document(
        f"Backtest: {name}",
        " ".join([introduction, *notes]),
        table("summary", "Summary", summary),
        (Section("Performance", performance), Section("Did the VaR hold?", tuple(risk))),
    )


def _annual_caveat(annual_var: pd.DataFrame) -> str:
    if annual_var.empty:
        return "No annual VaR could be judged: that takes a whole year of returns after a check."
    years = int(annual_var["independent_years"].max())
    stand = "year stands" if years == 1 else "years stand"
    return f"The annual checks overlap: only {years} independent {stand} behind these counts."


def _lines(series: Mapping[str, pd.Series], portfolio: str) -> tuple[Line, ...]:
    return tuple(
        Line(
            variant_name(label, portfolio),
            each.index,
            each.to_numpy(),
            "dashed" if label in _BENCHMARKS else "line",
        )
        for label, each in series.items()
    )
