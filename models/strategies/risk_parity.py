"""Weights at which each asset carries its budgeted share of the variance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import (
    Field,
)

from ...schemas.arrays import Array
from ...schemas.settings.strategy import Groups, members, unknown_names
from ..optimisation.degenerate import refuse_riskless, singular_error, volatilities
from ..optimisation.nearest import nearest
from ..optimisation.problem import Problem, Proposal, Strategy

_MOST_STEPS = 500


class RiskParity(Strategy):
    """Each asset carries the same share of the variance, or the share that you give it."""

    follows = ("volatility",)

    type: Literal["risk_parity"]
    budgets: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Relative shares of the variance that cover every asset once. A group's assets share its
    budget equally."""

    def propose(self, problem: Problem) -> Proposal:
        assets = problem.limits.assets
        budgets = _budgets(self.budgets, assets, problem.portfolio.groups)
        return nearest(problem, budgeted_weights(problem.covariance, budgets, assets))

    def risk_budgets(self, assets: Collection[str]) -> Mapping[str, float]:
        return self.budgets or dict.fromkeys(assets, 1.0)

    def name_faults(self, key: str, assets: Collection[str], groups: Groups) -> Iterator[str]:
        if not self.budgets:
            return
        yield from unknown_names(
            f"{key}.budgets", self.budgets, {*assets, *groups}, "asset or group"
        )
        counts = Counter(asset for name in self.budgets for asset in members(name, groups))
        for asset in sorted(assets):
            if counts[asset] != 1:
                yield (
                    f"{key}.budgets: {asset} has {counts[asset] or 'no'} budgets. Give it one, by "
                    "its own name or by a group's."
                )


def budgeted_weights(covariance: Array, budgets: Array, assets: Sequence[str]) -> Array:
    """Long-only weights that sum to 1, with `w[i] (Sw)[i]` in proportion to `budgets`."""
    scales = volatilities(covariance, assets)
    weights = _meet_budgets(covariance / np.outer(scales, scales), budgets) / scales
    weights /= weights.sum()
    refuse_riskless(weights, covariance)
    return weights


def _budgets(stated: Mapping[str, float], assets: Sequence[str], groups: Groups) -> Array:
    shares = dict.fromkeys(assets, 1.0)
    for name, budget in stated.items():
        joined = [asset for asset in members(name, groups) if asset in shares]
        shares.update({asset: budget / len(joined) for asset in joined})
    return np.array(list(shares.values()))


def _meet_budgets(correlation: Array, budgets: Array) -> Array:
    """The minimum of `x'Cx / 2 - b' log x`, where `x[i] (Cx)[i] = b[i]`, by Newton's method."""
    b = budgets / budgets.min()  # with b >= 1 the function is self-concordant

    def value(x: Array) -> float:
        return x @ correlation @ x / 2 - b @ np.log(x) if (x > 0).all() else np.inf

    x = np.sqrt(b)
    for _ in range(_MOST_STEPS):
        gradient = correlation @ x - b / x
        try:
            step = np.linalg.solve(correlation + np.diag(b / x**2), gradient)
        except np.linalg.LinAlgError:
            break
        decrement = np.sqrt(abs(gradient @ step))
        if decrement < 1e-8 * np.sqrt(b.max()):
            return x - step
        # The damped step is sure to descend, but short; take a longer one where it does better.
        lengths = (1 / (1 + decrement), 0.25, 0.5, 1.0) if decrement > 0.25 else (1.0,)
        x = min((x - length * step for length in lengths), key=value)
    # There is no minimum when some long-only mix has no variance.
    raise singular_error()
