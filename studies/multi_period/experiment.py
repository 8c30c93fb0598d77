"""Takaya and Hibiki's comparisons, one seed at a time, each also scored on fresh paths."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...models.multi_period.fit import Fit, fit
from ...models.multi_period.objectives import Crra, Objective, Shortfall
from ...models.multi_period.paths import Paths, Sampling
from ...models.multi_period.plan import FAMILY
from ...models.multi_period.rules import CONSTANT, Family, Rule
from ...models.multi_period.search import Programme, ShareRange
from ...schemas.arrays import Array
from . import paper
from .baselines import monte_carlo_regression

TARGET = 500.0
FRESH_PATHS = 16_384
MANY_STEPS = 12  # cases with more take as long as all others together, so run on every fifth seed
PRODUCTION = "piecewise, even knots"  # the rule that the strategy fits


@dataclass(frozen=True)
class Case:
    """One problem, and the paths that rules are fitted on. The defaults are the paper's base."""

    objective: Literal["crra", "shortfall"]
    sampling: Sampling = "sobol"
    paths: int = 4096
    steps: int = 8
    gamma: float = 10.0
    funded: float = 0.95
    capped: bool = False  # shares from 0 to 1; the paper has no limits

    @property
    def market(self) -> paper.Market:
        market = paper.Market(steps=self.steps)
        return market if self.objective == "crra" else replace(market, volatility=0.0)

    @property
    def goal(self) -> Objective:
        return Crra(self.gamma) if self.objective == "crra" else Shortfall(TARGET)

    def simulate(self, seed: int, fresh: bool = False) -> Paths:
        """The paths to fit on, or else Sobol paths that no rule has seen."""
        market = self.market
        wealth = 1.0 if self.objective == "crra" else TARGET * self.funded / market.cash_growth
        if fresh:
            return market.simulate(FRESH_PATHS, [seed, 1], wealth)
        return market.simulate(self.paths, [seed, 0], wealth, self.sampling)

    def continuous_optimum(self) -> float:
        """The score of the closed form, which trades at every instant."""
        if self.objective == "crra":
            return paper.kim_omberg_utility(self.market, self.gamma)
        return paper.cvitanic_karatzas_shortfall(self.market, TARGET, self.funded)


class Experiment(NamedTuple):
    """The families to fit in one case, for one of the study's comparisons."""

    comparison: str
    case: Case
    families: tuple[Family, ...]


def _families(ratio_nodes: int, state_nodes: int) -> tuple[Family, ...]:
    return (
        CONSTANT,
        Family("hybridratio", ratio_nodes),
        Family("Simstate"),
        Family("hybridstate", state_nodes),
        Family("piecewise", state_nodes),
    )


def _by_nodes(*counts: int) -> tuple[Family, ...]:
    return tuple(dict.fromkeys(family for n in counts for family in _families(n, n)))


