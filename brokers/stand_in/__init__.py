"""A broker on loopback that speaks Alpaca's API and keeps state, for the demo and the tests.

market = Market({"SPY": {date(2024, 1, 2): 472.65, date(2024, 1, 3): 468.79}})
account = Account(market, new_york(date(2024, 1, 2), "19:05"), cash=100_000)
with StandIn(account) as broker:  # at broker.url, with broker.environment for the keys
    account.advance(new_york(date(2024, 1, 3), "19:05"))  # A day passes, and orders fill.
"""

from .account import Account
from .market import Dividend, Market, Split, new_york
from .server import Request, StandIn

__all__ = ["Account", "Dividend", "Market", "Request", "Split", "StandIn", "new_york"]
