"""What one unit of each instrument is worth at each close, for a live book.

A *unit* is a share as it was before any split in the span, so that positions of different dates
can be added. For an instrument with no price it is a share of its total-return index, and
for one that is carried it is money.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from ....schemas.records import CashMove, RecordedFill, ShareMove
from ...market.market import Market
from .terms import BookTerms

# A raw close that parts from the total return by more than this is no ordinary dividend.
SPLIT_THRESHOLD = 1.05
# A fill this far from the closes around it is in another unit, or mistyped.
PRICE_THRESHOLD = 1.2
# Brokers date a split up to this many closes from the one whose price shows it.
_SPLIT_SLACK = 2
_ROUNDING = 0.002  # the most that the rounding of two prices parts a raw close from a total return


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
    """Prices and share counts of `names`, from the last close on or before `start`.

    `announced` are the recorded splits, each with its ratio. `by_feed` are splits that only the
    feed gives, so no record has their new shares.
    """

    def __init__(
        self,
        market: Market,
        names: Iterable[str],
        start: pd.Timestamp,
        terms: BookTerms,
        announced: Sequence[Payout] = (),
        by_feed: Sequence[Payout] = (),
    ) -> None:
        self._market, self._rates, self.carried = market, terms.rates, terms.carried
        self.dates = market.dates[max(int(market.dates.searchsorted(start, "right")) - 1, 0) :]
        self._days = self.dates.tolist()
        self.closes = [market.close(date, ()) for date in self._days]
        self.priced = {name for close in self.closes for name in close.prices} - {*self.carried}
        self.splits: list[Payout] = []  # that were not announced
        self.dividends: list[Payout] = []
        # The close from which each announced split holds, by its instrument and date.
        self.split_on: dict[tuple[str, pd.Timestamp], pd.Timestamp] = {}
        self.hidden: list[Payout] = []  # announced splits by which the past prices are divided
        self.awaited: list[Payout] = []  # announced splits after the last close
        # What the feed says that a share pays, in the base currency, by row and instrument.
        self.announced_dividends: dict[int, dict[str, float]] = {}
        self._by_feed, self._actions = by_feed, [a for a in terms.actions if a.date > self._days[0]]
        announced = [*announced, *(each for each in by_feed if each.date > self._days[0])]
        self._paths = {
            name: self._follow(name, [each for each in announced if each.instrument == name])
            for name in sorted({*names} - {*self.carried})
        }
        self._paths |= {name: [(1.0, 1.0)] * len(self._days) for name in self.carried}
        self._lapses = {
            name: [row for row, close in enumerate(self.closes) if name not in close.returns]
            for name in self._paths.keys() - {*self.carried}
        }

    def row(self, date: pd.Timestamp) -> int:
        """The last close on or before `date`, or else the first."""
        return max(bisect_right(self._days, date) - 1, 0)

    def follows(self, name: str) -> bool:
        return name in self._paths

    def shares(self, name: str, row: int) -> float:
        """The shares in one unit."""
        return self._paths[name][row][0]

    def split_since(self, name: str, date: pd.Timestamp) -> float:
        """How many shares one share of `date` is now, after the splits that only the feed gives."""
        return math.prod(s.factor for s in self._by_feed if s.instrument == name and s.date > date)

    def worth(self, name: str, row: int) -> float:
        """The value of one unit, in the base currency."""
        if name not in self.closes[row].prices:
            self.require(name, row, row)
        shares, price = self._paths[name][row]
        return shares * price

    def rate(self, currency: str | None, date: pd.Timestamp) -> float:
        """What one unit of `currency` is worth, on `date` or else at the last close."""
        if not self.is_foreign(currency):
            return 1.0
        assert currency and self._rates
        return self._rates.on(currency, min(date, self._days[-1]))

    def is_foreign(self, currency: str | None) -> bool:
        return currency is not None and (self._rates is None or currency != self._rates.base)

    def rate_of(self, record: CashMove | RecordedFill) -> float:
        """The exchange rate of an amount or a price. What is booked keeps the rate that it had."""
        if record.exchange_rate is not None and (record.booked or record.reversal):
            return record.exchange_rate
        if isinstance(record, CashMove) or record.currency:
            return self.rate(record.currency, record.date)
        row = self.row(record.date)
        self.worth(record.asset, row)  # a rate is absent for the base currency, or when in doubt
        return self.closes[row].exchange_rates.get(record.asset, 1.0)

    def fee_rate_of(self, fill: RecordedFill) -> float:
        if fill.fee_currency is None:
            return self.rate_of(fill)
        if fill.fee_rate is not None and (fill.booked or fill.reversal):
            return fill.fee_rate
        return self.rate(fill.fee_currency, fill.date)

    def units(self, fill: RecordedFill) -> float:
        """What a fill adds to the position: by its shares if they are the data's, else by value."""
        name, row = fill.asset, self.row(fill.date)
        if self.is_near_close(fill):
            return fill.change / self.shares(name, row)
        return fill.change * fill.price * self.rate_of(fill) / self.worth(name, row)

    def moved_units(self, move: ShareMove, name: str) -> float:
        """What a move adds to the position in `name`. A split only divides the same units."""
        row = self.row(move.date)
        if move.category == "split" and (name, move.date) in self.split_on:
            return 0.0
        if move.amount is not None:
            return move.sign * move.amount / self.worth(name, row)
        return move.changes[name] / self.shares(name, row)

    def is_near_close(self, fill: RecordedFill) -> bool:
        """Whether a fill's price is like the close before it or the one after."""
        name, row = fill.asset, self.row(fill.date)
        paid = fill.price * self.rate_of(fill) * self.shares(name, row)
        other = row - 1 if self._days[row] == fill.date else row + 1
        return name in self.priced and any(
            not beyond(paid / self.worth(name, each), PRICE_THRESHOLD)
            for each in (row, other)
            if 0 <= each < len(self._days) and name in self.closes[each].prices
        )

    def require(self, name: str, first: int, last: int) -> None:
        """Raise the market's own error unless `name` has a trusted return at each of these rows."""
        lapses = self._lapses.get(name, [])
        for row in lapses[bisect_left(lapses, first) : bisect_right(lapses, last)]:
            self._market.close(self._days[row], [name])

    def _follow(self, name: str, announced: list[Payout]) -> list[tuple[float, float]]:
        """The shares in a unit and the price of a share, at each close."""
        prices, factors = self._quotes(name)
        ratios: dict[int, float] = {}
        for split in sorted(announced, key=lambda split: split.date):
            if (row := self._place(split, prices, factors)) is not None:
                ratios[row] = split.factor
            self.split_on[name, split.date] = split.date if row is None else self._days[row]
        self._take_out_dividends(name, prices, factors, ratios)
        path, shares = [], 1.0
        for row, (price, factor) in enumerate(zip(prices, factors, strict=True)):
            if row in ratios:
                shares *= ratios[row]
            elif beyond(factor, SPLIT_THRESHOLD):
                self.splits.append(Payout(self._days[row], name, factor))
                shares *= factor
            elif factor > 1 + _ROUNDING:
                self.dividends.append(Payout(self._days[row], name, factor))
            path.append((shares, price))
        return path

    def _take_out_dividends(
        self, name: str, prices: list[float], factors: list[float], ratios: dict[int, float]
    ) -> None:
        """Accept each announced dividend, however large, if the adjusted closes confirm it."""
        for action in (a for a in self._actions if a.asset == name and a.dividend):
            row = bisect_left(self._days, action.date)
            if row == len(prices) or name not in self.closes[row].prices:
                continue
            paid = action.dividend * self.closes[row].exchange_rates.get(name, 1.0)
            share, shown = paid / prices[row], factors[row] / ratios.get(row, 1.0) - 1
            if abs(shown - share) <= max(share / 4, _ROUNDING):
                self.announced_dividends.setdefault(row, {})[name] = paid
                factors[row] /= 1 + shown

    def _quotes(self, name: str) -> tuple[list[float], list[float]]:
        """For each close, the price, and the total return's growth over the price's growth."""
        prices, factors, price, quoted = [], [], 1.0, False
        for close in self.closes:
            grown = price * (1 + close.returns.get(name, 0.0))
            price = close.prices.get(name, grown)
            prices.append(price)
            factors.append(grown / price if quoted and name in close.returns else 1.0)
            quoted = name in close.prices or (quoted and name in close.returns)
        return prices, factors

    def _place(self, split: Payout, prices: list[float], factors: list[float]) -> int | None:
        """The first row after a split. Earlier `prices` that were adjusted for it are made raw."""
        due, ratio = bisect_left(self._days, split.date), split.factor
        near = range(max(due - _SPLIT_SLACK, 1), min(due + _SPLIT_SLACK + 1, len(prices)))
        if due in near and not beyond(factors[due] / ratio, SPLIT_THRESHOLD):
            return due  # A stock dividend is so small that any close would pass for it.
        for row in reversed(range(1, near.stop)):
            if beyond(factors[row] / ratio, SPLIT_THRESHOLD):
                continue
            if row >= due:
                return row
            if due < len(prices):
                # The closes since an earlier pull came from a file that had restated them.
                prices[row:due] = [price * ratio for price in prices[row:due]]
                factors[row] /= ratio
                return due
        for row in near if beyond(ratio, PRICE_THRESHOLD**2) else ():
            if not beyond(prices[row - 1] / prices[row] / ratio, PRICE_THRESHOLD):
                return row  # A file of raw closes alone shows it as a loss.
        if due == len(prices):
            self.awaited.append(split)
        elif due and not any(beyond(factors[row], SPLIT_THRESHOLD) for row in near):
            self.hidden.append(split)
            prices[:due] = [price * ratio for price in prices[:due]]
            return due
        return None
