"""Each asset's own history from before a window, for the annual VaR and the stress tests.

A fault in a window stops the decision. An older one does not, and its returns are never used: a
suspect return counts as no change, and after a hole or a frozen stretch the history starts again.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import Past
from .calendars import Days, Mask, sessions_of
from .faults import Fault
from .grid import Rows, compound


class OlderReturns:
    """The returns (closes, assets) of `days`, in periods that end with the rows `ends`.

    `places` gives, for each series, the assets whose returns it goes into. Nothing is worked out
    until it is asked for, since most backtests never ask.
    """

    def __init__(
        self,
        returns: Array,
        days: Days,
        ends: Rows,
        faults: Iterable[Fault],
        places: Mapping[str, Sequence[int]],
    ) -> None:
        self._returns, self._days, self._ends, self._places = returns, days, ends, places
        self._faults = [fault for fault in faults if fault.series in places]
        self._tables: dict[bool, tuple[Array, Days, Rows]] = {}

    def before(
        self, window: Array, days: Days, joined: Mask, since: int, on_weekdays: bool
    ) -> Past:
        """The `window` of the `joined` assets, after all their periods from the day `since`.

        With `on_weekdays` older weekends go into their Mondays, so that all years are as long.
        """
        table, end_days, restarts = self._table(on_weekdays)
        first, stop = np.searchsorted(end_days, [since, days[0]]).tolist()
        firsts = np.maximum(restarts[stop, joined], first)
        first = int(firsts.min())
        older = table[first:stop] if joined.all() else table[first:stop, joined]
        doubts = {
            (fault.day, fault.series)
            for fault in self._faults
            if fault.taints < days[0] and joined[self._places[fault.series]].any()
        }
        return Past(
            np.concatenate([older, window]),
            np.concatenate([end_days[first:stop], days]).view("M8[D]"),
            firsts - first,
            tuple((np.datetime64(day, "D"), name) for day, name in sorted(doubts)),
        )

    def _table(self, on_weekdays: bool) -> tuple[Array, Days, Rows]:
        """Returns by period, their last days, and where each asset's unbroken history begins.

        The last has a row for each number of periods that may be finished, from none.
        """
        if on_weekdays not in self._tables:
            ends = self._ends
            if on_weekdays:
                ends = ends[sessions_of(None).is_open(self._days[ends])]
            table = compound(self._cleaned, ends)
            restarts = np.zeros((len(table) + 1, table.shape[1]), np.intp)
            restarts[1:] = np.isnan(table) * np.arange(1, len(table) + 1)[:, None]
            self._tables[on_weekdays] = table, self._days[ends], np.maximum.accumulate(restarts)
        return self._tables[on_weekdays]

    @cached_property
    def _cleaned(self) -> Array:
        returns = self._returns.copy()
        for fault in self._faults:
            first, last = np.searchsorted(self._days, [fault.day, fault.taints])
            is_brief = fault.kind == "suspect" and last - first <= 1
            returns[first : last + 1, self._places[fault.series]] *= 0.0 if is_brief else np.nan
        returns[~((returns > -1) & (returns < np.inf))] = np.nan
        return returns
