"""Runs a grid of variants over a span of dates, sharing fits and spreading the work."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...models.backtest import Fits, Plan, Stretch, fit_dates, trade_dates
from ...models.market.market import Market, build_market
from ...models.optimisation.names import check_names
from ...models.performance.track_record import TrackRecord, join_stretches
from ...models.strategies.simple import EqualWeight
from ...models.trading.timing import decision_dates, holding_horizon
from ...schemas.data import MarketData
from ...schemas.errors import DataError, SettingsError, TrimtabError
from ...schemas.progress import Progress
from ...schemas.settings.limits import LimitSettings
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.sources import Source
from ...schemas.settings.trading import TradingSettings
from .workers import Parcel, Pending, Submit, Workers

EQUAL_WEIGHTS = '{"benchmark": "equal_weight"}'
_DECISIONS_PER_PART = 50
_NUMBERS_PER_PART = 2_000_000  # covariances in flight: a wide panel gets shorter parts


@dataclass
class _Variant:
    label: str
    plan: Plan
    market: Market
    submit: Submit  # starts a function of the market
    closes: pd.DatetimeIndex
    dates: list[pd.Timestamp]  # the same closes, which are quicker to walk as a list
    due: list[pd.Timestamp]
    fit_key: str  # the same for variants whose fits are the same
    stretches: list[Stretch] = field(default_factory=list)


def simulate(
    portfolios: Mapping[str, PortfolioSettings],
    data: MarketData,
    sources: Mapping[str, Source],
    span: tuple[pd.Timestamp, pd.Timestamp],
    workers: Workers,
    progress: Progress,
    *,
    score_var: bool,
) -> dict[str, TrackRecord]:
    """Each variant's record, and that of equal weights under `EQUAL_WEIGHTS`.

    `span` is the first and last date whose return is earned. Dates go in parts: while the variants
    trade through one part, the fits of the next few are under way. With `score_var` the records
    have each decision's VaR, for which models are fitted even if the strategy reads none.
    """
    on_paper = {label: p.model_copy(update={"book": "paper"}) for label, p in portfolios.items()}
    plans = {label: Plan(portfolio, score_var) for label, portfolio in on_paper.items()}
    first, equal = next(iter(on_paper)), _equal_weights(next(iter(on_paper.values())))
    if on_paper[first].model_dump() != equal.model_dump():
        plans[EQUAL_WEIGHTS] = Plan(equal, scores_var=False)
    variants = _prepare(plans, data, sources, span, workers)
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
                if variant.label != "{}":
                    error.args = (f"Variant {variant.label}: {error}",)
                raise
    progress("Backtest", len(parts), len(parts))
    records = {
        v.label: join_stretches(v.stretches, v.plan.portfolio, v.market, v.closes, v.due)
        for v in variants
    }
    records.setdefault(EQUAL_WEIGHTS, records[first])  # It may be its own benchmark.
    return records


def _equal_weights(portfolio: PortfolioSettings) -> PortfolioSettings:
    """The same assets, dates and costs, with no limit and no rounding."""
    costs = portfolio.trading.model_dump(include={"cost_bps", "asset_cost_bps"})
    changes = {
        "strategy": EqualWeight(type="equal_weight"),
        "limits": LimitSettings(),
        "risk": portfolio.risk.model_copy(update={"max_annual_var": None, "on_breach": "block"}),
        "trading": TradingSettings(**costs),
    }
    return portfolio.model_copy(update=changes)


def _prepare(
    plans: Mapping[str, Plan],
    data: MarketData,
    sources: Mapping[str, Source],
    span: tuple[pd.Timestamp, pd.Timestamp],
    workers: Workers,
) -> list[_Variant]:
    built: dict[str, Market] = {}
    shared: dict[tuple[str, int], tuple[Market, Submit]] = {}
    timetables: dict[tuple[str, str], tuple[pd.DatetimeIndex, list, list]] = {}
    variants = []
    for label, plan in plans.items():
        portfolio = plan.portfolio
        series_key = portfolio.model_dump_json(include={*MarketSettings.model_fields})
        if series_key not in built:
            built[series_key] = build_market(data, portfolio, sources, until=span[1])
            built[series_key].check_feeds()
        fit_key = series_key + portfolio.forecast.model_dump_json()
        if (key := (fit_key, portfolio.risk_window)) not in shared:
            market = built[series_key].for_portfolio(portfolio)
            shared[key] = market, workers.share(market)
        market, submit = shared[key]
        check_names(portfolio, market.assets)
        if (key := (series_key, portfolio.cadence)) not in timetables:
            closes = _closes(market, *span)
            due = decision_dates(market, closes, portfolio.cadence, None)
            timetables[key] = closes, list(closes), due
        variants.append(_Variant(label, plan, market, submit, *timetables[key], fit_key))
    return variants


def _closes(market: Market, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """The closes whose return is earned, after the one at which the book opens."""
    if first > last:
        raise SettingsError(f"The backtest would start on {first:%Y-%m-%d}, after its end.")
    dates = market.dates
    start = int(dates.searchsorted(first))
    if not 0 < start < len(dates):
        known = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else "no date"
        raise DataError(
            f"A backtest from {first:%Y-%m-%d} to {last:%Y-%m-%d} needs closes in that span and "
            f"before it. Up to its end the assets share {known}. Choose other dates."
        )
    longest_step = (dates[1:] - dates[:-1])[-260:].max()
    if last - dates[-1] > max(longest_step, pd.Timedelta(days=7)):
        raise DataError(
            f"The data ends on {dates[-1]:%Y-%m-%d}, well before {last:%Y-%m-%d}. End the "
            "backtest there."
        )
    return dates[start - 1 :]


def _parts(variants: list[_Variant]) -> list[slice]:
    """Spans of dates that together cover every close, each up to the start of the next."""
    widest = max(len(variant.market.assets) for variant in variants)
    size = max(1, min(_DECISIONS_PER_PART, _NUMBERS_PER_PART // widest**2))
    starts = sorted({date for variant in variants for date in variant.due})[::size]
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _within(dates: list[pd.Timestamp], part: slice) -> list[pd.Timestamp]:
    stop = len(dates) if part.stop is None else bisect_left(dates, part.stop)
    return dates[bisect_left(dates, part.start) : stop]


def _submit_fits(variants: list[_Variant], part: slice) -> dict[str, Pending]:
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
    variants: list[_Variant], part: slice, fits: Mapping[str, Parcel[Fits]]
) -> Iterator[tuple[_Variant, Pending]]:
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
