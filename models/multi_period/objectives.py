"""What a plan is for: expected utility, or the expected shortfall below a target."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ...schemas.arrays import Array


class Loss(NamedTuple):
    """A number to minimise, and its first two derivatives in each path's final wealth."""

    value: float
    slope: Array  # (paths,)
    curvature: Array  # (paths,): only scales the search, so it may be rough


class Objective(Protocol):
    """A judgement of final wealth (paths,)."""

    sign: ClassVar[int]  # 1 if larger outcomes are better, else -1
    tolerance: ClassVar[float]  # a change in the loss too small to seek

    def outcomes(self, wealth: Array) -> Array: ...

    def loss(self, wealth: Array) -> Loss: ...


@dataclass(frozen=True)
class Crra:
    """Utility `W^(1 - gamma) / (1 - gamma)`, or `log W` at gamma 1. More is better."""

    gamma: float
    sign: ClassVar[int] = 1
    tolerance: ClassVar[float] = 1e-10

    def outcomes(self, wealth: Array) -> Array:
        """Each path's utility: minus infinity where all was lost."""
        utility = np.full_like(wealth, -np.inf)
        alive = wealth > 0
        logs, power = np.log(wealth[alive]), 1 - self.gamma
        with np.errstate(over="ignore"):
            utility[alive] = np.exp(power * logs) / power if power else logs
        return utility

    def loss(self, wealth: Array) -> Loss:
        """Minus the log of the certainty equivalent, which has one scale for every gamma."""
        if not wealth.min() > 0:
            return Loss(np.inf, np.zeros_like(wealth), np.zeros_like(wealth))
        logs, power = np.log(wealth), 1 - self.gamma
        anchor = logs.min() if power < 0 else logs.max()  # so that no power can overflow
        less_one = np.expm1(power * (logs - anchor))
        mean = less_one.mean()
        equivalent = anchor + np.log1p(mean) / power if power else logs.mean()
        marginal = (1 + less_one) / ((1 + mean) * len(wealth) * wealth)
        return Loss(-float(equivalent), -marginal, self.gamma * marginal / wealth)


@dataclass(frozen=True)
class Shortfall:
    """The shortfall `max(target - W, 0)`. Less is better."""

    target: float
    width: float = 0.0  # of wealth, over which `loss` rounds off the kink at the target
    sign: ClassVar[int] = -1
    tolerance: ClassVar[float] = 1e-4

    def outcomes(self, wealth: Array) -> Array:
        """Each path's shortfall."""
        return np.maximum(self.target - wealth, 0)

    def loss(self, wealth: Array) -> Loss:
        """The mean of `(x + sqrt(x² + width²)) / 2` for the gap `x`, in widths."""
        gap = self.target - wealth
        root = np.sqrt(gap * gap + self.width**2)
        each = 0.5 / (len(wealth) * self.width)
        return Loss(
            float(each * (gap + root).sum()),
            -each * (1 + gap / root),
            each * self.width**2 / (root * root * root),
        )
