"""Turns a portfolio's settings into its limits at one close."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...schemas.data import History
from ...schemas.settings.base import CASH
from ...schemas.settings.limits import LimitSettings, Range
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import members
from .benchmark import Benchmark
from .limits import FULLY_INVESTED, Limits, Rule, Rules, Subject
from .names import check_names


class Mandate:
    """One portfolio's limits, date after date. What has not changed is not worked out again."""

    def __init__(self, portfolio: PortfolioSettings) -> None:
        self.portfolio = portfolio
        self._roster: tuple[list[str], tuple[str, ...]] | None = None

    def limits(
        self,
        history: History,
        held: Mapping[str, float],
        has_held: bool = False,
        benchmark: Benchmark | None = None,
    ) -> Limits:
        """The limits on the weights of `history.assets`, given the weights `held` now.

        Other names in `held` are holdings that will be sold whole. `has_held` is whether the book
        held anything at an earlier close.
        """
        if self._roster != (history.assets, history.waiting):
            self._take_on(history.assets, history.waiting, history.delisted)
        standing, former = self._standing, held.keys() - self._positions.keys()
        sold = math.fsum(abs(held[name]) for name in former)
        from_cash = not (has_held or any(held.values()))
        today = tuple(self._trading_rules(held, sold, from_cash))
        if benchmark:
            today += tuple(self._active_rules(benchmark.weights, history))
        if today != self._today:
            self._today, self._rules = today, standing.under([*standing.rules, *today]).rules
        weights = np.array([held.get(asset, 0.0) for asset in standing.assets])
        rates, goes_to_cash = standing.cost_rates, standing.goes_to_cash
        tracking = benchmark.tracking if benchmark else None
        return Limits(
            standing.assets, self._rules, weights, rates, sold, goes_to_cash, from_cash, tracking
        )

    def _take_on(self, assets: list[str], waiting: tuple[str, ...], gone: tuple[str, ...]) -> None:
        """Build the rules for these assets that do not depend on the present holdings."""
        portfolio, risk = self.portfolio, self.portfolio.risk
        check_names(portfolio, [*assets, *waiting, *gone])
        positions = {asset: i for i, asset in enumerate(assets)}
        rules = [
            *_asset_rules(portfolio.limits, positions, gone),
            *_group_rules(portfolio, positions, gone),
            *_cash_rules(portfolio.limits, portfolio.trading.cash_buffer),
            *_whole_rules(portfolio.limits),
        ]
        derisks = risk.on_breach == "derisk" and risk.max_annual_var is not None
        own_cash = portfolio.strategy.own_cash
        if portfolio.strategy.tracks:
            own_cash = portfolio.policy_mix.get(CASH, 0.0)
        self._standing = Limits(
            tuple(assets),
            Rules(rules, len(assets)),
            held=np.zeros(len(assets)),
            cost_rates=np.array([portfolio.trading.cost_rate(asset) for asset in assets]),
            goes_to_cash=derisks or own_cash > 0,
        ).with_cash(own_cash)
        self._roster, self._positions = (assets, waiting), positions
        self._today, self._rules = (), self._standing.rules

    def _active_rules(self, mix: Mapping[str, float], history: History) -> Iterator[Rule]:
        """The bounds on active weights, as bounds on weights."""
        limits, positions, gone = self.portfolio.limits, self._positions, history.delisted
        if (most := limits.max_active_weight) is not None:
            for asset in [*positions, *history.waiting]:
                own, centre = limits.active.get(asset), mix.get(asset, 0.0)
                low = -math.inf if own and own.min is not None else centre - most
                high = math.inf if own and own.max is not None else centre + most
                setting = f"limits.max_active_weight = {most:g} (the benchmark has {centre:.4g})"
                rule = Rule(
                    setting,
                    "assets",
                    low,
                    high,
                    name=f"limits.max_active_weight.{asset}",
                    centre=centre,
                )
                if asset in positions:
                    yield replace(rule, members=(positions[asset],))
                elif low > 0:  # It has no weight, which is a sum of nothing.
                    setting += f" (too little history to hold {asset})"
                    yield replace(rule, setting=setting, subject="group", high=math.inf)
        for name, bounds in sorted(limits.active.items()):
            if name in gone:
                continue
            names, subject = (
                members(name, self.portfolio.groups),
                "assets" if name in positions else "group",
            )
            centre = math.fsum(mix.get(each, 0.0) for each in names)
            key = f"limits.active.{name}"
            for rule in _range_rules(key, subject, bounds, names, positions, gone):
                setting = f"{rule.setting} (the benchmark has {centre:.4g})"
                low, high = centre + rule.low, centre + rule.high
                yield replace(rule, setting=setting, low=low, high=high, centre=centre)

    def _trading_rules(
        self, held: Mapping[str, float], sold: float, from_cash: bool
    ) -> Iterator[Rule]:
        turnover, trading = self.portfolio.limits.max_turnover, self.portfolio.trading
        if turnover is not None and not from_cash:
            remark = f" (selling former assets takes {sold:.4g})" if sold else ""
            yield Rule(f"limits.max_turnover = {turnover:g}{remark}", "turnover", high=turnover)
        for key, names in (("no_trade", trading.no_trade), ("reduce_only", trading.reduce_only)):
            for name in sorted(self._positions.keys() & names):
                weight = held.get(name, 0.0)
                low, high = sorted([weight, weight if key == "no_trade" else 0.0])
                setting = f"trading.{key} ({name} is held at {weight:.4g})"
                yield Rule(setting, "assets", low, high, (self._positions[name],))


