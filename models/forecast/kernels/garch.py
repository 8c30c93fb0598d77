"""GARCH(1,1) by Gaussian maximum likelihood, from many starting points at once."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from ..volatility import Margins
from .compiled import helper, kernel
from .lanes import LOG_2, WIDTH, Indices, empty_lanes, gather, load, split, spread, store
from .newton import (
    CONVERGED,
    RUNNING,
    STOPPED,
    Hessian,
    Search,
    Triple,
    advance,
    is_better,
    parameters,
    searches_from,
    trial,
)

MOST_PASSES = 200
# A search is not waited for once its log-likelihood trails an optimum by this much, unless a
# squared residual is this many times the average: outliers put deep valleys between optima.
HOPELESS, OUTLIER = 8.0, 50.0
_NEAR = 0.1  # as a share of each parameter. Rival optima can be only a quarter apart.

# (alpha, beta). Rival optima lie on the faces alpha = 0 and beta = 0.
_STARTS = np.array(
    [
        (0.08, 0.89),
        (0.03, 0.96),
        (0.15, 0.7),
        (0.1, 0.2),
        (0.03, 0.0),
        (0.0, 0.998),
        (0.01, 0.9),
        (0.7, 0.0),
    ]
)
_SEARCHES = searches_from(np.column_stack([1 - _STARTS.sum(1), _STARTS]), logarithmic=False)

# The rows of a table of lanes: what `_evaluate` is given, what it finds, and its scratch row.
_PARAMETERS, _VALUE, _PRODUCT, _ROWS = 0, 3, 13, 14


def fit_garch(residuals: Array, anchor: float = 0.0) -> Margins:
    """Fit `h[t] = omega + alpha u[t-1]² + beta h[t-1]` to each row of `residuals` (assets, T).

    The pre-sample `u²` and `h` are both the mean of `u²`. With an `anchor`, so is the long-run
    variance, and `alpha + beta` is at most the anchor.
    """
    assets, periods = residuals.shape
    squares = residuals * residuals
    scale = squares.mean(1)
    squares /= scale[:, None]
    patience = np.where(squares.max(1) > OUTLIER, np.inf, 2 * HOPELESS)
    searches = _SEARCHES[None].repeat(assets, 0)
    queue, found = np.empty((2, searches.size + WIDTH), np.intp), np.empty((5, assets))
    _fit_all(squares, anchor, patience, searches, MOST_PASSES, queue, empty_lanes(_ROWS), found)
    omega, alpha, beta, objective, status = found
    return Margins(
        np.array([omega * scale, alpha, np.zeros(assets), beta]),
        degrees_of_freedom=None,
        loglik=-0.5 * (objective + periods * np.log(2 * np.pi * scale)),
        converged=status == CONVERGED,
    )


@helper
def _evaluate(squares: Array, assets: Indices, table: Array) -> None:
    """`f = sum(log h + u²/h)` with its exact derivatives, for each lane's asset and parameters.

    `table` gives omega, alpha and beta, and receives the value, the gradient and the Hessian.
    A suffix names what a variable is differentiated by: `h_ob` is `d²h / d omega d beta`, and
    `f_h = (1 - u²/h) / h` and `f_hh = (2 u²/h - 1) / h²` are those of one period's term by `h`.
    """
    omega, alpha = load(table, _PARAMETERS), load(table, _PARAMETERS + 1)
    beta = load(table, _PARAMETERS + 2)
    h = square = product = spread(1.0)
    h_o = h_a = h_b = h_ob = h_ab = h_bb = exponent = ratios = spread(0.0)
    f_o = f_a = f_b = f_oo = f_oa = f_ob = f_aa = f_ab = f_bb = spread(0.0)
    for t in range(squares.shape[1]):
        h_ob, h_ab, h_bb = beta * h_ob + h_o, beta * h_ab + h_a, beta * h_bb + (h_b + h_b)
        h_o, h_a, h_b = beta * h_o + 1.0, beta * h_a + square, beta * h_b + h
        h = beta * h + (alpha * square + omega)
        square = gather(squares, assets, t)
        inverse = 1.0 / h
        ratio = square * inverse
        f_h = inverse - ratio * inverse
        f_hh = (ratio * inverse - f_h) * inverse
        f_ho, f_ha, f_hb = f_hh * h_o, f_hh * h_a, f_hh * h_b
        f_o, f_a, f_b = f_o + f_h * h_o, f_a + f_h * h_a, f_b + f_h * h_b
        f_oo, f_oa, f_aa = f_oo + f_ho * h_o, f_oa + f_ho * h_a, f_aa + f_ha * h_a
        f_ob = f_ob + f_ho * h_b + f_h * h_ob
        f_ab = f_ab + f_ha * h_b + f_h * h_ab
        f_bb = f_bb + f_hb * h_b + f_h * h_bb
        ratios += ratio
        product *= h
        if t % 16 == 0:
            product, power = split(product)
            exponent += power
    results = (ratios + LOG_2 * exponent, f_o, f_a, f_b, f_oo, f_oa, f_ob, f_aa, f_ab, f_bb)
    for row in range(len(results)):
        store(table, _VALUE + row, results[row])
    store(table, _PRODUCT, product)
    for lane in range(WIDTH):
        table[_VALUE, lane] += math.log(table[_PRODUCT, lane])


@helper
def _coefficients(search: Search, anchor: float) -> Triple:
    """The omega, alpha and beta on trial. An `anchor` scales the last two, and they set omega."""
    omega, alpha, beta = parameters(search)
    if anchor:
        return 1 - anchor * (alpha + beta), anchor * alpha, anchor * beta
    return omega, alpha, beta


@helper
def _derivatives(f: Array, anchor: float) -> tuple[Triple, Hessian]:
    """The gradient and Hessian that `_evaluate` found, by the parameters that a search moves."""
    o, a, b, oo, oa, ob, aa, ab, bb = f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9]
    if not anchor:
        return (o, a, b), (oo, oa, ob, aa, ab, bb)
    aa, ab, bb = aa - 2 * oa + oo, ab - oa - ob + oo, bb - 2 * ob + oo
    square = anchor * anchor
    gradient = (0.0, anchor * (a - o), anchor * (b - o))
    return gradient, (1.0, 0.0, 0.0, square * aa, square * ab, square * bb)


@helper
def _is_arriving(search: Search, first: Search) -> bool:
    """Whether `search` is about to reach the optimum of the `first`, which wins a tie anyway."""
    if first.status != CONVERGED or search.value <= first.value:
        return False
    omega, alpha, memory = first.point[0], first.point[1], first.point[2]
    return (
        abs(search.value + search.slope / 2 - first.value) < 0.5  # where a full step should end
        and abs(trial(search, 0) - omega) < _NEAR * omega
        and abs(trial(search, 1) - alpha) < _NEAR * alpha
        and abs(trial(search, 2) - memory) < _NEAR * (1 - memory)
    )


@helper
def _has_hope(searches: NDArray[np.void], patience: float) -> bool:
    """Whether one of an asset's searches still runs, within `patience` of the best optimum."""
    best_ended = best_running = np.inf
    running = False
    for search in searches:
        if search.status == CONVERGED:
            best_ended = min(best_ended, search.value)
        elif search.status == RUNNING:
            running, best_running = True, min(best_running, search.value)
    return running and best_running <= best_ended + patience


