"""Runs a grid of variants over a span of dates, sharing fits and spreading the work."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ...models.backtest import Fits, Plan, Stretch, fit_dates, trade_dates
from ...models.market.market import Market
from ...models.performance import track_record
from ...models.performance.track_record import TrackRecord, join_stretches, policy_record
from ...models.strategies.simple import EqualWeight
from ...models.trading.timing import holding_horizon
from ...schemas.backtests import BENCHMARK_NAMES, EQUAL_WEIGHTS, POLICY, Remark
from ...schemas.data import MarketData
from ...schemas.errors import TrimtabError
from ...schemas.progress import Progress
from ...schemas.settings.limits import LimitSettings
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from ...schemas.settings.trading import TradingSettings
from ...settings.variant_names import name_variants
from .earliest import TooEarly
from .remarks import summed_up
from .variants import Markets, Variant
from .workers import Parcel, Pending, Workers

_DECISIONS_PER_PART = 50
_NUMBERS_PER_PART = 2_000_000  # covariances in flight: a wide panel gets shorter parts


@dataclass(frozen=True)
class Simulation:
    """A row for each variant, then for any benchmark under `POLICY`, then for `EQUAL_WEIGHTS`."""

    labels: dict[str, str]  # each with its short name
    records: dict[str, TrackRecord]  # of those that reached the end, in the same order
    stopped: dict[str, TrimtabError]  # why each of the others did not
    scores_var: bool
    data_warnings: tuple[str, ...] = ()  # that hold for every variant

    @property
    def varied(self) -> dict[str, TrackRecord]:
        return {k: each for k, each in self.records.items() if k not in BENCHMARK_NAMES}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return track_record.summary_table(self.labels, self.records)

    @cached_property
    def var_tables(self) -> dict[str, pd.DataFrame]:
        """By the name of each one's file."""
        return {
            "daily_var": track_record.daily_var_table(self.varied),
            "annual_var": track_record.annual_var_table(self.varied),
            "tail_risk": track_record.tail_risk_table(self.varied),
        }

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The summary and the VaR's results, as the warehouse keeps them."""
        return track_record.measures_table(self.summary, *self.var_tables.values())

    @property
    def remarks(self) -> dict[str, list[Remark]]:
        """The warnings and verdicts of each variant, and why any row has no results."""
        general = [Remark(None, "warning", each, each) for each in self.data_warnings]
        found = {label: [*general, *each.remarks] for label, each in self.varied.items()}
        for label, error in self.stopped.items():
            found[label] = [Remark(None, "stopped", str(error), str(error))]
        return found

    @property
    def remarks_table(self) -> pd.DataFrame:
        rows = [(k, self.labels[k], *each) for k, own in self.remarks.items() for each in own]
        table = pd.DataFrame(rows, columns=["variant", "variant_name", *Remark._fields])
        return table.astype({"as_of": "datetime64[us]"})

    @property
    def notes(self) -> list[str]:
        """Each kind of warning and verdict once, with its count and dates."""
        named = {self.labels[label]: own for label, own in self.remarks.items()}
        return summed_up(named, len(self.varied))


def simulate(
    portfolios: Mapping[str, PortfolioSettings],
    data: MarketData,
    sources: Mapping[str, Source],
    span: tuple[pd.Timestamp, pd.Timestamp],
    workers: Workers,
    progress: Progress,
    *,
    score_var: bool,
    portfolio: str = "portfolio",
    names: Sequence[str] | None = None,
) -> Simulation:
    """Run every variant. One that stops ends only itself, but if all do, the first is an error.

    `span` is the first and last date whose return is earned. Dates go in parts: while the variants
    trade through one part, the fits of the next few are under way. With `score_var` the records
    have each decision's VaR, for which models are fitted even if the strategy reads none.
    `names` replace the variants' usual short names, which with no grid is that of the `portfolio`.
    """
    labels = name_variants(list(portfolios), portfolio, names)
    on_paper = {label: p.model_copy(update={"book": "paper"}) for label, p in portfolios.items()}
    plans = {label: Plan(each, score_var) for label, each in on_paper.items()}
    errors: dict[str, TrimtabError] = {}
    markets = Markets(data, sources, span, workers)
    variants = markets.prepare(plans, errors)
    _require_one(portfolios, errors)
    first, equal = variants[0], _equal_weights(variants[0].plan.portfolio)
    is_own_benchmark = first.plan.portfolio.model_dump() == equal.model_dump()
    if not is_own_benchmark:
        variants += markets.prepare({EQUAL_WEIGHTS: Plan(equal, scores_var=False)}, errors)

    parts = _parts(variants)
    submitted = (_submit_fits(variants, part) for part in parts)
    ahead = deque(fits for _, fits in zip(range(workers.count + 1), submitted, strict=False))
    for done, part in enumerate(parts):
        progress("Backtest", done, len(parts))
        fits = {key: pending.result() for key, pending in ahead.popleft().items()}
        trading = list(_submit_trades(variants, part, fits))
        if (upcoming := next(submitted, None)) is not None:
            ahead.append(upcoming)
        for variant, pending in trading:
            try:
                variant.stretches.append(pending.result())
            except TrimtabError as error:
                errors[variant.label] = error
                variants.remove(variant)
        _require_one(portfolios, errors)
    progress("Backtest", len(parts), len(parts))

    records = {
        v.label: join_stretches(v.stretches, v.plan.portfolio, v.market, v.closes) for v in variants
    }
    if first.plan.portfolio.benchmark is not None:
        labels[POLICY] = BENCHMARK_NAMES[POLICY]
        try:
            records[POLICY] = policy_record(first.plan.portfolio, first.market, first.closes)
        except TrimtabError as error:
            errors[POLICY] = error
    labels[EQUAL_WEIGHTS] = BENCHMARK_NAMES[EQUAL_WEIGHTS]
    if is_own_benchmark and first.label in errors:
        errors[EQUAL_WEIGHTS] = errors[first.label]
    elif is_own_benchmark:
        records[EQUAL_WEIGHTS] = records[first.label]
    short = [variant for variant in variants if variant.market.ends_short_of(span[1])]
    return Simulation(
        labels,
        {k: replace(records[k], name=name) for k, name in labels.items() if k in records},
        {label: errors[label] for label in labels if label in errors},
        score_var,
        tuple(dict.fromkeys(_ends_short(v.market, span[1]) for v in short)),
    )


