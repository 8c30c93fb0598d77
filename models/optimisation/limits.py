"""A portfolio's limits at one close: as numbers, as a check, and as cvxpy constraints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import History
from ...schemas.frames import TOLERANCE
from ...schemas.settings.limits import LimitSettings, Range
from ...schemas.settings.portfolio import PortfolioSettings
from .names import check_names

if TYPE_CHECKING:
    import cvxpy as cp

Subject = Literal["assets", "group", "cash", "leverage", "turnover"]

_FULLY_INVESTED = "full investment (limits.max_cash is not set)"


@dataclass(frozen=True)
class Rule:
    """One setting: `low <= subject <= high`, for each of `members` or for their sum."""

    setting: str  # as a person would look for it
    subject: Subject
    low: float = -math.inf
    high: float = math.inf
    members: tuple[int, ...] = ()  # positions among the assets


@dataclass(frozen=True, eq=False)
class Limits:
    """Convex limits on weights (assets,). What the weights leave of 1 is cash.

    A limit that is not set is infinite.
    """

    assets: tuple[str, ...]
    rules: tuple[Rule, ...]
    held: Array  # (assets,) the present weights
    cost_rates: Array  # (assets,) as shares of the value traded
    sold: float = 0.0  # the turnover of closing holdings that are no longer assets
    goes_to_cash: bool = False  # whether derisking or the strategy may leave cash to invest later
    has_held: bool = False  # whether the book held anything at an earlier close

    @property
    def from_cash(self) -> bool:
        """Whether this is the first purchase, which is not turnover."""
        return not (self.has_held or self.sold or self.held.any())

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most weight of each asset."""
        lower, upper = np.full(len(self.assets), -np.inf), np.full(len(self.assets), np.inf)
        for rule in self._on("assets"):
            np.maximum.at(lower, list(rule.members), rule.low)
            np.minimum.at(upper, list(rule.members), rule.high)
        return lower, upper

    @property
    def lower(self) -> pd.Series:
        return pd.Series(self.bounds[0], list(self.assets))

    @property
    def upper(self) -> pd.Series:
        return pd.Series(self.bounds[1], list(self.assets))

    @cached_property
    def sums(self) -> tuple[Array, Array, Array]:
        """`(rows, low, high)` with `low <= rows @ w <= high`: all assets, then each group."""
        ranges = {tuple(range(len(self.assets))): (1 - self.max_cash, 1 - self.min_cash)}
        for rule in self._on("group"):
            low, high = ranges.get(rule.members, (-math.inf, math.inf))
            ranges[rule.members] = max(low, rule.low), min(high, rule.high)
        rows = np.zeros((len(ranges), len(self.assets)))
        for row, members in zip(rows, ranges, strict=True):
            row[list(members)] = 1
        low, high = np.array(list(ranges.values())).T
        return rows, low, high

    @property
    def min_cash(self) -> float:
        return max((rule.low for rule in self._on("cash")), default=-math.inf)

    @property
    def max_cash(self) -> float:
        return self._cap("cash")

    @property
    def max_leverage(self) -> float:
        """The cap on `sum |w|`."""
        return self._cap("leverage")

    @property
    def max_turnover(self) -> float:
        """The cap on `sum |w - held| + sold`."""
        return self._cap("turnover")

    def under(self, rules: Sequence[Rule]) -> Limits:
        """The same assets and holdings under other rules."""
        return replace(self, rules=tuple(rules))

    def with_cash(self, share: float = 1.0) -> Limits:
        """These limits with up to `share` in cash, unless the user has set `max_cash`."""
        cap = Rule(_FULLY_INVESTED, "cash", high=max(self.min_cash, share))
        return self.under([cap if rule.setting == cap.setting else rule for rule in self.rules])

    def breaches(self, weights: pd.Series | Array, tolerance: float = TOLERANCE) -> list[str]:
        """A sentence for each limit that `weights` miss by more than `tolerance`."""
        ordered = weights.reindex(self.assets) if isinstance(weights, pd.Series) else weights
        values = np.asarray(ordered, float)
        return [
            f"{name} is {value:.6g}, against {rule.setting}."
            for rule in self.rules
            for name, value in self._measure(rule, values)
            if not rule.low - tolerance <= value <= rule.high + tolerance
        ]

    def position_breaches(self, weights: pd.Series) -> list[str]:
        """The `breaches` of bounds on assets, groups and leverage, but not on cash or turnover."""
        rules = [rule for rule in self.rules if rule.subject not in ("cash", "turnover")]
        return self.under(rules).breaches(weights)

    def constraints(
        self, weights: cp.Expression, scale: cp.Expression | float = 1.0, turnover: bool = True
    ) -> list[Any]:
        """cvxpy constraints that `weights / scale` meet the limits, for a positive `scale`."""
        import cvxpy as cp

        rows, low, high = self.sums
        constraints = [
            *_between(weights, *self.bounds, scale),
            *_between(rows @ weights, low, high, scale),
        ]
        if math.isfinite(self.max_leverage):
            constraints.append(cp.norm1(weights) <= self.max_leverage * scale)
        if turnover and math.isfinite(self.max_turnover):
            traded = cp.norm1(weights - self.held * scale)
            constraints.append(traded <= (self.max_turnover - self.sold) * scale)
        return constraints

    def _on(self, subject: Subject) -> Iterator[Rule]:
        return (rule for rule in self.rules if rule.subject == subject)

    def _cap(self, subject: Subject) -> float:
        return min((rule.high for rule in self._on(subject)), default=math.inf)

    def _measure(self, rule: Rule, weights: Array) -> list[tuple[str, float]]:
        match rule.subject:
            case "assets":
                return [(self.assets[i], weights[i]) for i in rule.members]
            case "group":
                return [("The sum", weights[list(rule.members)].sum())]
            case "cash":
                return [("Cash", 1 - weights.sum())]
            case "leverage":
                return [("Leverage", np.abs(weights).sum())]
            case "turnover":
                return [("Turnover", np.abs(weights - self.held).sum() + self.sold)]


