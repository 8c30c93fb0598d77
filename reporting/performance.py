"""A report's past: NAV, drawdown and returns, beside the benchmark's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .axes import Array
from .charts import BLUE, GREY, Curve, plot
from .layout import Column, Panel, Table
from .words import change, day, percent


def performance_panels(performance: pd.DataFrame) -> list[Panel]:
    """Nothing until there are two closes to compare."""
    if len(performance) < 2:
        return []
    dates = pd.DatetimeIndex(performance.index)
    nav = performance["nav"].to_numpy(float)
    own = performance["simple_return"].to_numpy(float)
    benchmark = performance["benchmark_return"].to_numpy(float)
    flows = nav - np.r_[0, nav[:-1]] * (1 + own)
    flows[0] = nav[0] / (1 + own[0]) * (1 + benchmark[0])
    growth = np.cumprod(1 + benchmark)
    benchmark_nav = growth * np.cumsum(flows / growth)

    def curves(portfolio: Array, other: Array) -> list[Curve]:
        return [Curve("Portfolio", dates, portfolio, BLUE), Curve("Benchmark", dates, other, GREY)]

    caption = "After costs. The benchmark holds the same assets in equal weights, at no cost."
    if (np.abs(flows[1:]) > 1e-6 * np.abs(nav[1:])).any():
        caption += " It is given the same deposits and withdrawals."
    falls = curves(drawdown(own), drawdown(benchmark))
    return [
        Panel("Net asset value", plot(curves(nav, benchmark_nav)), caption),
        Panel("Drawdown", plot(falls, y_percent=True, from_zero=True), "The fall from the peak."),
        Panel("Returns", _returns(dates, own, benchmark), wide=True),
    ]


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
            [change(np.prod(1 + each[start:]) - 1, 2) for each in (own, benchmark)],
            "extra" if name == "This month" else "number",
        )
        for name, start in spans.items()
    ]
    worst = [percent(drawdown(each).min()) for each in (own, benchmark)]
    names = Column("", ["Portfolio", "Benchmark"], "text")
    return Table([names, *columns, Column("Worst drawdown", worst)])
