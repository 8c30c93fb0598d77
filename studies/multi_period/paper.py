"""Takaya and Hibiki's market, and the closed forms that are known for it.

One risky asset with volatility `sigma`, whose price of risk `X = (mu - r) / sigma` reverts:
`dX = speed (mean - X) dt + volatility dZ`, with `dZ` correlated with the asset.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr, ndtri

from ...models.multi_period.paths import Paths, Sampling, Seed, normal_shocks
from ...schemas.arrays import Array

# Shares (paths,) of the risky asset, from the step, the price of risk and wealth carried forward.
Policy = Callable[[int, Array, Array], Array]


@dataclass(frozen=True)
class Market:
    """The paper's market for CRRA utility. Rates are annual, and continuously compounded."""

    years: float = 2.0
    steps: int = 8
    rate: float = 0.05
    sigma: float = 0.2
    price_of_risk: float = 0.25  # where it starts, and what it reverts to
    speed: float = 0.2
    volatility: float = 0.2  # of the price of risk; 0 in the paper's market for shortfall
    correlation: float = -0.5

    @property
    def step(self) -> float:
        return self.years / self.steps

    @property
    def cash_growth(self) -> float:
        return float(np.exp(self.rate * self.years))

    def simulate(
        self, count: int, seed: Seed, wealth: float = 1.0, sampling: Sampling = "sobol"
    ) -> Paths:
        """Paths from `wealth` today, by Euler steps in the price of risk and the log price."""
        factors = 2 if self.volatility else 1
        shocks = normal_shocks(count, factors * self.steps, seed, sampling).T * np.sqrt(self.step)
        own, other = shocks[: self.steps], shocks[-self.steps :]
        news = self.correlation * own + np.sqrt(1 - self.correlation**2) * other
        signal = np.full((self.steps, count), self.price_of_risk)
        for t in range(self.steps - 1):
            pull = self.speed * (self.price_of_risk - signal[t]) * self.step
            signal[t + 1] = signal[t] + pull + self.volatility * news[t]
        excess = np.expm1(self.sigma * ((signal - self.sigma / 2) * self.step + own))
        start = np.full(count, wealth * self.cash_growth)
        return Paths(np.ascontiguousarray(excess[:, None]), start, signal)


def follow(policy: Policy, paths: Paths) -> Array:
    """Final wealth (paths,) under `policy`. A path that has lost everything invests no more."""
    assert paths.signal is not None
    wealth = paths.wealth
    for t, (signal, excess) in enumerate(zip(paths.signal, paths.excess[:, 0], strict=True)):
        wealth = wealth + np.maximum(wealth, 0) * policy(t, signal, wealth) * excess
    return wealth


def myopic(market: Market, gamma: float) -> Policy:
    """The share `X / (gamma sigma)`, which is best for the next instant."""
    return lambda step, signal, wealth: signal / (gamma * market.sigma)


def kim_omberg(market: Market, gamma: float) -> Policy:
    """Kim and Omberg's share, applied at the market's dates: the paper's `dynamic`."""

    def share(step: int, signal: Array, wealth: Array) -> Array:
        _, b, c = _riccati(market, gamma)[:, market.steps - step]
        hedge = market.correlation * market.volatility * (1 - gamma) * (b + c * signal)
        return (signal + hedge) / (gamma * market.sigma)

    return share


def kim_omberg_utility(market: Market, gamma: float) -> float:
    """The most expected utility that continuous trading gets from a wealth of 1."""
    a, b, c = _riccati(market, gamma)[:, -1]
    x = market.price_of_risk
    log_equivalent = market.rate * market.years + a + b * x + c * x**2 / 2
    if gamma == 1:
        return float(log_equivalent)
    return float(np.exp((1 - gamma) * log_equivalent) / (1 - gamma))


@cache
def _riccati(market: Market, gamma: float) -> Array:
    """`a, b, c` (3, steps + 1) by steps left: the log certainty equivalent is `a + bX + cX²/2`."""
    link = market.correlation * market.volatility * (1 - gamma)
    spread, pull = market.volatility**2, market.speed * market.price_of_risk
    square = (1 - gamma) * spread + link**2 / gamma
    linear = link / gamma - market.speed

    def slopes(_: float, values: Array) -> list[float]:
        _, b, c = values
        return [
            square * b**2 / 2 + spread * c / 2 + pull * b,
            square * b * c + linear * b + pull * c,
            square * c**2 + 2 * linear * c + 1 / gamma,
        ]

    left = np.linspace(0, market.years, market.steps + 1)
    solved = solve_ivp(slopes, (0, market.years), [0, 0, 0], t_eval=left, rtol=1e-11, atol=1e-13)
    if not solved.success:
        raise ValueError(f"at gamma {gamma}, expected utility is unbounded in this market")
    return solved.y


def cvitanic_karatzas(market: Market, target: float) -> Policy:
    """Cvitanić and Karatzas's share, applied at the market's dates: the paper's `discCK`."""

    def share(step: int, signal: Array, wealth: Array) -> Array:
        funded = np.clip(wealth / target, 1e-12, 1)
        density = np.exp(-(ndtri(funded) ** 2) / 2) / np.sqrt(2 * np.pi)
        return density / (market.sigma * np.sqrt(market.years - step * market.step) * funded)

    return share


def cvitanic_karatzas_shortfall(market: Market, target: float, funded: float) -> float:
    """The least expected shortfall that continuous trading gets from a funded ratio below 1."""
    return float(target * ndtr(-ndtri(funded) - market.price_of_risk * np.sqrt(market.years)))