@helper
def _fill_queue(searches: NDArray[np.void], patience: Array, queue: Indices) -> int:
    """List the asset and the start of each search that takes another step, and count them."""
    count = 0
    for asset in range(len(searches)):
        if _has_hope(searches[asset], patience[asset]):
            for start in range(searches.shape[1]):
                if searches[asset, start].status == RUNNING:
                    queue[0, count], queue[1, count] = asset, start
                    count += 1
    for spare in range(count, count + WIDTH):  # Lanes with no search repeat the first.
        queue[0, spare], queue[1, spare] = queue[0, 0], queue[1, 0]
    return count


@kernel
def _fit_all(
    squares: Array,
    anchor: float,
    patience: Array,
    searches: NDArray[np.void],
    most_passes: int,
    queue: Indices,
    table: Array,
    found: Array,
) -> None:
    """Run `searches` (assets, starts), and fill `found`: omega, alpha, beta, objective, status.

    Searches end at different times, so each pass deals those that are left to the lanes anew.
    Lanes never mix, so an asset's result does not depend on which others were beside it.
    """
    for _ in range(most_passes):
        count = _fill_queue(searches, patience, queue)
        if count == 0:
            break
        for first in range(0, count, WIDTH):
            assets, starts = queue[0, first:], queue[1, first:]
            for lane in range(WIDTH):
                point = _coefficients(searches[assets[lane], starts[lane]], anchor)
                for i in range(3):
                    table[_PARAMETERS + i, lane] = point[i]
            _evaluate(squares, assets, table)
            for lane in range(min(WIDTH, count - first)):
                search: Search = searches[assets[lane], starts[lane]]
                f = table[_VALUE:, lane]
                gradient, hessian = _derivatives(f, anchor)
                advance(search, f[0], gradient, hessian)
                if search.status == RUNNING and _is_arriving(search, searches[assets[lane], 0]):
                    search.status = STOPPED
    for asset in range(len(searches)):
        best = searches[asset, 0]
        for search in searches[asset]:
            if is_better(search, best):
                best = search
        found[0, asset], found[1, asset], found[2, asset] = _coefficients(best, anchor)
        found[3, asset], found[4, asset] = best.value, best.status
