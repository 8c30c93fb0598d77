"""Records of a portfolio's book. Money is in the base currency.

A book, an order and a fill name the *instrument*: the asset itself, or the fund it is traded as.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Side = Literal["buy", "sell"]
OrderStatus = Literal["open", "partial", "filled", "cancelled"]
GainKind = Literal["market", "income", "cost", "fee", "cash"]

COSTS, OTHER = "COSTS", "OTHER"  # rows of an attribution, beside the assets and groups


@dataclass(frozen=True)
class Book:
    """What is held at one close."""

    date: pd.Timestamp
    cash: float
    values: Mapping[str, float] = field(default_factory=dict)  # negative if short; no zeros
    quantities: Mapping[str, float] = field(default_factory=dict)  # live books, where recorded
    has_held: bool = False  # whether it held anything at an earlier close
    opened: pd.Timestamp | None = field(default=None, compare=False)  # its first close

    @property
    def is_new(self) -> bool:
        """Whether it has never held anything. Its first purchase is not turnover."""
        return not (self.values or self.has_held)

    @property
    def nav(self) -> float:
        return self.cash + math.fsum(self.values.values())


@dataclass(frozen=True)
class Order:
    """One trade to make, sized at the close of `as_of`. Amounts are positive."""

    order_id: str
    as_of: pd.Timestamp
    asset: str
    side: Side
    notional: float
    quantity: float | None = None
    price: float | None = None
    status: OrderStatus = "open"


@dataclass(frozen=True)
class Fill:
    """One trade made. Amounts are positive."""

    order_id: str | None
    date: pd.Timestamp
    asset: str
    side: Side
    notional: float
    cost: float
    quantity: float | None = None


@dataclass(frozen=True)
class Gain:
    """One part of a day's result. A day's parts add up to its gain, and to its return."""

    kind: GainKind
    asset: str | None
    amount: float
    contribution: float

    @property
    def is_cost(self) -> bool:
        return self.kind in ("cost", "fee")


@dataclass(frozen=True)
class GroupDay:
    """One group's weight at the close before, and its part in a day's return."""

    name: str
    weight: float
    contribution: float
    benchmark_weight: float
    benchmark_contribution: float


@dataclass(frozen=True)
class BookedDay:
    """One close of the book, after that day's fills. Once stored it never changes."""

    book: Book
    simple_return: float  # net of costs, and of deposits and withdrawals
    turnover: float  # buys plus sells over the NAV; the first purchase from cash does not count
    cost: float  # money
    benchmark_return: float = 0.0
    net_flow: float = 0.0  # deposits less withdrawals
    fills: tuple[Fill, ...] = ()
    gains: tuple[Gain, ...] | None = None
    groups: tuple[GroupDay, ...] = ()  # where there is a benchmark
    benchmark: str | None = None  # its weights by name, as JSON; `{}` for equal weights
    ends_month: bool = False  # whether it is known that its month has no close left