def resolve_limits(
    portfolio: PortfolioSettings, history: History, held: pd.Series, has_held: bool = False
) -> Limits:
    """The limits on the weights of `history.assets`, given the weights `held` now.

    Other labels in `held` are holdings that will be sold whole.
    """
    assets = history.assets
    check_names(portfolio, [*assets, *history.waiting])
    positions = {asset: i for i, asset in enumerate(assets)}
    holdings = dict(zip(held.index.tolist(), held.tolist(), strict=True))
    derisks = portfolio.risk.on_breach == "derisk" and portfolio.risk.max_annual_var is not None
    limits = Limits(
        assets=tuple(assets),
        rules=(),
        held=np.array([holdings.get(asset, 0.0) for asset in assets]),
        cost_rates=np.array([portfolio.trading.cost_rate(asset) for asset in assets]),
        sold=math.fsum(abs(weight) for name, weight in holdings.items() if name not in positions),
        goes_to_cash=derisks or portfolio.strategy.own_cash > 0,
        has_held=has_held,
    )
    limits = limits.under(
        [
            *_asset_rules(portfolio.limits, positions),
            *_group_rules(portfolio, positions),
            *_cash_rules(portfolio.limits, portfolio.trading.cash_buffer),
            *_trading_rules(portfolio, positions, limits),
        ]
    )
    return limits.with_cash(portfolio.strategy.own_cash)


def long_only(assets: Sequence[str]) -> Limits:
    """The default limits: long-only and fully invested, bought from cash at no cost."""
    positions = {asset: i for i, asset in enumerate(assets)}
    defaults = LimitSettings.model_validate({})
    rules = (*_asset_rules(defaults, positions), *_cash_rules(defaults, buffer=0))
    return Limits(tuple(assets), rules, np.zeros(len(assets)), np.zeros(len(assets)))


