"""Paths from a portfolio's fitted forecast model, period by period, summed into a plan's steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from .paths import normal_shocks

if TYPE_CHECKING:
    from ..forecast.fit import FittedModel

# A model's return has no bounds: GARCH can spiral until one period loses more than everything.
LARGEST_MOVE = 0.5
_BATCH = 256  # paths at a time. Fixed, so that no path's shocks depend on the horizon
_MOST_KEPT_BETWEEN = 40_000_000  # stops times assets times paths


@dataclass(frozen=True)
class Timetable:
    """When a plan trades, in periods after `as_of`."""

    dates: tuple[int, ...]  # today's fill, each later trade, and the horizon
    most_steps: int  # that this portfolio's plans ever have

    @classmethod
    def of(
        cls, fill: int, horizon: int, periods_per_year: int, shortest: int, most_steps: int
    ) -> Timetable:
        """Steps of one length from `fill` on, the last of which is cut short at `horizon`.

        That length is a power of √2 in years, or `shortest` periods if that is more. So as a target
        date draws near, nearly every day's plan meets the same paths as the day before's did.
        """
        years = (horizon - fill) / most_steps / periods_per_year
        rung = 2 ** (math.ceil(2 * math.log2(years)) / 2)
        length = max(math.ceil(rung * periods_per_year), shortest)
        return cls((*range(fill, horizon, length), horizon), most_steps)

    @property
    def steps(self) -> int:
        return len(self.dates) - 1


class Scenarios(NamedTuple):
    """What the assets do on each path. Moments are per period, and averaged over the assets."""

    waiting: Array  # (assets, paths): growth until today's orders fill
    growth: Array  # (steps, assets, paths)
    opening: Array  # (2, steps, paths): the conditional mean and log volatility as a step starts
    average: Array  # (2, steps, paths): the same, over the whole step
    clipped: Array  # (paths,): whether a return was cut to `LARGEST_MOVE`
    # (stops - 1, assets, the first paths): growth from each stop to the next, in single precision
    between: NDArray[Any]


def simulate(
    model: FittedModel,
    timetable: Timetable,
    count: int,
    seed: list[int],
    *,
    mirrored: bool,
    stops: Sequence[int] = (),
) -> Scenarios:
    """`count` paths from the end of the model's window. Any `stops` run from 0 to the horizon.

    A plan has far more shocks than Sobol points can keep even. So those points set only each step's
    summed shocks, the first step's first, and pseudo-random numbers fill in the periods between.
    Paths that are `mirrored` fit today's weights with less noise, but give no standard error.
    """
    assets = len(model.assets)
    copies = 4 if mirrored else 1
    sums = normal_shocks(count // copies, timetable.most_steps * assets, seed)
    batches, reflection = [], _reflection(model)
    for batch, each in enumerate(sums.reshape(-1, _BATCH // copies, timetable.most_steps, assets)):
        shocks = bridged_shocks(each, timetable, [*seed, batch])
        returns = model.simulate(_mirror(shocks, timetable, reflection) if mirrored else shocks)
        has_room = batch * _BATCH * len(stops) * assets < _MOST_KEPT_BETWEEN
        batches.append(_in_steps(model, returns, timetable, stops, _BATCH if has_room else 0))
    return Scenarios(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))


def _mirror(shocks: Array, timetable: Timetable, reflection: Array) -> Array:
    """Each path four times: with and without its first step reversed, and both reflected.

    A good and a bad first step then meet the same future, whose luck cannot favour either.
    """
    both = np.concatenate([shocks, shocks])
    start, end = timetable.dates[:2]
    both[len(shocks) :, start:end] *= -1
    return np.concatenate([both, both @ reflection])


def _reflection(model: FittedModel) -> Array:
    """The orthogonal matrix that keeps the assets' common move and reverses all others.

    Under it, each of two like assets beats the other in the same market, so luck favours neither.
    """
    assets = len(model.assets)
    moved = model.simulate(np.vstack([np.zeros(assets), np.eye(assets)])[:, None])[:, 0]
    response = moved[1:] - moved[0]  # (shocks, assets)
    common = (response / (np.linalg.norm(response, axis=0) + 1e-12)).sum(axis=1)
    if assets == 1 or not common.any():
        return -np.eye(assets)
    return 2 * np.outer(common, common) / (common @ common) - np.eye(assets)


def bridged_shocks(sums: Array, timetable: Timetable, seed: list[int]) -> Array:
    """Independent standard normals (paths, periods, assets) whose steps have the given sums.

    `sums` (paths, steps, assets) are scaled to a variance of 1. Each step draws from a stream of
    its own, period after period, so that a step one period shorter keeps all its other shocks.
    """
    paths, _, assets = sums.shape
    shocks = np.empty((timetable.dates[-1], paths, assets))
    np.random.default_rng([*seed, 1]).standard_normal(out=shocks[: timetable.dates[0]])
    for step, (start, end) in enumerate(pairwise(timetable.dates)):
        within = shocks[start:end]
        np.random.default_rng([*seed, step + 2]).standard_normal(out=within)
        within += sums[:, step] / np.sqrt(end - start) - within.mean(axis=0)
    return shocks.transpose(1, 0, 2)


def _in_steps(
    model: FittedModel, returns: Array, timetable: Timetable, stops: Sequence[int], kept: int
) -> Scenarios:
    fill, starts = timetable.dates[0], list(timetable.dates[:-1])
    evenly = np.full(returns.shape[2], 1 / returns.shape[2])
    moments = np.stack(
        [
            model.conditional_means(returns) @ evenly,
            model.conditional_volatilities(returns) @ evenly,
        ]
    )
    opening = moments[..., starts].transpose(0, 2, 1)
    average = (np.add.reduceat(moments, starts, -1) / np.diff(timetable.dates)).transpose(0, 2, 1)
    for each in (opening, average):
        each[1] = np.log(each[1] + 1e-12)  # assets that never move have no volatility
    growth = 1 + returns.clip(-LARGEST_MOVE, LARGEST_MOVE)
    between = np.multiply.reduceat(growth[:kept], np.array(stops[:-1], int), axis=1)
    return Scenarios(
        waiting=growth[:, :fill].prod(axis=1).T,
        growth=np.multiply.reduceat(growth, starts, axis=1).transpose(1, 2, 0),
        opening=opening,
        average=average,
        clipped=np.abs(returns).max(axis=(1, 2)) > LARGEST_MOVE,
        between=np.ascontiguousarray(between.transpose(1, 2, 0), np.float32),
    )


def price_of_risk(scenarios: Scenarios, learnt_on: Scenarios, cash_rate: float) -> Array:
    """The excess return per period that each step should pay, over its volatility (steps, paths).

    A day's mean and volatility fade over a step. How much of each lasts is found by regressing the
    step's average on its opening value, across the paths of `learnt_on`.
    """
    centre = learnt_on.opening.mean(axis=-1, keepdims=True)
    news = learnt_on.opening - centre
    spread = news.var(axis=-1, keepdims=True)
    moves = spread > (1e-10 * centre) ** 2
    linked = (news * learnt_on.average).mean(axis=-1, keepdims=True)
    lasting = np.divide(linked, spread, out=np.zeros_like(spread), where=moves)
    usual = learnt_on.average.mean(axis=-1, keepdims=True)
    mean, log_volatility = usual + lasting * (scenarios.opening - centre)
    return (mean - cash_rate) / np.exp(log_volatility)
