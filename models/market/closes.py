"""What a book earns from each close to the next."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.data import Close
from ...schemas.settings.base import CASH
from .calendars import NEVER, iso
from .cash import accrue
from .checks.delisting import last_growth
from .faults import Fault, refusal
from .grid import Grid
from .inputs import Inputs
from .panel import make_panel


class Closes:
    """The instruments called `names`, cash and the benchmark, on the dates of one grid."""

    def __init__(self, inputs: Inputs, grid: Grid, names: Sequence[str]) -> None:
        self._inputs, self._days, self._names = inputs, grid.days.tolist(), names
        series, portfolio = inputs.series, inputs.portfolio
        self.panel = panel = make_panel(grid, names, series, inputs.routes)
        # Once a series has started, a move needs both its ends: else it would count days twice.
        starts = np.array([series[name].start for name in names])
        lapsed = ~panel.present & (grid.days[:, None] >= starts)
        panel.returns[1:][lapsed[:-1]] = np.nan
        self._sales = dict(self._value_last_closes())
        rate = portfolio.cash_rate
        self._cash = np.zeros(len(grid.days)) if rate is None else accrue(series[rate], grid)
        self._cash[0] = np.nan_to_num(self._cash[0])  # no close comes before the first
        # (dates, the names in the benchmark's mix)
        self.benchmark = make_panel(grid, portfolio.benchmark_series, series, inputs.routes).returns
        self._mix_names = mix = list(portfolio.policy_mix)
        if CASH in mix:
            self.benchmark = np.insert(self.benchmark, mix.index(CASH), self._cash, axis=1)

    def at(self, row: int, date: pd.Timestamp, held: Collection[str], mix: Array | None) -> Close:
        """The move to one date. A value in doubt is an error if it is held, else left out.

        `mix` is the benchmark's weights at the close before.
        """
        inputs, panel, day = self._inputs, self.panel, self._days[row]
        doubted = {fault.series for fault in self.faults(row, self._names)}
        left_out = {n for n in self._names if inputs.behind([n]) & doubted} if doubted else ()
        returns, prices, rates = (
            {
                name: value
                for name, value in zip(self._names, values[row].tolist(), strict=True)
                if math.isfinite(value) and name not in left_out
            }
            for values in (panel.returns, panel.prices, panel.exchange_rates)
        )
        benchmark, faults = self._benchmark_return(row, returns, mix)
        faults += inputs.cash_faults(self._days[max(row - 1, 0)], day, self._cash[row])
        for name in sorted(set(held) - returns.keys()):
            faults += self.faults(row, [name]) or [self._unvalued(name, row)]
        if faults:
            heading = f"The book cannot be valued on {iso(day)}. No orders were written."
            raise refusal(heading, faults, inputs.portfolio.accept)
        sold = tuple(name for name, on in self._sales.items() if on == row)
        moves = [] if mix is None else zip(mix.tolist(), self.benchmark[row].tolist(), strict=True)
        parts = dict(zip(self._mix_names, moves, strict=False))
        return Close(date, returns, prices, rates, float(self._cash[row]), benchmark, sold, parts)

    def plain_move(self, row: int) -> tuple[Array, float] | None:
        """`1 + return` of each name, and cash's return. None on a day that needs `at`."""
        return (self._growth[row], float(self._cash[row])) if self._is_plain[row] else None

    def _value_last_closes(self) -> Iterator[tuple[str, int]]:
        """Put each delisted name's last close into the panel. Yield the name and the sale's row."""
        inputs, panel = self._inputs, self.panel
        for name, last in inputs.delisted.items():
            row, place = bisect_right(self._days, last), self._names.index(name)
            if 0 < row < len(self._days) and panel.present[row - 1, place]:
                route = inputs.routes.get(name, {})
                growth = last_growth(name, self._days[row - 1], inputs.series, route)
                panel.returns[row, place] = growth - 1
                panel.prices[row, place] = panel.prices[row - 1, place] * growth
                yield name, row

    @cached_property
    def _growth(self) -> Array:
        """`1 + return` by date and name. For a delisted name, NaN at its sale and 1 afterwards."""
        growth = 1 + self.panel.returns
        for name, last in self._inputs.delisted.items():
            row, place = bisect_right(self._days, last), self._names.index(name)
            growth[row:, place] = 1.0
            growth[row : row + 1, place] = np.nan
        return growth

    @cached_property
    def _is_plain(self) -> list[bool]:
        """For each date, whether everything has a return, and none is in doubt."""
        inputs = self._inputs
        returns = np.column_stack([self._growth, self._cash, self.benchmark])
        plain = np.asarray(np.isfinite(returns).all(axis=1))
        for fault in inputs.faults.between(-NEVER, NEVER):
            row = bisect_left(self._days, fault.taints)
            # One row of a rate can be behind many closes.
            end = None if fault.series == inputs.portfolio.cash_rate else row + 1
            plain[row:end] = False
        return plain.tolist()

    def faults(self, row: int, names: Iterable[str]) -> list[Fault]:
        """The faults behind the values that these series have at one close."""
        day = self._days[row]
        found = self._inputs.faults.between(self._days[row - 1] if row else day - 1, day)
        behind = self._inputs.behind(set(names)) if found else ()
        return [fault for fault in found if fault.series in behind]

    def _benchmark_return(
        self, row: int, returns: dict[str, float], mix: Array | None
    ) -> tuple[float, list[Fault]]:
        if mix is None:
            traded = self._inputs.instruments.values()
            started = [returns[each] for each in traded if each in returns]
            return (math.fsum(started) / len(started) if started else 0.0), []
        portfolio, day = self._inputs.portfolio, self._days[row]
        faults = self.faults(row, portfolio.benchmark_series)
        for name, value in zip(portfolio.policy_mix, self.benchmark[row].tolist(), strict=True):
            if math.isnan(value) and name != CASH and not faults:
                text = (
                    f"is the benchmark, but has no return on {iso(day)}. Start later, or change it."
                )
                faults = [self._inputs.series[name].fault("unusable", day, text)]
        return float(mix @ self.benchmark[row]), faults

    def _unvalued(self, name: str, row: int) -> Fault:
        if name not in self._names:
            raise ValueError(f"{name} is held, but the market was built without it")
        day, present = self._days[row], self.panel.present[:, self._names.index(name)]
        lacking = self._days[row - 1] if row and present[row] else day
        text = f"is held, but has no value on {iso(lacking)}. Add its row, or its exchange rate's"
        if lacking == day and name not in self._inputs.instruments.values():
            text += "; or put it back among the assets, with a limit of 0 until it is sold"
        return self._inputs.series[name].fault("unusable", day, f"{text}.")