def _between(values: cp.Expression, low: Array, high: Array, scale: Any) -> list[Any]:
    # An equality written as two inequalities leaves an interior-point solver no interior.
    pinned = low == high
    at = np.flatnonzero(pinned)
    above, below = (np.flatnonzero(np.isfinite(side) & ~pinned) for side in (low, high))
    return [
        *([values[at] == low[at] * scale] if at.size else []),
        *([values[above] >= low[above] * scale] if above.size else []),
        *([values[below] <= high[below] * scale] if below.size else []),
    ]


def _asset_rules(limits: LimitSettings, positions: Mapping[str, int]) -> Iterator[Rule]:
    def without_own(side: str) -> tuple[int, ...]:
        own = {name for name, bounds in limits.assets.items() if getattr(bounds, side) is not None}
        return tuple(i for name, i in positions.items() if name not in own)

    if members := without_own("min"):
        setting = f"limits.min_weight = {limits.min_weight:g}"
        yield Rule(setting, "assets", low=limits.min_weight, members=members)
    if limits.max_weight is not None and (members := without_own("max")):
        setting = f"limits.max_weight = {limits.max_weight:g}"
        yield Rule(setting, "assets", high=limits.max_weight, members=members)
    for name, bounds in sorted(limits.assets.items()):
        # An asset that has not joined is a sum of nothing, which a floor above 0 rightly breaks.
        subject = "assets" if name in positions else "group"
        yield from _range_rules(f"limits.assets.{name}", subject, bounds, [name], positions)


def _group_rules(portfolio: PortfolioSettings, positions: Mapping[str, int]) -> Iterator[Rule]:
    for name, bounds in sorted(portfolio.limits.groups.items()):
        key = f"limits.groups.{name}"
        yield from _range_rules(key, "group", bounds, portfolio.groups[name], positions)


def _range_rules(
    key: str, subject: Subject, bounds: Range, names: Sequence[str], positions: Mapping[str, int]
) -> Iterator[Rule]:
    members = tuple(sorted({positions[name] for name in names if name in positions}))
    waiting = [name for name in names if name not in positions]
    remark = f" (too little history to hold {', '.join(waiting)})" if waiting else ""
    if bounds.min is not None:
        yield Rule(f"{key}.min = {bounds.min:g}{remark}", subject, low=bounds.min, members=members)
    if bounds.max is not None:
        yield Rule(f"{key}.max = {bounds.max:g}{remark}", subject, high=bounds.max, members=members)


def _cash_rules(limits: LimitSettings, buffer: float) -> Iterator[Rule]:
    yield Rule(f"limits.min_cash = {limits.min_cash:g}", "cash", low=limits.min_cash)
    if buffer:
        yield Rule(f"trading.cash_buffer = {buffer:g}", "cash", low=buffer)
    if limits.max_cash is None:
        yield Rule(_FULLY_INVESTED, "cash", high=max(limits.min_cash, buffer))
    else:
        yield Rule(f"limits.max_cash = {limits.max_cash:g}", "cash", high=limits.max_cash)


def _trading_rules(
    portfolio: PortfolioSettings, positions: Mapping[str, int], book: Limits
) -> Iterator[Rule]:
    leverage, turnover = portfolio.limits.max_leverage, portfolio.limits.max_turnover
    if leverage is not None:
        yield Rule(f"limits.max_leverage = {leverage:g}", "leverage", high=leverage)
    if turnover is not None and not book.from_cash:
        remark = f" (selling former assets takes {book.sold:.4g})" if book.sold else ""
        yield Rule(f"limits.max_turnover = {turnover:g}{remark}", "turnover", high=turnover)
    for key in ("no_trade", "reduce_only"):
        for name in sorted(positions.keys() & getattr(portfolio.trading, key)):
            weight = float(book.held[positions[name]])
            low, high = sorted([weight, weight if key == "no_trade" else 0.0])
            setting = f"trading.{key} ({name} is held at {weight:.4g})"
            yield Rule(setting, "assets", low, high, (positions[name],))
