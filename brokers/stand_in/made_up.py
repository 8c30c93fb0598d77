"""A made-up market of four funds, on the New York Stock Exchange's real calendar."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from datetime import date, timedelta

from .market import Dividend, Market, Split

# Each fund's first close, and its daily volatility.
FUNDS = {"STOCKS": (400, 0.010), "ABROAD": (70, 0.011), "BONDS": (95, 0.004), "GOLD": (180, 0.009)}
_QUARTER = 63  # sessions


def made_up_market(
    sessions: int, last: date, seed: int, splits: Mapping[int, tuple[str, float]] = {}
) -> Market:
    """So many `sessions` up to `last`. `splits` gives a fund and a ratio by a session's number."""
    import exchange_calendars

    first = last - timedelta(days=2 * sessions + 10)
    calendar = exchange_calendars.get_calendar("XNYS", start=str(first), end=str(last))
    days = [session.date() for session in calendar.sessions[-sessions:]]
    chance, closes, dividends = random.Random(seed), {}, []
    common = [chance.gauss(0, 1) for _ in days]
    for place, (symbol, (price, volatility)) in enumerate(FUNDS.items()):
        closes[symbol] = {}
        for number, day in enumerate(days):
            if number in splits and splits[number][0] == symbol:
                price /= splits[number][1]
            elif symbol != "GOLD" and number % _QUARTER == 20 + place:
                dividends.append(Dividend(symbol, day, round(price / 200, 2), day + timedelta(6)))
                price -= dividends[-1].rate
            shock = 0.5 * common[number] + 0.87 * chance.gauss(0, 1)
            price *= math.exp(0.0003 + volatility * shock)
            closes[symbol][day] = round(price, 2)
    happened = [Split(symbol, days[number], ratio) for number, (symbol, ratio) in splits.items()]
    return Market(closes, dividends, happened, {day.date() for day in calendar.early_closes})
