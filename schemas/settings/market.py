"""The keys of a portfolio that say how its series become one panel."""

from __future__ import annotations

import math
import re
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..periods import Frequency
from ..rate_names import misquoted
from .base import CASH, SUM_TOLERANCE, Calendar, Currency, Date, Table

_QUOTE = re.compile(r"([A-Z]{3}) per ([A-Z]{3})")


class MarketSettings(Table):
    """Which series a portfolio uses, on which dates and in which currency."""

    assets: list[str] = Field(min_length=1)
    """Series' names, or a source's name for all of its series."""
    calendar: Calendar | None = None
    """The calendar of the portfolio's dates. Default: the dates that its assets share."""
    frequency: Frequency = "daily"
    """The frequency of the returns that are modelled."""
    currency: Currency | None = None
    """The base currency."""
    exchange_rates: dict[str, str] = Field(default_factory=dict)
    """The series that convert other currencies, each with its direction, as
    `{ DEXJPUS = "JPY per USD" }`."""
    cash_rate: str | None = None
    """The series that cash earns: a yield, French's `RF`, or a Treasury bill fund's prices or
    returns. Default: cash earns nothing."""
    excess_over: dict[str, str] = Field(default_factory=dict)
    """Series of excess returns, each with the rate to add back, as `{ "Mkt-RF" = "RF" }`."""
    traded_as: dict[str, str] = Field(default_factory=dict)
    """The fund that is bought in place of a series, as `{ "SMALL HiBM" = "VBR" }`."""
    benchmark: str | dict[str, float] | None = None
    """A series, or a policy mix such as `{ SPY = 0.6, AGG = 0.4 }`, which may name `CASH`.
    Default: performance is shown beside equal weights of what is traded."""
    on_delisting: Literal["stop", "sell"] = "stop"
    """With `sell`, an asset whose data ends is sold at its last close, which flatters the result. A
    live book always stops."""
    accept: list[tuple[str, Date]] = Field(default_factory=list)
    """Like a source's `accept`, for this portfolio alone. It also accepts long gaps."""

    @property
    def currency_pairs(self) -> dict[str, tuple[str, str]]:
        """Each exchange rate's two currencies: so many of the first for one of the second."""
        return {name: (quote[:3], quote[-3:]) for name, quote in self.exchange_rates.items()}

    @property
    def policy_mix(self) -> dict[str, float]:
        """The benchmark's weights, by name, which sum to 1. Empty if there is no benchmark."""
        mix = {self.benchmark: 1.0} if isinstance(self.benchmark, str) else self.benchmark or {}
        total = math.fsum(mix.values())
        return {name: mix[name] / total for name in sorted(mix) if mix[name]}

    @property
    def benchmark_series(self) -> list[str]:
        return [name for name in self.policy_mix if name != CASH]

    @field_validator("benchmark", mode="before")
    @classmethod
    def _a_series_or_a_mix(cls, mix: Any) -> Any:
        if mix is None or isinstance(mix, str):
            return mix
        weights: list[Any] = list(mix.values()) if isinstance(mix, dict) else [None]
        if not all(isinstance(w, int | float) and not isinstance(w, bool) for w in weights):
            raise ValueError("name a series, or give weights, as in { SPY = 0.6, AGG = 0.4 }")
        if not (abs(sum(weights) - 1) <= SUM_TOLERANCE and min(weights) >= 0):
            raise ValueError(
                f"its weights must be 0 or more and sum to 1, and they sum to {sum(weights):g}. "
                "Write 0.6 for 60%, and give any rest to CASH"
            )
        return mix

    @field_validator("exchange_rates")
    @classmethod
    def _each_has_one_direction(cls, rates: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        quoted: dict[frozenset[str], str] = {}
        for name, quote in rates.items():
            pair = _QUOTE.fullmatch(quote)
            if not pair or pair[1] == pair[2]:
                raise ValueError(
                    f'give the two currencies of {name}, as in "JPY per USD" for a series near 150'
                )
            # A decision that was made on a wrong direction must still replay.
            if (fault := misquoted(name, quote)) and not (info.context or {}).get("stored"):
                raise ValueError(fault)
            other = quoted.setdefault(frozenset(pair.groups()), name)
            if other != name:
                raise ValueError(f"{other} and {name} join the same currencies. Keep one")
        return rates

    @field_validator("traded_as", "excess_over")
    @classmethod
    def _two_different_series(cls, pairs: dict[str, str]) -> dict[str, str]:
        if both := sorted(pairs.keys() & set(pairs.values())):
            raise ValueError(f'"{both[0]}" cannot be on both sides. Map it to another series')
        return pairs

    @model_validator(mode="after")
    def _rates_need_a_base(self) -> Self:
        if self.exchange_rates and self.currency is None:
            raise ValueError('exchange_rates need a base currency. Add one, as in currency = "USD"')
        return self
