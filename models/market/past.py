"""Each asset's own history from before a window, for the annual VaR and the stress tests.

A fault in a window stops the decision. An older one does not. Up to three months of suspect or
missing returns count as no change, so that one hole cannot hide all that came before it. After a
longer stretch the asset's history starts again.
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

_BRIDGED_DAYS = 95  # from the last sound row to the last in doubt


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
        """`window`, with the `joined` assets' older returns from the day `since` put in front.

        With `on_weekdays`, older weekend returns are compounded into Monday's, so that every year
        has about as many rows.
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
        known = (self._returns > -1) & (self._returns < np.inf)
        returns, doubted = np.where(known, self._returns, 0.0), ~known
        for fault in self._faults:
            first, last = np.searchsorted(self._days, [fault.day, fault.taints])
            cells = slice(first, last + 1), self._places[fault.series]
            doubted[cells] = True
            if fault.kind != "gap":  # The move over a gap is real.
                returns[cells] = 0.0
        for place in np.flatnonzero(doubted.any(axis=0)):
            edges = np.flatnonzero(np.diff(doubted[:, place], prepend=False, append=False))
            for first, stop in edges.reshape(-1, 2):
                if not first or self._days[stop - 1] - self._days[first - 1] > _BRIDGED_DAYS:
                    returns[first:stop, place] = np.nan
        return returns
