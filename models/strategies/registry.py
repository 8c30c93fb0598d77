"""Every strategy, and the check that none of them escapes."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from ...schemas.errors import LimitsError, list_faults
from ..optimisation.cash import reinvesting
from ..optimisation.problem import Problem, Proposal, Strategy
from ..optimisation.solvers import without_dust
from .black_litterman import BlackLitterman
from .custom import Custom
from .multi_period import MultiPeriod
from .priors import Prior, as_table

AnyStrategy = Annotated[
    Prior | BlackLitterman | MultiPeriod | Custom,
    Field(discriminator="type"),
    BeforeValidator(as_table),
]


def optimise_weights(problem: Problem) -> Proposal:
    """The portfolio's strategy's weights, which meet every limit."""
    strategy, as_of = problem.portfolio.strategy, problem.history.as_of
    assert isinstance(strategy, Strategy)
    try:
        limits = reinvesting(problem.limits)
        if limits is not problem.limits:
            problem = replace(problem, limits=limits)
        proposal = strategy.propose(problem)
    except LimitsError as error:
        raise LimitsError(f"{strategy.type} stopped on {as_of:%Y-%m-%d}. {error}") from None
    weights = without_dust(limits, proposal.weights)
    if breaches := limits.breaches(weights):
        heading = f"The weights of {as_of:%Y-%m-%d} were refused. Loosen or correct the limits:"
        raise LimitsError(list_faults(heading, breaches))
    return Proposal(weights, proposal.notes, proposal.detail)
