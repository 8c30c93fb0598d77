"""Takaya and Hibiki's claims, each judged on fresh paths by differences within a seed."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from ...schemas.document import Finding
from ..verdicts import STANDARD_ERRORS, Comparison, judge
from .experiment import TARGET, certainty_equivalent, select

_SAMPLINGS = ("random", "sobol")
_NEAR_SHARE = 0.01
_HARDLY = 0.02  # of the shortfall


def findings(trials: pd.DataFrame) -> tuple[Finding, ...]:
    """A verdict on each claim, from the rows of `trial` for every seed."""
    judges = (
        _linear_rule_beats_myopic,
        _first_share_is_near_the_closed_form,
        _linear_rule_beats_regression,
        _nodes_overfit,
        _constant_nodes_suffer_with_gamma,
        _lines_beat_nodes,
        _steps_help_a_linear_rule,
        _steps_hardly_help_a_constant,
        _closed_form_wins_when_poor,
    )
    return tuple(each(trials) for each in judges)


def over_seeds(leads: pd.Series) -> Comparison:
    """The mean of the seeds' `leads`, where they have one. One seed alone shows nothing.

    Few seeds give an unsure standard error, so it is widened by Student's t.
    """
    leads = leads.dropna()
    if len(leads) < 2:
        return Comparison(0.0, 0.0)
    widening = stats.t.ppf(stats.norm.cdf(STANDARD_ERRORS), len(leads) - 1) / STANDARD_ERRORS
    return Comparison(float(leads.mean()), float(stats.sem(leads) * widening))


def _by_seed(
    trials: pd.DataFrame, objective: str, comparison: str, rule: str, column: str, **keys: object
) -> pd.Series:
    """One rule's `column`, on Sobol paths unless told otherwise.

    It is NaN where the search did not converge, or where a path lost everything.
    """
    rows = select(trials, objective, comparison, rule=rule, **{"sampling": "sobol", **keys})
    rows = rows.set_index("seed")
    return rows[column].where(rows["converged"] & np.isfinite(rows[column]))


def _log_wealth(
    trials: pd.DataFrame, comparison: str, rule: str, column: str = "fresh", **keys: object
) -> pd.Series:
    """The log of the certainty-equivalent wealth, which has one scale for every gamma."""
    utility, gamma = (
        _by_seed(trials, "crra", comparison, rule, each, **keys) for each in (column, "gamma")
    )
    return certainty_equivalent(utility, gamma).map(np.log)


def _shortfall(trials: pd.DataFrame, comparison: str, rule: str, **keys: object) -> pd.Series:
    return _by_seed(trials, "shortfall", comparison, rule, "fresh", **keys)


def _linear_lead(trials: pd.DataFrame, rival: str, sampling: str, column: str) -> pd.Series:
    linear, other = (
        _log_wealth(trials, "base", rule, column, sampling=sampling) for rule in ("Simstate", rival)
    )
    return linear - other


def _points(leads: pd.Series) -> str:
    return f"{1e4 * leads.mean():+.2f}"


def _linear_rule_beats_myopic(trials: pd.DataFrame) -> Finding:
    random, sobol = (_linear_lead(trials, "myopic", kind, "fresh") for kind in _SAMPLINGS)
    in_sample = _linear_lead(trials, "myopic", "random", "in_sample")
    return judge(
        "For CRRA utility, the linear rule (Simstate) beats the myopic rule.",
        map(over_seeds, (random, sobol)),
        f"Fitted on the paper's pseudo-random paths, its lead is {_points(in_sample)} basis points "
        f"of certainty-equivalent wealth in sample, and {_points(random)} on fresh paths. Fitted "
        f"on Sobol paths, it is {_points(sobol)} on fresh ones.",
    )


def _first_share_is_near_the_closed_form(trials: pd.DataFrame) -> Finding:
    exact = _by_seed(trials, "crra", "base", "dynamic", "first_share").mean()
    random, sobol = (
        _by_seed(trials, "crra", "base", "Simstate", "first_share", sampling=kind)
        for kind in _SAMPLINGS
    )
    gaps = [(each - exact) * np.sign(each.mean() - exact) for each in (random, sobol)]
    return judge(
        f"On average, Simstate's first share is near Kim and Omberg's: say, within {_NEAR_SHARE}.",
        [over_seeds(_NEAR_SHARE - gap) for gap in gaps],
        f"Theirs is {exact:.3f}. Over seeds, Simstate's is {random.mean():.3f} ± "
        f"{random.std():.3f} on pseudo-random paths, and {sobol.mean():.3f} ± {sobol.std():.3f} on "
        "Sobol paths.",
    )


def _linear_rule_beats_regression(trials: pd.DataFrame) -> Finding:
    leads = [
        _linear_lead(trials, rival, kind, "fresh")
        for kind in _SAMPLINGS
        for rival in ("MCR0", "MCRmyopic")
    ]
    return judge(
        "Simstate beats Monte Carlo regression.",
        map(over_seeds, leads),
        "Its leads over MCR0 and MCRmyopic are {} and {} basis points when fitted on pseudo-random "
        "paths, and {} and {} on Sobol paths.".format(*map(_points, leads)),
    )


def _nodes_overfit(trials: pd.DataFrame) -> Finding:
    in_sample, fresh = (
        _log_wealth(trials, "nodes", "hybridstate", column, sampling="random", nodes=10)
        - _log_wealth(trials, "nodes", "Simstate", column, sampling="random")
        for column in ("in_sample", "fresh")
    )
    return judge(
        "For CRRA utility, more nodes only overfit a linear rule.",
        [over_seeds(-fresh)],
        f"The lead of ten nodes over one is {_points(in_sample)} basis points in sample, and "
        f"{_points(fresh)} on fresh paths.",
    )


def _constant_nodes_suffer_with_gamma(trials: pd.DataFrame) -> Finding:
    bold, careful = (
        _log_wealth(trials, "gamma", "Simstate", gamma=gamma)
        - _log_wealth(trials, "gamma", "hybridratio", gamma=gamma)
        for gamma in (2, 10)
    )
    return judge(
        "A constant per node (hybridratio) falls further behind as risk aversion rises.",
        [over_seeds(careful - bold)],
        f"Its certainty-equivalent wealth trails Simstate's by {bold.mean():.2%} at gamma 2, and "
        f"by {careful.mean():.2%} at gamma 10. Utility itself has another scale at each gamma.",
    )


def _lines_beat_nodes(trials: pd.DataFrame) -> Finding:
    lines, nodes = (
        _shortfall(trials, "base", rule, sampling="random")
        for rule in ("hybridstate", "hybridratio")
    )
    return judge(
        "For shortfall, lines on two nodes beat constants on four.",
        [over_seeds(nodes - lines)],
        f"The shortfall is {lines.mean():.2f} against {nodes.mean():.2f}.",
    )


def _by_steps(trials: pd.DataFrame, rule: str) -> dict[int, pd.Series]:
    counts = sorted(set(select(trials, "shortfall", "steps")["steps"]))
    return {steps: _shortfall(trials, "steps", rule, steps=steps) for steps in counts}


def _steps_help_a_linear_rule(trials: pd.DataFrame) -> Finding:
    scores = _by_steps(trials, "Simstate")
    means = [f"{each.mean():.1f} at {n}" for n, each in scores.items() if each.count()]
    evidence = f"By the number of steps, Simstate's shortfall is {', '.join(means)}."
    lost = [
        f"{each.isna().sum()} of {len(each)} at {n} steps"
        for n, each in scores.items()
        if each.hasnans
    ]
    if lost:
        evidence += f" Fits that did not converge are left out: {', '.join(lost)}."
    return judge(
        "For shortfall, each added step helps a rule that sees wealth.",
        [over_seeds(fewer - more) for fewer, more in pairwise(scores.values())],
        evidence,
    )


def _steps_hardly_help_a_constant(trials: pd.DataFrame) -> Finding:
    fewest, *others = _by_steps(trials, "Simratio").values()
    means = [each.mean() for each in (fewest, *others)]
    return judge(
        f"Added steps hardly help Simratio: say, by under {_HARDLY:.0%}.",
        [over_seeds(more - (1 - _HARDLY) * fewest) for more in others],
        f"Its shortfall stays between {np.nanmin(means):.1f} and {np.nanmax(means):.1f}.",
    )


def _closed_form_wins_when_poor(trials: pd.DataFrame) -> Finding:
    poor, linear = (
        _shortfall(trials, "funded", rule, funded=0.6) for rule in ("discCK", "hybridstate")
    )
    rich, in_cash = _shortfall(trials, "funded", "discCK", funded=0.99), TARGET * (1 - 0.99)
    return judge(
        "The closed form at discrete dates (discCK) beats the linear rules at a funded ratio of "
        "0.6, and loses even to cash at 0.99.",
        [over_seeds(linear - poor), over_seeds(rich - in_cash)],
        f"Its shortfall at 0.6 is {poor.mean():.1f}, and hybridstate's {linear.mean():.1f}. At "
        f"0.99 it is {rich.mean():.2f}, and that of cash {in_cash:.2f}.",
    )
