"""Every strategy, and the check that none of them escapes."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from ...schemas.errors import LimitsError, list_faults
from ..optimisation.cash import reinvesting
from ..optimisation.problem import Problem, Proposal, Strategy
from ..optimisation.solvers import without_dust
from ..trading.turnover import is_short_of_turnover, toward_limits
from .black_litterman import BlackLitterman
from .custom import Custom
from .min_tracking_error import MinTrackingError
from .multi_period import MultiPeriod
from .priors import Prior, as_table

AnyStrategy = Annotated[
    Prior | MinTrackingError | BlackLitterman | MultiPeriod | Custom,
    Field(discriminator="type"),
    BeforeValidator(as_table),
]


def optimise_weights(problem: Problem) -> Proposal:
    """The portfolio's strategy's weights, which meet every limit."""
    strategy, as_of = problem.portfolio.strategy, problem.history.as_of
    assert isinstance(strategy, Strategy)
    given = problem.limits
    try:
        limits = reinvesting(given)
        if limits is not given:
            problem = replace(problem, limits=limits)
        proposal = _propose(strategy, problem)
    except LimitsError as error:
        raise LimitsError(f"{strategy.type} stopped on {as_of:%Y-%m-%d}. {error}") from None
    eased = proposal.eased or (limits if limits is not given else None)
    limits = eased or limits
    weights = without_dust(limits, proposal.weights)
    if breaches := limits.breaches(weights):
        heading = f"The weights of {as_of:%Y-%m-%d} were refused. Loosen or correct the limits:"
        raise LimitsError(list_faults(heading, breaches))
    return Proposal(weights, proposal.notes, proposal.detail, eased)


def _propose(strategy: Strategy, problem: Problem) -> Proposal:
    try:
        return strategy.propose(problem)
    except LimitsError:
        if not is_short_of_turnover(problem.limits):
            raise
    wanted = strategy.propose(replace(problem, limits=problem.limits.without("turnover")))
    return toward_limits(problem.limits, wanted)
