"""A live book on a real warehouse, recorded and run as the commands would, but with no Prefect."""

from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import pandas as pd
from markets import prices_of
from samples import random_returns

from trimtab.flows.live.record import record_in
from trimtab.flows.live.settling import Trial
from trimtab.flows.pulls import pull_sources
from trimtab.flows.rebalance.job import Job
from trimtab.flows.rebalance.live import move_live_book
from trimtab.flows.rebalance.markets import open_market
from trimtab.models.decision import decide
from trimtab.schemas import statements as read
from trimtab.schemas.progress import PortfolioResult
from trimtab.settings.load import load_settings
from trimtab.settings.stored import dump_settings
from trimtab.warehouse.store import open_store

PRICES = prices_of(random_returns(120, ("A", "B"), end="2024-03-28") / 3).round(2)
DAYS = PRICES.index[-20:]
A, B = (PRICES.loc[DAYS, name].to_numpy() for name in "AB")
YEN = (150 * (1 + random_returns(120, ("JPY",), end="2024-03-28")["JPY"] / 4).cumprod()).round(2)
SETTINGS = """
[sources.funds]
type = "file"
path = "funds.csv"
currency = "USD"
max_lag_days = 0
[sources.fx]
type = "file"
path = "fx.csv"
values = "prices"
[portfolios.fund]
assets = ["A", "B"]
book = "live"
currency = "USD"
exchange_rates = { JPY = "JPY per USD" }
forecast = { mean = "sample", covariance = "sample", window = 60 }
risk = { window = 60 }
strategy = { type = "fixed", weights = { A = 0.6, B = 0.4 } }
trading.max_age = 100000
"""


@contextmanager
def live_book(folder, keys="", prices=PRICES):
    """`keys` are more of the portfolio's settings."""
    (folder / "trimtab.toml").write_text(SETTINGS + keys)
    YEN.to_csv(folder / "fx.csv", index_label="date")
    settings = load_settings(folder / "trimtab.toml")
    with open_store(settings.warehouse.path, scratch=True) as store:
        book = LiveBook(store, settings)
        book.pull(prices)
        yield book


@contextmanager
def rolled_back(book):
    """`book`, for one test. A warehouse takes far longer to fill than to roll back."""
    with suppress(_Done), book.store.atomically():
        yield book
        raise _Done


class _Done(Exception):
    pass


class LiveBook:
    def __init__(self, store, settings):
        self.store, self.settings, self.notes = store, settings, []

    def pull(self, prices):
        prices.to_csv(self.settings.folder / "funds.csv", index_label=prices.index.name or "date")
        assert not pull_sources(self.store, "run", self.settings, None).errors

    def record(self, *statements, typed=False, undo=False):
        return record_in(self.store, self.settings, "fund", statements, is_typed=typed, undo=undo)

    def type(self, *entries, undo=False, **held):
        """As `record fills`, `record cash` or `record holdings` would."""
        return self.record(statement(*entries, **held), typed=True, undo=undo)

    def run(self, day, redo=False):
        """The decision at the close of DAYS[day], if there is one."""
        store, portfolio = self.store, self.settings.portfolios["fund"]
        job = Job(
            name="fund",
            portfolio=portfolio,
            sources=self.settings.sources,
            data=store.market_data(self.settings.sources),
            state=store.portfolio_state("fund"),
            records=store.live_records("fund"),
            now=datetime.combine(DAYS[day], datetime.max.time(), UTC),
            as_of=DAYS[day],
            redo=redo,
            result=PortfolioResult("fund", "nothing_new", ""),
            notes=[],
            markets={},
        )
        market, decision = open_market(job), None
        if due := move_live_book(job, market):
            decision = decide("fund", portfolio, market, due.book, revision=due.revision)
            job.steps += due.steps_with(decision)
        stored = dump_settings(portfolio, job.sources)
        store.save_steps(
            "run", "fund", job.steps, kind="live", settings=stored, vintage=job.data.vintage
        )
        self.notes = job.notes
        return decision

    @property
    def book(self):
        return self.store.portfolio_state("fund").book

    @property
    def open_orders(self):
        return self.store.portfolio_state("fund").open_orders

    @property
    def gaps(self):
        series, state = self.store.series(self.settings.sources), self.store.portfolio_state("fund")
        trial = Trial(self.store, self.settings, "fund", series, state)
        assert trial.records.checks, "No statement is recorded."
        return trial.faults

    def sql(self, query):
        with self.store._database.connection() as connection:
            return connection.execute(query).fetchall()

    def value(self, query):
        return self.sql(query)[0][0]

    @property
    def growth(self):
        return self.value("select product(1 + simple_return) from performance")


def statement(*entries, on=None, cash=None, layout="a broker's", values=None, **shares):
    """With `on`, it closes with those `shares` and `values`, and with `cash` if that is given."""
    lines = [read.Position(line=0, asset=name, quantity=count) for name, count in shares.items()]
    lines += [read.Position(line=0, asset=name, value=v) for name, v in (values or {}).items()]
    balances = cash if cash is None or isinstance(cash, dict) else {None: cash}
    held = [] if on is None else [read.Holdings(date=DAYS[on], positions=(*lines,), cash=balances)]
    return read.Statement(origin="file", layout=layout, entries=entries, holdings=(*held,))


def _entry(kind, day, /, **fields):
    return kind(line=1, date=day if isinstance(day, pd.Timestamp) else DAYS[day], **fields)


def trade(day, quantity, asset="A", price=None, **fields):
    price = price or float(PRICES.loc[DAYS[day], asset])
    return _entry(read.Trade, day, asset=asset, quantity=quantity, price=price, **fields)


def flow(day, amount, **fields):
    return _entry(read.Flow, day, amount=amount, **fields)


def income(day, amount, kind="dividend", **fields):
    return _entry(read.Income, day, amount=amount, kind=kind, **fields)


def exchange(day, dollars, yen):
    return _entry(
        read.Exchange, day, amount=dollars, currency="USD", other_amount=yen, other_currency="JPY"
    )


def split(day, change, asset="A", **fields):
    return _entry(read.Split, day, asset=asset, change=change, **fields)


def transfer(day, quantity, asset="A"):
    return _entry(read.Transfer, day, asset=asset, quantity=quantity)


def ticker_change(day, old, new, quantity, received=None):
    names = {"old_asset": old, "asset": new}
    return _entry(
        read.TickerChange, day, old_quantity=quantity, quantity=received or quantity, **names
    )
