"""Ishijima and Uchida's claims, judged on one run of the `lagged-var` study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ...schemas.document import Finding
from ..sharpe import sharpe_lead
from ..verdicts import Comparison, judge
from ..wording import listed, span
from .experiment import (
    CONFIDENCE,
    EXPANDING,
    GROWTH,
    KEYS,
    LEAST_VARIANCE,
    MOVING,
    rule_leads,
    scaling,
)

_ROUNDING = 1e-6  # the solver's, in a year's mean or volatility
_LEAST_WITHOUT_LAGS = 0.4

Case = tuple[str, str, str]  # portfolio, window, lags


def findings(
    returns: pd.DataFrame, record: pd.DataFrame, frontiers: pd.DataFrame, rates: pd.DataFrame
) -> tuple[Finding, ...]:
    """A verdict on each claim. `rates` has each case's share of years in breach."""
    return (
        _rule_beats_square_root(returns),
        _shifting_is_optimal(frontiers),
        *_performance_findings(record),
        *breach_findings(rates),
    )


def _rule_beats_square_root(returns: pd.DataFrame) -> Finding:
    scales, (leads, errors) = scaling(returns), rule_leads(returns)
    valued = scales.dropna(subset="rho_rule")
    evidence = f"It is nearer for {np.count_nonzero(leads > 0)} of {len(leads)} series."
    if len(valued) < len(scales):
        evidence += f" It has no value for {len(scales) - len(valued)}."
    if len(valued):
        evidence += (
            f" On average the rule gives {valued['rho_rule'].mean():.1%}, sqrt(12) gives "
            f"{valued['sqrt_12'].mean():.1%} and annual data {valued['annual_data'].mean():.1%}."
        )
    return judge(
        "Scaling by sqrt(12 + 132 rho) comes nearer to annual volatility than sqrt(12) does.",
        map(Comparison, leads, errors),
        evidence,
    )


def _shifting_is_optimal(frontiers: pd.DataFrame) -> Finding:
    gain = max(frontiers["gain"].max(), 0)
    least = frontiers.groupby("frontier")["volatility"].min()
    solved, shifted = least["S-LMV, solved"], least["S-LMV, shifted"]
    return judge(
        "Shifting the frontier sideways gives the best portfolios with lags.",
        [Comparison(_ROUNDING - loss, 0) for loss in (gain, shifted - solved)],
        f"At the same risk, solving directly adds up to {1e4 * gain:.1f} basis points a year. It "
        f"reaches down to a volatility of {solved:.2%}, and shifting to {shifted:.2%}.",
    )


def _performance_findings(record: pd.DataFrame) -> Iterator[Finding]:
    earned = record.pivot(index="date", columns=KEYS, values="log_return")

    def compared(claim: str, pairs: Iterable[tuple[Case, Case]]) -> Finding:
        leads = [sharpe_lead(earned[ours], earned[theirs]) for ours, theirs in pairs]
        in_errors = (f"{each.lead / each.error if each.error else 0:+.1f}" for each in leads)
        return judge(
            claim,
            leads,
            f"The ratio of mean to volatility is higher in {sum(c.lead > 0 for c in leads)} of "
            f"{len(leads)} comparisons. The differences are {listed(in_errors)} standard errors.",
        )

    windows, lags = (MOVING, EXPANDING), ("with", "without")
    yield judge(
        "Lags improve the growth-optimal portfolio.",
        [sharpe_lead(earned[GROWTH, w, "with"], earned[GROWTH, w, "without"]) for w in windows],
        "Lags do not enter that problem (the paper's equation 3.28), so they change nothing.",
    )
    yield compared(
        "Lags improve the least-variance portfolio.",
        [((LEAST_VARIANCE, w, "with"), (LEAST_VARIANCE, w, "without")) for w in windows],
    )
    distinct = [(GROWTH, "without"), *((LEAST_VARIANCE, each) for each in lags)]
    yield compared(
        "An expanding window beats a moving one.",
        [((name, EXPANDING, lag), (name, MOVING, lag)) for name, lag in distinct],
    )
    yield compared(
        "The least-variance portfolio beats the growth-optimal one.",
        [((LEAST_VARIANCE, w, lag), (GROWTH, w, lag)) for w in windows for lag in lags],
    )


def breach_findings(rates: pd.DataFrame) -> Iterator[Finding]:
    years, promised = int(rates["years"].iloc[0]), 1 - CONFIDENCE
    lags = rates.index.get_level_values("lags")
    with_lags, without = rates[lags == "with"], rates[lags == "without"]

    def error(share: float) -> float:
        """Of a share of years, if the claim's own figure were the true one."""
        return math.sqrt(share * (1 - share) / years)

    def evidence(cases: pd.DataFrame) -> str:
        return (
            f"It is breached in {span(cases['corrected'], '.0%')} of {years} years. The formula as "
            f"printed is breached in {span(cases['as_printed'], '.0%')}, and the paper reports "
            f"{span(cases['paper_breaches'], '.0%')}."
        )

    least = _LEAST_WITHOUT_LAGS
    yield judge(
        "Without lags, the 95% VaR is breached in 40% to 60% of years.",
        [Comparison(rate - least, error(least)) for rate in without["corrected"]],
        f"{evidence(without)} Any rate above {least:.0%} would count for the claim.",
    )
    yield judge(
        "With lags, it is breached in no more than 5% of years.",
        [Comparison(promised - rate, error(promised)) for rate in with_lags["corrected"]],
        evidence(with_lags),
    )
