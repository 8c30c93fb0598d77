"""The returns that the models see: who has joined, over which periods, and whether they are fit."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import Note, Past
from ...schemas.periods import DEFAULT_RISK_YEARS, LEAST_RISK_YEARS, YEAR_TOLERANCE, Frequency
from .calendars import NEVER, Days, Mask, iso, period_of
from .checks.delisting import delisting_notes
from .checks.gaps import find_unshared_spans
from .checks.jumps import jump_notes
from .checks.redundancy import find_redundant, may_be_redundant
from .faults import Fault, Faults, quoted
from .grid import Member, Rows, coarsest, compound, opens_period, share_dates
from .inputs import Inputs
from .panel import make_panel
from .past import OlderReturns

_A_MONTH = {"daily": 21, "weekly": 4, "monthly": 1}
_YEARS_MEASURED = 5  # to find how many rows make a year


@dataclass(frozen=True, eq=False)
class Roster:
    """The assets that have joined, and those that still wait. Many dates share one."""

    joined: Mask  # (assets,)
    assets: list[str]
    waiting: tuple[str, ...]
    instruments: dict[str, str]
    first: int  # the place of the first period that all of them have
    oldest: int  # the same of the oldest, and those that start within a month of it
    delisted: tuple[str, ...]
    notes: tuple[Note, ...]  # on those


@dataclass(slots=True)
class Window:
    """The longer of the forecast and risk windows at one date."""

    roster: Roster
    returns: Array  # (periods, the assets that have joined)
    days: Days  # on which those periods end
    forecast_periods: int
    stand_ins: dict[str, pd.Timestamp]
    faults: list[Fault]
    notes: list[Note]
    is_sound: bool  # true if every return is known to be finite and above -100%
    periods_per_year: int = 0
    risk_periods: int = 0  # as much of the risk window as the oldest asset has
    read_past: Callable[[], Past] | None = None


class Windows:
    """The assets' returns at the portfolio's frequency, from which each window is cut."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._portfolio = inputs, inputs.portfolio
        self._assets = list(inputs.instruments)
        self._align()
        periods = period_of(self._grid.days, self._portfolio.frequency)
        ends = np.flatnonzero(np.diff(periods, append=NEVER))
        self._table = compound(self._returns, ends)
        self._table.flags.writeable = False  # Every date's window is a view of it.
        self._end_days = self._grid.days[ends]
        self._first = self._first_periods()
        self._starts = np.array([inputs.series[name].start for name in inputs.instruments.values()])
        self._lasts = np.array([inputs.delisted.get(n, NEVER) for n in inputs.instruments.values()])
        self._plan_joins()
        self._older = self._older_returns(ends)
        self._late_rates = list(self._find_late_rates())

        # What each date looks up is kept in lists, which are quicker to search than arrays.
        self._days, self._periods, self._ends = (
            a.tolist() for a in (self._grid.days, periods, ends)
        )
        self._may_be_redundant = may_be_redundant(self._table).tolist()
        sound = (self._table > -1) & (self._table < np.inf)
        sound |= np.arange(len(ends))[:, None] < self._first
        sound |= self._end_days[:, None] > self._lasts
        self._unsound_periods = np.flatnonzero(~sound.all(axis=1)).tolist()

    def of(self, inputs: Inputs) -> Windows:
        """The same returns, for `inputs` of another portfolio with the same `MarketSettings`."""
        windows = copy(self)
        windows._inputs, windows._portfolio = inputs, inputs.portfolio
        windows._plan_joins()
        return windows

    def at(self, day: int, ends_period: bool) -> Window:
        """The window of finished periods on `day`, for the assets whose instrument has started."""
        portfolio = self._portfolio
        if portfolio.traded_as and self._was_unpublished(day):
            return Windows(self._inputs.until(day)).at(day, ends_period)
        count, last_row = self._finished(day, ends_period)
        roster = self._roster(count, day)
        available, needed = count - roster.first, portfolio.forecast_window
        if not roster.assets or available < needed:
            among = roster.joined if roster.assets else (self._starts <= day) & (day <= self._lasts)
            faults = list(self._too_short(day, count, among))
            return Window(roster, self._table[:0], self._end_days[:0], 0, {}, faults, [], False)

        forecast = available if portfolio.forecast.expanding else needed
        year = self._year(count, available)
        wanted = portfolio.risk.window or DEFAULT_RISK_YEARS * year
        risk = min(wanted, count - roster.oldest)
        start = count - max(forecast, min(available, risk))
        returns, days = self._table[start:count], self._end_days[start:count]
        is_whole = self._ends[count - 1] == last_row
        if not is_whole:
            returns, days = self._cut_short(start, count, last_row)
        if roster.waiting or roster.delisted:
            returns = np.ascontiguousarray(returns[:, roster.joined])

        first_row = self._ends[start - 1] + 1 if start else 0
        after = self._days[first_row - 1] if first_row else -NEVER
        stand_ins = {
            asset: self._days[max(row, first_row)]
            for asset, row in self._stand_in_rows.items()
            if row <= last_row and asset in roster.instruments
        }
        faults = self._faults(roster.assets, after, day, stand_ins)
        if not is_whole or self._may_be_redundant[count - 1]:
            series = [self._inputs.series[asset] for asset in roster.assets]
            faults += find_redundant(returns[-forecast:], series, days[-forecast], days[-1], day)
        notes = list(self._notes(count, roster, stand_ins, first_row, last_row))
        notes += self._padding_notes(roster, count - risk)
        notes += [
            note
            for place, note in self._late_rates
            if roster.joined[place] and self._first[place] > count - wanted
        ][:1]
        notes += jump_notes(self._inputs.jumps.between(after, day))
        unsound, since = self._unsound_periods, self._end_days[roster.oldest]
        on_weekdays = portfolio.frequency == "daily" and year <= portfolio.periods_per_year
        return Window(
            roster,
            returns,
            days,
            forecast,
            {asset: pd.Timestamp(iso(first)) for asset, first in stand_ins.items()},
            faults,
            notes,
            is_sound=is_whole and bisect_left(unsound, start) == bisect_left(unsound, count),
            periods_per_year=year,
            risk_periods=risk,
            read_past=partial(self._older.before, returns, days, roster.joined, since, on_weekdays),
        )

    def _year(self, count: int, available: int) -> int:
        """The usual periods in a year, unless the latest daily rows are over 5% more or fewer."""
        usual = self._portfolio.periods_per_year
        rows = min(_YEARS_MEASURED * usual, available - 1)
        if self._portfolio.frequency != "daily" or rows < usual:
            return usual
        last = self._days[count - 1]
        if self._gaps:  # Such as monthly rows at the start of a daily series.
            gaps = self._gaps[: bisect_right(self._gaps, last)]
            rows = min(rows, count - 1 - bisect_left(self._days, gaps[-1])) if gaps else rows
        seen = rows * 365.25 / (last - self._days[count - 1 - rows]) if rows >= usual else usual
        return round(seen) if abs(seen / usual - 1) > YEAR_TOLERANCE else usual

    def _older_returns(self, ends: Rows) -> OlderReturns:
        places: dict[str, list[int]] = {}
        for place, asset in enumerate(self._assets):
            for name in self._inputs.behind([asset]):
                places.setdefault(name, []).append(place)
        faults = self._inputs.faults.between(-NEVER, NEVER)
        return OlderReturns(self._returns, self._grid.days, ends, faults, places)

    def _align(self) -> None:
        """Put the assets on their shared dates, with funds in place of rows not yet published."""
        inputs, series, funds = self._inputs, self._inputs.series, self._portfolio.traded_as
        own = [*self._assets, *funds.values()]
        rates = inputs.exchange_rates(own)
        frequency = coarsest(series[name] for name in [*own, *rates])
        ends = {asset: series[asset].days[-1] for asset in sorted(funds) if len(series[asset].days)}
        handovers = {a: _handover(end, series[funds[a]].days, frequency) for a, end in ends.items()}
        self.cut_back = [asset for asset in ends if handovers[asset] < ends[asset]]
        published = {asset: int(period_of(day, frequency)) for asset, day in handovers.items()}
        listed = {a: inputs.listed_through(n, frequency) for a, n in inputs.instruments.items()}
        members = [
            *(Member(series[a], through=min(published.get(a, NEVER), listed[a])) for a in listed),
            *(Member(series[funds[a]], after=p, through=listed[a]) for a, p in published.items()),
            *(Member(series[name], is_asset=False) for name in rates),
        ]
        self._grid = grid = share_dates(members, frequency, self._portfolio.calendar)
        self._returns = make_panel(grid, self._assets, series, inputs.routes).returns
        self._stand_in_rows = {
            asset: int(np.searchsorted(grid.periods, last, side="right"))
            for asset, last in published.items()
        }
        for asset, row in self._stand_in_rows.items():
            fund = make_panel(grid, [funds[asset]], series, inputs.routes).returns[:, 0]
            self._returns[row:, self._assets.index(asset)] = fund[row:]
        sharing = [series[name] for name in [*self._assets, *rates]]
        self._sharing = {each.name for each in sharing}
        spans = find_unshared_spans(grid, sharing)
        self._spans = Faults(f for f in spans if (f.series, f.day) not in inputs.accepted)
        faults = inputs.faults.between(-NEVER, NEVER)
        self._gaps = [f.day for f in faults if f.kind == "gap" and f.series in self._sharing]
        self._bridged = np.cumsum(
            np.diff(np.searchsorted(grid.offered, grid.periods), prepend=0) > 1
        ).tolist()

    def _first_periods(self) -> Rows:
        """The place of each asset's first whole period; beyond the last if it has none."""
        valid = np.vstack([np.isfinite(self._table), np.ones(len(self._assets), bool)])
        frequency = self._portfolio.frequency
        if self._grid.frequency != frequency:
            for place in np.flatnonzero(valid[0] & (len(valid) > 1)).tolist():
                valid[0, place] = opens_period(self._inputs.series[self._assets[place]], frequency)
        return valid.argmax(axis=0)

    def _was_unpublished(self, day: int) -> bool:
        """Whether a fund stood in on `day` for a series that has later rows by now."""
        spans = (self._inputs.series[asset].days for asset in self._portfolio.traded_as)
        return any(len(days) and days[0] < day < days[-1] and day not in days for days in spans)

    def _finished(self, day: int, ends_period: bool) -> tuple[int, int]:
        """How many periods are finished on `day`, and the last row of the last of them."""
        frequency = self._portfolio.frequency
        period = day if frequency == "daily" else int(period_of(day, frequency))
        rows = min(
            bisect_right(self._days, day),
            bisect_right(self._periods, period if ends_period else period - 1),
        )
        return (bisect_left(self._ends, rows - 1) + 1 if rows else 0), rows - 1

    def _plan_joins(self) -> None:
        """Count the periods after which each asset joins. The oldest ones join at once."""
        together = min(_A_MONTH[self._portfolio.frequency], self._portfolio.forecast_window - 1)
        founders = self._first <= self._first.min() + together
        self._joins = self._first + np.where(founders, 1, self._periods_to_join)
        changes = [*self._starts.tolist(), *(self._lasts + 1).tolist()]
        self._turns = sorted(self._joins.tolist()), sorted(changes)
        self._rosters: dict[tuple[int, int], Roster] = {}

    def _roster(self, count: int, day: int) -> Roster:
        joins, changes = self._turns
        key = bisect_right(joins, count), bisect_right(changes, day)
        if key not in self._rosters:
            inputs, gone = self._inputs, self._lasts < day
            joined = (self._joins <= count) & (self._starts <= day) & ~gone
            sold = [inputs.series[name] for name in compress(inputs.instruments.values(), gone)]
            assets, firsts = list(compress(self._assets, joined)), self._first[joined]
            together = firsts.min(initial=NEVER) + _A_MONTH[self._portfolio.frequency]
            self._rosters[key] = Roster(
                joined,
                assets,
                waiting=tuple(compress(self._assets, ~joined & ~gone)),
                instruments={asset: self._inputs.instruments[asset] for asset in assets},
                first=int(firsts.max(initial=0)),
                oldest=int(firsts[firsts <= together].max(initial=0)),
                delisted=tuple(compress(self._assets, gone)),
                notes=tuple(replace(note, level="info") for note in delisting_notes(sold)),
            )
        return self._rosters[key]

    @property
    def _periods_to_join(self) -> int:
        portfolio = self._portfolio
        return max(portfolio.forecast_window, LEAST_RISK_YEARS * portfolio.periods_per_year)

    def _cut_short(self, start: int, stop: int, last_row: int) -> tuple[Array, Days]:
        """A window whose last period got a row after it seemed over, such as a Saturday's."""
        known = self._returns[self._ends[stop - 2] + 1 : last_row + 1]
        last = compound(known, np.array([len(known) - 1]))
        days = np.append(self._end_days[start : stop - 1], self._days[last_row])
        return np.vstack([self._table[start : stop - 1], last]), days

    def _faults(
        self, assets: list[str], after: int, day: int, stand_ins: dict[str, int]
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
        window, joined = self._portfolio.forecast_window, self._joins <= count
        for place in np.flatnonzero(among).tolist():
            length = max(count - self._first[place], 0)
            has = f"has {length:,} {self._portfolio.frequency} returns up to {iso(day)}"
            series = self._inputs.series[self._assets[place]]
            if series.name in self._inputs.padding:
                has += " (the rows before them are taken as padding)"
            if length < window:
                cure = "Give it more history, start later, or shorten forecast.window."
                text = f"{has}, and the forecast needs {window:,}. {cure}"
                yield series.fault("unusable", day, text)
            elif not joined[place]:
                text = f"{has}, and needs {self._periods_to_join:,} to join. Start later."
                yield series.fault("unusable", day, text)

    def _find_late_rates(self) -> Iterator[tuple[int, Note]]:
        """Each asset that loses over a year to a short exchange rate: its place, and a note."""
        series = self._inputs.series
        for place, asset in enumerate(self._assets):
            for rate in self._inputs.exchange_rates([asset]):
                if series[asset].start + 365 < series[rate].start < NEVER:
                    message = (
                        f"The exchange rate {rate} starts on {iso(series[rate].start)}, so the "
                        f"annual VaR cannot use the earlier returns of {asset}, and may be too "
                        f"low. Give {rate} a longer history."
                    )
                    yield place, Note(message, "warning")

    def _padding_notes(self, roster: Roster, start: int) -> Iterator[Note]:
        """On the padding that would have lain in a risk window from the period `start`."""
        for name, (first, launch) in self._inputs.padding.items():
            if launch >= self._end_days[start] or start == roster.oldest:
                yield Note(
                    f"{name} repeats one value from {iso(first)} until its start on "
                    f"{iso(launch)}, so those rows are taken as padding and left out. Delete them, "
                    f"or if they are real, set accept = [[{quoted(name)}, {iso(first)}]].",
                    "warning",
                )

    def _notes(
        self, count: int, roster: Roster, stand_ins: dict[str, int], first_row: int, last_row: int
    ) -> Iterator[Note]:
        yield from roster.notes
        for asset in roster.waiting:
            place = self._assets.index(asset)
            length = max(count - self._first[place], 0)
            cause = f"it has {length:,} of the {self._periods_to_join:,} returns that it needs"
            fund = self._inputs.instruments[asset]
            if fund != asset and self._joins[place] <= count:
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


def _handover(end: int, closes: Days, frequency: Frequency) -> int:
    """The day after which a fund with `closes` stands in for a series that ends on `end`.

    It must be one of the fund's closes, or the fund's next return would count some days twice.
    """
    count = int(np.searchsorted(closes, end, side="right"))
    return closes[count - 1] if frequency == "daily" and 0 < count < len(closes) else end
