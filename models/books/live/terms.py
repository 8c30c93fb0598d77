"""What a live book needs besides its records and its market."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from ....schemas.data import Action, MarketData
from ....schemas.settings.portfolio import PortfolioSettings
from ....schemas.settings.sources import Source
from .rates import Rates


@dataclass(frozen=True)
class BookTerms:
    """The default is a book in one currency, all of whose records have happened."""

    rates: Rates | None = None
    carried: Collection[str] = ()
    tolerance: float = 1.0
    today: pd.Timestamp | None = None
    notice_days: int = 0
    actions: Sequence[Action] = ()  # that the sources announce
    is_synced: bool = False  # with a broker, whose account it must equal to the cent
    may_short: bool = True

    @classmethod
    def of(
        cls,
        portfolio: PortfolioSettings,
        data: MarketData,
        sources: Mapping[str, Source],
        today: pd.Timestamp,
    ) -> Self:
        return cls(
            Rates(data, portfolio, sources),
            frozenset(portfolio.carried),
            portfolio.statements.tolerance,
            today,
            portfolio.trading.notice_days,
            data.actions,
            portfolio.syncs,
            portfolio.limits.allows_shorts,
        )
