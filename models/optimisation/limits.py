"""A portfolio's limits at one close: as numbers, as a check, and as cvxpy constraints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...schemas.arrays import Array, square_root
from ...schemas.decision import TOLERANCE
from .misses import Miss

if TYPE_CHECKING:
    import cvxpy as cp

DUST = 1e-7  # a difference in weight that only a solver's rounding would make
FULLY_INVESTED = "full investment (limits.max_cash is not set)"

# "holdings" is their number, and "position" the size of each that is held.
Subject = Literal[
    "assets", "group", "cash", "leverage", "turnover", "tracking", "holdings", "position"
]


@dataclass(frozen=True)
class Rule:
    """One setting: `low <= subject <= high`, for each of `members` or for their sum."""

    setting: str  # as a person would look for it
    subject: Subject
    low: float = -math.inf
    high: float = math.inf
    members: tuple[int, ...] = ()  # positions among the assets
    name: str = ""  # in `limit_checks`; empty unless it is a stated limit on what is held
    is_on_each: bool = False  # whether the name takes each asset's after it
    centre: float = 0.0  # the benchmark's weight, where the setting bounds an active one
    is_eased: bool = False  # whether `low` or `high` was widened for want of turnover


@dataclass(frozen=True, eq=False)
class Tracking:
    """The benchmark as the assets see it. The squared tracking error is `a'Ha + unspanned`.

    `a` is the weights less `exposures`, and all is annual.
    """

    exposures: Array  # (assets,) its weights, where it holds only assets and cash
    covariance: Array  # (assets, assets)
    unspanned: float = 0.0  # the variance of what no mix of the assets can follow

    def error(self, weights: Array) -> float:
        active = weights - self.exposures
        return math.sqrt(max(active @ self.covariance @ active, 0.0) + self.unspanned)


class Rules:
    """Rules on `count` weights, and the numbers that they come to. Many dates can share them."""

    def __init__(self, rules: Iterable[Rule], count: int) -> None:
        self._rules, self._count = tuple(rules), count
        self.min_cash = max((rule.low for rule in self._on("cash")), default=-math.inf)
        self.max_cash = self._cap("cash")
        self.max_leverage = self._cap("leverage")
        self.max_turnover = self._cap("turnover")
        self.max_tracking_error = self._cap("tracking")
        self.max_holdings = self._cap("holdings")
        self.min_position = max((rule.low for rule in self._on("position")), default=0.0)
        self.are_convex = math.isinf(self.max_holdings) and not self.min_position

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = np.full(self._count, -np.inf), np.full(self._count, np.inf)
        for rule in self._on("assets"):
            np.maximum.at(lower, list(rule.members), rule.low)
            np.minimum.at(upper, list(rule.members), rule.high)
        return lower, upper

    @cached_property
    def sums(self) -> tuple[Array, Array, Array]:
        ranges = {tuple(range(self._count)): (1 - self.max_cash, 1 - self.min_cash)}
        for rule in self._on("group"):
            low, high = ranges.get(rule.members, (-math.inf, math.inf))
            ranges[rule.members] = max(low, rule.low), min(high, rule.high)
        rows = np.zeros((len(ranges), self._count))
        for row, members in zip(rows, ranges, strict=True):
            row[list(members)] = 1
        low, high = np.array(list(ranges.values())).T
        return rows, low, high

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """The least and the most of each weight, and then of each of the `sums`."""
        (lower, upper), (_, low, high) = self.bounds, self.sums
        return np.concatenate([lower, low]), np.concatenate([upper, high])

    @cached_property
    def inequalities(self) -> tuple[Array, Array]:
        """The `sides` as `(rows, most)`, with `rows @ w <= most`."""
        rows, (least, most) = np.vstack([np.eye(self._count), self.sums[0]]), self.sides
        return np.vstack([rows, -rows]), np.concatenate([most, -least])

    @cached_property
    def cross(self) -> bool:
        """A quick test for bounds that no weights can meet, such as a minimum above a maximum."""
        (least, most), count = self.sides, self._count
        if (least > most).any():
            return True
        return bool(
            most[:count].sum() < least[count] - 1e-9 or least[:count].sum() > most[count] + 1e-9
        )

    @cached_property
    def nearest_zero(self) -> Array:
        return np.clip(0.0, *self.bounds)

    def _on(self, subject: Subject) -> Iterator[Rule]:
        return (rule for rule in self._rules if rule.subject == subject)

    def _cap(self, subject: Subject) -> float:
        return min((rule.high for rule in self._on(subject)), default=math.inf)


@dataclass(frozen=True, eq=False)
class Limits:
    """Limits on weights (assets,). What the weights leave of 1 is cash.

    A limit that is not set is infinite.
    """

    assets: tuple[str, ...]
    rules: Rules
    held: Array  # (assets,) the present weights
    cost_rates: Array  # (assets,) as shares of the value traded
    sold: float = 0.0  # the turnover of closing holdings that are no longer assets
    goes_to_cash: bool = False  # whether derisking or the strategy may leave cash to invest later
    from_cash: bool = True  # whether this is the first purchase, which is not turnover
    tracking: Tracking | None = None  # where a limit or the strategy needs it

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most weight of each asset."""
        return self.rules.bounds

    @property
    def sums(self) -> tuple[Array, Array, Array]:
        """`(rows, low, high)` with `low <= rows @ w <= high`: all assets, then each group."""
        return self.rules.sums

    @property
    def min_cash(self) -> float:
        return self.rules.min_cash

    @property
    def max_cash(self) -> float:
        return self.rules.max_cash

    @property
    def max_leverage(self) -> float:
        """The cap on `sum |w|`."""
        return self.rules.max_leverage

    @property
    def max_turnover(self) -> float:
        """The cap on `sum |w - held| + sold`."""
        return self.rules.max_turnover

    def under(self, rules: Iterable[Rule]) -> Limits:
        """The same assets and holdings under other rules."""
        return replace(self, rules=Rules(rules, len(self.assets)))

    def without(self, *subjects: Subject) -> Limits:
        return self.under(rule for rule in self.rules if rule.subject not in subjects)

    def with_cash(self, share: float = 1.0) -> Limits:
        """These limits with up to `share` in cash, unless the user has set `max_cash`."""
        cap = Rule(FULLY_INVESTED, "cash", high=max(self.min_cash, share))
        if all(rule == cap for rule in self.rules if rule.setting == cap.setting):
            return self
        return self.under(cap if rule.setting == cap.setting else rule for rule in self.rules)

    def breaches(self, weights: Array, tolerance: float = TOLERANCE) -> list[str]:
        """A sentence for each limit that `weights` miss by more than `tolerance`."""
        return [miss.sentence for miss in self.misses(weights, tolerance)]

    def misses(self, weights: Array, tolerance: float = TOLERANCE) -> list[Miss]:
        if self._largest_miss(weights) <= tolerance:
            return []
        return [
            Miss(rule, name, value)
            for rule in self.rules
            for name, value in self.measure(rule, weights)
            if not rule.low - tolerance <= value <= rule.high + tolerance
        ]

    def position_misses(self, weights: Array) -> list[Miss]:
        """The `misses` of all but the limits on cash and turnover."""
        return self.without("cash", "turnover").misses(weights)

    def constraints(self, weights: cp.Expression, scale: cp.Expression | float = 1.0) -> list[Any]:
        """cvxpy constraints that `weights / scale` meet the convex limits, for a `scale` > 0."""
        import cvxpy as cp

        rows, low, high = self.sums
        constraints = [
            *_between(weights, *self.bounds, scale),
            *_between(rows @ weights, low, high, scale),
        ]
        if math.isfinite(self.max_leverage):
            constraints.append(cp.norm1(weights) <= self.max_leverage * scale)
        if math.isfinite(self.max_turnover):
            traded = cp.norm1(weights - self.held * scale)
            constraints.append(traded <= (self.max_turnover - self.sold) * scale)
        if math.isfinite(cap := self.rules.max_tracking_error):
            # Just inside, since the daily check of this limit has no tolerance.
            constraints.append(self.tracking_error(weights, scale) / cap <= (1 - 1e-7) * scale)
        return constraints

    def tracking_error(self, weights: cp.Expression, scale: cp.Expression | float = 1.0) -> Any:
        """`scale` times the tracking error of `weights / scale`, for cvxpy."""
        import cvxpy as cp

        assert self.tracking is not None
        active = square_root(self.tracking.covariance) @ (weights - self.tracking.exposures * scale)
        return cp.norm(cp.hstack([active, np.sqrt([self.tracking.unspanned]) * scale]))

    def _largest_miss(self, weights: Array) -> float:
        """An upper bound on how far `weights` are outside any limit. NaN if a weight is NaN."""
        rules = self.rules
        rows, most = rules.inequalities
        misses = rows.dot(weights) - most
        miss = misses[misses.argmax()]  # quicker than max(), and NaN too if any is
        if rules.max_leverage < math.inf:
            miss = max(miss, np.abs(weights).sum() - rules.max_leverage)
        if rules.max_turnover < math.inf:
            miss = max(miss, np.abs(weights - self.held).sum() + self.sold - rules.max_turnover)
        if not rules.are_convex or rules.max_tracking_error < math.inf:
            return math.inf  # These are measured one by one.
        return miss

    def measure(self, rule: Rule, weights: Array) -> list[tuple[str, float]]:
        """Each figure that `rule` applies to, with its name."""
        match rule.subject:
            case "assets":
                return [(self.assets[i], weights[i]) for i in rule.members]
            case "group":
                name = rule.name.split(".", 2)[-1] or "The sum"
                return [(name, weights[list(rule.members)].sum())]
            case "cash":
                return [("Cash", 1 - weights.sum())]
            case "leverage":
                return [("Leverage", np.abs(weights).sum())]
            case "turnover":
                return [("Turnover", np.abs(weights - self.held).sum() + self.sold)]
            case "tracking":
                assert self.tracking is not None
                return [("The tracking error", self.tracking.error(weights))]
            case "holdings":
                return [("The number of holdings", float(np.count_nonzero(np.abs(weights) > DUST)))]
            case "position":
                sizes = zip(self.assets, np.abs(weights).tolist(), strict=True)
                return [(asset, size) for asset, size in sizes if size > DUST]


def _between(values: cp.Expression, low: Array, high: Array, scale: Any) -> list[Any]:
    # An equality written as two inequalities leaves an interior-point solver no interior.
    pinned = low == high
    at = np.flatnonzero(pinned)
    above, below = (np.flatnonzero(np.isfinite(side) & ~pinned) for side in (low, high))
    constraints = []
    if at.size:
        constraints.append(values[at] == low[at] * scale)
    if above.size:
        constraints.append(values[above] >= low[above] * scale)
    if below.size:
        constraints.append(values[below] <= high[below] * scale)
    return constraints
