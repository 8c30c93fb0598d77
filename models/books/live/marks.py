"""What one unit of each instrument is worth at each close, for a live book.

A *unit* is a share as it was before any split in the span, so that positions of different dates
can be added. For an instrument with no price it is a share of its total-return index.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from ....schemas.live import RecordedFill
from ...market.market import Market

# A raw close that parts from the total return by more than this is no ordinary dividend.
SPLIT_THRESHOLD = 1.05
# A fill this far from the closes around it is in another unit, or mistyped.
PRICE_THRESHOLD = 1.2


def beyond(ratio: float, threshold: float) -> bool:
    """Whether `ratio` is further from 1, up or down, than `threshold`."""
    return not 1 / threshold <= ratio <= threshold


def is_split_ratio(ratio: float) -> bool:
    """Whether `ratio` is one that shares are split by, such as 2, 3/2 or 1/10."""
    if ratio <= 0:
        return False
    larger = max(ratio, 1 / ratio)
    nearest = Fraction(larger).limit_denominator(4)
    return nearest > 1 and abs(larger / nearest - 1) < 0.005


@dataclass(frozen=True)
class Payout:
    """A close at which the raw price fell short of the total return: a dividend or a split."""

    date: pd.Timestamp
    instrument: str
    factor: float  # the shares at the new price that one old share was worth


class Marks:
    """The instruments called `names`, from the last close on or before `start`."""

    def __init__(self, market: Market, names: Iterable[str], start: pd.Timestamp) -> None:
        self._market = market
        self.dates = market.dates[max(int(market.dates.searchsorted(start, "right")) - 1, 0) :]
        self.closes = [market.close(date, ()) for date in self.dates]
        self.priced = {name for close in self.closes for name in close.prices}
        self.splits: list[Payout] = []
        self.dividends: list[Payout] = []
        self._paths = {name: self._follow(name) for name in sorted(names)}

    def row(self, date: pd.Timestamp) -> int:
        """The last close on or before `date`, or else the first."""
        return max(int(self.dates.searchsorted(date, "right")) - 1, 0)

    def shares(self, name: str, row: int) -> float:
        """The shares in one unit."""
        return self._paths[name][row][0]

    def worth(self, name: str, row: int) -> float:
        """The value of one unit, in the base currency."""
        if name not in self.closes[row].prices:
            self.require(name, [row])
        shares, price = self._paths[name][row]
        return shares * price

    def exchange_rate(self, name: str, row: int) -> float:
        self.worth(name, row)  # a rate is absent for the base currency, but also when in doubt
        return self.closes[row].exchange_rates.get(name, 1.0)

    def proceeds(self, fill: RecordedFill) -> float:
        """What a fill adds to cash, after its fee."""
        rate = self.exchange_rate(fill.asset, self.row(fill.date))
        return -(fill.change * fill.price + fill.sign * fill.fee) * rate

    def units(self, fill: RecordedFill) -> float:
        """What a fill adds to the position: by its shares if they are the data's, else by value."""
        name, row = fill.asset, self.row(fill.date)
        if self.is_near_close(fill):
            return fill.change / self.shares(name, row)
        return fill.change * fill.price * self.exchange_rate(name, row) / self.worth(name, row)

    def is_near_close(self, fill: RecordedFill) -> bool:
        """Whether a fill's price is like the close before it or the one after."""
        name, row = fill.asset, self.row(fill.date)
        paid = fill.price * self.exchange_rate(name, row) * self.shares(name, row)
        other = row - 1 if self.dates[row] == fill.date else row + 1
        return any(
            not beyond(paid / self.worth(name, each), PRICE_THRESHOLD)
            for each in (row, other)
            if 0 <= each < len(self.dates) and name in self.closes[each].prices
        )

    def require(self, name: str, rows: Iterable[int]) -> None:
        """Raise the market's own error unless `name` has a trusted return at each of `rows`."""
        for row in rows:
            if name not in self.closes[row].returns:
                self._market.close(self.dates[row], [name])

    def _follow(self, name: str) -> list[tuple[float, float]]:
        """The shares in a unit and the price of a share, at each close."""
        path, shares, price, quoted = [], 1.0, 1.0, False
        for close in self.closes:
            carried = price * (1 + close.returns.get(name, 0.0))
            price = close.prices.get(name, carried)
            if quoted and name in close.returns:
                payout = Payout(close.date, name, carried / price)
                if beyond(payout.factor, SPLIT_THRESHOLD):
                    self.splits.append(payout)
                    shares *= payout.factor
                elif payout.factor > 1.002:  # less may be the rounding of two prices
                    self.dividends.append(payout)
            quoted = name in close.prices or (quoted and name in close.returns)
            path.append((shares, price))
        return path
