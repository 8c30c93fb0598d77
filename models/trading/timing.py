"""When a portfolio decides, and which periods its weights will earn."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...schemas.decision import Horizon
from ...schemas.periods import PERIODS_PER_YEAR, Rebalance
from ...schemas.settings.portfolio import PortfolioSettings
from ..market.calendars import period_of, to_day, to_days
from ..market.market import Market


def holding_horizon(portfolio: PortfolioSettings, age: int = 0) -> Horizon:
    """The modelled periods between this decision's fill and the next one's.

    `age` is the number of sessions that have closed since `as_of`. A delay shorter than one
    modelled period, such as a day in a monthly model, moves nothing.
    """
    sessions_to_fill = age + (portfolio.fill == "next_close")
    first = 1 + sessions_to_fill * portfolio.periods_per_year // PERIODS_PER_YEAR["daily"]
    held = round(portfolio.periods_per_year / PERIODS_PER_YEAR[portfolio.cadence])
    return Horizon(first, first + held - 1)


def fills_at_once(portfolio: PortfolioSettings, market: Market) -> bool:
    return portfolio.fill == "same_close" or not market.has_daily_closes


def decision_dates(
    market: Market, closes: pd.DatetimeIndex, cadence: Rebalance, last: pd.Timestamp | None
) -> list[pd.Timestamp]:
    """Those of `closes` on which a portfolio decides, given its `last` decision before them.

    That is the last close of each period. Where nobody could know at that close that it was the
    last (a holiday followed, and no calendar says so), it is the first close of the next period.
    """
    if cadence == "daily":
        return list(closes)
    days, places = to_days(market.dates), market.dates.get_indexer(closes)
    periods, before = period_of(days, cadence), np.maximum(places - 1, 0)
    known_end = market.ends_periods(days[places], cadence)
    opens = periods[before] != periods[places]
    chosen, decided = [], None if last is None else to_day(last)
    for i in np.flatnonzero(known_end | opens | (np.arange(len(closes)) == 0)).tolist():
        if decided is None or known_end[i] or (opens[i] and decided < days[before[i]]):
            chosen.append(i)
            decided = days[places[i]]
    return list(closes[chosen])


def last_in_turn(
    market: Market,
    portfolio: PortfolioSettings,
    last: pd.Timestamp | None,
    opened: pd.Timestamp | None,
) -> pd.Timestamp | None:
    """The date to give `decision_dates` as the last decision.

    A decision made on a breach does not replace the period's regular one. So if a holiday hid the
    period's end, daily runs still decide at the next close, as a backtest does.
    """
    if last is None or last == opened or not portfolio.rebalance_on_breach:
        return last
    return last if market.ends_period(last, portfolio.cadence) else last - pd.Timedelta(days=1)


def closes_to_book(
    market: Market, portfolio: PortfolioSettings, booked: pd.Timestamp | None
) -> pd.DatetimeIndex:
    """The closes that a paper book has yet to book: those after `booked`, or from its start."""
    dates = market.dates
    if booked is not None:
        return dates[dates > booked]
    if portfolio.start is not None:
        return dates[dates >= pd.Timestamp(portfolio.start)]
    if portfolio.frequency == "daily" or market.ends_period(dates[-1], portfolio.frequency):
        return dates[-1:]
    # The models see only finished periods, so the first decision is where the last one ended.
    periods = period_of(to_days(dates), portfolio.frequency)
    return dates[max(int((periods < periods[-1]).sum()) - 1, 0) :]
