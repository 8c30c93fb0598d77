"""From a portfolio's problem to a plan on paths of its forecast model, and its first step."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.errors import LimitsError, SettingsError, list_faults
from ...schemas.periods import LEAST_RISK_YEARS, PERIODS_PER_YEAR
from ..forecast.threads import one_thread
from ..optimisation.problem import Problem, Proposal
from ..optimisation.solvers import minimise_quadratic, try_minimise
from ..risk.derisk import VarLimit
from ..risk.limit import risk_moments
from ..trading.timing import holding_horizon
from .objectives import Crra, Shortfall
from .outlook.books import Books, Diary
from .outlook.detail import Outlook
from .outlook.frontier import Frontier
from .paths import Paths
from .plan import Plan, make_plan
from .region import WithinLimits
from .scenarios import LARGEST_MOVE, Scenarios, Timetable, price_of_risk, simulate
from .search import Programme

MOST_ASSETS = 40
MOST_RETURNS_A_PATH = 80_000  # periods times assets
MOST_RETURNS_KEPT = 20_000_000  # paths times steps times assets
_WEEKDAYS_PER_YEAR = 261
_MARGIN = 0.05  # of the riskiest asset's volatility from one decision to the next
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
    """The first weights of the best plan, with the plan and what it leads to on fresh paths."""
    timetable = _timetable(problem, aim)
    if timetable is None:
        return _hold(problem)
    _check_size(problem, aim, timetable)
    model, seed, diary = problem.forecast.model, _seed(problem), _diary(problem, timetable)
    var = _var_limit(problem)
    is_blocked = var is not None and not _can_meet(var, problem)
    region = WithinLimits.of(problem.limits, None if is_blocked else var, timetable.steps - 1)
    stops = diary.stops if problem.explains and not is_blocked else ()
    with one_thread():
        seen = simulate(model, timetable, aim.paths, [seed, 0], mirrored=True)
        unseen = simulate(model, timetable, aim.paths, [seed, 1], mirrored=False, stops=stops)
        fresh = _programme(problem, aim, _paths(problem, timetable, unseen, seen), region)
        funded, margin = _is_funded(problem, aim, timetable), _margin(problem, region)
        aimed = fresh if funded else _aimed_beyond(fresh, _in_cash(problem, timetable), margin)
        programme = replace(
            aimed, paths=_paths(problem, timetable, seen, seen), costs=_weighed_costs(problem)
        )
        plan = _within_turnover(problem, diary, region, programme, aimed, funded)
        _check_ruin(problem, plan.score.mean, plan.score.standard_error)
        detail = None
        if stops:
            periods, cash_rate = timetable.dates[-1] - timetable.dates[0], problem.history.cash_rate
            frontier = Frontier.of(seen.growth, periods, cash_rate, region.standing)
            books = Books(problem, diary, frontier, programme.cost_rates, var is not None)
            detail = Outlook(plan, fresh, books, unseen.between, margin).detail()
            _check_ruin(problem, detail.score, detail.standard_error)
    notes = (
        *(n for n in model.notes(timetable.dates[-1]) if n not in problem.forecast.notes),
        *_clipping(seen),
        *_remarks(plan, region.today.var),
        *(Note(caveat) for caveat in (detail.caveats if detail else ())),
    )
    return Proposal(plan.rule.first, notes, detail)


def _var_limit(problem: Problem) -> VarLimit | None:
    """The limit that orders must meet. The risk check itself refuses too short a history."""
    risk, history = problem.portfolio.risk, problem.history
    if risk.max_annual_var is None or risk.on_breach == "warn":
        return None
    if risk_moments(history).years < LEAST_RISK_YEARS:
        return None
    return VarLimit(history, risk, risk.max_annual_var)


def _can_meet(var: VarLimit, problem: Problem) -> bool:
    """If not, the risk check blocks the decision and says why, so no plan will be traded."""
    limits = problem.limits
    nearest = minimise_quadratic(limits, np.eye(len(limits.held)), np.zeros(len(limits.held)))
    if var.allows(nearest):
        return True
    return try_minimise(limits, lambda w: (0, var.constraints(w))) is not None


def _within_turnover(
    problem: Problem,
    diary: Diary,
    region: WithinLimits,
    programme: Programme,
    fresh: Programme,
    funded: bool,
) -> Plan:
    """The best plan whose later weights the decisions until then have the turnover to reach."""
    cap, limits = problem.portfolio.limits.max_turnover, problem.limits
    if cap is None:
        return make_plan(programme, fresh, funded)
    dates = np.array(diary.timetable.dates)
    turnovers = cap * ((dates[1:-1] - dates[0]) // diary.interval)
    if np.isfinite(limits.max_turnover):
        from_today = region.reachable(limits.held, turnovers + cap)
    else:  # The first purchase is exempt, so turnover counts from where that leads.
        from_today = region.reachable(make_plan(programme, fresh, funded).rule.first, turnovers)
    plan = make_plan(replace(programme, region=from_today), fresh, funded)
    anchors = region.reachable(plan.rule.first, turnovers).nearest(
        plan.rule.anchors, programme.metric
    )
    return replace(plan, rule=replace(plan.rule, anchors=anchors))


def _check_ruin(problem: Problem, *scores: float) -> None:
    if not np.isfinite(scores).all():
        raise LimitsError(
            f"On {problem.history.as_of:%Y-%m-%d} every plan loses all its wealth on some "
            "simulated path, so none has an expected utility. Allow less leverage and shorting in "
            "limits, or raise strategy.gamma, strategy.steps or strategy.paths."
        )


def _interval(problem: Problem) -> int:
    """The periods between two decisions."""
    return round(problem.history.periods_per_year / PERIODS_PER_YEAR[problem.portfolio.cadence])


def _diary(problem: Problem, timetable: Timetable) -> Diary:
    lag = min(holding_horizon(problem.portfolio).first - 1, timetable.dates[0])
    return Diary(timetable, _interval(problem), lag, problem.history.periods_per_year)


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
    return Timetable.of(fill, horizon, per_year, _interval(problem), aim.steps)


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


def _programme(problem: Problem, aim: Aim, paths: Paths, region: WithinLimits) -> Programme:
    target, limits = aim.target_wealth, problem.limits
    objective = Crra(aim.gamma) if target is None else Shortfall(target / problem.nav)
    return Programme(objective, paths, region, limits.cost_rates, limits.held)


def _weighed_costs(problem: Problem) -> Array:
    """The cost rates (assets,) that the fit counts. Scores are always net of the real ones."""
    aversion = problem.portfolio.limits.cost_aversion
    rates = problem.limits.cost_rates * (1.0 if aversion is None else aversion)
    return np.minimum(rates, _PROHIBITIVE_COST)


def _is_funded(problem: Problem, aim: Aim, timetable: Timetable) -> bool:
    """Whether the cash from selling everything would grow to the target."""
    target = aim.target_wealth
    return target is not None and problem.nav * _in_cash(problem, timetable) >= target


def _in_cash(problem: Problem, timetable: Timetable) -> float:
    """What the cash from selling everything would grow to, for a wealth of 1 today."""
    cash = 1 - problem.limits.cost_rates @ np.abs(problem.limits.held)
    return float(cash * _cash_growth(problem, timetable)[-1])


def _margin(problem: Problem, region: WithinLimits) -> float:
    """The least gap to its target that a decision plans for, as a share of its wealth.

    The least shortfall takes risk in proportion to the gap, so wealth would creep ever closer to
    the target and often never reach it. With no way into cash, it does not ease off at all.
    """
    if not region.allows_cash:
        return 0.0
    return _MARGIN * float(problem.history.window.std(axis=0).max() * _interval(problem) ** 0.5)


def _aimed_beyond(programme: Programme, in_cash: float, margin: float) -> Programme:
    """`programme`, with a target at least `margin` above what cash would give."""
    if not (margin and isinstance(programme.objective, Shortfall)):
        return programme
    target = max(programme.objective.target, in_cash * (1 + margin))
    return replace(programme, objective=Shortfall(target))


def _remarks(plan: Plan, var: VarLimit | None) -> Iterator[Note]:
    if var and var.of(plan.rule.first) > var.most - 1e-4:
        yield Note(f"The plan takes all the risk that risk.max_annual_var = {var.most:g} allows.")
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
