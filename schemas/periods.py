"""Frequencies, and how many of each make a year."""

from typing import Literal

Frequency = Literal["daily", "weekly", "monthly"]
Rebalance = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

PERIODS_PER_YEAR: dict[Rebalance, int] = {
    "daily": 252,
    "weekly": 52,
    "monthly": 12,
    "quarterly": 4,
    "yearly": 1,
}
DEFAULT_FORECAST_WINDOW: dict[Frequency, int] = {"daily": 1000, "weekly": 260, "monthly": 60}
DEFAULT_RISK_YEARS = 10
LEAST_RISK_YEARS = 3
YEAR_TOLERANCE = 0.05  # data with more or fewer rows a year than this allows has its own year