def experiments() -> list[Experiment]:
    """The paper's tables 5 and 7, with the base cases on both kinds of paths."""
    crra, short = Case("crra"), Case("shortfall")
    for_crra, for_short, steps = _families(2, 2), _families(4, 2), (4, 8, 12, 24, 48)
    crra_nodes, gammas = _by_nodes(2, 4, 5, 8, 10), (2.0, 3.0, 5.0, 7.0, 10.0)
    return [
        Experiment("base", crra, for_crra),
        Experiment("base", replace(crra, sampling="random", paths=4000), for_crra),
        Experiment("nodes", crra, crra_nodes),
        Experiment("nodes", replace(crra, sampling="random", paths=10_000), crra_nodes),
        *(Experiment("steps", replace(crra, steps=n), for_crra[:3]) for n in steps),
        *(Experiment("gamma", replace(crra, gamma=g), for_crra[:3]) for g in gammas),
        Experiment("base", short, for_short),
        Experiment("base", replace(short, sampling="random", paths=5000), for_short),
        Experiment("capped", replace(short, capped=True), for_short),
        Experiment("nodes", short, _by_nodes(2, 4, 5)),
        *(Experiment("steps", replace(short, steps=n), for_short[:3]) for n in steps),
        *(
            Experiment("funded", replace(short, funded=ratio), for_short[:4])
            for ratio in (0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
        ),
    ]


class Entry(NamedTuple):
    """One rule in a contest. A baseline has no nodes, and no search that could stop early."""

    name: str
    policy: paper.Policy
    nodes: int = 0
    converged: bool = True


class Contest:
    """The rules of one case and seed, each fitted once."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case = case
        region = ShareRange(0, 1) if case.capped else ShareRange()
        self.programme = Programme(case.goal, case.simulate(seed), region)
        self._fits = {CONSTANT: fit(self.programme, CONSTANT)}

    def fitted(self, family: Family) -> Fit:
        if family not in self._fits:
            self._fits[family] = fit(self.programme, family, self._fits[CONSTANT].rule)
        return self._fits[family]

    def entries(self, families: tuple[Family, ...]) -> Iterator[Entry]:
        """Each baseline, and then each of `families`."""
        case, market = self.case, self.case.market
        if case.objective == "crra":
            paths = self.programme.paths
            yield Entry("dynamic", paper.kim_omberg(market, case.gamma))
            yield Entry("myopic", paper.myopic(market, case.gamma))
            yield Entry("MCR0", monte_carlo_regression(market, case.gamma, paths, "cash"))
            yield Entry("MCRmyopic", monte_carlo_regression(market, case.gamma, paths, "myopic"))
        elif not case.capped:
            yield Entry("discCK", paper.cvitanic_karatzas(market, TARGET))
        for family in families:
            rule, converged = self.fitted(family)
            yield Entry(family.name, _as_policy(rule), family.nodes, converged)
        if case.capped:
            rule, converged = fit(self.programme, FAMILY, self.fitted(CONSTANT).rule, TARGET)
            yield Entry(PRODUCTION, _as_policy(rule), FAMILY.nodes, converged)


def _as_policy(rule: Rule) -> paper.Policy:
    def share(step: int, signal: Array, wealth: Array) -> Array:
        return rule.weights(step, signal if rule.state == "signal" else wealth)[:, 0]

    return share


def trial(seed: int, plan: list[Experiment]) -> pd.DataFrame:
    """A row for each experiment and rule: its first share, and its scores in and out of sample."""
    rows = []
    for case in dict.fromkeys(each.case for each in plan):
        if case.steps > MANY_STEPS and seed % 5:
            continue
        contest, fresh = Contest(case, seed), case.simulate(seed, fresh=True)
        seen = contest.programme.paths
        assert seen.signal is not None
        for comparison, _, families in (each for each in plan if each.case == case):
            rows += [
                {
                    "comparison": comparison,
                    **asdict(case),
                    "rule": name,
                    "nodes": nodes,
                    "seed": seed,
                    "first_share": policy(0, seen.signal[0, :1], seen.wealth[:1])[0],
                    "in_sample": case.goal.outcomes(paper.follow(policy, seen)).mean(),
                    "fresh": case.goal.outcomes(paper.follow(policy, fresh)).mean(),
                    "continuous": case.continuous_optimum(),
                    "converged": converged,
                }
                for name, policy, nodes, converged in contest.entries(families)
            ]
    return pd.DataFrame(rows)


def share_curves(case: Case, families: tuple[Family, ...], step: int) -> pd.DataFrame:
    """On seed 0, each rule's share (a column) at `step`, over the states that paths reach."""
    contest = Contest(case, 0)
    paths = contest.programme.paths
    assert paths.signal is not None
    wealth = contest.programme.wealth(contest.fitted(families[-1]).rule)
    reached = (paths.signal if case.objective == "crra" else wealth)[step]
    states = np.linspace(np.quantile(reached, 0.005), np.quantile(reached, 0.995), 120)
    shares = {each.name: each.policy(step, states, states) for each in contest.entries(families)}
    return pd.DataFrame(shares, index=states if case.objective == "crra" else states / TARGET)


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """Means over seeds, a row for each experiment and rule.

    `gain` is how much better a rule does on the same fresh paths than the myopic rule (CRRA) or the
    constant one (shortfall). A seed on which a path lost everything has no expected utility: it is
    counted in `ruined`, and left out of the scores. `unconverged` counts the seeds on which the
    search was still improving when it stopped.
    """
    experiment = ["comparison", *asdict(Case("crra"))]
    crra = trials["objective"] == "crra"
    ruined = np.isinf(trials["in_sample"]) | np.isinf(trials["fresh"])
    in_sample, fresh = trials["in_sample"].mask(ruined), trials["fresh"].mask(ruined)
    simple = fresh.where(trials["rule"] == np.where(crra, "myopic", CONSTANT.name))
    simple = simple.groupby([trials[key] for key in (*experiment, "seed")]).transform("first")
    gain = (fresh - simple) * np.where(crra, 1, -1)
    return (
        trials.assign(in_sample=in_sample, fresh=fresh, gain=gain, ruined=ruined)
        .groupby([*experiment, "rule", "nodes"], sort=False, as_index=False)
        .agg(
            first_share=("first_share", "mean"),
            first_share_sd=("first_share", "std"),
            in_sample=("in_sample", "mean"),
            fresh=("fresh", "mean"),
            fresh_error=("fresh", "sem"),
            gain=("gain", "mean"),
            gain_error=("gain", "sem"),
            continuous=("continuous", "first"),
            seeds=("seed", "size"),
            ruined=("ruined", "sum"),
            unconverged=("converged", lambda each: int((~each).sum())),
        )
    )


def certainty_equivalent(utility: pd.Series, gamma: pd.Series) -> pd.Series:
    """The sure wealth that has each expected `utility`. No case has a gamma of 1."""
    return ((1 - gamma) * utility) ** (1 / (1 - gamma))


def select(results: pd.DataFrame, objective: str, comparison: str, **keys: object) -> pd.DataFrame:
    """The rows of one comparison that have these values."""
    chosen = (results["objective"] == objective) & (results["comparison"] == comparison)
    for key, value in keys.items():
        chosen &= results[key] == value
    return results[chosen]
