"""From a portfolio's problem to a plan on paths of its forecast model, and its first step."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.decision import MultiPeriodDetail
from ...schemas.errors import LimitsError, SettingsError, list_faults
from ...schemas.periods import PERIODS_PER_YEAR
from ..forecast.threads import one_thread
from ..optimisation.costs import Costs, charged
from ..optimisation.limits import Limits
from ..optimisation.problem import Problem, Proposal
from ..optimisation.solvers import minimise_quadratic
from .objectives import Crra, Shortfall
from .paths import Paths
from .plan import Plan, make_plan
from .scenarios import LARGEST_MOVE, Scenarios, Timetable, price_of_risk, simulate
from .search import Programme

FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_ASSETS = 40
MOST_RETURNS_A_PATH = 80_000  # periods times assets
MOST_RETURNS_KEPT = 20_000_000  # paths times steps times assets
_WEEKDAYS_PER_YEAR = 261
_PROHIBITIVE_COST = 0.2  # counted any higher, the cost of one trade could exceed all wealth


@dataclass(frozen=True)
class Aim:
    """The `multi_period` strategy's keys. With a `target_wealth` the objective is the shortfall."""

    gamma: float
    horizon_years: float
    target_wealth: float | None
    target_date: date | None
    steps: int
    paths: int


def first_step(problem: Problem, aim: Aim) -> Proposal:
    """The first weights of the best plan, with the plan and its scores on fresh paths."""
    timetable = _timetable(problem, aim)
    if timetable is None:
        return _hold(problem)
    _check_size(problem, aim, timetable)
    seed = _seed(problem)
    with one_thread():
        seen = simulate(problem.forecast.model, timetable, aim.paths, [seed, 0], mirrored=True)
        unseen = simulate(problem.forecast.model, timetable, aim.paths, [seed, 1], mirrored=False)
        fresh = _programme(problem, aim, _paths(problem, timetable, unseen, seen))
        programme = replace(
            fresh, paths=_paths(problem, timetable, seen, seen), costs=_weighed_costs(problem)
        )
        plan = make_plan(programme, fresh, _is_funded(problem, aim, timetable))
    if not np.isfinite([plan.score.mean, plan.score.standard_error]).all():
        raise LimitsError(
            f"On {problem.history.as_of:%Y-%m-%d} every plan loses all its wealth on some "
            "simulated path, so none has an expected utility. Allow less leverage and shorting in "
            "limits, or raise strategy.gamma, strategy.steps or strategy.paths."
        )
    of_paths = problem.forecast.model.notes(timetable.dates[-1])
    notes = (
        *(n for n in of_paths if n not in problem.forecast.notes),
        *_clipping(seen),
        *_remarks(plan),
    )
    return Proposal(plan.rule.first, notes, _detail(problem, aim, timetable, plan, fresh))


@dataclass(frozen=True)
class _WithinLimits:
    """The portfolio's limits as a search region. The cap on turnover binds today's trade alone."""

    today: Limits
    later: Limits

    @classmethod
    def of(cls, limits: Limits) -> _WithinLimits:
        return cls(limits, limits.without("turnover"))

    def nearest(self, points: Array, metric: Array) -> Array:
        nearest = [minimise_quadratic(self.later, metric, -metric @ point) for point in points]
        return np.reshape(nearest, points.shape)

    def nearest_today(self, point: Array, metric: Array, costs: Array) -> Array:
        return minimise_quadratic(self.today, metric, -metric @ point, Costs(charged(costs)))


def _timetable(problem: Problem, aim: Aim) -> Timetable | None:
    """The plan's dates, or None if today's orders would fill too late to matter."""
    as_of, per_year = problem.history.as_of, problem.history.periods_per_year
    fill = problem.horizon.first - 1
    if aim.target_date is None:
        horizon = fill + max(round(aim.horizon_years * per_year), 1)
    elif aim.target_date < as_of.date():
        raise SettingsError(
            f"strategy.target_date, {aim.target_date}, is in the past: this decision is as of "
            f"{as_of:%Y-%m-%d}. Set a later date, or another objective."
        )
    else:
        # The weekdays after as_of, up to and including the target date.
        first, last = np.array([as_of.date(), aim.target_date], "M8[D]") + np.timedelta64(1, "D")
        horizon = round(int(np.busday_count(first, last)) * per_year / _WEEKDAYS_PER_YEAR)
    if horizon <= fill:
        return None
    shortest = round(per_year / PERIODS_PER_YEAR[problem.portfolio.cadence])
    return Timetable.of(fill, horizon, per_year, shortest, aim.steps)


def _hold(problem: Problem) -> Proposal:
    limits = problem.limits
    message = (
        "No order can earn a period's return by strategy.target_date, so the weights stay as near "
        "to the holdings as the limits allow. Set the next target before that date has passed."
    )
    weights = minimise_quadratic(limits, np.eye(len(limits.held)), -limits.held)
    return Proposal(weights, (Note(message, "warning"),))


def _check_size(problem: Problem, aim: Aim, timetable: Timetable) -> None:
    assets, periods, faults = len(problem.history.assets), timetable.dates[-1], []
    if assets > MOST_ASSETS:
        faults.append(f"It has {assets} assets, and takes {MOST_ASSETS}. Use broader assets.")
    if periods * assets > MOST_RETURNS_A_PATH:
        faults.append(
            f"{periods:,} periods times {assets} assets is above {MOST_RETURNS_A_PATH:,}. Use a "
            "nearer horizon or a slower frequency."
        )
    if aim.paths * timetable.steps * assets > MOST_RETURNS_KEPT:
        faults.append(
            f"{aim.paths:,} paths times {timetable.steps} steps times {assets} assets is "
            f"above {MOST_RETURNS_KEPT:,}. Lower strategy.paths or strategy.steps."
        )
    if faults:
        raise SettingsError(list_faults("The multi_period plan is too large:", faults))


