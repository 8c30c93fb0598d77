"""Nakagawa's claims, judged on one run of the `risk-based` study."""

from __future__ import annotations

from itertools import product

import pandas as pd

from ...schemas.document import Finding
from ..sharpe import sharpe_above, sharpe_lead
from ..verdicts import Comparison, judge
from ..wording import span
from .experiment import BENCHMARKS, RISK_BASED, over_cash

ABOVE_ONE = "With views, each risk-based prior has a Sharpe ratio above 1."


def findings(
    implied: pd.DataFrame, views: pd.DataFrame, cash: pd.Series | None
) -> tuple[Finding, ...]:
    """The verdicts over `cash`, with the paper's measure beside them. With no cash, on that."""
    as_paper = _comparisons(implied, views)
    if cash is None:
        return tuple(
            judge(claim, made, f"With no cash rate taken off, {_evidence(claim, made)}.")
            for claim, made in as_paper.items()
        )
    judged = []
    for claim, made in _comparisons(over_cash(implied, cash), over_cash(views, cash)).items():
        ours = judge(claim, made, f"Over cash, {_evidence(claim, made)}.")
        theirs = judge(claim, as_paper[claim], "")
        beside = (
            f"On the paper's measure, with no cash rate, {_evidence(claim, as_paper[claim])}, and "
            f"the claim {'also ' if theirs.verdict == ours.verdict else ''}{theirs.verdict}."
        )
        judged.append(Finding(claim, ours.verdict, f"{ours.evidence} {beside}"))
    return tuple(judged)


def _comparisons(implied: pd.DataFrame, views: pd.DataFrame) -> dict[str, list[Comparison]]:
    pairs = list(product(RISK_BASED, BENCHMARKS))
    return {
        "Risk-based priors imply better returns than equal weights and the market do.": [
            sharpe_lead(implied[prior], implied[rival]) for prior, rival in pairs
        ],
        "With momentum views too, risk-based priors beat equal weights and the market.": [
            sharpe_lead(views[prior], views[rival]) for prior, rival in pairs
        ],
        "Momentum views raise each risk-based prior's Sharpe ratio.": [
            sharpe_lead(views[prior], implied[prior]) for prior in RISK_BASED
        ],
        ABOVE_ONE: [sharpe_above(views[prior], 1) for prior in RISK_BASED],
    }


def _evidence(claim: str, made: list[Comparison]) -> str:
    count = f"{sum(each.lead > 0 for each in made)} of {len(made)}"
    if claim == ABOVE_ONE:
        return f"{count} are above 1 ({span((1 + each.lead for each in made), '.2f')})"
    return f"the Sharpe ratio is higher in {count} comparisons"
