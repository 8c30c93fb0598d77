"""A live book whose account is at the stand-in broker."""

import csv
import io
import json
from datetime import date
from decimal import Decimal

import pandas as pd
from workspaces import Workspace

from trimtab.brokers.stand_in import Account, new_york
from trimtab.brokers.stand_in.made_up import made_up_market
from trimtab.warehouse.snapshot import query

MARKET = made_up_market(770, date(2024, 3, 8), seed=3)
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = list(MARKET.closes["GOLD"])[-5:]
KEYS = """book = "live"
forecast = {{ mean = "sample", covariance = "sample", window = 40 }}
strategy = {{ type = "equal_weight" }}
risk = {{ {risk} }}
trading = {{ {trading} }}
broker = {{ type = "alpaca", base_url = "{url}", send = "{send}", {broker} }}
{more}
[alerts]
webhook_env = "HOOK"
"""
TRADING = "lot_size = 1, cash_buffer = 0.01, max_age = 100_000"  # Its dates are long past.


def lopsided_account(market=MARKET):
    """On Monday at 19:05. It must sell STOCKS, and borrow or wait, to buy the other three."""
    account = Account(market, new_york(MONDAY, "19:05"), margin=1_000_000)
    account.number, account.cash, account.shares["STOCKS"] = "PA1", Decimal(1000), Decimal(1000)
    return account


class Fund(Workspace):
    def __init__(self, folder, broker, hook, **keys):
        self.broker, self.account, self.hook = broker, broker.account, hook
        super().__init__(folder, prices=self._prices())
        self.set(**keys)

    def set(self, send="auto", trading=TRADING, broker="", risk="", more=""):
        keys = KEYS.format(
            url=self.broker.url, send=send, trading=trading, broker=broker, risk=risk, more=more
        )
        self.set_keys(keys.replace(",  }", " }"))

    def go_to(self, day, clock="19:05"):
        self.account.advance(new_york(day, clock))
        self.set_prices(self._prices())

    @property
    def posted(self):
        """The body of every order that reached the broker, taken or not."""
        return [json.loads(each.body) for each in self.broker.requests if each.method == "POST"]

    @property
    def alerts(self):
        return "\n".join(post["text"] for post in self.hook.posts)

    def listed(self):
        """`trimtab orders`, by asset."""
        rows = csv.DictReader(io.StringIO(self("orders", "p", "--format", "csv").out))
        return {row["asset"]: row for row in rows}

    def statuses(self):
        return {asset: row["broker_status"] for asset, row in self.listed().items()}

    def sql(self, text):
        return query(self.folder / "warehouse.duckdb", text)

    def _prices(self):
        market, now = self.account.market, self.account.now
        frame = pd.DataFrame(market.closes)
        return frame[[market.shuts(day) <= now for day in frame.index]]
