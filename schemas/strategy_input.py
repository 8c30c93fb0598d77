"""What a user's own strategy is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class StrategyInput:
    """All that a strategy may know at one close. Returns are decimals per period.

    Its frames are the strategy's own copies: changing them changes nothing else.
    """

    as_of: pd.Timestamp
    returns: pd.DataFrame  # (periods, assets): the forecast window, which ends on `as_of`
    risk_returns: pd.DataFrame  # (periods, assets): the risk window, or as much as exists
    mean: pd.Series  # (assets,) forecast over the periods that the weights will be held
    covariance: pd.DataFrame  # (assets, assets) likewise
    held: pd.Series  # (assets,) the present weights
    lower: pd.Series  # (assets,) the least weight that the limits allow
    upper: pd.Series  # (assets,) the most; infinite where there is no limit
    groups: Mapping[str, tuple[str, ...]]
    nav: float
    cash_rate: float
    periods_per_year: int

    @property
    def assets(self) -> list[str]:
        return list(self.returns.columns)
