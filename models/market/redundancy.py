"""Series that a covariance cannot tell apart: from nothing, or from each other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .faults import Fault
from .series import Series

CONSTANT = 1e-12  # the range of a series that does not vary
IDENTICAL = 1e-6  # the largest difference between a series and a rounded copy of it


def find_redundant(
    returns: pd.DataFrame, series: Mapping[str, Series], day: int
) -> Iterator[Fault]:
    """The assets of a (periods, assets) window that never vary, or that copy another."""
    columns, assets = np.ascontiguousarray(returns.to_numpy().T), returns.columns
    usable = np.flatnonzero(np.isfinite(columns).all(axis=1))
    flat = np.ptp(columns[usable], axis=1) <= CONSTANT
    for place in usable[flat]:
        text = f"is constant {_span(returns)}. Correct it or take it out; for cash, set cash_rate."
        yield series[assets[place]].fault("unusable", day, text)

    # Only those that agree in their last return are worth comparing in full.
    varying = usable[~flat]
    last = columns[varying, -1]
    copied: set[int] = set()
    for original, copy in varying[np.argwhere(np.triu(abs(last[:, None] - last) <= IDENTICAL, 1))]:
        if copy not in copied and np.abs(columns[original] - columns[copy]).max() <= IDENTICAL:
            copied.add(copy)
            text = f"is a duplicate of {assets[original]} {_span(returns)}. Take one of them out."
            yield series[assets[copy]].fault("unusable", day, text)


def _span(returns: pd.DataFrame) -> str:
    return f"from {returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}"
