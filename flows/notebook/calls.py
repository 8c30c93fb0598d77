"""Takes a notebook's frame of returns through the same steps as a source's."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.decision import decide
from ...models.forecast.threads import one_thread
from ...models.market.market import build_market
from ...models.optimisation.names import check_names
from ...models.performance.timeline import extend
from ...models.watch import Watch
from ...reporting.decision_page import render_report
from ...schemas.book import Book
from ...schemas.data import MarketData, Note
from ...schemas.decision import Decision
from ...schemas.errors import DataError, SettingsError
from ...schemas.progress import Progress, Step, Timeline, no_progress
from ...schemas.settings.base import CASH
from ...schemas.settings.sources import FileForm, Source
from ...schemas.settings.validation import validate
from ...schemas.text import some
from ...settings.portfolio import Portfolio
from ...settings.variants import variants
from ...sources.feeds.file import FileSource
from ...sources.feeds.frame import frame_data, tidy_frame
from ...sources.formats.files import read_bytes
from ...sources.pull import series_name
from ...sources.tables.reading import read_market_file
from ..backtests.earliest import span_of
from ..backtests.simulate import Simulation, simulate
from ..backtests.workers import IN_PROCESS
from .arguments import days_meant, file_path, grid_of, money_held, plain, plain_settings

NAME = "Portfolio"
_SOURCE = "the DataFrame"
_RETURNS = FileSource(type="file", path=Path(), values="returns")


@dataclass(frozen=True)
class Call:
    """A frame of returns, and the portfolio that holds its columns."""

    days: pd.DatetimeIndex  # of the frame's rows, blank ones too
    is_monthly: bool
    data: MarketData
    portfolio: Portfolio
    blank: tuple[str, ...]  # columns that would be assets, but have no numbers

    @staticmethod
    def of(returns: Any, settings: Mapping[str, Any]) -> Call:
        if stateful := sorted(settings.keys() & {"start", "book", "broker"}):
            raise SettingsError(
                f"{stateful[0]} is for scheduled portfolios. Leave it out. A backtest's dates are "
                "called first and last."
            )
        frame, keys = tidy_frame(returns), dict(settings)
        labels = {key: keys.pop(key) for key in ("values", "trust_values") if key in keys}
        form = validate(FileForm, {"values": "returns", **labels}, "The call", Path())
        data = frame_data(frame, _SOURCE, form)
        frequency = next(iter(data.series.values())).frequency
        for key in ("benchmark", "cash_rate"):
            if _is_dated(keys.get(key)):
                data, keys[key] = _with_series(data, key, keys[key], form), key
            elif isinstance(keys.get(key), Integral):
                keys[key] = str(keys[key])
        blank = () if "assets" in keys else tuple(frame.columns[frame.isna().all()])
        keys = {"assets": [_SOURCE], "frequency": frequency, **plain_settings(keys)}
        portfolio = validate(Portfolio, keys, "The call", Path.cwd())
        return Call(pd.DatetimeIndex(frame.index), frequency == "monthly", data, portfolio, blank)

    @property
    def sources(self) -> dict[str, Source]:
        return {info.source: _RETURNS for info in self.data.series.values()}

    def decide(self, holdings: Any) -> Decision:
        money = {CASH: self.portfolio.capital} if holdings is None else money_held(holdings)
        values = {name: value for name, value in money.items() if value and name != CASH}
        market = build_market(self.data, self.portfolio, self.sources, values)
        check_names(self.portfolio, market.assets)
        market.check_feeds()
        book = Book(market.dates[-1], money.get(CASH, 0.0), values)
        made = decide("", self.portfolio, market, book)
        return replace(made, notes=(*self.unused(made.as_of, self.days.max()), *made.notes))

    def report(self, decision: Decision) -> str:
        nothing = pd.DataFrame(index=pd.DatetimeIndex([], dtype="datetime64[us]"))
        performance = nothing.assign(nav=[], simple_return=[], benchmark_return=[])
        past = Timeline(performance, nothing, nothing, nothing, nothing)
        timeline = extend(past, [Step(None, decision)])
        age = (date.today() - decision.as_of.date()).days
        market = build_market(self.data, self.portfolio, self.sources, decision.book.values)
        watch = Watch(self.portfolio, market)
        checks = watch.check(decision.book, decision.orders, decision.forecast)
        return render_report(
            NAME, self.portfolio, decision, timeline, data_age_days=age, checks=checks
        )

    def backtest(
        self, first: Any, last: Any, vary: Any, progress: bool
    ) -> tuple[Simulation, pd.Timestamp]:
        """The results, and the last day that was asked for."""
        start = None if first is None else days_meant(first, "first")[0]
        end = None if last is None else days_meant(last, "last")[1]
        if self.is_monthly and end and end in self.days:  # a row stands for its whole month
            end += pd.offsets.MonthEnd(0)
        grid = variants(self.portfolio, grid_of(vary), Path.cwd())
        show: Progress = _print_progress if progress else no_progress
        with one_thread():
            span = span_of(start, end, grid.values(), self.data, self.sources)
            done = simulate(grid, self.data, self.sources, span, IN_PROCESS, show, score_var=False)
        return done, end or self.days.max()

    def unused(self, last_used: pd.Timestamp, until: pd.Timestamp) -> Iterator[Note]:
        """Warnings of the frame's blank columns, and of its rows after `last_used` to `until`."""
        if self.blank:
            message = f"The frame has no numbers for {some(self.blank)}, which is left out."
            yield Note(message, "warning")
        later = self.days[(self.days > last_used) & (self.days <= until)]
        if not later.empty:
            yield Note(
                f"The frame has rows up to {later.max():%Y-%m-%d}, but the last close that could "
                f"be used is {last_used:%Y-%m-%d}. Look for blank returns after it.",
                "warning",
            )


def _is_dated(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(
        value.index, pd.DatetimeIndex | pd.PeriodIndex
    )


def _with_series(data: MarketData, key: str, series: pd.Series, form: FileForm) -> MarketData:
    """`data`, and `series` under the name `key`. With a source of its own, it is no asset."""
    if key in data.series:
        raise DataError(f'{key} is a Series, but the frame has a column "{key}" too. Drop one.')
    more = frame_data(tidy_frame(series.rename(key)), f"the Series {key}", form)
    observations = pd.concat([data.observations, more.observations], ignore_index=True)
    return MarketData(observations, {**data.series, **more.series})


def read_returns(path: str | Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """A file's returns, as dates by assets. What `preview` warns of is a Python warning here."""
    form, file = validate(FileForm, plain(options), "The call", Path()), file_path(path)
    reading = read_market_file(read_bytes(file), file.name, series_name(file), form)
    observed = reading.observed
    table = observed.observations.pivot(index="date", columns="asset", values="simple_return")
    started = table.notna().any(axis="columns").cummax()
    if not started.any():
        raise DataError(f"{file.name} has no returns: yields have none, and prices need two dates.")
    for note in reading.notes:
        if note.level == "warning":
            warnings.warn(f"{file.name}: {note.message}", stacklevel=3)
    return table.loc[started, list(observed.spacings)].rename_axis(columns=None)


def _print_progress(label: str, done: int, total: int) -> None:
    """One line that rewrites itself, which Jupyter and terminals both show."""
    ending = "\n" if done == total else ""
    print(f"\r{label}: {done / total:4.0%}", end=ending, file=sys.stderr, flush=True)
