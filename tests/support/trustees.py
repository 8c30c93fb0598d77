"""A workspace of five portfolios, and the plain ledger of each."""

from functools import cache

import pandas as pd
from funds import book_all
from live_books import flow, income, split, statement, trade
from markets import prices_of
from plain_ledger import Entry, Ledger, policy_values
from samples import random_returns
from stored import rows

T = pd.Timestamp
NAMES = ("US", "INTL", "BONDS", "GOLD", "INDEX", "BILLS", "TOKYO", "JPY")
RETURNS = random_returns(1100, NAMES, seed=3, end="2017-02-15")
RETURNS["BILLS"] = 0.0001
ALL = prices_of(RETURNS).round(6).drop(T("2016-12-30"))  # a holiday that no calendar knows
DOLLARS = ALL.assign(TOKYO=ALL.TOKYO / ALL.JPY)
MONTHLY = ALL[["US", "BONDS"]].resample("ME").last().loc[:"2016-12"].add_prefix("M_")
SPLIT = T("2016-08-10")
SETTINGS = """
[sources.funds]
type = "file"
path = "funds.csv"
currency = "USD"
max_lag_days = 0
[sources.japan]
type = "file"
path = "japan.csv"
currency = "JPY"
max_lag_days = 0
[sources.fx]
type = "file"
path = "fx.csv"
values = "prices"
max_lag_days = 0
[sources.months]
type = "file"
path = "months.csv"
max_lag_days = 0

[portfolios.paper]
assets = ["US", "INTL", "BONDS", "GOLD", "TOKYO"]
start = 2015-11-16
rebalance = "monthly"
currency = "USD"
exchange_rates = { JPY = "JPY per USD" }
cash_rate = "BILLS"
benchmark = { US = 0.35, INTL = 0.25, BONDS = 0.4 }
groups = { equity = ["US", "INTL", "TOKYO"], abroad = ["INTL", "TOKYO"] }
forecast = { mean = "sample", covariance = "sample", window = 60 }
trading.cost_bps = 10
limits.groups.equity = { min = 0.5, max = 0.651 }
limits.assets.GOLD = { max = 0.1 }
limits.tolerance = 0.002
risk.method = "conditional"
risk.shocks.crash = { equity = -0.3, GOLD = 0.1 }
[portfolios.paper.strategy]
type = "fixed"
weights = { US = 0.4, INTL = 0.15, TOKYO = 0.1, BONDS = 0.25, GOLD = 0.05, CASH = 0.05 }

[portfolios.short]
assets = ["US", "GOLD"]
start = 2016-09-30
rebalance = "monthly"
fill = "same_close"
benchmark = "INDEX"
forecast = { mean = "sample", covariance = "sample", window = 60 }
strategy = { type = "fixed", weights = { US = 1.2, GOLD = -0.2 } }
limits.min_weight = -0.3
trading = { cost_bps = 10, asset_borrow_bps = { GOLD = 300 } }

[portfolios.live]
assets = ["US", "BONDS", "TOKYO"]
book = "live"
rebalance = "quarterly"
currency = "USD"
exchange_rates = { JPY = "JPY per USD" }
benchmark = { INDEX = 0.6, BONDS = 0.4 }
groups = { equity = ["US", "TOKYO", "INDEX"] }
forecast = { mean = "sample", covariance = "sample", window = 60 }
strategy = { type = "fixed", weights = { US = 0.5, BONDS = 0.4, TOKYO = 0.1 } }
trading.max_age = 100000

[portfolios.monthly]
assets = ["months"]
frequency = "monthly"
start = 2015-06-30
forecast = { mean = "sample", covariance = "sample", window = 24 }
strategy = { type = "fixed", weights = { M_US = 0.7, M_BONDS = 0.3 } }
trading.cost_bps = 10

[portfolios.monthly_live]
assets = ["months"]
frequency = "monthly"
book = "live"
benchmark = "M_US"
forecast = { mean = "sample", covariance = "sample", window = 24 }
strategy = { type = "fixed", weights = { M_US = 0.7, M_BONDS = 0.3 } }
trading.max_age = 100000
"""
PORTFOLIOS = ("paper", "short", "live", "monthly", "monthly_live")
FLOWS = {
    "live": {"2016-01-04": 1e6, "2016-04-16": 4e5, "2016-08-01": -2.5e5, "2016-09-30": 5e4},
    "monthly_live": {"2016-03-31": 1e5, "2016-05-10": 8e4, "2016-10-20": -3e4},
}
# The date, asset, shares, price over the close, and fee.
TRADES = {
    "live": [
        ("2016-01-04", "US", 3000, 1.002, 25.0),
        ("2016-01-05", "BONDS", 2500, 0.999, 12.0),
        ("2016-04-19", "TOKYO", 90_000, 1.001, 0.0),
        ("2016-07-27", "BONDS", -900, 1.0, 9.0),
        ("2016-11-03", "US", -1000, 0.997, 14.0),
    ],
    "monthly_live": [("2016-04-30", "M_US", 500, 1.0, 5.0)],
}
INCOME = [
    ("2016-03-18", 2100.0, "dividend", "US"),
    ("2016-03-18", -315.0, "tax", "US"),
    ("2016-06-30", -1250.0, "fee", None),
    ("2016-07-29", 85.0, "interest", None),
    ("2016-09-16", 1800.0, "dividend", "BONDS"),
    ("2016-09-29", -1300.0, "fee", None),
]


