"""Keeps each asset's long-run variance near that of its window.

A window says little about the level that a very persistent variance returns to. The most likely
fit can put that level near zero, or far above anything seen, or follow a trend that ignores shocks.
Such a fit is made again with its long-run variance *anchored* to the window's.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array
from ...schemas.data import Note
from ...schemas.settings.forecast import ForecastSettings
from .volatility import Kind, Margins, anchored_omega, mean_size
from .window import list_names

LOWEST, HIGHEST = 0.5, 4.0  # the long-run variance that is left alone, over the window's
LEAST_RESPONSE, LONG_MEMORY = 0.005, 0.9  # a fit below the one and above the other ignores shocks

FADES = "would have faded away"
GROWS = "would have grown to over twice the window's"
IGNORES_SHOCKS = "would have ignored shocks"


class Guarded(NamedTuple):
    """The most likely fit of an asset, which the guard replaced."""

    fault: str
    loglik: float


def fit_margins(residuals: Array, settings: ForecastSettings) -> tuple[Margins, dict[int, Guarded]]:
    """The variance model of each row of `residuals` (assets, T), and the rows that were guarded."""
    free = _estimate(residuals, settings)
    faults = _faults(settings.volatility, free, np.mean(residuals**2, axis=1))
    rows = np.flatnonzero((faults != "") & free.converged)
    if not len(rows):
        return free, {}
    guarded = {row: Guarded(str(faults[row]), free.loglik.item(row)) for row in rows.tolist()}
    freedom = None if free.degrees_of_freedom is None else free.degrees_of_freedom[rows]
    # A shock that outlasted the window would keep the variance from its anchor for as long.
    anchored = _estimate(residuals[rows], settings, 1 - 1 / residuals.shape[1], freedom)
    free.coefficients[:, rows] = anchored.coefficients
    free.loglik[rows], free.converged[rows] = anchored.loglik, anchored.converged
    if free.degrees_of_freedom is not None:
        free.degrees_of_freedom[rows] = anchored.degrees_of_freedom
    return free, guarded


def guard_notes(guarded: Mapping[str, Guarded]) -> tuple[Note, ...]:
    """One note for all the assets whose fit was guarded."""
    parts = [
        f"that of {names} {fault}"
        for fault in (FADES, GROWS, IGNORES_SHOCKS)
        if (names := list_names(name for name, each in guarded.items() if each.fault == fault))
    ]
    if not parts:
        return ()
    said = "; ".join(parts).replace("that of", "The GARCH volatility of", 1)
    return (Note(f"{said}. As a guard, the long-run variance is set to the window's."),)


def _estimate(
    residuals: Array, settings: ForecastSettings, anchor: float = 0.0, freedom: Array | None = None
) -> Margins:
    if (settings.volatility, settings.distribution) == ("garch", "normal"):
        from .kernels.garch import fit_garch

        return fit_garch(residuals, anchor)
    from .arch_models import fit_with_arch  # arch takes a second to import

    return fit_with_arch(residuals, settings.volatility, settings.distribution, anchor, freedom)


def _faults(kind: Kind, margins: Margins, variance: Array) -> NDArray[np.str_]:
    """What is wrong with each asset's fit, or "". Persistence can be 1, so nothing is divided."""
    omega, alpha, gamma, beta = margins.coefficients
    anchored = anchored_omega(kind, alpha, gamma, beta, mean_size(margins.degrees_of_freedom))
    if kind == "egarch":
        excess = omega - anchored - (1 - beta) * np.log(variance)
        low, high = excess < (1 - beta) * math.log(LOWEST), excess > (1 - beta) * math.log(HIGHEST)
    else:
        low, high = omega < LOWEST * anchored * variance, omega > HIGHEST * anchored * variance
    unmoved = (alpha + np.abs(gamma) / 2 < LEAST_RESPONSE) & (beta > LONG_MEMORY)
    return np.select([low, unmoved, high], [FADES, IGNORES_SHOCKS, GROWS], "")
