"""Market data from plain (dates, series) frames, with no file, reader or warehouse."""

from pathlib import Path

import numpy as np
import pandas as pd
from samples import portfolio

from trimtab.models.market.market import build_market
from trimtab.schemas.data import OBSERVATION_COLUMNS, MarketData, SeriesInfo
from trimtab.schemas.settings.validation import validate
from trimtab.sources.feeds.file import FileSource


class Feed:
    """One source: a frame, what its numbers are, and the source's other keys.

    `kind` is "returns" (decimals), "prices" or "yield" (annual decimals).
    """

    def __init__(self, frame, kind="returns", frequency="daily", **keys):
        self.frame, self.kind, self.frequency, self.keys = frame, kind, frequency, keys

    def observations(self, name):
        column = self.frame[name].astype(float)
        if self.kind == "returns" and column.notna().any():
            column = column.loc[column.first_valid_index() : column.last_valid_index()]
        else:
            column = column.dropna()
        dates, values = column.index.as_unit("us"), column.to_numpy()
        nothing, priced = np.full(len(values), np.nan), self.kind == "prices"
        returns = {"returns": values, "yield": nothing}.get(self.kind)
        rows = {
            "date": dates,
            "asset": name,
            "simple_return": column.pct_change().to_numpy() if priced else returns,
            "since": pd.Series(dates).shift(1 if priced else len(dates)),
            "level": nothing if self.kind == "returns" else values,
            "price": values if priced else nothing,
        }
        return pd.DataFrame(rows, columns=OBSERVATION_COLUMNS)


def market_data(**feeds):
    """`MarketData` and the sources' settings. Each keyword is a source: a `Feed`, or returns."""
    frames, series, sources = [], {}, {}
    for source, feed in feeds.items():
        feed = feed if isinstance(feed, Feed) else Feed(feed)
        keys = {"type": "file", "path": f"{source}.csv", "values": feed.kind, **feed.keys}
        sources[source] = validate(FileSource, keys, "test", Path())
        for name in feed.frame:
            series[name] = SeriesInfo(source, feed.kind, feed.frequency, f"{source}.csv")
            frames.append(feed.observations(name).assign(source=source))
    observations = pd.concat(frames).sort_values(["asset", "date"], ignore_index=True)
    return MarketData(observations, series), sources


def market(feeds, held=(), until=None, **keys):
    """The market of a portfolio with these keys.

    `feeds` maps sources' names to feeds; a lone feed or frame is the source "all".
    """
    feeds = feeds if isinstance(feeds, dict) else {"all": feeds}
    data, sources = market_data(**feeds)
    until = None if until is None else pd.Timestamp(until)
    return build_market(data, portfolio(**{"assets": list(feeds), **keys}), sources, held, until)


def prices_of(returns, first=100.0):
    """Prices that start at `first` and then earn `returns`, less its first row."""
    growth = (1 + returns).cumprod()
    return first * growth / growth.bfill().iloc[0]
