"""Records of market data, from a source's pull to the history that one decision sees.

An *observations* frame is tidy, ordered by asset and date, with one row for each:

| Column | |
| --- | --- |
| `date`, `asset` | The close, and the series' name with its source's prefix |
| `simple_return` | Decimal. NaN on a first price, for a yield, and for a return marked missing |
| `since` | The date of the price that the return runs from; NaT in a series of returns |
| `level` | The price that the return comes from, adjusted if there is one; or an annual yield |
| `price` | The raw close, which sizes orders: in pounds, never pence. NaN for returns or yields |

A price that is missing has no row. A return that is missing, within its series' span, has one.
Read back from the warehouse, the frame has a `source` column too.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Array
from .periods import Frequency

OBSERVATION_COLUMNS = ["date", "asset", "simple_return", "since", "level", "price"]

FirstSeen = Mapping[tuple[str, pd.Timestamp], pd.Timestamp]
"""For large moves by series and date: where a portfolio's data ended when it first had them."""
SET_ASIDE = "Set aside"  # the subject of a note on what a decision leaves out of the NAV
LATE = "late data"  # the topic of a note on a source that is late


@dataclass(frozen=True)
class Note:
    """Something that a person should know: it goes to the log and the report."""

    message: str
    level: Literal["info", "warning"] = "info"
    subject: str = ""  # with one, it stands at the top of the report
    topic: str = ""  # a backtest counts notes of one topic together, whatever their words


@dataclass(frozen=True)
class SeriesInfo:
    """What is known of one series besides its values."""

    source: str
    kind: Literal["prices", "returns", "yield"]
    frequency: Frequency | Literal["yearly"]
    origin: str  # the file's or data set's name, for messages
    currency: str | None = None  # what the data is marked as: a code, or a sign such as $
    presumed_currency: str | None = None  # its publisher's, for where nothing else says


@dataclass(frozen=True, order=True)
class Action:
    """A split or a dividend that a source announces, on its first close without it."""

    asset: str
    date: pd.Timestamp
    dividend: float = 0.0  # for each share as of that close, in the series' own currency
    split: float = 1.0  # new shares for each old one


@dataclass(frozen=True)
class Pull:
    """What one source gave, read and validated."""

    source: str
    observations: pd.DataFrame
    series: Mapping[str, SeriesInfo]  # in the source's own order
    payloads: tuple[bytes, ...]  # as downloaded or read from disk
    identity: str  # the settings that decide what the numbers mean
    notes: tuple[Note, ...] = ()
    actions: tuple[Action, ...] | None = ()  # None if they could not be had: those stored stand
    divisors: Mapping[str, int] = field(default_factory=dict)  # of prices quoted in a minor unit
    broken: Mapping[str, str] = field(default_factory=dict)  # series left out, with their faults


@dataclass(frozen=True)
class Changes:
    """What a pull adds to the stored observations."""

    rows: pd.DataFrame  # observations, and `withdrawn`: true where a stored row no longer holds
    added: int
    revised: int  # stored returns that changed or were withdrawn
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class MarketData:
    """Observations as they were known at one vintage."""

    observations: pd.DataFrame
    series: Mapping[str, SeriesInfo]  # the series of each source's latest pull
    vintage: int = 0  # the warehouse's number for the latest pull that counts
    actions: tuple[Action, ...] = ()


@dataclass(frozen=True, eq=False)
class Past:
    """Each asset's whole history of returns. Ignore its rows before `firsts`."""

    returns: Array  # (periods, assets)
    dates: NDArray[np.datetime64]
    firsts: NDArray[np.intp]  # (assets,): the row of each one's first return; the least is 0
    doubts: tuple[tuple[np.datetime64, str], ...] = ()  # the date and series of each old fault

    def tail(self, periods: int | None) -> Past:
        """The last `periods`, or all of them."""
        start = max(len(self.dates) - periods, 0) if periods else 0
        firsts = np.maximum(self.firsts - start, 0)
        return Past(self.returns[start:], self.dates[start:], firsts, self.doubts)


@dataclass(frozen=True, eq=False)
class History:
    """All that a decision may know of the market. Nothing in it is later than `as_of`.

    Its assets are those that have joined, sorted by name, so that no order of columns can matter.
    Returns are decimals per period, in the base currency, from finished periods, with no NaN.
    """

    as_of: pd.Timestamp
    assets: list[str]
    dates: NDArray[np.datetime64]  # the ends of the periods of the longer window
    window: Array  # (periods, assets): the forecast window
    risk_window: Array  # (periods, assets): as much of the risk window as every asset has
    periods_per_year: int
    prices: Mapping[str, float]  # by instrument: raw closes in the base currency, where known
    instruments: Mapping[str, str]  # each asset, and what is traded for it: itself, or its fund
    cash_rate: float = 0.0  # the latest known, as a decimal per period
    waiting: tuple[str, ...] = ()  # the portfolio's assets that have too little history to join
    stand_ins: Mapping[str, pd.Timestamp] = field(default_factory=dict)  # asset: first such date
    notes: tuple[Note, ...] = ()
    delisted: tuple[str, ...] = ()  # the portfolio's assets that can no longer be held
    var_periods: int = 0  # as much of the risk window as the oldest asset has
    read_past: Callable[[], Past] | None = None  # None if there is nothing before the windows

    def past(self) -> Past:
        """The whole history. Only the annual VaR and the stress tests read it."""
        if self.read_past:
            return self.read_past()
        returns = max(self.window, self.risk_window, key=len)
        dates = self.dates[-len(returns) :].astype("M8[D]")
        return Past(returns, dates, np.zeros(len(self.assets), np.intp))

    @property
    def returns(self) -> pd.DataFrame:
        """`window`, with its labels."""
        return self._labelled(self.window)

    @property
    def risk_returns(self) -> pd.DataFrame:
        """`risk_window`, with its labels."""
        return self._labelled(self.risk_window)

    def _labelled(self, window: Array) -> pd.DataFrame:
        return pd.DataFrame(window, self.dates[-len(window) :].astype("M8[us]"), self.assets)


@dataclass(frozen=True)
class Close:
    """What moves a book from the close before to this one. Mappings are by instrument."""

    date: pd.Timestamp
    returns: Mapping[
        str, float
    ]  # total returns in the base currency; absent before a series starts
    prices: Mapping[str, float]  # raw closes in the base currency, where there is one
    exchange_rates: Mapping[str, float]  # base currency per unit of its own, where the two differ
    cash_return: float = 0.0
    benchmark_return: float = 0.0
    delisted: tuple[str, ...] = ()  # to be sold now: their return and price are of their last close
    # Each name in the benchmark, with its weight at the close before and its return.
    benchmark_mix: Mapping[str, tuple[float, float]] = field(default_factory=dict)
