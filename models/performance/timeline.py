"""A portfolio's past, extended by new steps and cut at a date."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.decision import Decision
from ...schemas.progress import Step, Timeline


def extend(past: Timeline, steps: Sequence[Step]) -> Timeline:
    """`past` with `steps` added. A decision that is redone gives way to the new one."""
    days = [step.day for step in steps if step.day]
    decisions = [step.decision for step in steps if step.decision]
    redone = [decision.as_of for decision in decisions]
    performance = {
        day.book.date: {
            "nav": day.book.nav,
            "simple_return": day.simple_return,
            "benchmark_return": day.benchmark_return,
        }
        for day in days
    }
    weights = {d.as_of: d.weights.to_dict() for d in decisions if d.weights is not None}
    annual_var = {d.as_of: row for d in decisions if (row := _annual_var(d))}
    means = {d.as_of: d.forecast.mean.to_dict() for d in decisions}
    volatilities = {d.as_of: _volatilities(d) for d in decisions}
    return Timeline(
        performance=_append(past.performance, performance, []),
        weights=_append(past.weights, weights, redone),
        annual_var=_append(past.annual_var, annual_var, redone),
        means=_append(past.means, means, redone),
        volatilities=_append(past.volatilities, volatilities, redone),
    )


def until(timeline: Timeline, date: pd.Timestamp) -> Timeline:
    """What was known of `timeline` at `date`, without the assets that had yet to join."""

    def by_asset(frame: pd.DataFrame) -> pd.DataFrame:
        known = frame.loc[:date]
        joined = np.asarray(~np.isnan(known.to_numpy(float)).all(axis=0))
        if not joined.all():
            known = known.iloc[:, np.flatnonzero(joined)]
        return known if known.columns.is_monotonic_increasing else known.sort_index(axis="columns")

    return Timeline(
        performance=timeline.performance.loc[:date],
        weights=by_asset(timeline.weights),
        annual_var=timeline.annual_var.loc[:date],
        means=by_asset(timeline.means),
        volatilities=by_asset(timeline.volatilities),
    )


def _annual_var(decision: Decision) -> dict[str, float]:
    verdict = decision.verdict
    row = {f.method: f.value_at_risk for f in verdict.figures if f.horizon == "year"}
    return {**row, "max_allowed": verdict.max_allowed or np.nan} if row else {}


def _volatilities(decision: Decision) -> dict[str, float]:
    covariance = decision.forecast.covariance
    return dict(zip(covariance.index, np.sqrt(np.diag(covariance)), strict=True))


def _append(
    past: pd.DataFrame, rows: Mapping[pd.Timestamp, Mapping[Any, float]], redone: list[pd.Timestamp]
) -> pd.DataFrame:
    """On arrays: pandas would take longer to join these few rows than a model takes to fit."""
    kept = ~np.isin(past.index.to_numpy(), np.array(redone, "datetime64[us]"))
    names = dict.fromkeys(
        [*past.columns.tolist(), *(name for row in rows.values() for name in row)]
    )
    old = np.full((kept.sum(), len(names)), np.nan)
    old[:, : past.shape[1]] = past.to_numpy(float)[kept]
    new = np.array([[row.get(name) for name in names] for row in rows.values()], float)
    dates = [past.index.to_numpy()[kept], *([date.to_datetime64()] for date in rows)]
    values = np.vstack([old, new.reshape(len(rows), len(names))])
    return pd.DataFrame(values, pd.DatetimeIndex(np.concatenate(dates)), list(names))
