"""The returns that a model is fitted to, and how a fit that fails names them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.errors import FitError, list_faults

_MOST_NAMES = 12


class NotConverged(FitError):
    """A likelihood whose maximum was not found: the one failure that `fallback` covers."""

    def __init__(self, message: str, what: str = "") -> None:
        super().__init__(message)
        self.what = what


@dataclass(frozen=True)
class Window:
    """Finite returns that vary, with their labels."""

    returns: Array  # (assets, T)
    assets: tuple[str, ...]
    as_of: pd.Timestamp

    @classmethod
    def of(cls, returns: Array, assets: Sequence[str], dates: Any) -> Window:
        """The window of `returns` (dates, assets), or a `FitError` with all that is wrong in it."""
        if len(returns) < 2 or not returns.size:
            raise FitError(
                f"A forecast needs an asset with two returns or more, not {len(returns)} returns "
                f"of {len(assets)} assets. Give it more history."
            )
        values = np.ascontiguousarray(returns.T, np.float64)
        window = cls(values, tuple(assets), pd.Timestamp(dates[-1]))
        # One pass clears the usual window: its sum is finite, and each asset's ends differ.
        with np.errstate(invalid="ignore", over="ignore"):
            total, last = values.sum(), values[:, -1]
            if math.isfinite(total) and (np.abs(last - values[:, 0]) > 1e-8 * np.abs(last)).all():
                return window
            highest, lowest = values.max(1), values.min(1)
            # Returns made from prices that grow at a fixed rate differ by their rounding alone.
            constant = highest - lowest <= 1e-9 * np.abs(highest)
        faults = [
            f"{assets[i]} on {pd.Timestamp(dates[t]):%Y-%m-%d} is {values[i, t]}. Correct it."
            for i, t in np.argwhere(~np.isfinite(values))
        ] + [
            f"{assets[i]} has the same return in all {len(returns):,} periods. Check its feed, or "
            "take it out of the assets."
            for i in np.flatnonzero(constant & np.isfinite(highest) & np.isfinite(lowest)).tolist()
        ]
        if faults:
            raise FitError(list_faults(f"{window.heading}:", faults))
        return window

    @property
    def heading(self) -> str:
        return f"The forecast of {self.as_of:%Y-%m-%d} cannot be made"

    def refusal(self, cause_and_cure: str) -> FitError:
        return FitError(f"{self.heading}: {cause_and_cure}")

    def not_converged(self, what: str) -> NotConverged:
        return NotConverged(
            f"{self.heading}: {what} did not converge. Check the data for stale or false prices, "
            'try another forecast.window, or set forecast.fallback = "ledoit_wolf".',
            what,
        )

    def names(self, positions: Iterable[int]) -> str:
        return list_names(self.assets[i] for i in positions)


def list_names(assets: Iterable[str]) -> str:
    """The first few names in order, for a message."""
    names = sorted(set(map(str, assets)))
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
