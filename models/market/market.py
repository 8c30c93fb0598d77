"""One portfolio's view of the market: what it knew at each close, and how each close moved it.

No number here looks ahead. A market built on the data up to a date answers for that date as one
built on all the data does, so a catch-up or a backtest equals the single runs that it replaces.
Later rows only settle what a single run would have stopped or waited for: see `jumps.py` and
`delisting.py`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from copy import copy
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.data import Close, FirstSeen, History, MarketData, Note
from ...schemas.errors import DataError, SettingsError
from ...schemas.frames import check_returns
from ...schemas.periods import PERIODS_PER_YEAR, Frequency, Rebalance
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from . import calendars
from .benchmark import PolicyMix, returns_over
from .calendars import (
    Days,
    Mask,
    iso,
    last_day_of,
    period_of,
    shared_sessions,
    to_dates,
    to_day,
    to_days,
)
from .cash import known_rates
from .checks import feeds
from .checks.delisting import delisting_notes
from .checks.jumps import jump_notes
from .closes import Closes
from .faults import refusal
from .grid import Grid, Member, coarsest, share_dates
from .inputs import Inputs, read_inputs
from .windows import Windows

_RECENT_HISTORIES = 256
_DAYS = np.dtype("datetime64[D]")


def build_market(
    data: MarketData,
    portfolio: PortfolioSettings,
    sources: Mapping[str, Source],
    held: Collection[str] = (),
    until: pd.Timestamp | None = None,
    first_seen: FirstSeen | None = None,
) -> Market:
    """The market of `portfolio`, from the observations up to `until`.

    `held` are the instruments in its book. Those that are no longer among its assets are valued
    too, so that they can be sold, but they change neither its dates nor its windows.

    A run gives `first_seen`, and any jump that is not in it is first seen at the last close. In
    a backtest or a replay, jumps are as old as they are at the end of all the data.
    """
    inputs = read_inputs(data, portfolio, sources, held, until)
    grid = _closing_dates(inputs)
    if not len(grid.days):
        raise _no_dates(inputs, until)
    today = inputs.data_end if first_seen is None else int(grid.days[-1])
    return Market(inputs.with_old_jumps_taken(first_seen or {}, today), grid, held)


class Market:
    """The closes at which a book can be valued, and the history behind each."""

    def __init__(self, inputs: Inputs, grid: Grid, held: Collection[str]) -> None:
        self.assets = list(inputs.instruments)
        self.instruments = dict(inputs.instruments)
        self.dates = to_dates(grid.days)
        self.frequency: Frequency = grid.frequency  # of the dates, not of the models
        self.has_daily_closes = grid.frequency == "daily"

        self._inputs, self._portfolio, self._grid = inputs, inputs.portfolio, grid
        self._rows = {day: row for row, day in enumerate(grid.days.tolist())}
        series, portfolio, traded = inputs.series, inputs.portfolio, self.instruments.values()
        self.names = sorted({*traded, *held})  # all that a book can hold
        self.padded = sorted(inputs.padding)  # series whose first rows are left out as padding
        self._closes = Closes(inputs, grid, self.names)
        self._windows = Windows(inputs)
        self.cut_back = self._windows.cut_back  # series whose fund lacks their last day
        named = {portfolio.calendar or series[name].calendar for name in traded}
        self._calendars = sorted(filter(None, named))
        self._ends_model_period = self.ends_periods(grid.days, portfolio.frequency).tolist()

        self.withdrawn: list[str] = []  # see `for_book`
        self._as_booked: dict[int, Inputs] = {}
        self._mix = self._policy_mix()
        self._recent: dict[int, History] = {}  # by day: a backtest's variants each ask for them
        self._cash_rates = np.zeros(len(grid.days))
        if portfolio.cash_rate is not None:
            rate = series[portfolio.cash_rate]
            self._cash_rates = known_rates(rate, grid.days, portfolio.periods_per_year)

    def for_portfolio(self, portfolio: PortfolioSettings) -> Market:
        """The market of another portfolio with the same `MarketSettings`, cut to its windows."""
        market = copy(self)
        market._inputs, market._portfolio = replace(self._inputs, portfolio=portfolio), portfolio
        market._windows, market._recent = self._windows.of(market._inputs), {}
        market._mix = market._policy_mix()
        return market

    def for_book(self, book: Book | None, withdrawn: Mapping[str, float]) -> Market:
        """The market of a book whose last close the vendor has `withdrawn` from some series.

        Only the move from that close still uses it, so that no return is lost or counted twice.
        """
        series = self._inputs.series
        if book is None or not (names := withdrawn.keys() & series.keys()):
            return self
        market, day = copy(self), to_day(book.date)
        restored = {name: series[name].with_row(day, withdrawn[name]) for name in names}
        market._as_booked = {day: replace(self._inputs, series={**series, **restored})}
        market.withdrawn = sorted(names)
        return market

    @property
    def data_date(self) -> pd.Timestamp:
        """The last close."""
        return self.dates[-1]

    def history(self, as_of: pd.Timestamp) -> History:
        """What a decision at the close of `as_of` may know, or one error with all its faults."""
        day = to_day(as_of)
        if history := self._recent.get(day):
            return history
        history = self._history(as_of, day)
        if not (history.waiting or history.delisted or history.stand_ins):  # a window of its own
            self._recent[day] = history
            if len(self._recent) > _RECENT_HISTORIES:
                del self._recent[next(iter(self._recent))]
        return history

    def _history(self, as_of: pd.Timestamp, day: int) -> History:
        row, portfolio = self._row(as_of), self._portfolio
        window = self._windows.at(day, self._ends_model_period[row])
        roster, cash_rate = window.roster, float(self._cash_rates[row])
        year = window.periods_per_year
        faults = window.faults + self._closes.faults(row, roster.instruments.values())
        faults += self._inputs.cash_faults(day, day, cash_rate)
        if faults:
            heading = f"The data up to {iso(day)} cannot be used. No orders were written."
            raise refusal(heading, faults, portfolio.accept)
        if not window.is_sound:  # pandera is slow, but says where
            frame = pd.DataFrame(window.returns, to_dates(window.days), roster.assets)
            check_returns(frame, f"The window that ends on {iso(day)}")
        prices = zip(self.names, self._closes.panel.prices[row].tolist(), strict=True)
        return History(
            as_of=as_of,
            assets=roster.assets,
            dates=window.days.view(_DAYS),
            window=window.returns[-window.forecast_periods :],
            risk_window=window.returns[-window.risk_periods :],
            periods_per_year=year,
            prices={name: price for name, price in prices if not math.isnan(price)},
            instruments=roster.instruments,
            cash_rate=cash_rate * (portfolio.periods_per_year / year),
            waiting=roster.waiting,
            stand_ins=window.stand_ins,
            notes=(*window.notes, *self._inputs.notes, *_year_notes(year, portfolio)),
            delisted=roster.delisted,
            var_periods=window.risk_periods,
            read_past=window.read_past,
        )

    def periods_known(self, as_of: pd.Timestamp) -> tuple[int, int]:
        """The length of the longest window at a close, and of a year. 0 if too few to forecast."""
        window = self._windows.at(to_day(as_of), self._ends_model_period[self._row(as_of)])
        return max(len(window.days), window.risk_periods), window.periods_per_year

    def late_series(self, as_of: pd.Timestamp) -> str | None:
        """Say if the cash rate or the benchmark starts too late for a book opened at `as_of`."""
        row, portfolio = self._row(as_of), self._portfolio
        if np.isnan(self._cash_rates[: row + 1]).all():
            return f"the cash rate {portfolio.cash_rate} starts later"
        if self._mix and np.isnan(self._closes.benchmark[: row + 2]).any(axis=1).all():
            return "the benchmark starts later"
        return None

    def backtest_notes(self, first: pd.Timestamp) -> tuple[Note, ...]:
        """What is said once of the data behind all the decisions from `first` on."""
        frequency = self._portfolio.frequency
        window = self._windows.at(to_day(first), self._ends_model_period[self._row(first)])
        start = window.days[0] if len(window.days) else to_day(first)
        before = int(last_day_of(period_of(start, frequency) - 1, frequency))
        jumps = self._inputs.jumps.between(before, int(self._grid.days[-1]))
        delistings = self.delisting_notes(first, self.data_date)
        return jump_notes(jumps) + delistings + self.calendar_notes()

    def ends_short_of(self, last: pd.Timestamp) -> bool:
        """Whether the data ends before a close that was due by `last`, or a month before it."""
        day, close = to_day(last), self._grid.days[-1:]
        if self.frequency == "monthly":
            return day > last_day_of(period_of(close, "monthly"), "monthly")[0]
        following = close + 7 if self.frequency == "weekly" else self._next_sessions(close)
        return self._inputs.data_end <= day and following[0] <= day

    def calendar_notes(self) -> tuple[Note, ...]:
        """A warning for each calendar in use that has ended by the last close, or soon will."""
        names = {self._portfolio.calendar, *(s.calendar for s in self._inputs.series.values())}
        warnings = calendars.ending_calendars(names, to_day(self.data_date))
        return tuple(Note(warning, "warning") for warning in warnings)

    def delisting_notes(self, after: pd.Timestamp, through: pd.Timestamp) -> tuple[Note, ...]:
        """A warning, if any close in (after, through] is the one at which a book must sell."""
        inputs, days = self._inputs, range(to_day(after), to_day(through))
        return delisting_notes([inputs.series[n] for n, d in inputs.delisted.items() if d in days])

    def plain_move(self, date: pd.Timestamp, since: pd.Timestamp) -> tuple[Array, float] | None:
        """The growth of each of `names` to `date`, and the return of cash.

        This is `close` as an array, for the usual day: it is None if anything is in doubt.
        """
        row, before = self._row(date), to_day(since)
        follows = self._rows.get(before) == row - 1 and before not in self._as_booked
        return self._closes.plain_move(row) if follows else None

    def close(
        self,
        date: pd.Timestamp,
        held: Collection[str],
        since: pd.Timestamp | None = None,
        opened: pd.Timestamp | None = None,
    ) -> Close:
        """The move to the close of `date` from that of `since`, by default the one before.

        What is booked is never corrected, so a value in doubt is an error for the instruments in
        `held`: those in the book, and those with an order to fill. Any other is left out.
        The benchmark started at its policy weights when the book `opened`.
        """
        row, days = self._row(date), self._grid.days
        before = days[max(row - 1, 0)] if since is None else to_day(since)
        mix = self._mix and self._mix.weights(before, to_day(opened) if opened else before)
        if since is None or (row and before == days[row - 1] and before not in self._as_booked):
            return self._closes.at(row, self.dates[row], held, mix)
        if to_day(since) >= days[row]:
            raise ValueError(f"the close of {date:%Y-%m-%d} does not follow {since:%Y-%m-%d}")
        # The dates have changed under the book, with the settings or the data.
        span = replace(self._grid, days=np.array([to_day(since), days[row]]), from_book=True)
        inputs = self._as_booked.get(int(before), self._inputs)
        return Closes(inputs, span, self.names).at(1, self.dates[row], held, mix)

    def benchmark_weights(
        self, date: pd.Timestamp, opened: pd.Timestamp | None
    ) -> dict[str, float]:
        """The benchmark's weights after the close of `date`, for a book that `opened` by then."""
        assert self._mix is not None
        weights = self._mix.weights(to_day(date), to_day(opened or date))
        if not np.isfinite(weights).all():
            raise DataError(
                f"The benchmark's weights on {date:%Y-%m-%d} are not known: one of its series "
                "lacks a return since the last rebalancing date. Fill it in, or change the mix."
            )
        return dict(zip(self._mix.names, weights.tolist(), strict=True))

    def benchmark_window(self, name: str, history: History) -> Array:
        """One of the benchmark's series over the forecast window; NaN where it is not known."""
        periods, day = len(history.window), to_day(history.as_of)
        ends = to_days(history.dates[-periods - 1 :])
        behind, found = self._inputs.behind([name]), self._inputs.faults.between(int(ends[0]), day)
        if faults := [fault for fault in found if fault.series in behind]:
            heading = f"The benchmark up to {iso(day)} cannot be used. No orders were written."
            raise refusal(heading, faults, self._portfolio.accept)
        return np.append(np.nan, returns_over(self._inputs, name, ends))[-periods:]

    def ends_period(self, date: pd.Timestamp, cadence: Rebalance) -> bool:
        """Whether it is known on `date` that its week, month, quarter or year has no close left."""
        return bool(self.ends_periods(np.array([to_day(date)]), cadence)[0])

    def ends_periods(self, days: Days, cadence: Rebalance) -> Mask:
        """`ends_period` for each of `days`."""
        frequency = self.frequency
        if PERIODS_PER_YEAR[cadence] >= PERIODS_PER_YEAR[frequency]:
            return np.ones(len(days), bool)
        if frequency == "monthly":
            following = last_day_of(period_of(days, frequency), frequency) + 1
        else:
            following = days + 7 if frequency == "weekly" else self._next_sessions(days)
        return period_of(following, cadence) > period_of(days, cadence)

    def check_feeds(self) -> None:
        """Refuse a series that ends more than its source's `max_lag_days` before the assets do."""
        started, own = self._inputs.started, {*self.assets, *self.instruments.values()}
        running = self._inputs.started_without(self._inputs.ended)
        feeds.check_feeds(running, [series for series in started if series.name in own])

    def late_sources(self, today: date) -> dict[str, str]:
        """Each source in use whose newest row is beyond its `max_lag_days`, and a sentence."""
        return feeds.late_sources(
            self._inputs.started_without(self._inputs.delisted), to_day(today)
        )

    def awaited_closes(self, now: datetime) -> str | None:
        """A sentence on the closes that should have arrived by `now`, if any has not."""
        return feeds.awaited_closes(self._inputs.started_without(self._inputs.delisted), now)

    def sessions_closed_since(self, as_of: pd.Timestamp, now: datetime) -> int:
        """How many sessions after `as_of` have closed by `now`, on the market that has had most."""
        names = self._calendars or [None]
        return max(calendars.sessions_closed_since(name, as_of, now) for name in names)

    def last_closed_day(self, now: datetime) -> pd.Timestamp:
        """The last day that can have a close by `now`: a later row holds a running price."""
        day = min(calendars.last_closed_day(name, now) for name in self._calendars or [None])
        return pd.Timestamp(iso(day))

    def _policy_mix(self) -> PolicyMix | None:
        weights, cadence, days = (
            self._portfolio.policy_mix,
            self._portfolio.cadence,
            self._grid.days,
        )
        if not weights:
            return None
        ends, periods = self.ends_periods(days, cadence), period_of(days, cadence)
        return PolicyMix(weights, days, self._closes.benchmark, ends, periods)

    def _row(self, date: pd.Timestamp) -> int:
        day = to_day(date)
        if day not in self._rows:
            days = self._grid.days
            nearest = days[max(np.searchsorted(days, day) - 1, 0)]
            raise DataError(
                f"The portfolio has no close on {iso(day)}. Its closes run from {iso(days[0])} to "
                f"{iso(days[-1])}: use one of them, such as {iso(nearest)}."
            )
        return self._rows[day]

    def _next_sessions(self, days: Days) -> Days:
        sessions = shared_sessions(self._calendars).following(days)
        if not self._calendars:  # a market that was open on the last two Saturdays will be again
            for weekend in (days + 1, days + 2):
                was_open = np.isin([weekend - 7, weekend - 14], self._grid.days).all(axis=0)
                sessions = np.where(was_open, np.minimum(weekend, sessions), sessions)
        return sessions


