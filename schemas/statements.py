"""A broker's statement in one form, whatever its layout: what happened, and what was held.

Every reader keeps these rules, so that the book need know no broker:

- Signs are the account's: units or money that come in are positive.
- An `asset` has been through the setting `statements.symbols`. One that is not mapped is the
  broker's symbol, or else the ISIN or CUSIP. Whether a source has it is not checked.
- Money is in whole currency units, never pence or cents. A `currency` of None is one that the file
  does not state: the asset's own for a trade, and the base currency for all else.
- A quantity times the quoted price is money. So 2 options on 100 shares are 200 units, and bonds
  of 5,000 face value, priced per 100, are 50.
- Sweep funds are cash, and appear as no asset.
- One trade or position that the file lists at two levels appears once. Two equal entries are two
  events. Nothing is compared with any other file.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

IncomeKind = Literal["dividend", "interest", "fee", "tax"]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """Something that moved money or shares. One row may give several: a reinvested dividend."""

    line: int  # of the file; for a service, the place in its list
    date: pd.Timestamp  # the day that it counts from: the trade date, or an "as of" date
    currency: str | None = None
    id: str | None = None  # the broker's. No two entries of a statement share one
    description: str = ""  # the broker's words


@dataclass(frozen=True, kw_only=True)
class Trade(Entry):
    """A fill. The cash changes by `-gross` in `currency`, and by `-fee` in `fee_currency`.

    A cancelled trade stays, and its cancellation is the opposite trade with the fee given back.
    The two add up to nothing, whether they come in one statement or in two.
    """

    asset: str
    quantity: float  # negative for a sale
    price: float  # from the row's amount where it has one. 0 for an option that expires
    fee: float = 0.0  # a cost; negative if it is paid back
    fee_currency: str | None = None  # None: the same as `currency`
    order_ref: str | None = None  # the reference that the order was sent with
    is_cancellation: bool = False

    @property
    def gross(self) -> float:
        """What the units cost before fees; negative for a sale."""
        return self.quantity * self.price


@dataclass(frozen=True, kw_only=True)
class Flow(Entry):
    """A deposit, or if negative a withdrawal. It is not performance."""

    amount: float


@dataclass(frozen=True, kw_only=True)
class Income(Entry):
    """Money that is performance. Fees and withheld tax are negative; a reversal turns the sign."""

    kind: IncomeKind
    amount: float
    asset: str | None = None  # None for the account as a whole, and for a sweep fund


@dataclass(frozen=True, kw_only=True)
class Exchange(Entry):
    """Cash changed between two currencies. The amounts have opposite signs; a fee is `Income`."""

    amount: float  # in `currency`
    other_amount: float
    other_currency: str


@dataclass(frozen=True, kw_only=True)
class Transfer(Entry):
    """Shares moved into the account, or if negative out of it: a deposit or withdrawal in kind."""

    asset: str
    quantity: float
    value: float | None = None  # in `currency`, with the sign of `quantity`, if it is stated


@dataclass(frozen=True, kw_only=True)
class Split(Entry):
    """Units that come or go for nothing, and are no flow: a split, stock dividend or spin-off."""

    asset: str
    change: float  # units added: 9 where 1 share becomes 10. Negative in a reverse split
    ratio: float | None = None  # new units for each old one, if it is stated
    is_spin_off: bool = False  # `asset` comes from holding another, and its own price is not split


@dataclass(frozen=True, kw_only=True)
class TickerChange(Entry):
    """A position carried over to another asset: a new name, a conversion or a merger for shares.

    The two assets always differ. Where the settings map both to one, it is a `Split` or nothing.
    """

    asset: str
    quantity: float  # units of `asset` received
    old_asset: str
    old_quantity: float  # units given up; positive for a long position


@dataclass(frozen=True, kw_only=True)
class Position:
    """All that is held of one asset. It has a quantity, a value or both."""

    line: int
    asset: str
    quantity: float | None = None  # negative if short
    value: float | None = None  # in `currency`
    currency: str | None = None


@dataclass(frozen=True, kw_only=True)
class Holdings:
    """What was held at the end of `date`, after all of that day's entries.

    None means that the file does not say. An empty tuple or mapping means that there was none.
    """

    date: pd.Timestamp
    positions: tuple[Position, ...] | None = None  # each asset once
    cash: Mapping[str | None, float] | None = None  # by currency, with sweep funds, by trade date


@dataclass(frozen=True)
class RowReading:
    """How one row of the file was understood, or why it was passed over."""

    line: int
    meaning: str  # "buy 10 SPY at 602.10 USD, fee 1.00 USD", or "a header"
    is_used: bool = True


@dataclass(frozen=True, kw_only=True)
class Statement:
    """All that one file says of one account."""

    origin: str  # the file's name, for messages
    layout: str  # such as "Schwab transactions"
    account: str | None = None
    start: pd.Timestamp | None = None  # the first and last day of the period, if it is stated
    end: pd.Timestamp | None = None
    entries: tuple[Entry, ...] = ()  # by date, and within a day by line
    holdings: tuple[Holdings, ...] = ()  # by date. A broker's file has one at most, as a rule
    rows: tuple[RowReading, ...] = ()  # by line
    file_digest: str | None = None  # by which the book knows a file again, under other settings
    notes: tuple[str, ...] = ()  # what the user should be told, even without a dry run
