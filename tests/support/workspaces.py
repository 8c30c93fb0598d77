"""A workspace on disk, with made-up prices, driven through the command line."""

import duckdb
from commands import trimtab
from markets import prices_of
from samples import random_returns

PRICES = prices_of(random_returns(days=900))
DATES = [f"{date:%Y-%m-%d}" for date in PRICES.index]
SOURCE = '[sources.funds]\ntype = "file"\npath = "funds.csv"\nmax_lag_days = 0\n'
FORECAST = "forecast = { window = 250 }\n"


class Workspace:
    def __init__(self, folder, keys="", prices=PRICES, source=SOURCE):
        self.folder, self.config = folder, folder / "trimtab.toml"
        folder.mkdir(exist_ok=True)
        self.set_prices(prices)
        self.set_keys(keys, source)

    def set_prices(self, prices):
        prices.to_csv(self.folder / "funds.csv", index_label="date")

    def set_keys(self, keys, source=SOURCE):
        """Write the settings: `keys` are those of the portfolio "p", and any tables after it."""
        own = keys.split("\n[")[0]
        assets = "" if "assets = [" in own else 'assets = ["funds"]\n'
        forecast = "" if "forecast = " in own else FORECAST
        self.config.write_text(f"{source}\n[portfolios.p]\n{assets}{forecast}{keys}\n")

    def __call__(self, *arguments, code=0):
        """Run a command, which must end with `code` and without a traceback."""
        ended = trimtab(*arguments, "-c", self.config)
        assert ended.code == code and "Traceback" not in ended.err, ended.err
        return ended

    def sql(self, query):
        """Ask the published file, as a user's own client would."""
        with duckdb.connect(self.folder / "warehouse.duckdb", read_only=True) as connection:
            return connection.execute(query).df()

    def count(self, rows):
        return int(self.sql(f"select count(*) from {rows}").iloc[0, 0])
