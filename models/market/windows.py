"""The returns that the models see: who has joined, over which periods, and whether they are fit."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.periods import LEAST_RISK_YEARS
from .calendars import NEVER, Mask, iso, period_of, to_dates
from .faults import Fault, Faults
from .gaps import find_unshared_spans
from .grid import Member, Rows, coarsest, compound, opens_period, share_dates
from .inputs import Inputs
from .panel import make_panel
from .redundancy import find_redundant

_A_MONTH = {"daily": 21, "weekly": 4, "monthly": 1}


@dataclass(frozen=True)
class Window:
    """The longer of the forecast and risk windows at one date."""

    returns: pd.DataFrame  # (periods, the assets that have joined)
    forecast_periods: int
    waiting: tuple[str, ...]
    stand_ins: dict[str, pd.Timestamp]
    faults: list[Fault]
    notes: list[Note]


class Windows:
    """The assets' returns at the portfolio's frequency, from which each window is cut."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._portfolio = inputs, inputs.portfolio
        self._assets = pd.Index(list(inputs.instruments))
        self._align()
        self._periods = period_of(self._grid.days, self._portfolio.frequency)
        self._ends = np.flatnonzero(np.diff(self._periods, append=NEVER))
        self._table = compound(self._returns, self._ends)
        self._dates = to_dates(self._grid.days[self._ends])
        self._first = self._first_periods()

    def of(self, inputs: Inputs) -> Windows:
        """The same returns, for `inputs` of another portfolio with the same `MarketSettings`."""
        windows = copy(self)
        windows._inputs, windows._portfolio = inputs, inputs.portfolio
        return windows

    def at(self, day: int, ends_period: bool, tradable: Mask) -> Window:
        """The window of finished periods on `day`, for the assets whose instrument has started."""
        if self._was_unpublished(day):
            return Windows(self._inputs.until(day)).at(day, ends_period, tradable)
        count, last_row = self._finished(day, ends_period)
        joined = self._joined(count) & tradable
        assets, waiting = self._assets, ()
        if not joined.all():  # Selecting from an index of strings is slow.
            assets, waiting = assets[joined], tuple(assets[~joined])
        available = count - int(self._first[joined].max(initial=0))
        if not len(assets) or available < self._portfolio.forecast_window:
            short = self._too_short(day, count, joined if len(assets) else tradable)
            return Window(pd.DataFrame(), 0, waiting, {}, list(short), [])

        expanding = self._portfolio.forecast.expanding
        forecast = available if expanding else self._portfolio.forecast_window
        start = count - max(forecast, min(available, self._portfolio.risk_window))
        values, dates = self._cut(start, count, last_row)
        returns = pd.DataFrame(np.ascontiguousarray(values[:, joined]), dates, assets, copy=False)
        first_row = int(self._ends[start - 1]) + 1 if start else 0
        after = int(self._grid.days[first_row - 1]) if first_row else -NEVER
        stand_ins = {
            asset: int(self._grid.days[max(row, first_row)])
            for asset, row in self._stand_in_rows.items()
            if row <= last_row and asset in assets
        }
        faults = self._faults(assets, after, day, stand_ins)
        faults += find_redundant(returns.iloc[-forecast:], self._inputs.series, day)
        return Window(
            returns,
            forecast,
            waiting,
            {asset: pd.Timestamp(iso(first)) for asset, first in stand_ins.items()},
            faults,
            list(self._notes(count, joined, stand_ins, first_row, last_row)),
        )

    def _align(self) -> None:
        """Put the assets on their shared dates, with funds in place of rows not yet published."""
        inputs, series, funds = self._inputs, self._inputs.series, self._portfolio.traded_as
        own = [*self._assets, *funds.values()]
        rates = inputs.exchange_rates(own)
        frequency = coarsest(series[name] for name in [*own, *rates])
        published = {
            asset: int(period_of(series[asset].days[-1], frequency))
            for asset in sorted(funds)
            if len(series[asset].days)
        }
        members = [
            *(Member(series[name], through=published.get(name, NEVER)) for name in self._assets),
            *(Member(series[funds[asset]], after=last) for asset, last in published.items()),
            *(Member(series[name], is_asset=False) for name in rates),
        ]
        self._grid = grid = share_dates(members, frequency, self._portfolio.calendar)
        self._returns = make_panel(grid, list(self._assets), series, inputs.routes).returns
        self._stand_in_rows = {
            asset: int(np.searchsorted(grid.periods, last, side="right"))
            for asset, last in published.items()
        }
        for asset, row in self._stand_in_rows.items():
            fund = make_panel(grid, [funds[asset]], series, inputs.routes).returns[:, 0]
            self._returns[row:, self._assets.get_loc(asset)] = fund[row:]
        sharing = [series[name] for name in [*self._assets, *rates]]
        self._sharing = {each.name for each in sharing}
        spans = find_unshared_spans(grid, sharing)
        self._spans = Faults(f for f in spans if (f.series, f.day) not in inputs.accepted)
        self._bridged = np.cumsum(
            np.diff(np.searchsorted(grid.offered, grid.periods), prepend=0) > 1
        )

    def _first_periods(self) -> Rows:
        """The place of each asset's first whole period; beyond the last if it has none."""
        valid = np.vstack([np.isfinite(self._table), np.ones(len(self._assets), bool)])
        frequency = self._portfolio.frequency
        if self._grid.frequency != frequency:
            for place in np.flatnonzero(valid[0] & (len(valid) > 1)).tolist():
                valid[0, place] = opens_period(self._inputs.series[self._assets[place]], frequency)
        return valid.argmax(axis=0)

    def _was_unpublished(self, day: int) -> bool:
        """Whether a fund stood in on `day` for a series that has gone on since."""
        spans = (self._inputs.series[asset].days for asset in self._portfolio.traded_as)
        return any(len(days) and days[0] < day < days[-1] and day not in days for days in spans)

    def _finished(self, day: int, ends_period: bool) -> tuple[int, int]:
        """How many periods are finished on `day`, and the last row of the last of them."""
        period = period_of(day, self._portfolio.frequency)
        rows = min(
            np.searchsorted(self._grid.days, day, side="right"),
            np.searchsorted(self._periods, period, side="right" if ends_period else "left"),
        )
        return (int(np.searchsorted(self._ends, rows - 1)) + 1 if rows else 0), int(rows) - 1

    def _joined(self, count: int) -> Mask:
        """The assets that were there from the start, and those that have waited long enough."""
        together = min(_A_MONTH[self._portfolio.frequency], self._portfolio.forecast_window - 1)
        founders = (self._first <= self._first.min() + together) & (self._first < count)
        return founders | (count - self._first >= self._periods_to_join)

    @property
    def _periods_to_join(self) -> int:
        portfolio = self._portfolio
        return max(portfolio.forecast_window, LEAST_RISK_YEARS * portfolio.periods_per_year)

    def _cut(self, start: int, stop: int, last_row: int) -> tuple[Array, pd.DatetimeIndex]:
        values, dates = self._table[start:stop], self._dates[start:stop]
        if self._ends[stop - 1] == last_row:
            return values, dates
        # A row came after the period seemed over, such as a Saturday's. It was not known yet.
        rows = self._returns[self._ends[stop - 2] + 1 : last_row + 1]
        values = np.vstack([values[:-1], compound(rows, np.array([len(rows) - 1]))])
        return values, to_dates(self._grid.days[[*self._ends[start : stop - 1], last_row]])

    def _faults(
        self, assets: pd.Index, after: int, day: int, stand_ins: dict[str, int]
    ) -> list[Fault]:
        inputs = self._inputs
        faults = self._spans.between(after, day)
        if found := inputs.faults.between(after, day):
            used = inputs.behind(set(assets))
            # A gap in any series, even one that waits, takes dates from all the others.
            faults += [
                f
                for f in found
                if f.series in used or (f.kind == "gap" and f.series in self._sharing)
            ]
        for asset in stand_ins:
            fund = inputs.behind([inputs.instruments[asset]])
            since = max(after, int(inputs.series[asset].days[-1]))
            faults += [f for f in inputs.faults.between(since, day) if f.series in fund]
        return faults

    def _too_short(self, day: int, count: int, among: Mask) -> Iterator[Fault]:
        window, joined = self._portfolio.forecast_window, self._joined(count)
        for place in np.flatnonzero(among).tolist():
            length = max(count - self._first[place], 0)
            has = f"has {length:,} {self._portfolio.frequency} returns up to {iso(day)}"
            series = self._inputs.series[self._assets[place]]
            if length < window:
                cure = "Give it more history, start later, or shorten forecast.window."
                text = f"{has}, and the forecast needs {window:,}. {cure}"
                yield series.fault("unusable", day, text)
            elif not joined[place]:
                text = f"{has}, and needs {self._periods_to_join:,} to join. Start later."
                yield series.fault("unusable", day, text)

    def _notes(
        self, count: int, joined: Mask, stand_ins: dict[str, int], first_row: int, last_row: int
    ) -> Iterator[Note]:
        for place in np.flatnonzero(~joined).tolist():
            asset, length = self._assets[place], max(count - self._first[place], 0)
            cause = f"it has {length:,} of the {self._periods_to_join:,} returns that it needs"
            fund = self._inputs.instruments[asset]
            if fund != asset and self._joined(count)[place]:
                cause = f"its fund {fund} has not started"
            yield Note(f"{asset} has not joined yet: {cause}.", "warning")
        for asset, first in stand_ins.items():
            fund = self._inputs.instruments[asset]
            yield Note(f"{fund} stands in for {asset} from {iso(first)}, until it is published.")
        if bridged := self._bridged[last_row] - self._bridged[max(first_row - 1, 0)]:
            yield Note(
                f"Returns were compounded over a date that some series lack, {bridged:,} "
                f"time{'s' if bridged > 1 else ''} since {iso(self._grid.days[first_row])}."
            )