def _ends_short(market: Market, last: pd.Timestamp) -> str:
    return (
        f"The backtest ends on {market.data_date:%Y-%m-%d}, which is the last close in the data "
        f"by {last:%Y-%m-%d}."
    )


def _require_one(labels: Collection[str], errors: Mapping[str, TrimtabError]) -> None:
    if all(label in errors for label in labels):
        if early := [e for label in labels if isinstance(e := errors[label], TooEarly)]:
            raise max(early, key=lambda error: error.earliest)  # the start that works for all
        label = next(iter(labels))
        if label != "{}":
            errors[label].args = (f"Variant {label}: {errors[label]}",)
        raise errors[label]


def _equal_weights(portfolio: PortfolioSettings) -> PortfolioSettings:
    """The same assets, dates and costs, with no limit and no rounding."""
    costs = portfolio.trading.model_dump(
        include={"cost_bps", "asset_cost_bps", "impact_bps", "asset_impact_bps"}
    )
    changes = {
        "strategy": EqualWeight(type="equal_weight"),
        "limits": LimitSettings(),
        "rebalance_on_breach": False,
        "risk": portfolio.risk.model_copy(update={"max_annual_var": None, "on_breach": "block"}),
        "trading": TradingSettings(**costs),
    }
    return portfolio.model_copy(update=changes)


def _parts(variants: list[Variant]) -> list[slice]:
    """Spans of dates that together cover every close, each up to the start of the next."""
    widest = max(len(variant.market.assets) for variant in variants)
    size = max(1, min(_DECISIONS_PER_PART, _NUMBERS_PER_PART // widest**2))
    starts = sorted({date for variant in variants for date in variant.due})[::size]
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _within(dates: list[pd.Timestamp], part: slice) -> list[pd.Timestamp]:
    stop = len(dates) if part.stop is None else bisect_left(dates, part.stop)
    return dates[bisect_left(dates, part.start) : stop]


def _submit_fits(variants: list[Variant], part: slice) -> dict[str, Pending]:
    readers = [variant for variant in variants if variant.plan.needs_fits]
    wanted: dict[str, dict] = defaultdict(lambda: defaultdict(set))
    for variant in readers:
        dates, horizon = wanted[variant.fit_key], holding_horizon(variant.plan.portfolio)
        for date in _within(variant.due, part):
            dates[date].add(horizon)
    # The shortest risk window refuses the least, and each variant still validates its own.
    by_window = sorted(readers, key=lambda variant: -variant.plan.portfolio.risk_window)
    fitters = {variant.fit_key: variant for variant in by_window}
    return {
        key: each.submit(_fit, each.plan.portfolio.forecast, dict(wanted[key]))
        for key, each in fitters.items()
    }


def _submit_trades(
    variants: list[Variant], part: slice, fits: Mapping[str, Parcel[Fits]]
) -> Iterator[tuple[Variant, Pending]]:
    for variant in variants:
        if closes := _within(variant.dates, part):
            last = variant.stretches[-1] if variant.stretches else None
            start = (last.book, last.ticket) if last else (None, None)
            own = fits[variant.fit_key] if variant.plan.needs_fits else Parcel[Fits]({})
            due = set(_within(variant.due, part))
            yield variant, variant.submit(_trade, variant.plan, own, start, closes, due)


def _fit(market: Market, *arguments: Any) -> Parcel[Fits]:
    return Parcel(fit_dates(market, *arguments))


def _trade(market: Market, plan: Plan, fits: Parcel[Fits], *rest: Any) -> Stretch:
    return trade_dates(market, plan, fits.open(), *rest)
