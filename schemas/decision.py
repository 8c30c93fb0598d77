"""A decision and its parts, with labels, as they are stored and shown."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from .book import Book, Order
from .data import Note
from .settings.base import CASH
from .stress import Stress

TOLERANCE = 1e-6  # by which a weight may miss a limit


@dataclass(frozen=True)
class Horizon:
    """The periods that the weights will earn, counted from 1, the period after `as_of`."""

    first: int = 1
    last: int = 1

    @property
    def periods(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True)
class Parameter:
    """One fitted value or diagnostic. `asset` is None where it belongs to the whole model."""

    asset: str | None
    name: str
    value: float


@dataclass(frozen=True)
class Forecast:
    """Moments of the return that the next weights will earn, as decimals per period."""

    mean: pd.Series  # (assets,)
    covariance: pd.DataFrame  # (assets, assets)
    first_mean: pd.Series  # of the horizon's first period alone, for the one-day VaR
    first_covariance: pd.DataFrame
    horizon: Horizon
    parameters: tuple[Parameter, ...] = ()
    degrees_of_freedom: pd.Series | None = None  # (assets,) with Student-t errors
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class BlackLittermanDetail:
    """Why Black-Litterman weights are what they are. Returns are annual decimals."""

    delta: float
    assets: pd.DataFrame  # by asset: prior_weight, implied_return, posterior_return
    views: pd.DataFrame  # view (in words), view_return, implied_return, confidence


@dataclass(frozen=True)
class MultiPeriodDetail:
    """The plan behind a multi-period step, and what its decisions lead to on fresh paths."""

    rule: pd.DataFrame  # years (from as_of), knot, state, asset, weight
    fan: pd.DataFrame  # years, quantile, wealth
    score: float  # expected utility or shortfall
    standard_error: float
    constant_score: float  # the same for the best constant weights
    used_constant: bool
    target_wealth: float | None = None
    chance_of_target: float | None = None
    chance_if_mean_lower: float | None = None  # if the true mean is one standard error lower
    mean_error: float | None = None  # that standard error, a year, for the mix of assets held
    chance_within_1_percent: float | None = None  # of ending at 99% of the target or more
    caveats: tuple[str, ...] = ()  # settings that these figures do not allow for, in sentences


@dataclass(frozen=True)
class Target:
    """A strategy's weights. What they leave of 1 is cash."""

    weights: pd.Series  # (assets,)
    detail: BlackLittermanDetail | MultiPeriodDetail | None = None
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class RiskFigure:
    """One value at risk, as a share of capital, with the moments that it comes from."""

    method: Literal["sqrt_time", "lagged", "guarded", "conditional", "forecast"]
    horizon: Literal["year", "day"]
    log_mean: float
    volatility: float
    value_at_risk: float


TAIL_DAYS = (1, 10)


@dataclass(frozen=True)
class Tail:
    """The losses over a few days by filtered historical simulation, as shares of capital."""

    days: int
    confidence: float
    value_at_risk: float
    expected_shortfall: float


@dataclass(frozen=True)
class LagEffect:
    """What lags would seem to do to the annual variance if returns were independent."""

    bias: float = 1.0  # the share of the true variance that the estimate with lags averages
    # Free of that bias, they would add a share between these two in 19 windows of 20.
    low: float = 0.0
    high: float = 0.0


Outcome = Literal["pass", "warn", "derisk", "block", "no_limit", "not_checked"]


@dataclass(frozen=True)
class Verdict:
    """The risk check's judgement of what will be held once the orders fill."""

    outcome: Outcome
    message: str  # one or two sentences for a person
    figures: tuple[RiskFigure, ...]  # no annual ones if `not_checked`
    confidence: float
    max_allowed: float | None
    # By asset: same_day and lagged parts of the annual variance. None if `not_checked`.
    contributions: pd.DataFrame | None = None
    held_var: float | None = None  # the VaR by `method` of the present holdings
    proposed_var: float | None = None  # the same before `derisk` moved the weights
    method: Literal["guarded", "conditional"] = "guarded"  # the figure that the limit applies to
    lag_effect: LagEffect = LagEffect()
    filled: str = ""  # a sentence on the assets whose past is filled in

    @property
    def limited_var(self) -> float:
        """The figure that the limit applies to."""
        return next(each.value_at_risk for each in self.figures if each.method == self.method)


@dataclass(frozen=True)
class Decision:
    """All that was decided at one close. Weights are by asset; what they leave of 1 is cash."""

    as_of: pd.Timestamp
    forecast: Forecast
    proposal: Target
    verdict: Verdict
    weights: pd.Series | None  # the target that the risk check let through; None if it blocked
    held: pd.Series  # before the orders; includes holdings that are no longer assets
    expected: pd.Series  # what the orders lead to, after rounding and bands: what was judged
    book: Book  # before the orders
    orders: tuple[Order, ...]  # sells first
    revision: int = 0  # counts `--redo`
    age: int = 0  # sessions that had closed since as_of when a live book decided
    stand_ins: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()  # of every stage
    periods_per_year: int | None = None  # of its data; None stands for the frequency's usual
    held_stress: tuple[Stress, ...] = ()
    stress: tuple[Stress, ...] = ()  # of `expected`; none if the risk check blocked it
    tails: tuple[Tail, ...] = ()  # of `expected`


def with_cash(weights: pd.Series, *, always: bool = False) -> dict[str, float]:
    """`weights` by name, with `CASH` if they leave any, or `always`."""
    cash = 1 - float(weights.to_numpy().sum())
    by_name = dict(zip(weights.index.tolist(), weights.tolist(), strict=True))
    return by_name | {CASH: cash} if always or abs(cash) > 1e-9 else by_name
