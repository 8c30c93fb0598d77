"""Times the multi-period solver beside the paper's own method, and the strategy on real data.

    python benchmarks/multi_period.py [paper] [strategy] [noise] [--data FILE]

Times are CPU seconds on one thread, after compilation. `strategy` and `noise` need French's six
portfolios, daily: from --data, or from the folder that TRIMTAB_SHARED names.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from trimtab.models.forecast.fit import fit_models
from trimtab.models.forecast.threads import one_thread
from trimtab.models.multi_period.fit import fit, score
from trimtab.models.multi_period.objectives import Crra
from trimtab.models.multi_period.rules import Family
from trimtab.models.multi_period.search import Programme
from trimtab.models.optimisation.mandate import Mandate
from trimtab.models.optimisation.problem import Problem
from trimtab.models.strategies.registry import optimise_weights
from trimtab.schemas.arrays import Array
from trimtab.schemas.data import History
from trimtab.schemas.decision import Horizon
from trimtab.settings.portfolio import Portfolio
from trimtab.sources.pull import returns_table
from trimtab.studies.multi_period.experiment import Case
from trimtab.studies.multi_period.paper import Policy, follow

SIX = "data/french/202406/6_Portfolios_2x3_daily_CSV.zip"
AS_OF = "2013-10-31"
STRATEGIES = {
    "crra": {"gamma": 5, "horizon_years": 2},
    "shortfall": {"target_wealth": 1_100_000, "target_date": "2015-10-31"},
}


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of `work`, and its result."""
    seconds, result = [], None
    for _ in range(repeats):
        start = time.process_time()
        result = work(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), result


def frozen_wealth(programme: Programme) -> tuple[Policy, int]:
    """Simstate as the paper fits it, and the number of solves.

    With each path's wealth frozen at that of the solve before, final wealth is linear in the rule.
    It solves for amounts, then shares, then lines; a shortfall repeats the last until it settles.
    """
    paths, objective = programme.paths, programme.objective
    crra = isinstance(objective, Crra)
    excess, unit = paths.excess[:, 0], paths.wealth[0]
    wealth, values = np.ones_like(excess), [np.inf]
    for solves in range(1, 4 if crra else 11):
        state = (paths.signal - 0.25 if crra else wealth - 1) * (solves > 2)
        earned = (wealth * excess).T
        level, slope = cp.Variable(paths.steps), cp.Variable(paths.steps - 1)
        final = 1 + earned @ level + (earned * state.T)[:, 1:] @ slope
        if crra:
            # A variable of its own, as in the paper, keeps the rule out of the power's many cones.
            own = cp.Variable(paths.count)
            loss, constraints = cp.power(own, 1 - objective.gamma), [own == final]
        else:
            loss, constraints = cp.pos(objective.target / unit - final), []
        values.append(cp.Problem(cp.Minimize(cp.sum(loss)), constraints).solve(cp.CLARABEL))
        levels, slopes = level.value, np.r_[0, slope.value]
        gains = wealth * excess * (levels[:, None] + slopes[:, None] * state)
        wealth = 1 + gains.cumsum(axis=0) - gains
        if solves > 3 and abs(values[-1] / values[-2] - 1) < 1e-3:
            break

    def policy(step: int, signal: Array, wealth: Array) -> Array:
        return levels[step] + slopes[step] * (signal - 0.25 if crra else wealth / unit - 1)

    return policy, solves


def paper() -> None:
    print("Simstate on the paper's pseudo-random paths; scores on fresh ones")
    rows = []
    for objective, count, goal in (
        ("crra", 4000, 20),
        ("crra", 10_000, 20),
        ("shortfall", 5000, 5),
    ):
        case = Case(objective, "random", count)
        programme, fresh = Programme(case.goal, case.simulate(0)), case.simulate(0, fresh=True)
        ours, (rule, _) = timed(fit, programme, Family("Simstate"), repeats=5)
        theirs, (policy, solves) = timed(frozen_wealth, programme)
        rows.append(
            {
                "problem": f"{objective}, {count:,} paths",
                "trimtab s": f"{ours:.4f}",
                "frozen wealth s": f"{theirs:.2f}",
                "solves": solves,
                "times faster": f"{theirs / ours:.0f}",
                "goal": goal,
                "trimtab score": f"{score(replace(programme, paths=fresh), rule).mean:.5g}",
                "frozen score": f"{case.goal.outcomes(follow(policy, fresh)).mean():.5g}",
            }
        )
    print(pd.DataFrame(rows).to_string(index=False), end="\n\n", flush=True)


def problem(returns: pd.DataFrame, objective: str, name: str = "ff6", **keys: Any) -> Problem:
    """A VAR-DCC portfolio, all in cash, on the last date of `returns`. Its seed follows `name`."""
    strategy = {"type": "multi_period", "objective": objective, **STRATEGIES[objective], **keys}
    portfolio = Portfolio.model_validate({"assets": [name], "strategy": strategy})
    window = returns.tail(portfolio.forecast_window).sort_index(axis=1)
    values, horizon = window.to_numpy(), Horizon(2, 2)
    history = History(
        window.index[-1], list(window), window.index.to_numpy(), values, values, 252, {}, {}
    )
    prediction = fit_models(window, portfolio.forecast).predict(horizon)
    limits = Mandate(portfolio).limits(history, {})
    return Problem(history, prediction, horizon, {}, 1e6, limits, portfolio)


def strategy(returns: pd.DataFrame) -> None:
    print(f"One decision as of {AS_OF}: six assets, daily VAR-DCC, two years in eight steps")
    for objective in STRATEGIES:
        optimise_weights(problem(returns, objective, paths=1024, steps=2))
        usual = problem(returns, objective)
        # Settings take powers of two alone, so ten times the paths must go round them.
        more = usual.portfolio.strategy.model_copy(update={"paths": 40_960})
        large = replace(usual, portfolio=usual.portfolio.model_copy(update={"strategy": more}))
        few, many = timed(optimise_weights, usual)[0], timed(optimise_weights, large)[0]
        growth = f"40,960 paths {many:.1f} s ({many / few:.1f} times)"
        print(f"  {objective}: 4,096 paths {few:.2f} s, {growth}", flush=True)


def noise(returns: pd.DataFrame) -> None:
    print("Turnover that sampling causes, with no costs: the same model, on five later days")
    for objective in STRATEGIES:
        today = problem(returns, objective)
        days = [replace(today.history, as_of=day) for day in pd.bdate_range(AS_OF, periods=6)]
        weights = np.array([optimise_weights(replace(today, history=day)).weights for day in days])
        others = [optimise_weights(problem(returns, objective, name)).weights for name in "abc"]
        daily = np.abs(np.diff(weights, axis=0)).sum(axis=1).mean()
        reseeded = np.abs(np.array(others) - weights[0]).sum(axis=1).mean()
        print(f"  {objective}: {daily:.2%} a day; a change of seed: {reseeded:.0%}", flush=True)


def main() -> None:
    on_data, shared = {"strategy": strategy, "noise": noise}, os.environ.get("TRIMTAB_SHARED")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["paper", *on_data])
    parser.add_argument("--data", type=Path, default=Path(shared, SIX) if shared else None)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {"paper", *on_data}:
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    if arguments.data is None and set(arguments.parts) & set(on_data):
        parser.error("give --data, or set TRIMTAB_SHARED")
    with one_thread():
        for part in arguments.parts:
            if part == "paper":
                paper()
            else:
                on_data[part](returns_table(arguments.data)[:AS_OF])


if __name__ == "__main__":
    main()
