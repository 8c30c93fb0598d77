"""What every strategy's table has in common. Each one's own keys are in `models/strategies/`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal

from ..errors import suggest
from .base import Table

Groups = Mapping[str, Sequence[str]]


class StrategySettings(Table):
    """A portfolio's `strategy`, as the limits, backtests and reports see it."""

    # Where nothing reads the forecast, a backtest fits no model.
    reads_forecast: ClassVar[bool] = True
    # The parts of an asset's forecast that a report may give as the reason for its weight.
    follows: ClassVar[tuple[Literal["mean", "volatility"], ...]] = ()
    # Whether it needs the benchmark.
    tracks: ClassVar[bool] = False
    # The portfolio's keys that it cannot honour, such as "trading.speed".
    refuses: ClassVar[tuple[str, ...]] = ()
    # Whether its own weights meet the VaR limit. Orders that rounding takes over it are then moved
    # back within it, not blocked.
    keeps_to_var: ClassVar[bool] = False

    type: Any  # each strategy's own name, as a `Literal`

    @property
    def own_cash(self) -> float:
        """The share of cash that it may choose when `limits.max_cash` is not set."""
        return 0.0

    def risk_budgets(self, assets: Collection[str]) -> Mapping[str, float]:
        """The relative share of the variance that it aims to give each asset or group, if any."""
        return {}

    def name_faults(self, key: str, assets: Collection[str], groups: Groups) -> Iterator[str]:
        """A message for each unknown asset or group that the table at `key` names."""
        return iter(())


def members(name: str, groups: Groups) -> list[str]:
    """The assets that the name of an asset or of a group stands for."""
    return sorted(set(groups.get(name, [name])))


def unknown_names(
    key: str, names: Iterable[str], known: Collection[str], kind: str
) -> Iterator[str]:
    for name in names:
        if name not in known:
            yield f'{key}: no {kind} is called "{name}". {suggest(name, known)}'
