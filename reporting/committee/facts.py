"""All that the page of one portfolio's period is made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Facts:
    """Rows and frames have the columns of the warehouse's views."""

    name: str
    period: Row  # of `period_returns`
    periods: Sequence[Row]  # all of the portfolio's, by their ends
    history: pd.DataFrame  # every close up to the period's end, by date
    attribution: Sequence[Row]
    groups: Sequence[Row]  # of `group_attribution`
    weights: pd.DataFrame  # (closes from `start_date`, assets and CASH)
    all_checks: pd.DataFrame  # of `limit_checks`, from `start_date`
    stress: Sequence[Row]  # of `stress_tests`, the last from `start_date`, the worst first
    late_flows: Sequence[Row]  # what a booked close lacked or wrongly had, the largest first
    first_holding: date | None  # the first close at which the book held more than cash
    settings: Mapping[str, Any]  # the portfolio's, as its last decision stored them
    confidence: float | None  # of the VaR

    @cached_property
    def closes(self) -> pd.DataFrame:
        """The period's own part of `history`."""
        name = self.period["period"]
        return self.history if name == "all" else self.history.loc[pd.Period(name).start_time :]

    @cached_property
    def checks(self) -> pd.DataFrame:
        """The checks of the period's own closes."""
        return self.all_checks.loc[self.all_checks["date"] >= self.closes.index[0]]

    @property
    def currency(self) -> str | None:
        return self.settings.get("currency")

    @property
    def opens_book(self) -> bool:
        """Whether the book's first close is in the period."""
        return len(self.closes) == len(self.history)


def period_name(period: str) -> str:
    """Such as `September 2016`, `Q3 2016` or `2016`."""
    year, _, part = period.partition("-")
    if part.isdigit():
        return f"{date(int(year), int(part), 1):%B} {year}"
    return "Since the start" if period == "all" else f"{part} {year}".strip()
