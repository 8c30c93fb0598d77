"""A paper book on every simulated path, which decides as often as the portfolio does."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from ....schemas.decision import TOLERANCE
from ...optimisation.problem import Problem
from ...trading.fills import affordable, settle
from ..scenarios import Timetable
from .frontier import Frontier
from .policies import Policy, Wanted

Flags = NDArray[np.bool_]

# Far from the horizon, decisions are taken a few at a time: about this many in the time left.
_FINENESS = 32
_MOST_SWEEPS = 20
_BANS = ("trading.no_trade", "trading.reduce_only")  # Their bounds move with the holdings.


@dataclass(frozen=True)
class Diary:
    """When the portfolio decides, in periods after `as_of`."""

    timetable: Timetable
    interval: int  # between decisions
    lag: int  # from a later decision to its fill
    periods_per_year: int

    def timetable_from(self, fill: int) -> Timetable:
        """That of the plan which is made for orders that fill on a later date."""
        horizon, most = self.timetable.dates[-1], self.timetable.most_steps
        return Timetable.of(fill, horizon, self.periods_per_year, self.interval, most)

    @cached_property
    def fills(self) -> dict[int, int]:
        """The dates of later fills, and the number of decisions that each stands for."""
        (date, *_, horizon), fills = self.timetable.dates, {}
        while True:
            count = max((horizon - date) // (_FINENESS * self.interval), 1)
            if (date := date + count * self.interval) >= horizon:
                return fills
            fills[date] = count

    @cached_property
    def stops(self) -> list[int]:
        """Every date on which a book decides, trades or is valued."""
        decisions = (date - self.lag for date in self.fills)
        return sorted({0, *self.timetable.dates, *self.fills, *decisions})


class Followed(NamedTuple):
    """What happened on every path, for a wealth of 1 today."""

    wealth: Array  # (steps + 1, paths): today, and at each of the plan's later dates
    over_caps: Flags  # (paths,): whether an order was above max_order or max_daily_total


@dataclass(frozen=True)
class Books:
    """The portfolio on simulated paths. Holdings and trades are (assets, paths)."""

    problem: Problem
    diary: Diary
    frontier: Frontier
    cost_rates: Array  # (assets,) as decisions count them
    has_var_limit: bool

    def follow(self, first: Array, policy: Policy, growth: Array) -> Followed:
        """Trade to `first` today, and by `policy` after, with `growth` between the stops."""
        limits, diary, count = self.problem.limits, self.diary, growth.shape[2]
        dates, rates, interest = diary.timetable.dates, limits.cost_rates, self._interest
        values = np.tile(limits.held[:, None], count)
        cash, wealth = 1 - values.sum(axis=0), [np.ones(count)]
        orders = np.tile(first[:, None], count) - values
        if not limits.from_cash:
            orders = self._after_band(orders, self._is_within_limits(values))
        orders = self._large_enough(orders)
        due, over_caps = dates[0], self._over_caps(orders, 1)

        def filled() -> tuple[Array, Array]:
            after, left, _ = settle(values.T, cash, affordable(orders.T, cash, rates), rates)
            return after.T, left

        for stop, date in enumerate(diary.stops):
            if stop:
                values, orders = values * growth[stop - 1], orders * growth[stop - 1]
                cash = cash * interest ** (date - diary.stops[stop - 1])
            if date in dates[1:]:
                wealth.append(cash + values.sum(axis=0))
            if date == due:
                values, cash = filled()
            nav = cash + values.sum(axis=0)
            if (ruined := nav <= 0).any():
                values, cash = np.where(ruined, 0, values), np.where(ruined, nav, cash)
            if decisions := diary.fills.get(date + diary.lag):
                due = date + diary.lag
                sold = (nav - rates @ np.abs(values)) * interest ** (dates[-1] - date)
                trades = self._trades(
                    policy(due, sold), values / np.maximum(nav, 1e-300), decisions
                )
                orders = self._large_enough(trades * np.maximum(nav, 0))
                over_caps |= self._over_caps(orders, decisions)
                if not diary.lag:
                    values, cash = filled()
        return Followed(np.array(wealth), over_caps)

    @property
    def _interest(self) -> float:
        return 1 + self.problem.history.cash_rate

    def _trades(self, wanted: Wanted, held: Array, decisions: int) -> Array:
        """The change in weights that so many `decisions` make on their way to what is `wanted`."""
        target, within = self._tradable(wanted.weights, held), self._is_within_limits(held)
        trades = target - held
        if self.cost_rates.any():
            trades *= np.where(within, self._worth_its_cost(target, trades, wanted.periods), 1)
        if (cap := self.problem.portfolio.limits.max_turnover) is not None:
            # The turnover goes first to the limits that the holdings have drifted over.
            mending = np.zeros_like(held)
            mending[:, ~within] = self._mended(held[:, ~within]) - held[:, ~within]
            mending = _at_most(mending, cap * decisions)
            left = cap * decisions - np.abs(mending).sum(axis=0)
            trades = mending + _at_most(trades - mending, left)
        return self._after_band(trades, within)

    def _mended(self, held: Array) -> Array:
        """Weights near `held` that are within the limits, by stepping onto each one in turn."""
        shrunk = self.problem.limits.max_leverage / np.maximum(np.abs(held).sum(axis=0), TOLERANCE)
        if self.has_var_limit:
            variance = np.maximum(self.frontier.variance(held), 1e-300)
            shrunk = np.minimum(shrunk, np.sqrt(self.frontier.most_variance / variance))
        weights, (rows, most) = held * np.minimum(shrunk, 1), self._inequalities
        for _ in range(_MOST_SWEEPS):
            broken = (rows @ weights > most[:, None] + TOLERANCE).any(axis=1)
            if not broken.any():
                break
            for row, limit in zip(rows[broken], most[broken], strict=True):
                weights -= np.outer(row / (row @ row), np.maximum(row @ weights - limit, 0))
        return self._tradable(weights, held)

    def _tradable(self, target: Array, held: Array) -> Array:
        """`target`, with what may not be bought or sold left where it has drifted to."""
        if not (places := self._restricted):
            return target
        frozen, kept = self.problem.portfolio.trading.no_trade, target.copy()
        for i, asset in places.items():
            low, high = np.minimum(held[i], 0), np.maximum(held[i], 0)
            kept[i] = held[i] if asset in frozen else target[i].clip(low, high)
        # The other assets keep their shares of the rest.
        rest, was = (1 - each[list(places)].sum(axis=0) for each in (kept, target))
        others = [i for i in range(len(kept)) if i not in places]
        kept[others] *= np.divide(rest, was, out=np.ones_like(rest), where=was > TOLERANCE)
        return kept

    @cached_property
    def _restricted(self) -> dict[int, str]:
        trading = self.problem.portfolio.trading
        names = {*trading.no_trade, *trading.reduce_only}
        return {i: asset for i, asset in enumerate(self.problem.limits.assets) if asset in names}

    def _is_within_limits(self, held: Array) -> Flags:
        """Which books may stay as they are. Under a VaR limit, none riskier than the frontier."""
        rows, most = self._inequalities
        within = (rows @ held <= most[:, None] + TOLERANCE).all(axis=0)
        if math.isfinite(leverage := self.problem.limits.max_leverage):
            within &= np.abs(held).sum(axis=0) <= leverage + TOLERANCE
        if self.has_var_limit:
            within &= self.frontier.variance(held) <= self.frontier.most_variance
        return np.asarray(within)

    @cached_property
    def _inequalities(self) -> tuple[Array, Array]:
        limits = self.problem.limits
        standing = limits.under(r for r in limits.rules if not r.setting.startswith(_BANS))
        rows, most = standing.rules.inequalities
        return rows[np.isfinite(most)], most[np.isfinite(most)]

    def _worth_its_cost(self, target: Array, trades: Array, periods: int) -> Array:
        """The share of `trades` that gains more than it costs, over the `periods` that it lasts.

        The gain is that of an investor with the risk aversion that would choose `target`.
        """
        frontier = self.frontier
        reward = np.maximum(frontier.mean @ target, 1e-300)
        gain = periods * reward * frontier.variance(trades)
        cost = frontier.variance(target) * (self.cost_rates @ np.abs(trades))
        return 1 - np.divide(cost, np.maximum(gain, cost), out=np.zeros_like(cost), where=cost > 0)

    def _after_band(self, trades: Array, within: Flags) -> Array:
        """No trade while every asset, and cash, is within the band of its target."""
        if not (band := self.problem.portfolio.trading.band):
            return trades
        furthest = np.maximum(np.abs(trades).max(axis=0), np.abs(trades.sum(axis=0)))
        return trades * ((furthest >= band) | ~within)

    def _large_enough(self, orders: Array) -> Array:
        least = self.problem.portfolio.trading.min_order / self.problem.nav
        return orders * (np.abs(orders) >= least) if least else orders

    def _over_caps(self, orders: Array, decisions: int) -> Flags:
        trading, over = self.problem.portfolio.trading, np.zeros(orders.shape[1], bool)
        for cap, size in ((trading.max_order, np.max), (trading.max_daily_total, np.sum)):
            if cap is not None:
                over |= size(np.abs(orders), axis=0) * self.problem.nav > cap * decisions
        return over


def _at_most(trades: Array, turnover: Array | float) -> Array:
    """`trades`, scaled down on the paths where they come to more than `turnover`."""
    return trades * np.clip(turnover / np.maximum(np.abs(trades).sum(axis=0), 1e-12), 0, 1)
