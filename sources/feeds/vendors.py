"""What vendors of share prices have in common: their settings, and one table of their closes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import AfterValidator, Field

from ...schemas.errors import DataError
from ...schemas.settings.base import Calendar
from ...schemas.settings.sources import Source, TableForm, Values

if TYPE_CHECKING:
    from ...schemas.data import Pull


def _tickers(tickers: list[str]) -> list[str]:
    for ticker in tickers:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,19}", ticker):
            raise ValueError(f'"{ticker}" is no ticker. Write each apart, as ["SPY", "AGG"]')
    if len({ticker.upper() for ticker in tickers}) < len(tickers):
        raise ValueError("one ticker is named twice. Remove one")
    return tickers


class Bar(NamedTuple):
    """One close of one ticker. The reader knows these names, as it does in a file."""

    date: str
    ticker: str
    close: float | None
    adj_close: float | None
    dividend: float = 0.0
    split: float = 1.0


class VendorSource(Source):
    """A vendor that gives raw and adjusted closes, dividends and splits."""

    tickers: Annotated[list[str], Field(min_length=1), AfterValidator(_tickers)]
    """The vendor's symbols, which name the series."""
    calendar: Calendar | None = "XNYS"
    """The market's calendar."""
    values: Values = "prices"
    """As for a file."""
    trust_values: bool = False
    """As for a file."""

    def pull_of(self, name: str, vendor: str, bars: list[Bar], replies: Sequence[bytes]) -> Pull:
        """`bars` through the checks of a file. They are in dollars unless `currency` is set."""
        import pandas as pd

        from ...schemas.text import some
        from .parts import join_parts, read_frame

        priced = {bar.ticker for bar in bars if bar.close is not None}
        if lacking := [ticker for ticker in self.tickers if ticker not in priced]:
            raise DataError(
                f"{vendor} has no prices for {some(lacking)}. Check sources.{name}.tickers."
            )
        table = pd.DataFrame(bars)
        if self.currency is None:
            table["currency"] = "USD"
        form = TableForm(values=self.values, trust_values=self.trust_values)
        part = read_frame(table, vendor, name, self, form)
        pull = join_parts(name, self, [part])
        return replace(pull, payloads=tuple(replies))


@contextmanager
def understanding(what: str) -> Iterator[None]:
    """Around the code that takes a reply apart. The reply is not quoted: it may repeat a key."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise DataError(
            f"The reply for {what} is not in the form that the vendor documents "
            f"({type(error).__name__}). Check base_url, if it is set."
        ) from None
