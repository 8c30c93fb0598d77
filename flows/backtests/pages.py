"""From a simulation to its page, its charts and its files. None of this needs a warehouse."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from ...models.performance import track_record
from ...reporting.backtests.over_time import yearly_returns
from ...reporting.backtests.page import render_drawdown, render_growth, render_page
from ...reporting.backtests.results import Results
from ...reporting.document_page import csv_text
from ...schemas.backtests import BENCHMARK_NAMES
from ...schemas.settings.portfolio import PortfolioSettings
from ...settings.variant_names import flattened
from .simulate import Simulation

_NO_PART_IN_IT = {"start", "book", "broker", "carried", "statements"}
_ALWAYS_SHOWN = (
    *("assets", "currency", "capital", "cash_rate", "benchmark", "frequency", "rebalance", "fill"),
    *("forecast.mean", "forecast.covariance", "risk.confidence", "risk.max_annual_var"),
    "trading.cost_bps",
)


def page_html(done: Simulation, name: str = "portfolio") -> str:
    """The backtest's page, under the title `name`."""
    return render_page(results_of(done, name))


def results_of(done: Simulation, name: str) -> Results:
    return Results(
        name,
        done.labels,
        track_record.benchmark_of(done.labels),
        done.measures.pivot(index="variant", columns="measure", values="value"),
        {label: record.growth for label, record in done.records.items()},
        {label: record.weights for label, record in done.varied.items()},
        _settings({label: record.portfolio for label, record in done.varied.items()}),
        done.notes,
        done.remarks_table,
        done.scores_var,
    )


def files_of(done: Simulation, results: Results, portfolio: str) -> dict[str, str]:
    """Each file's name and text. All are always written, so that none is left from an older run."""
    years = [
        (label, year, value)
        for label, growth in results.growth.items()
        for year, value in yearly_returns(growth).items()
    ]
    tables = {
        "summary": done.summary,
        **done.var_tables,
        "yearly_returns": pd.DataFrame(years, columns=["variant", "year", "simple_return"]),
        "notes": results.remarks[["variant", "as_of", "kind", "message"]],
    }
    return {
        "index.html": render_page(results),
        "growth.svg": render_growth(results),
        "drawdown.svg": render_drawdown(results),
        **{f"{k}.csv": csv_text(spelled_out(each, done, portfolio)) for k, each in tables.items()},
    }


def spelled_out(table: pd.DataFrame, done: Simulation, portfolio: str) -> pd.DataFrame:
    """`table` as the command writes it: `variant` is `key=value`, and its short name is last."""

    def words(label: str) -> str:
        keys = {k: v if isinstance(v, str) else json.dumps(v) for k, v in json.loads(label).items()}
        return ", ".join(f"{key}={value}" for key, value in keys.items()) or portfolio

    spelled = {label: words(label) for label in done.labels} | BENCHMARK_NAMES
    labels = table["variant"]
    return table.assign(variant=labels.map(spelled), variant_name=labels.map(done.labels))


def _settings(portfolios: dict[str, PortfolioSettings]) -> dict[str, dict[str, Any]]:
    """The main settings, the strategy's, and any other that a variant has set."""
    shown = {*_ALWAYS_SHOWN, "forecast.window", "risk.method", "risk.window"}
    for each in portfolios.values():
        shown.update(key for key, _ in flattened(each.model_dump(exclude_unset=True)))
    found = {}
    for label, each in portfolios.items():
        keys = dict(flattened(each.model_dump(exclude=_NO_PART_IN_IT)))
        default = "all the data" if each.risk.method == "conditional" else "ten years"
        keys |= {"forecast.window": each.forecast_window}
        keys |= {"risk.window": each.risk.window or default}
        found[label] = {
            key: value
            for key, value in keys.items()
            if key in shown or (key.startswith("strategy.") and value is not None)
        }
    return found
