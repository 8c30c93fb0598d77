"""A report's past: NAV, drawdown and returns, beside the benchmark's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from .charts import BLUE, GREY, Curve, plot
from .layout import Column, Panel, Table
from .words import change, day, percent, short

_MOST_NAMED = 6


def performance_panels(performance: pd.DataFrame, mix: Mapping[str, float]) -> list[Panel]:
    """Nothing until there are two closes to compare."""
    if len(performance) < 2:
        return []
    dates = pd.DatetimeIndex(performance.index)
    nav = performance["nav"].to_numpy(float)
    own = performance["simple_return"].to_numpy(float)
    benchmark = performance["benchmark_return"].to_numpy(float)

    def curves(portfolio: Array, other: Array) -> list[Curve]:
        return [Curve("Portfolio", dates, portfolio, BLUE), Curve("Benchmark", dates, other, GREY)]

    what = benchmark_in_words(mix)
    caption = f"After costs. The benchmark is {what}, with no costs."
    if not np.allclose(nav[1:], nav[:-1] * (1 + own[1:]), rtol=1e-6):
        caption += " It is given the same deposits and withdrawals."
    values = curves(nav, benchmark_nav(nav, own, benchmark))
    falls = curves(drawdown(own), drawdown(benchmark))
    return [
        Panel("Net asset value", plot(values), caption),
        Panel("Drawdown", plot(falls, y_percent=True, from_zero=True), "The fall from the peak."),
        Panel("Returns", _returns(dates, own, benchmark), wide=True),
    ]


def benchmark_in_words(mix: Mapping[str, float]) -> str:
    if len(mix) < 2:
        return short(next(iter(mix))) if mix else "the same assets in equal weights"
    largest = sorted(mix, key=lambda name: -mix[name])
    parts = [f"{100 * mix[name]:.3g}% {short(name)}" for name in largest[:_MOST_NAMED]]
    more = f" and {len(mix) - _MOST_NAMED} more" if len(mix) > _MOST_NAMED else ""
    return f"{', '.join(parts)}{more}, restored on each rebalancing date"


def benchmark_nav(nav: Array, own: Array, benchmark: Array) -> Array:
    """What the portfolio's capital, deposits and withdrawals would be worth in the benchmark."""
    opening = nav[0] / (1 + own[0]) * (1 + benchmark[0])
    flows = np.r_[opening, nav[1:] - nav[:-1] * (1 + own[1:])]
    growth = np.cumprod(1 + benchmark, dtype=np.float64)
    return growth * np.cumsum(flows / growth, dtype=np.float64)


def drawdown(returns: Array) -> Array:
    """The fall from the highest value so far, which may be the capital at the start."""
    growth = np.cumprod(1 + returns)
    return growth / np.maximum.accumulate(np.maximum(growth, 1)) - 1


def _returns(dates: pd.DatetimeIndex, own: Array, benchmark: Array) -> Table:
    last = dates[-1]
    starts = {
        "Last close": len(dates) - 1,
        "This month": dates.searchsorted(last.replace(day=1)),
        "This year": dates.searchsorted(last.replace(month=1, day=1)),
    }
    # A span that reaches back to the first close would only repeat the next column.
    spans = {name: start for name, start in starts.items() if start > 0}
    spans[f"Since {day(dates[0])}"] = 0
    columns = [
        Column(
            name,
            [change(float(np.prod(1 + each[start:])) - 1, 2) for each in (own, benchmark)],
            "extra" if name == "This month" else "number",
        )
        for name, start in spans.items()
    ]
    worst = [percent(drawdown(each).min()) for each in (own, benchmark)]
    names = Column("", ["Portfolio", "Benchmark"], "text")
    return Table([names, *columns, Column("Worst drawdown", worst)])
