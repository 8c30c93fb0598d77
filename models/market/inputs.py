"""Every series that one portfolio reads, cleaned and searched for faults."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...schemas.data import FirstSeen, MarketData, Note
from ...schemas.errors import DataError
from ...schemas.periods import Frequency
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from .calendars import NEVER, iso, period_of, to_day
from .cash import add_back, check_is_cash, find_odd_rates
from .checks.delisting import find_delisted, find_ended
from .checks.gaps import find_holes
from .checks.jumps import has_stood
from .checks.padding import launch_day
from .checks.suspects import find_suspects
from .conventions import as_yield, convention_notes
from .currencies import Route, find_routes
from .faults import Fault, Faults
from .grid import coarsest
from .series import Observations, Series
from .universe import irreplaceable, rates_of, resolve_assets


@dataclass(frozen=True)
class Inputs:
    """A portfolio's series, by name, and what is wrong with them."""

    portfolio: PortfolioSettings
    instruments: Mapping[str, str]  # each asset, in order of name, and what is traded for it
    series: Mapping[str, Series]
    routes: Mapping[str, Route]  # of those in a foreign currency
    accepted: frozenset[tuple[str, int]]
    faults: Faults  # those not accepted
    uncut: Mapping[str, Series]  # those that have a lone jump, to the end of the data
    data_end: int  # the last day of any instrument, though the series are cut before it
    jumps: Faults = field(default_factory=lambda: Faults(()))  # those that are taken as real
    ended: frozenset[str] = (
        frozenset()
    )  # instruments that are delisted, or will be if nothing comes
    delisted: Mapping[str, int] = field(default_factory=dict)  # each with its last day as an asset
    padding: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # first day, and launch
    notes: tuple[Note, ...] = ()  # on what the series mean, whatever the date

    @property
    def started(self) -> list[Series]:
        return [series for series in self.series.values() if len(series.days)]

    def started_without(self, instruments: Collection[str]) -> list[Series]:
        """`started`, less these instruments and the series that are traded as them."""
        traded = self.portfolio.traded_as
        return [s for s in self.started if traded.get(s.name, s.name) not in instruments]

    def listed_through(self, instrument: str, frequency: Frequency) -> int:
        """The last period of `frequency` in which an instrument must have a value."""
        if instrument not in self.delisted:
            return NEVER
        return int(period_of(self.delisted[instrument] + 1, frequency)) - 1

    def exchange_rates(self, names: Iterable[str]) -> list[str]:
        """The exchange rates that convert these series."""
        return sorted({rate for name in names for rate in self.routes.get(name, {})})

    def behind(self, names: Collection[str]) -> set[str]:
        """These series, and the rates that go into their returns."""
        added = (rate for name, rate in self.portfolio.excess_over.items() if name in names)
        return {*names, *added, *(self.exchange_rates(names) if self.routes else ())}

    def cash_faults(self, known_on: int, day: int, value: float) -> list[Fault]:
        """The cash rate's faults, from its last row by `known_on` to `day`.

        A `value` of NaN is a fault too.
        """
        if self.portfolio.cash_rate is None:
            return []
        rate = self.series[self.portfolio.cash_rate]
        row = np.searchsorted(rate.days, known_on, side="right") - 1
        if np.isnan(value):
            cause = "it has not started. Start later, or use a longer series"
            if row >= 0:
                cause = (
                    f"its latest value is for {iso(rate.days[row])}. Bring it up to date, or "
                    "raise its source's max_lag_days"
                )
            return [rate.fault("unusable", day, f"gives cash no rate on {iso(known_on)}: {cause}.")]
        found = self.faults.between(int(rate.days[row]) - 1 if row >= 0 else known_on, day)
        return [fault for fault in found if fault.series == rate.name]

    def with_old_jumps_taken(self, first_seen: FirstSeen, today: int) -> Inputs:
        """A copy in which old jumps are taken as real. Any not in `first_seen` is seen `today`."""
        seen = {(name, to_day(date)): to_day(end) for (name, date), end in first_seen.items()}
        faults = self.faults.between(-NEVER, NEVER)
        jumps = {
            f
            for f in faults
            if f.jump and has_stood(self.uncut[f.series], f.day, seen.get((f.series, f.day), today))
        }
        rest = Faults(fault for fault in faults if fault not in jumps)
        return replace(self, faults=rest, jumps=Faults(jumps))

    def until(self, day: int) -> Inputs:
        return replace(self, series={n: s.rows(s.days <= day) for n, s in self.series.items()})


