"""Numerical rivals of the fitted rules, in the paper's market of one risky asset."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import ndtr

from ...models.multi_period.paths import Paths
from ...schemas.arrays import Array
from .paper import Market, Policy, myopic


def monte_carlo_regression(
    market: Market, gamma: float, paths: Paths, about: Literal["cash", "myopic"]
) -> Policy:
    """The rule of Brandt, Goyal, Santa-Clara and Stroud: the paper's MCR0 and MCRmyopic.

    Backward from the horizon, expected utility is expanded to the fourth order in the share, and
    each term's expectation is regressed on the price of risk. Nothing keeps wealth positive.
    """
    assert paths.signal is not None
    centre = myopic(market, gamma if about == "myopic" else np.inf)
    tables: dict[int, tuple[Array, Array]] = {}
    future = np.ones(paths.count)  # growth from the next date to the horizon; 0 after ruin
    for t in reversed(range(paths.steps)):
        signal, excess = paths.signal[t], paths.excess[t, 0]
        growth = 1 + centre(t, signal, future) * excess
        alive = (growth > 0) & (future > 0)
        powers = np.cumprod(np.tile((excess / growth)[alive], (4, 1)), axis=0)
        terms = powers * (growth * future)[alive] ** (1 - gamma)
        grid = np.linspace(signal.min(), signal.max(), 101 if t else 1)
        moments = polynomial.polyval(grid, polynomial.polyfit(signal[alive], terms.T, min(t, 1)))
        start = moments[0] / (gamma * moments[1]) if about == "cash" else np.zeros_like(grid)
        tables[t] = grid, centre(t, grid, grid) + _stationary_point(moments, gamma, start)
        future = future * np.maximum(1 + np.interp(signal, *tables[t]) * excess, 0)
    return lambda step, signal, wealth: np.interp(signal, *tables[step])


def _stationary_point(moments: Array, gamma: float, start: Array) -> Array:
    """Where the expansion's slope, a cubic, is nearest to zero: by Newton steps from `start`."""
    cubic = moments * np.cumprod([1, -gamma, -(gamma + 1) / 2, -(gamma + 2) / 3])[:, None]
    quadratic = polynomial.polyder(cubic)
    point, stride = start, np.ones_like(start)
    slope = polynomial.polyval(point, cubic, tensor=False)
    for _ in range(30):
        trial = point - stride * slope / polynomial.polyval(point, quadratic, tensor=False)
        trial_slope = polynomial.polyval(trial, cubic, tensor=False)
        better = np.abs(trial_slope) < np.abs(slope)
        point, slope = np.where(better, trial, point), np.where(better, trial_slope, slope)
        stride = np.where(better, np.minimum(2 * stride, 1), stride / 4)
    return point


class Optimum(NamedTuple):
    """The least expected shortfall that trading at the market's dates allows."""

    shortfall: float
    first_share: float


def dynamic_programme(market: Market, target: float, funded: float, cap: float) -> Optimum:
    """The optimum with shares from 0 to `cap`, at a constant price of risk and `funded` below 1.

    On a grid of funded ratios the expected shortfall is a sum of puts, so each expectation is
    Black's formula, and each best share is found by bisection on a closed-form slope.
    """
    grid = np.union1d(1 - np.linspace(0, 1, 161) ** 3, [funded])
    ratios, strikes = grid[1:-1, None], grid[1:]
    spread = market.sigma * np.sqrt(market.step)
    forward = np.exp(market.sigma * market.price_of_risk * market.step)

    def puts(shares: Array) -> tuple[Array, Array]:
        """Each put's value (ratios, strikes), and its slope in the amount at risk."""
        at_risk = ratios * shares[:, None]
        level = np.maximum(1 + (strikes - ratios) / at_risk, 1e-300)
        z = np.log(level / forward) / spread + spread / 2
        chance, part = ndtr(z), forward * ndtr(z - spread)
        return (strikes - ratios) * chance + at_risk * (chance - part), chance - part

    values, shares = 1 - grid, np.zeros(len(ratios))
    for _ in range(market.steps):
        amounts = np.diff(np.diff(values) / np.diff(grid), append=0)
        shares = np.full(len(ratios), cap / 2)
        for halving in range(2, 18):
            shares -= np.sign(puts(shares)[1] @ amounts) * cap / 2**halving
        values[1:-1] = puts(shares)[0] @ amounts
    at = np.searchsorted(grid, funded)
    return Optimum(float(target * values[at]), float(shares[at - 1]))