def _closing_dates(inputs: Inputs) -> Grid:
    """The dates that the instruments share with their exchange rates and the benchmark."""
    series, portfolio, traded = inputs.series, inputs.portfolio, [*inputs.instruments.values()]
    needed = inputs.exchange_rates([*inputs.instruments, *traded])
    frequency = coarsest(series[name] for name in [*traded, *needed])
    for member in portfolio.benchmark_series:
        needed += [member, *inputs.exchange_rates([member])]
        if coarsest(series[name] for name in [*traded, *needed]) != frequency:
            raise SettingsError(
                f"benchmark: the book is valued {frequency}, but {member} has fewer "
                f"closes. Name a {frequency} series."
            )
    members = [
        *(Member(series[name], through=inputs.listed_through(name, frequency)) for name in traded),
        *(Member(series[name], is_asset=False) for name in needed),
    ]
    return share_dates(members, frequency, portfolio.calendar)


def _no_dates(inputs: Inputs, until: pd.Timestamp | None) -> DataError:
    traded = [inputs.series[name] for name in inputs.instruments.values()]
    if until is not None and not any(len(series.days) for series in traded):
        return DataError(f"The assets have no data up to {until:%Y-%m-%d}. Give a later date.")
    spans = "; ".join(
        f"{s.name} runs from {iso(s.days[0])} to {iso(s.days[-1])}" for s in inputs.started[:10]
    )
    return DataError(
        f"The portfolio's series share no date ({spans or 'none has a row'}). Check their dates, "
        "and the portfolio's calendar."
    )


def _year_notes(year: int, portfolio: PortfolioSettings) -> Iterator[Note]:
    if year != portfolio.periods_per_year:
        yield Note(f"The data has {year} closes a year, so annual figures count that many.")