def read_inputs(
    data: MarketData,
    portfolio: PortfolioSettings,
    sources: Mapping[str, Source],
    held: Collection[str],
    until: pd.Timestamp | None,
) -> Inputs:
    """The series behind the portfolio's assets, holdings, benchmark and rates, up to `until`."""
    assets = resolve_assets(portfolio, sources, data.series)
    _check_held(data, sources, held)
    instruments = {asset: portfolio.traded_as.get(asset, asset) for asset in assets}
    peers = sorted({*assets, *instruments.values()})
    valued = sorted({*peers, *held, *portfolio.benchmark_series})
    routes = find_routes(portfolio, sources, data.series, valued)
    moving = sorted({*valued, *(rate for route in routes.values() for rate in route)})
    rates = sorted(rates_of(portfolio))

    whole = Observations(data)
    observations = whole if until is None else whole.until(to_day(until))
    series = {name: observations.series(name, portfolio, sources) for name in [*moving, *rates]}
    accepted, padding = _accepted(portfolio, sources, series), {}
    for name in peers:
        own = series[name]
        if (own.returns[2:3] != own.returns[1:2]).any() or (name, own.start) in accepted:
            continue
        # Only the rows after a still start show whether it is padding.
        in_full = whole.series(name, portfolio, sources)
        if (day := launch_day(in_full)) is not None:
            padding[name], series[name] = (in_full.start, day), own.since(day)
    notes = tuple(convention_notes(portfolio, sources, data.series, series))
    for name in rates:
        series[name] = as_yield(series[name], sources[series[name].info.source])
        check_is_cash(series[name], "cash_rate" if name == portfolio.cash_rate else "excess_over")
    for name, rate in portfolio.excess_over.items():
        series[name] = add_back(series[name], series[rate])
    faults: list[Fault] = [
        *(fault for name in moving for fault in find_holes(series[name])),
        *find_suspects([series[name] for name in moving], peers),
        *(fault for name in rates for fault in find_odd_rates(series[name])),
    ]
    series |= _without_holidays([series[name] for name in moving], observations)

    faults = [f for f in faults if f.kind == "unusable" or (f.series, f.day) not in accepted]
    uncut = {f.series: whole.series(f.series, portfolio, sources) for f in faults if f.jump}
    end = max(whole.last_day(name) for name in instruments.values())
    inputs = Inputs(
        portfolio, instruments, series, routes, accepted, Faults(faults), uncut, end, notes=notes
    )
    inputs = replace(inputs, padding=padding)
    if portfolio.on_delisting == "stop" or portfolio.book == "live":
        return inputs
    ended = find_ended(
        sorted({*instruments.values(), *held} - irreplaceable(portfolio)), whole, end
    )
    frequency = coarsest(series[n] for n in [*instruments.values(), *inputs.exchange_rates(peers)])
    rows = [whole.series(name, portfolio, sources) for name in ended]
    rows = [*({s.name: s for s in rows} | _without_holidays(rows, whole)).values()]
    return replace(inputs, ended=frozenset(ended), delisted=find_delisted(rows, end, frequency))


def _check_held(data: MarketData, sources: Mapping[str, Source], held: Collection[str]) -> None:
    def can_be_valued(name: str) -> bool:
        info = data.series.get(name)
        if info is None or info.source not in sources:
            return False
        return info.kind != "yield" and info.frequency != "yearly"

    if lost := sorted(name for name in held if not can_be_valued(name)):
        raise DataError(
            f"The book holds {', '.join(lost)}, for which no source has prices or returns any "
            "more. Restore that series, and keep it until the holding is sold."
        )


def _without_holidays(series: list[Series], observations: Observations) -> dict[str, Series]:
    """The daily series that have no calendar, less the holidays that their own source shows."""
    series = [each for each in series if each.calendar is None and each.frequency == "daily"]
    holidays = {name: observations.holidays(name) for name in {s.info.source for s in series}}
    return {s.name: s.rows(~np.isin(s.days, holidays[s.info.source])) for s in series}


def _accepted(
    portfolio: PortfolioSettings, sources: Mapping[str, Source], series: Mapping[str, Series]
) -> frozenset[tuple[str, int]]:
    by_sources = [
        (name, day)
        for source, settings in sources.items()
        for name, day in settings.accept
        if name in series and series[name].info.source == source
    ]
    return frozenset((name, to_day(day)) for name, day in [*portfolio.accept, *by_sources])
