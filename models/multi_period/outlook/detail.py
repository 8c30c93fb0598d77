"""The figures that are stored and reported with a plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....schemas.arrays import Array
from ....schemas.decision import MultiPeriodDetail
from ...trading.terms import Terms
from ..fit import Score
from ..objectives import Shortfall
from ..plan import Plan
from ..rules import Rule
from ..search import Programme
from .books import Books, Followed
from .policies import ByRule, Policy, Replanning

FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_COARSE_LOT = 0.005  # of the NAV


@dataclass(frozen=True)
class Outlook:
    """A plan, and the fresh paths on which the portfolio's books follow it."""

    plan: Plan
    fresh: Programme
    books: Books
    growth: Array  # (stops - 1, assets, paths)
    margin: float  # the least gap to the target that a decision plans for

    def detail(self) -> MultiPeriodDetail:
        """The rule, and the fan and the scores of the decisions that will really be made."""
        plan, objective, nav = self.plan, self.fresh.objective, self.books.problem.nav
        first, policy = plan.rule.first, self._policy()
        followed = self.books.follow(first, policy, self.growth)
        score = constant = Score.of(objective.outcomes(followed.wealth[-1]))
        if plan.constant is not plan.rule or isinstance(policy, Replanning):
            fixed = self.books.follow(plan.constant.first, self._by(plan.constant), self.growth)
            constant = Score.of(objective.outcomes(fixed.wealth[-1]))
        unit, chance, nearly, lower, error = 1.0, None, None, None, None
        if isinstance(objective, Shortfall):
            errors, error = self._mean_errors()
            periods = np.diff(self.books.diary.stops)
            poorer = self.growth * np.exp(-np.outer(periods, errors), dtype=np.float32)[..., None]
            final, target = followed.wealth[-1], objective.target * (1 - 1e-12)
            unit, chance = nav, float(np.mean(final >= target))
            nearly = float(np.mean(final >= 0.99 * target))
            lower = float(np.mean(self.books.follow(first, policy, poorer).wealth[-1] >= target))
        return MultiPeriodDetail(
            rule=self._rule(),
            fan=_fan(self._years(), nav * followed.wealth),
            score=score.mean * unit,
            standard_error=score.standard_error * unit,
            constant_score=constant.mean * unit,
            used_constant=plan.used_constant,
            target_wealth=getattr(self.books.problem.portfolio.strategy, "target_wealth", None),
            chance_of_target=chance,
            chance_if_mean_lower=lower,
            mean_error=error,
            chance_within_1_percent=nearly,
            caveats=tuple(self._caveats(followed)),
        )

    def _by(self, rule: Rule) -> ByRule:
        assert self.fresh.paths.signal is not None
        return ByRule(rule, self.books.diary.timetable, self.fresh.paths.signal)

    def _policy(self) -> Policy:
        objective, books = self.fresh.objective, self.books
        if not isinstance(objective, Shortfall):
            return self._by(self.plan.rule)
        can_lock_in = self.fresh.region.allows_cash
        timetables = books.diary.timetable_from
        return Replanning(books.frontier, objective.target, timetables, can_lock_in, self.margin)

    def _mean_errors(self) -> tuple[Array, float]:
        """The fall in each asset's mean that is likeliest to lower the mix's by a standard error.

        Also that standard error, a year. The mix is today's, or else the riskiest one allowed.
        """
        history = self.books.problem.history
        mixes = (
            self.plan.rule.first,
            self.books.frontier.weights[-1],
            np.ones(len(history.assets)),
        )
        mix = next(each for each in mixes if np.abs(each).sum() > 1e-7)
        mix, count = mix / np.abs(mix).sum(), len(history.window)
        linked = np.atleast_2d(np.cov(history.window.T)) @ mix / count
        error = float(np.sqrt(max(mix @ linked, 0.0)))
        return linked / (error or 1.0), error * history.periods_per_year

    def _caveats(self, followed: Followed) -> Iterator[str]:
        problem = self.books.problem
        portfolio, history = problem.portfolio, problem.history
        if portfolio.risk.max_annual_var is not None and portfolio.risk.on_breach == "warn":
            yield (
                'The plan does not keep to risk.max_annual_var, since risk.on_breach is "warn" '
                "and orders go ahead over the limit."
            )
        if self.books.has_var_limit and portfolio.risk.method == "conditional":
            yield (
                "The plan keeps to the conditional VaR at today's volatility. Later decisions may "
                "take more risk in a calmer market, and must take less in a rougher one."
            )
        if share := float(followed.over_caps.mean()):
            yield (
                f"On {share:.1%} of the simulated paths an order is above trading.max_order or "
                "trading.max_daily_total, which stops a run. The plan's figures assume that such "
                "orders are traded."
            )
        terms = Terms(portfolio.trading, history.instruments)
        lots = [(terms.lot(name) or 0) * price for name, price in history.prices.items()]
        if (largest := max(lots, default=0) / problem.nav) > _COARSE_LOT:
            yield (
                f"One lot is up to {largest:.1%} of the NAV. The plan's figures assume that any "
                "fraction of a lot can be traded."
            )
        if portfolio.rebalance_on_breach:
            yield "The plan's figures leave out the extra decisions of rebalance_on_breach."
        if portfolio.carried:
            yield "The plan's figures leave out any change in the value of the carried holdings."

    def _years(self) -> Array:
        """The plan's dates. The first step is dated today, when its orders are written."""
        dates = self.books.diary.timetable.dates
        return np.array([0, *dates[1:]]) / self.books.problem.history.periods_per_year

    def _rule(self) -> pd.DataFrame:
        problem, rule, signal = self.books.problem, self.plan.rule, self.fresh.paths.signal
        later = rule.family.anchor_states(rule.knots)
        if rule.state == "signal":
            assert signal is not None
            states = [[signal[0].mean()], *later]
        else:
            *dates, horizon = self.books.diary.timetable.dates
            discount = (1 + problem.history.cash_rate) ** (np.array(dates[1:]) - horizon)
            states = [[problem.nav], *later * problem.nav * discount[:, None]]
        dated = zip(self._years()[:-1], states, [[rule.first], *rule.anchors], strict=True)
        rows = [
            (year, knot, state, asset, weight)
            for year, at, anchors in dated
            for knot, (state, weights) in enumerate(zip(at, anchors, strict=True))
            for asset, weight in zip(problem.history.assets, weights.round(12) + 0.0, strict=True)
        ]
        return pd.DataFrame(rows, columns=["years", "knot", "state", "asset", "weight"])


def _fan(years: Array, wealth: Array) -> pd.DataFrame:
    """Quantiles of `wealth` (dates, paths), a row for each date and quantile."""
    index = pd.MultiIndex.from_product([years, FAN_QUANTILES], names=["years", "quantile"])
    quantiles = np.quantile(wealth, FAN_QUANTILES, axis=1).T
    return pd.DataFrame({"wealth": quantiles.ravel()}, index).reset_index()
