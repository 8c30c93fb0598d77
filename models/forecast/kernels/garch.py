"""GARCH(1,1) by Gaussian maximum likelihood, from many starting points at once."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ....schemas.arrays import Array
from ..volatility import Margins
from .compiled import helper, kernel
from .lanes import LOG_2, WIDTH, empty_lanes, load, split, spread, store
from .newton import CONVERGED, RUNNING, advance, is_better, parameters, searches_from

MOST_PASSES = 200
# A search is not waited for once its log-likelihood trails an optimum by this much, unless a
# squared residual is this many times the average: outliers put deep valleys between optima.
HOPELESS, OUTLIER = 8.0, 50.0

# (alpha, beta), one for each lane. Rival optima lie on the faces alpha = 0 and beta = 0.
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


def fit_garch(residuals: Array) -> Margins:
    """Fit `h[t] = omega + alpha u[t-1]² + beta h[t-1]` to each row of `residuals` (assets, T).

    The pre-sample `u²` and `h` are both the mean of `u²`.
    """
    assets, periods = residuals.shape
    squares = residuals * residuals
    scale = squares.mean(1)
    squares /= scale[:, None]
    found = np.empty((5, assets))
    _fit_each(squares, _SEARCHES, _SEARCHES.copy(), MOST_PASSES, empty_lanes(14), found)
    omega, alpha, beta, objective, status = found
    return Margins(
        np.array([omega * scale, alpha, np.zeros(assets), beta]),
        degrees_of_freedom=None,
        loglik=-0.5 * (objective + periods * np.log(2 * np.pi * scale)),
        converged=status == CONVERGED,
    )


@helper
def _evaluate(squares: Array, table: Array) -> None:
    """`sum(log h + u²/h)` with its exact derivatives, for the parameters in each lane.

    Rows 0 to 2 of `table` give omega, alpha and beta. Row 3 receives the value, rows 4 to 6 the
    gradient and rows 7 to 12 the Hessian. A suffix names what a variable is differentiated by.
    """
    omega, alpha, beta = load(table, 0), load(table, 1), load(table, 2)
    h = product = spread(1.0)
    h_o = h_a = h_b = h_ob = h_ab = h_bb = exponent = ratios = spread(0.0)
    f_o = f_a = f_b = f_oo = f_oa = f_ob = f_aa = f_ab = f_bb = spread(0.0)
    before = 1.0
    for t in range(len(squares)):
        h_ob, h_ab, h_bb = beta * h_ob + h_o, beta * h_ab + h_a, beta * h_bb + (h_b + h_b)
        h_o, h_a, h_b = beta * h_o + 1.0, beta * h_a + before, beta * h_b + h
        h = beta * h + (alpha * before + omega)
        before = squares[t]
        inverse = 1.0 / h
        ratio = before * inverse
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
        store(table, 3 + row, results[row])
    store(table, 13, product)
    for lane in range(WIDTH):
        table[3, lane] += math.log(table[13, lane])


@helper
def _run(squares: Array, searches: NDArray[np.void], most_passes: int, table: Array) -> None:
    """Run `WIDTH` searches, with one pass over the data for a step of each."""
    patience = 2 * HOPELESS
    for square in squares:
        patience = np.inf if square > OUTLIER else patience
    for _ in range(most_passes):
        cutoff, running = np.inf, False
        for search in searches:
            if search.status == CONVERGED:
                cutoff = min(cutoff, search.value + patience)
        for lane in range(WIDTH):
            search = searches[lane]
            table[0, lane], table[1, lane], table[2, lane] = parameters(search)
            running |= search.status == RUNNING and search.value <= cutoff
        if not running:
            break
        _evaluate(squares, table)
        for lane in range(WIDTH):
            search, f = searches[lane], table[3:, lane]
            if search.status == RUNNING:
                advance(search, f[0], (f[1], f[2], f[3]), (f[4], f[5], f[6], f[7], f[8], f[9]))


@kernel
def _fit_each(
    squares: Array,
    starts: NDArray[np.void],
    searches: NDArray[np.void],
    most_passes: int,
    table: Array,
    found: Array,
) -> None:
    """Fill each asset's column of `found`: omega, alpha, beta, objective, status."""
    for asset in range(len(squares)):
        for i in range(len(starts)):
            searches[i] = starts[i]
        _run(squares[asset], searches, most_passes, table)
        best = searches[0]
        for search in searches:
            if is_better(search, best):
                best = search
        omega, alpha, beta = parameters(best)
        found[0, asset], found[1, asset], found[2, asset] = omega, alpha, beta
        found[3, asset], found[4, asset] = best.value, best.status