def long_only(assets: Sequence[str]) -> Limits:
    """The default limits: long-only and fully invested, bought from cash at no cost."""
    positions = {asset: i for i, asset in enumerate(assets)}
    defaults, zeros = LimitSettings.model_validate({}), np.zeros(len(assets))
    rules = (*_asset_rules(defaults, positions), *_cash_rules(defaults, buffer=0))
    return Limits(tuple(assets), Rules(rules, len(assets)), zeros, zeros)


def _asset_rules(
    limits: LimitSettings, positions: Mapping[str, int], gone: Sequence[str] = ()
) -> Iterator[Rule]:
    def without_own(side: str) -> tuple[int, ...]:
        own = {name for name, bounds in limits.assets.items() if getattr(bounds, side) is not None}
        return tuple(i for name, i in positions.items() if name not in own)

    if places := without_own("min"):
        yield _on_each("limits.min_weight", "assets", low=limits.min_weight, members=places)
    if limits.max_weight is not None and (places := without_own("max")):
        yield _on_each("limits.max_weight", "assets", high=limits.max_weight, members=places)
    for name, bounds in sorted(limits.assets.items()):
        if name in gone:
            continue
        # An asset that has not joined is a sum of nothing, which a floor above 0 rightly breaks.
        subject = "assets" if name in positions else "group"
        yield from _range_rules(f"limits.assets.{name}", subject, bounds, [name], positions)


def _group_rules(
    portfolio: PortfolioSettings, positions: Mapping[str, int], gone: Sequence[str]
) -> Iterator[Rule]:
    for name, bounds in sorted(portfolio.limits.groups.items()):
        key = f"limits.groups.{name}"
        outside = {*portfolio.benchmark_series} - positions.keys()  # listed only for attribution
        names = [each for each in portfolio.groups[name] if each not in outside]
        yield from _range_rules(key, "group", bounds, names, positions, gone)


def _range_rules(
    key: str,
    subject: Subject,
    bounds: Range,
    names: Sequence[str],
    positions: Mapping[str, int],
    gone: Sequence[str] = (),
) -> Iterator[Rule]:
    places = tuple(sorted({positions[name] for name in names if name in positions}))
    waiting = [name for name in names if name not in positions and name not in gone]
    remark = f" (too little history to hold {', '.join(waiting)})" if waiting else ""
    remark += "".join(f" ({name} is delisted)" for name in names if name in gone)
    if bounds.min is not None:
        setting = f"{key}.min = {bounds.min:g}{remark}"
        yield Rule(setting, subject, low=bounds.min, members=places, name=key)
    if bounds.max is not None:
        setting = f"{key}.max = {bounds.max:g}{remark}"
        yield Rule(setting, subject, high=bounds.max, members=places, name=key)


def _whole_rules(limits: LimitSettings) -> Iterator[Rule]:
    caps: dict[str, Subject] = {
        "max_leverage": "leverage",
        "max_tracking_error": "tracking",
        "max_holdings": "holdings",
    }
    for key, subject in caps.items():
        if (cap := getattr(limits, key)) is not None:
            yield _stated(f"limits.{key}", subject, high=cap)
    if (least := limits.min_position) is not None:
        yield _on_each("limits.min_position", "position", low=least)


def _cash_rules(limits: LimitSettings, buffer: float) -> Iterator[Rule]:
    yield _stated("limits.min_cash", "cash", low=limits.min_cash)
    if buffer:
        yield Rule(f"trading.cash_buffer = {buffer:g}", "cash", low=buffer)
    if limits.max_cash is None:
        yield Rule(FULLY_INVESTED, "cash", high=max(limits.min_cash, buffer))
    else:
        yield _stated("limits.max_cash", "cash", high=limits.max_cash)


def _stated(key: str, subject: Subject, low: float = -math.inf, high: float = math.inf) -> Rule:
    """The rule of a setting that is one number."""
    return Rule(f"{key} = {high if math.isinf(low) else low:g}", subject, low, high, name=key)


def _on_each(key: str, subject: Subject, members: tuple[int, ...] = (), **bound: float) -> Rule:
    return replace(_stated(key, subject, **bound), members=members, is_on_each=True)
