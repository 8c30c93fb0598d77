"""One portfolio's share of a run: all that it needs, and all that it gives back.

Neither side holds the warehouse, so a job can run on a Dask worker while the driver alone writes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd

from ...schemas.data import MarketData, Note
from ...schemas.live import LiveRecords
from ...schemas.progress import LogLine, PortfolioResult, PortfolioState, Step, Timeline
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source


@dataclass(frozen=True)
class Job:
    name: str
    portfolio: PortfolioSettings
    sources: Mapping[str, Source]
    data: MarketData
    state: PortfolioState
    timeline: Timeline
    records: LiveRecords | None  # of a live book
    now: datetime
    as_of: pd.Timestamp | None = None
    redo: bool = False
    notes: tuple[Note, ...] = ()  # of the pulls, for the report


@dataclass
class Advance:
    """How far a job got. Steps that were made before an error still count."""

    result: PortfolioResult
    steps: list[Step] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)  # for the report
    closes_left: int = 0  # a long catch-up is stored in parts
    lines: list[LogLine] = field(default_factory=list)  # logged away from the driver


def instruments_in_use(state: PortfolioState, records: LiveRecords | None) -> set[str]:
    """What a portfolio holds, has ordered or has recorded: it needs their data, assets or not."""
    held = state.book.values if state.book else ()
    recorded = records.instruments if records else ()
    return {*held, *(order.asset for order in state.open_orders), *recorded}
