"""What the warehouse gives back of a past decision."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .book import Book, Order
from .decision import Outcome, RiskFigure


@dataclass(frozen=True)
class StoredDecision:
    """The inputs to make a decision again, and the results to compare with."""

    as_of: pd.Timestamp
    revision: int
    settings: str  # JSON
    vintage: int
    book: Book  # before the orders
    age: int
    outcome: Outcome
    made_in_format: int  # the warehouse format of the release that made it
    mean: pd.Series  # (assets,)
    covariance: pd.DataFrame  # (assets, assets): the upper triangle, mirrored
    weights: pd.Series | None  # None if it blocked
    figures: tuple[RiskFigure, ...]
    orders: tuple[Order, ...]  # with the statuses that they have now
