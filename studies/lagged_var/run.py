"""The study of Ishijima and Uchida's annual risk with lagged correlation."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...schemas.document import Document
from ...schemas.errors import DataError
from ...sources.pull import returns_table
from ..monthly import monthly_sample
from .experiment import WINDOW, frontiers, hold_for_a_year, year_starts
from .page import write_up

DATASET = "6_Portfolios_2x3"
LEAST_MONTHS = WINDOW + 36
QUICK_MONTHS = WINDOW + 240
POINTS, QUICK_POINTS = 21, 7


def run_study(
    data: Path | None, quick: bool, progress: Callable[[str, int, int], None]
) -> Document:
    """The paper's four tables and its frontiers, on `data` or on French's six portfolios."""
    origin = data.name if data else f"French's {DATASET}"
    table = returns_table(data, DATASET)
    if not 2 <= table.shape[1] < WINDOW:
        raise DataError(
            f"{origin} has {table.shape[1]} series, and portfolios fitted to {WINDOW} months "
            f"allow 2 to {WINDOW - 1}. Give a file with that many."
        )
    sample = monthly_sample(table, origin, LEAST_MONTHS, QUICK_MONTHS if quick else None)
    starts, years = year_starts(sample.returns), []
    for start in starts:
        years.append(hold_for_a_year(sample.returns, start))
        progress("Years", len(years), len(starts))
    drawn = frontiers(sample.returns, QUICK_POINTS if quick else POINTS)
    return write_up(sample, pd.concat(years, ignore_index=True), drawn)