def _seed(problem: Problem) -> int:
    """The same on every date, and for every variant of a backtest: all meet the same shocks."""
    assets = json.dumps(sorted(problem.portfolio.assets))
    return int.from_bytes(hashlib.sha256(assets.encode()).digest()[:4])


def _clipping(scenarios: Scenarios) -> Iterator[Note]:
    if share := float(scenarios.clipped.mean()):
        message = (
            f"On {share:.2%} of the simulated paths an asset moved by more than {LARGEST_MOVE:.0%} "
            "in one period. Such moves were cut to that size, so the plan understates the tails."
        )
        yield Note(message, "warning" if share > 0.01 else "info")


def _cash_growth(problem: Problem, timetable: Timetable) -> Array:
    """What cash grows to (steps + 1,), from `as_of` to each of the plan's dates."""
    return (1 + problem.history.cash_rate) ** np.array(timetable.dates)


def _paths(problem: Problem, timetable: Timetable, scenarios: Scenarios, seen: Scenarios) -> Paths:
    """`scenarios` for a wealth of 1 today, with the price of risk as it was learnt on `seen`.

    Until today's orders fill, it is the holdings that earn.
    """
    cash, history = _cash_growth(problem, timetable), problem.history
    excess = scenarios.growth * (cash[:-1] / cash[1:])[:, None, None] - 1
    wealth = cash[-1] * (1 + problem.limits.held @ (scenarios.waiting / cash[0] - 1))
    signal = price_of_risk(scenarios, seen, history.cash_rate) * np.sqrt(history.periods_per_year)
    return Paths(np.ascontiguousarray(excess), wealth, np.ascontiguousarray(signal))


def _programme(problem: Problem, aim: Aim, paths: Paths) -> Programme:
    target, limits = aim.target_wealth, problem.limits
    objective = Crra(aim.gamma) if target is None else Shortfall(target / problem.nav)
    return Programme(objective, paths, _WithinLimits.of(limits), limits.cost_rates, limits.held)


def _weighed_costs(problem: Problem) -> Array:
    """The cost rates (assets,) that the fit counts. Scores are always net of the real ones."""
    aversion = problem.portfolio.limits.cost_aversion
    rates = problem.limits.cost_rates * (1.0 if aversion is None else aversion)
    return np.minimum(rates, _PROHIBITIVE_COST)


def _is_funded(problem: Problem, aim: Aim, timetable: Timetable) -> bool:
    """Whether the cash from selling everything would grow to the target."""
    if aim.target_wealth is None:
        return False
    cash = problem.nav * (1 - problem.limits.cost_rates @ np.abs(problem.limits.held))
    return bool(cash * _cash_growth(problem, timetable)[-1] >= aim.target_wealth)


def _remarks(plan: Plan) -> Iterator[Note]:
    if plan.fitted_score is None:
        yield Note("The target is within reach, so the plan takes the least risk that it may.")
    if plan.used_constant:
        yield Note("The fitted rule did worse on fresh paths, so the constant rule is used.")
    if not plan.converged:
        message = (
            "The search for the plan was still improving when it stopped. The weights meet every "
            "limit and the scores are theirs, but better ones may exist. Fewer strategy.steps help."
        )
        yield Note(message, "warning")


def _detail(
    problem: Problem, aim: Aim, timetable: Timetable, plan: Plan, fresh: Programme
) -> MultiPeriodDetail:
    # The first step is dated today, when its orders are written.
    years = np.array([0, *timetable.dates[1:]]) / problem.history.periods_per_year
    cash, carried = _cash_growth(problem, timetable), fresh.wealth(plan.rule)
    in_money = problem.nav * cash[:, None] / cash[-1]
    wealth = carried * in_money
    wealth[0] = problem.nav
    rule, target = plan.rule, aim.target_wealth
    later = rule.family.anchor_states(rule.knots)
    if target is None:
        assert fresh.paths.signal is not None
        unit, chance, states = 1.0, None, [[fresh.paths.signal[0].mean()], *later]
    else:
        unit, states = problem.nav, [[problem.nav], *later * in_money[1:-1]]
        chance = float(np.mean(carried[-1] >= target / problem.nav))
    dates = zip(years[:-1], states, [[rule.first], *rule.anchors], strict=True)
    rows = [
        (year, knot, state, asset, weight)
        for year, at, anchors in dates
        for knot, (state, weights) in enumerate(zip(at, anchors, strict=True))
        for asset, weight in zip(problem.history.assets, np.round(weights, 12) + 0.0, strict=True)
    ]
    return MultiPeriodDetail(
        rule=pd.DataFrame(rows, columns=["years", "knot", "state", "asset", "weight"]),
        fan=_fan(years, wealth),
        score=plan.score.mean * unit,
        standard_error=plan.score.standard_error * unit,
        constant_score=plan.constant_score.mean * unit,
        used_constant=plan.used_constant,
        target_wealth=target,
        chance_of_target=chance,
    )


def _fan(years: Array, wealth: Array) -> pd.DataFrame:
    """Quantiles of `wealth` (dates, paths), a row for each date and quantile."""
    index = pd.MultiIndex.from_product([years, FAN_QUANTILES], names=["years", "quantile"])
    quantiles = np.quantile(wealth, FAN_QUANTILES, axis=1).T
    return pd.DataFrame({"wealth": quantiles.ravel()}, index).reset_index()
