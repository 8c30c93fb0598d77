"""The returns that a model is fitted to, and how a fit that fails names them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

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
    def of(cls, returns: pd.DataFrame) -> Window:
        """The window of a (dates, assets) frame, or a `FitError` with all that is wrong in it."""
        if len(returns) < 2 or returns.empty:
            raise FitError(
                f"A forecast needs an asset with two returns or more, not {len(returns)} returns "
                f"of {returns.shape[1]} assets. Give it more history."
            )
        values = np.ascontiguousarray(returns.to_numpy(np.float64).T)
        window = cls(values, tuple(returns.columns.tolist()), returns.index[-1])
        highest, lowest = values.max(1), values.min(1)
        # Returns made from prices that grow at a fixed rate differ by their rounding alone.
        with np.errstate(invalid="ignore"):
            constant = highest - lowest <= 1e-9 * np.abs(highest)
        finite = np.isfinite(highest) & np.isfinite(lowest)
        if constant.any() or not finite.all():
            faults = [
                f"{window.assets[i]} on {returns.index[t]:%Y-%m-%d} is {values[i, t]}. Correct it."
                for i, t in np.argwhere(~np.isfinite(values))
            ] + [
                f"{window.assets[i]} has the same return in all {len(returns):,} periods. Check "
                "its feed, or take it out of the assets."
                for i in np.flatnonzero(constant & finite)
            ]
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
