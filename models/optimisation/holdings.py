"""Chooses which assets to hold, under `max_holdings` and `min_position`.

Those limits are not convex. The search first drops the smallest holdings until they are met, then
tries swaps, and then branches and bounds: each branch either leaves an asset out or holds it. It
counts its solves and never reads a clock, so it ends, and with the same answer each time.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import LimitsError
from .limits import DUST, Limits, Rule

MOST_SOLVES = 500
_SOLVES_TIMES_ASSETS = 30_000  # so that a wide panel, whose solves are slow, gets fewer
_DROPPED_SINGLY = 10  # Of more holdings too many, half go at once.


class Solution(NamedTuple):
    weights: Array
    loss: float


Solver = Callable[[Limits], Solution | None]


@dataclass(frozen=True)
class _Branch:
    """The assets that are left out, and those that are held: 1 long, -1 short, 0 either way."""

    out: frozenset[int]
    held: frozenset[tuple[int, int]]

    def without(self, *assets: int) -> _Branch:
        return replace(self, out=self.out | set(assets))

    def holding(self, asset: int, side: int) -> _Branch:
        return replace(self, held=self.held | {(asset, side)})


def search_holdings(limits: Limits, solve: Solver, any_will_do: bool = False) -> Array | None:
    """The best weights that were found, or None. `solve` gives the optimum within convex limits."""
    is_convex = limits.rules.are_convex
    found = solve(limits) if is_convex else _Search(limits, solve).run(any_will_do)
    return None if found is None else found.weights


class _Search:
    def __init__(self, limits: Limits, solve: Solver) -> None:
        self._convex, self._solve = limits.without("holdings", "position"), solve
        self._most, self._least = limits.rules.max_holdings, limits.rules.min_position
        self._all = frozenset(range(len(limits.assets)))
        self._budget = min(MOST_SOLVES, _SOLVES_TIMES_ASSETS // len(self._all))
        self._seen: dict[_Branch, Solution | None] = {}
        self._best: Solution | None = None

    def run(self, any_will_do: bool) -> Solution | None:
        lower, upper = self._convex.bounds
        forced = [
            (i, 1 if lower[i] > DUST else -1) for i in self._all if max(lower[i], -upper[i]) > DUST
        ]
        root = _Branch(frozenset(), frozenset(forced))
        relaxed = self._solved(root)
        if relaxed is None or self._best:
            return self._best
        self._drop_smallest(root, relaxed)
        if not (any_will_do and self._best):
            self._swap(root)
            self._branch_and_bound(root, relaxed, any_will_do)
        return self._best

    def _drop_smallest(self, branch: _Branch, found: Solution | None) -> None:
        while found and (free := self._free(branch, found.weights)) and not self._meets(found):
            extra = int(
                np.count_nonzero(np.abs(found.weights) > DUST) - min(self._most, len(self._all))
            )
            small = sum(abs(found.weights[i]) < self._least / 2 for i in free)
            many = max(extra, small)
            tries = [branch.without(*free[: many // 2])] if many > _DROPPED_SINGLY else []
            tries.append(branch.without(free[0]))
            tries += self._holding(branch, free[0])
            if extra <= 0 and abs(found.weights[free[0]]) >= self._least / 2:
                tries.reverse()  # It is nearer to the least position than to none.
            branch = next(
                (each for each in tries if self._solved(each)), branch.without(*self._all)
            )
            found = self._solved(branch)

    def _swap(self, root: _Branch) -> None:
        """With half the solves, leave each holding out in turn, and choose again among the rest."""
        improved = True
        while improved and self._best:
            before, improved = self._best, False
            held = self._free(root, before.weights)
            for asset in held:
                if len(self._seen) >= self._budget // 2:
                    return
                branch = root.without(asset)
                for other in set(held) - {asset}:
                    branch = branch.holding(
                        other, int(np.sign(before.weights[other])) if self._least else 0
                    )
                self._drop_smallest(branch, self._solved(branch))
                if improved := self._best is not before:
                    break

    def _branch_and_bound(self, root: _Branch, relaxed: Solution, any_will_do: bool) -> None:
        order = count(1)
        waiting = [(relaxed.loss, 0, root)]
        while waiting and len(self._seen) < self._budget and not (any_will_do and self._best):
            loss, _, branch = heapq.heappop(waiting)
            if self._best and not self._is_better(loss):
                return
            found = self._seen[branch]
            assert found is not None
            free = self._free(branch, found.weights)
            too_many = np.count_nonzero(np.abs(found.weights) > DUST) > self._most
            for asset in free[-1:] if too_many else free[:1]:
                for child in (*self._holding(branch, asset), branch.without(asset)):
                    if (solved := self._solved(child)) and not self._meets(solved):
                        heapq.heappush(waiting, (solved.loss, next(order), child))

    def _holding(self, branch: _Branch, asset: int) -> Iterator[_Branch]:
        lower, upper = self._convex.bounds
        if not self._least:
            yield branch.holding(asset, 0)
            return
        if upper[asset] >= self._least:
            yield branch.holding(asset, 1)
        if lower[asset] <= -self._least:
            yield branch.holding(asset, -1)

    def _free(self, branch: _Branch, weights: Array) -> list[int]:
        """The holdings that `branch` leaves open, smallest first."""
        settled, sizes = branch.out | {asset for asset, _ in branch.held}, np.abs(weights)
        order = np.argsort(sizes.round(12), kind="stable").tolist()
        return [i for i in order if sizes[i] > DUST and i not in settled]

    def _solved(self, branch: _Branch) -> Solution | None:
        if branch not in self._seen:
            self._seen[branch] = found = self._optimum(branch)
            if found and self._meets(found) and self._is_better(found.loss):
                self._best = found
        return self._seen[branch]

    def _optimum(self, branch: _Branch) -> Solution | None:
        held = {asset for asset, _ in branch.held}
        if len(held) > self._most or held & branch.out:
            return None
        out = self._all - held if len(held) == self._most else branch.out
        longs, shorts = (tuple(sorted(i for i, s in branch.held if s == side)) for side in (1, -1))
        rules = [
            Rule("left out", "assets", 0.0, 0.0, tuple(sorted(out))),
            Rule("held long", "assets", low=self._least, members=longs),
            Rule("held short", "assets", high=-self._least, members=shorts),
        ]
        limits = self._convex.under([*self._convex.rules, *(r for r in rules if r.members)])
        try:
            return None if limits.rules.cross else self._solve(limits)
        except LimitsError:  # This branch leaves the solver almost no room.
            return None

    def _meets(self, found: Solution) -> bool:
        sizes = np.abs(found.weights)
        sizes = sizes[sizes > DUST]
        return len(sizes) <= self._most and bool((sizes >= self._least - 1e-9).all())

    def _is_better(self, loss: float) -> bool:
        return self._best is None or loss < self._best.loss - 1e-9 * abs(self._best.loss)
