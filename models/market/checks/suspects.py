"""Values that are more likely a fault of the data than a move of the market.

Moves are log returns, measured in *sigmas*: the series' own volatility before the move. Each fault
says when it could first be told, so no decision is judged by a later row.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....schemas.arrays import Array
from ..calendars import count_through, iso, union
from ..faults import Fault
from ..series import Series, means_before, run_lengths

LEAST_MOVE = 0.03  # nothing smaller is suspect
LEAST_SIGMAS = 8.0  # nor anything less unusual, but for LARGEST_FACTOR
LARGEST_FACTOR = 2.5  # up 150% or down 60%: suspect in any series
LEAST_JUMP = 0.05
FALL_SIGMAS, RISE_SIGMAS = 20.0, 14.0  # of a move that no other asset explains: crashes are larger
TWIN_SIGMAS, TWIN_CORRELATION = 10.0, 0.85  # the same, where another asset usually moves with it
SHARED_SIGMAS = 30.0  # of any move
SPLIT_SIGMAS = 10.0
REVERSAL_LEFT = 0.25  # the most of a spike that its reversal leaves standing
SPLITS = {"2-for-1": (1 / 2, 0.03), "3-for-2": (2 / 3, 0.01), "1-for-2": (2.0, 0.03)}  # ± margin

VOLATILITY_ROWS = (10, 60, 1250)  # the highest counts, so that a crisis widens the limits at once
OPENING_ROWS = 20  # have too little before them, so they are judged by the first OPENING_SAMPLE
OPENING_SAMPLE = 60
PEER_ROWS = 250
CUT_TABLE = 10  # so many assets that start on the first date were cut there, and not launched

FROZEN_ROWS = 5
FROZEN_CHANCE = 1e-6  # of so many repeats in a row, given how often the series usually repeats
CASH_LIKE = 0.0005  # a series that moves less than this on an average day may stand still

_SIGMAS_PER_MEAN_MOVE = math.sqrt(math.pi / 2)  # of a normal variable
_ALONE = ", and no other asset explains it"
DAYS_PER_ROW = {"daily": 1, "weekly": 5, "monthly": 21}


def find_suspects(series: Sequence[Series], peers: Collection[str]) -> Iterator[Fault]:
    """The suspect values of each series. `peers` names those whose moves may explain another's."""
    for frequency in sorted({each.frequency for each in series}):
        alike = [each for each in series if each.frequency == frequency]
        others = Peers([each for each in alike if each.name in peers])
        for each in alike:
            yield from _odd_moves(each, others)
            yield from _frozen(each)