def write_workspace(folder):
    """Book it all, in two runs, and give the path of the warehouse."""
    funds = ALL.drop(columns=["TOKYO", "JPY"])
    for name, frame in {
        "funds": funds,
        "japan": ALL.TOKYO,
        "fx": ALL.JPY,
        "months": MONTHLY,
    }.items():
        frame.to_csv(folder / f"{name}.csv", index_label="date")
    (folder / "trimtab.toml").write_text(SETTINGS)
    first = {"paper": "2016-08-31", "live": "2016-08-31"}
    book_all(folder / "trimtab.toml", first, {name: [_statement(name)] for name in FLOWS})
    return book_all(folder / "trimtab.toml")


def _raw(name):
    """As they were quoted: the file's prices of US are already halved before its split."""
    if name == "monthly_live":
        return MONTHLY, MONTHLY
    return (p.assign(US=p.US.where(p.index >= SPLIT, 2 * p.US)) for p in (ALL, DOLLARS))


def _statement(name):
    local, _ = _raw(name)
    entries = [flow(T(day), amount) for day, amount in FLOWS[name].items()]
    for day, asset, shares, over, fee in TRADES[name]:
        entries.append(trade(T(day), shares, asset, local.loc[day, asset] * over, fee=fee))
    if name == "live":
        entries += [income(T(day), x, kind, asset=asset) for day, x, kind, asset in INCOME]
        entries.append(split(SPLIT, 3000, "US"))
    return statement(*sorted(entries, key=lambda entry: entry.date))


@cache
def ledger_of(name, path):
    """A paper book's trades are read from its fills. All else is from the inputs."""
    if name in FLOWS:
        _, prices = _raw(name)
        entries = [Entry(T(day), "flow", amount) for day, amount in FLOWS[name].items()]
        for day, asset, shares, over, fee in TRADES[name]:
            paid = shares * prices.loc[day, asset] * over
            entries += [Entry(T(day), "trade", -paid, asset, shares), Entry(T(day), "fee", -fee)]
        if name == "live":
            entries.append(Entry(SPLIT, "split", 0, "US", 3000))
            for day, amount, kind, asset in INCOME:
                kind = "fee" if kind == "fee" else "income"
                entries.append(Entry(T(day), kind, amount, asset or "CASH"))
        return Ledger(prices.loc[entries[0].date :], entries)
    prices = MONTHLY if name == "monthly" else DOLLARS
    start = T({"paper": "2015-11-16", "short": "2016-09-30", "monthly": "2015-06-30"}[name])
    entries = [Entry(start, "flow", 1e6)]
    fills = "select date, asset, if(side = 'buy', 1, -1) * notional from fills where portfolio = ?"
    for date, asset, paid in rows(path, fills, name):
        entries.append(Entry(date, "trade", -paid, asset, paid / prices.loc[date, asset]))
        entries.append(Entry(date, "fee", -abs(paid) / 1000))
    interest = ALL.BILLS.pct_change() if name == "paper" else None
    return Ledger(prices.loc[start:], entries, interest, {"GOLD": 0.03} if name == "short" else {})


@cache
def policy_of(name, path):
    dates = ledger_of(name, path).dates
    mix, cadence = {
        "paper": ({"US": 0.35, "INTL": 0.25, "BONDS": 0.4}, "M"),
        "short": ({"INDEX": 1.0}, "M"),
        "live": ({"INDEX": 0.6, "BONDS": 0.4}, "Q"),
        "monthly": ({"M_US": 0.5, "M_BONDS": 0.5}, "M"),
        "monthly_live": ({"M_US": 1.0}, "M"),
    }[name]
    ends = set(dates.to_series().groupby(dates.to_period(cadence)).last())
    if "monthly" not in name:  # Nothing said that the year was over, so it is made up for later.
        ends = ends - {T("2016-12-29")} | {T("2017-01-02")}
    return policy_values((MONTHLY if "monthly" in name else DOLLARS).loc[dates], mix, ends)
