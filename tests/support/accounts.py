"""A small account at the stand-in broker."""

from datetime import date

from trimtab.brokers.stand_in import Account, Dividend, Market, Split, new_york

MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = WEEK = [date(2024, 3, day) for day in range(4, 9)]


def small_account(cash=10_000, clock="19:05"):
    """On Monday evening. SPY pays 2 on Wednesday, and AGG splits in two on Thursday."""
    closes = {"SPY": [100, 101, 99, 102, 103], "AGG": [50, 50.5, 51, 25.25, 25]}
    market = Market(
        {symbol: dict(zip(WEEK, own, strict=True)) for symbol, own in closes.items()},
        [Dividend("SPY", WEDNESDAY, 2.0)],
        [Split("AGG", THURSDAY, 2.0)],
    )
    return Account(market, new_york(MONDAY, clock), cash)
