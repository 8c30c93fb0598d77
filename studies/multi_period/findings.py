"""Takaya and Hibiki's claims, judged by the means that one run of the study gave."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...schemas.document import Finding
from .experiment import TARGET, select


def findings(results: pd.DataFrame) -> tuple[Finding, ...]:
    """A verdict on each claim, from the rows of `summarise`."""
    judges = (
        _linear_rule_beats_myopic,
        _first_share_is_near_the_closed_form,
        _linear_rule_beats_regression,
        _nodes_overfit,
        _constant_nodes_suffer_with_gamma,
        _lines_beat_nodes,
        _steps_need_a_state,
        _closed_form_wins_when_poor,
    )
    return tuple(judge(results) for judge in judges)


def _judged(claim: str, checks: list[bool], evidence: str) -> Finding:
    if all(checks):
        return Finding(claim, "holds", evidence)
    return Finding(claim, "partly holds" if any(checks) else "does not hold", evidence)


def _row(results: pd.DataFrame, objective: str, comparison: str, rule: str, **keys: object) -> Any:
    """One rule's row, on Sobol paths unless told otherwise."""
    rows = select(results, objective, comparison, rule=rule, **{"sampling": "sobol", **keys})
    [row] = rows.itertuples()
    return row


def _linear_rule_beats_myopic(results: pd.DataFrame) -> Finding:
    random, myopic = (
        _row(results, "crra", "base", rule, sampling="random") for rule in ("Simstate", "myopic")
    )
    sobol = _row(results, "crra", "base", "Simstate")
    return _judged(
        "For CRRA utility, the linear rule (Simstate) beats the myopic rule.",
        [random.in_sample > myopic.in_sample, random.gain > 0, sobol.gain > 0],
        f"On the paper's {random.paths:,} pseudo-random paths it scores {random.in_sample:.6f} in "
        f"sample against {myopic.in_sample:.6f}, and on fresh paths {random.fresh:.6f} against "
        f"{myopic.fresh:.6f}. Fitted on Sobol paths it scores {sobol.fresh:.6f} on fresh ones, a "
        f"gain of {sobol.gain:.1e} with a standard error of {sobol.gain_error:.0e}.",
    )


def _first_share_is_near_the_closed_form(results: pd.DataFrame) -> Finding:
    exact = _row(results, "crra", "base", "dynamic").first_share
    random, sobol = (
        _row(results, "crra", "base", "Simstate", sampling=kind) for kind in ("random", "sobol")
    )
    return _judged(
        "Averaged over seeds, Simstate's first share is near Kim and Omberg's: say, within 0.01.",
        [abs(row.first_share - exact) < 0.01 for row in (random, sobol)],
        f"Theirs is {exact:.3f}. Over seeds, Simstate's is {random.first_share:.3f} ± "
        f"{random.first_share_sd:.3f} on pseudo-random paths, and {sobol.first_share:.3f} ± "
        f"{sobol.first_share_sd:.3f} on Sobol paths.",
    )


def _linear_rule_beats_regression(results: pd.DataFrame) -> Finding:
    linear, *rivals = (
        _row(results, "crra", "base", rule, sampling="random")
        for rule in ("Simstate", "MCR0", "MCRmyopic")
    )
    in_sample, fresh = max(row.in_sample for row in rivals), max(row.fresh for row in rivals)
    return _judged(
        "Simstate does at least as well as Monte Carlo regression.",
        [linear.in_sample >= in_sample, linear.fresh >= fresh],
        f"On pseudo-random paths it scores {linear.in_sample:.6f} in sample against the better "
        f"regression's {in_sample:.6f}, and {linear.fresh:.6f} on fresh paths against {fresh:.6f}.",
    )


def _nodes_overfit(results: pd.DataFrame) -> Finding:
    one = _row(results, "crra", "nodes", "Simstate", sampling="random")
    ten = _row(results, "crra", "nodes", "hybridstate", sampling="random", nodes=10)
    return _judged(
        "For CRRA utility, more nodes only overfit a linear rule.",
        [ten.in_sample > ten.continuous, ten.fresh < one.fresh],
        f"With ten nodes it scores {ten.in_sample:.6f} in sample, where the most that continuous "
        f"trading can expect is {ten.continuous:.6f}. On fresh paths it scores {ten.fresh:.6f}, "
        f"and with one node {one.fresh:.6f}.",
    )


def _constant_nodes_suffer_with_gamma(results: pd.DataFrame) -> Finding:
    def behind(gamma: float) -> float:
        nodes, linear = (
            _row(results, "crra", "gamma", rule, gamma=gamma)
            for rule in ("hybridratio", "Simstate")
        )
        return nodes.fresh / linear.fresh - 1

    return _judged(
        "A constant per node (hybridratio) falls further behind as risk aversion rises.",
        [0 < behind(2) < behind(10)],
        f"On fresh paths its utility trails Simstate's by {behind(2):.2%} at gamma 2, and by "
        f"{behind(10):.2%} at gamma 10.",
    )


def _lines_beat_nodes(results: pd.DataFrame) -> Finding:
    lines, nodes = (
        _row(results, "shortfall", "base", rule, sampling="random")
        for rule in ("hybridstate", "hybridratio")
    )
    return _judged(
        "For shortfall, lines on two nodes beat constants on four.",
        [lines.in_sample < nodes.in_sample, lines.fresh < nodes.fresh],
        f"The shortfall is {lines.in_sample:.2f} against {nodes.in_sample:.2f} in sample, and "
        f"{lines.fresh:.2f} against {nodes.fresh:.2f} on fresh paths.",
    )


def _steps_need_a_state(results: pd.DataFrame) -> Finding:
    constant, linear = (
        select(results, "shortfall", "steps", rule=rule).set_index("steps")["fresh"].sort_index()
        for rule in ("Simratio", "Simstate")
    )
    return _judged(
        "For shortfall, each added step helps a rule that sees wealth, and hardly helps Simratio.",
        [linear.is_monotonic_decreasing, constant.min() > 0.98 * constant.max()],
        f"On fresh paths, at {', '.join(map(str, linear.index))} steps, Simstate's shortfall is "
        f"{', '.join(f'{each:.1f}' for each in linear)}. Simratio's stays between "
        f"{constant.min():.1f} and {constant.max():.1f}.",
    )


def _closed_form_wins_when_poor(results: pd.DataFrame) -> Finding:
    poor, linear = (
        _row(results, "shortfall", "funded", rule, funded=0.6) for rule in ("discCK", "hybridstate")
    )
    rich = _row(results, "shortfall", "funded", "discCK", funded=0.99)
    in_cash = TARGET * (1 - rich.funded)
    return _judged(
        "The closed form at discrete dates (discCK) beats the linear rules at a funded ratio of "
        "0.6, and loses even to cash at 0.99.",
        [poor.fresh < linear.fresh, rich.fresh > in_cash],
        f"On fresh paths its shortfall at 0.6 is {poor.fresh:.1f}, and hybridstate's "
        f"{linear.fresh:.1f}. At 0.99 it is {rich.fresh:.2f}, and that of cash {in_cash:.2f}.",
    )
