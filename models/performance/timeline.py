"""A portfolio's past, extended by new steps and cut at a date."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.decision import Decision
from ...schemas.progress import Step, Timeline
from ...schemas.settings.base import CASH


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
        weights=_append(past.weights.drop(columns=CASH, errors="ignore"), weights, redone),
        annual_var=_append(past.annual_var, annual_var, redone),
        means=_append(past.means, means, redone),
        volatilities=_append(past.volatilities, volatilities, redone),
    )


def until(timeline: Timeline, date: pd.Timestamp) -> Timeline:
    """What was known of `timeline` at `date`, without the assets that had yet to join."""

    def by_asset(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.loc[:date].dropna(axis="columns", how="all").sort_index(axis="columns")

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
    new = pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), dtype=float)
    joined = pd.concat([past.drop(index=redone, errors="ignore").astype(float), new])
    return joined.set_axis(pd.DatetimeIndex(joined.index))