class Peers:
    """The moves of a portfolio's assets, side by side."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._names = np.array([each.name for each in series], object)
        self._days = union(each.days for each in series)
        starts = sorted(each.start for each in series)
        is_cut = len(starts) >= CUT_TABLE and starts[CUT_TABLE - 1] == starts[0]
        self.cut_on = starts[0] if is_cut else None
        self._moves = np.full((len(self._days), len(series)), np.nan)
        for place, each in enumerate(series):
            self._moves[count_through(self._days, each.days) - 1, place] = log_moves(each)

    def closest(self, series: Series, moves: Array, row: int) -> tuple[float, float]:
        """The move that the most correlated other asset implies for a row, and that correlation."""
        own = slice(max(row - PEER_ROWS, 0), row + 1)
        places = np.searchsorted(self._days, series.days[own])
        shared = places < len(self._days)
        shared[shared] = self._days[places[shared]] == series.days[own][shared]
        if not shared[-1]:
            return 0.0, 0.0
        theirs, mine = self._moves[places[shared]], np.nan_to_num(moves[own][shared][:-1])
        usable = np.isfinite(theirs[-1]) & (self._names != series.name)
        usable &= np.isfinite(theirs[:-1]).sum(axis=0) >= OPENING_ROWS
        past, now = np.nan_to_num(theirs[:-1, usable]), theirs[-1, usable]
        if not len(now):
            return 0.0, 0.0
        products, squares = mine @ past, np.maximum((past**2).sum(axis=0), 1e-300)
        best = np.argmax(products**2 / squares)
        scale = math.sqrt(mine @ mine / squares[best])  # their volatility to this series'
        correlation = products[best] / squares[best] / scale if scale else 0.0
        # In a crash correlations go to one, so the whole of their move counts.
        return math.copysign(scale, correlation) * now[best], correlation


def log_moves(series: Series) -> Array:
    """NaN where a return is missing or impossible."""
    usable = np.isfinite(series.returns) & (series.returns > -1)
    return np.log1p(np.where(usable, series.returns, np.nan))


def _odd_moves(series: Series, peers: Peers) -> Iterator[Fault]:
    """Spikes and their reversals, splits and jumps."""
    moves, days = log_moves(series), series.days
    sizes = np.abs(moves)
    typical = np.max(list(means_before(sizes, VOLATILITY_ROWS)), axis=0, initial=1e-9)
    sigmas = sizes / (typical * _SIGMAS_PER_MEAN_MOVE)
    sigmas[:OPENING_ROWS] = 0
    unusual = (sizes > LEAST_MOVE) & (sigmas > LEAST_SIGMAS) | (sizes > math.log(LARGEST_FACTOR))
    reversal = -1
    for row in np.flatnonzero(unusual).tolist():
        if row == reversal:
            continue
        happened = _happened(series, row)
        if cause := _doubt(series, moves, row, sigmas[row], peers):
            fault = series.fault("suspect", days[row], f"{happened}, {cause}.")
            yield replace(fault, jump=happened) if cause.endswith(_ALONE) else fault
        if row + 1 < len(days) and abs(moves[row] + moves[row + 1]) < REVERSAL_LEFT * sizes[row]:
            reversal = row + 1
            when = "the next day" if series.frequency == "daily" else "in the next row"
            text = f"{happened} and {_moved(series.returns[reversal])} {when}."
            yield series.fault("suspect", days[row], text, taints=days[reversal])
    yield from _odd_opening(series, moves, peers)


def _doubt(series: Series, moves: Array, row: int, sigmas: float, peers: Peers) -> str | None:
    """Why a move is suspect on the day itself, without waiting for a reversal. None if not."""
    move = moves[row]
    if abs(move) > math.log(LARGEST_FACTOR):
        return "as after a split that was not adjusted, or a change of unit"
    if abs(move) < LEAST_JUMP:
        return None
    implied, correlation = peers.closest(series, moves, row)
    alone = abs(move - implied) > abs(move) / 2
    for split, (ratio, margin) in SPLITS.items():
        if alone and sigmas > SPLIT_SIGMAS and abs(move - math.log(ratio)) < margin:
            return f"as after a {split} split that was not adjusted"
    limit = TWIN_SIGMAS if abs(correlation) >= TWIN_CORRELATION else _jump_sigmas(move)
    if sigmas > (limit if alone else SHARED_SIGMAS):
        size = f"{sigmas:.0f} times" if sigmas < 1000 else "far beyond"
        return f"{size} its volatility{_ALONE if alone else ''}"
    return None


def _jump_sigmas(move: float) -> float:
    return RISE_SIGMAS if move > 0 else FALL_SIGMAS


def _odd_opening(series: Series, moves: Array, peers: Peers) -> Iterator[Fault]:
    """Jumps in the first rows, judged by the later ones. A first price is often a placeholder."""
    if len(moves) < OPENING_SAMPLE:
        return
    sizes = np.abs(np.nan_to_num(moves[:OPENING_SAMPLE]))
    for row in np.flatnonzero(sizes[:OPENING_ROWS] > LEAST_JUMP):
        volatility = np.delete(sizes, row).mean() * _SIGMAS_PER_MEAN_MOVE
        is_first = not sizes[:row].any()
        limit = LEAST_SIGMAS if is_first else _jump_sigmas(moves[row])
        if limit * volatility < sizes[row] <= math.log(LARGEST_FACTOR):
            happened, seen = _happened(series, row), series.days[OPENING_SAMPLE - 1]
            text = f"{happened}, near its start. That is far more than it moves later."
            fault = series.fault("suspect", series.days[row], text, seen=seen)
            from_launch = is_first and series.start != peers.cut_on
            yield fault if from_launch else replace(fault, jump=happened)


def _frozen(series: Series) -> Iterator[Fault]:
    """Runs of one price, or of one return, too long for a series that usually moves."""
    returns = series.returns
    repeats = returns == 0
    if series.info.kind == "returns":
        repeats[1:] |= returns[1:] == returns[:-1]
    lengths = run_lengths(repeats)
    rows = np.flatnonzero(lengths >= FROZEN_ROWS)
    if not len(rows):
        return
    starts = rows - lengths[rows] + 1
    usual = next(means_before(repeats.astype(float), [PEER_ROWS]))[starts]
    typical = next(means_before(np.abs(log_moves(series)), [PEER_ROWS]))[starts]
    lively = typical > CASH_LIKE * DAYS_PER_ROW[series.frequency]
    frozen = lively & (usual ** lengths[rows] < FROZEN_CHANCE)
    what = "price" if series.info.kind == "prices" else "return"
    for row, start in zip(rows[frozen].tolist(), starts[frozen].tolist(), strict=True):
        day = int(series.days[start])
        text = f"is frozen from {iso(day)}: its {what} repeats for {FROZEN_ROWS} rows or more."
        yield series.fault("suspect", day, text, taints=int(series.days[row]))


def _happened(series: Series, row: int | np.integer) -> str:
    return f"{_moved(series.returns[row])} on {iso(series.days[row])}"


def _moved(simple_return: float) -> str:
    size = abs(simple_return)
    digits = 0 if 0.095 < size < 0.985 or size >= 1 else 1
    return f"{'rose' if simple_return > 0 else 'fell'} {size:,.{digits}%}"
