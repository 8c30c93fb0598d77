"""`[portfolios.NAME.statements]`: how a broker's files are read."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from .base import Currency, Table
from .sources import DateFormat, DecimalMark

RowKind = Literal[
    "buy",
    "sell",
    "trade",
    "deposit",
    "withdrawal",
    "flow",
    "dividend",
    "interest",
    "fee",
    "tax",
    "transfer",
    "split",
    "ticker_change",
    "position",
    "cash",
    "ignore",
]


class LayoutColumns(Table):
    """The heading of each column in the file. A column with no heading is given by its number from
    1, as `"#9"`."""

    date: str | None = None
    """The trade date, or the date of the positions."""
    kind: str | None = None
    """The words that say what a row is."""
    asset: str | None = None
    """The symbol, ISIN or CUSIP."""
    quantity: str | None = None
    """The number of units."""
    price: str | None = None
    """The price of one unit."""
    multiplier: str | None = None
    """What quantity times price is multiplied by: 100 for most options, 0.01 for most bonds."""
    fee: str | None = None
    """A trade's costs."""
    amount: str | None = None
    """The change in cash, after fees."""
    value: str | None = None
    """A position's market value."""
    balance: str | None = None
    """The cash after the row."""
    currency: str | None = None
    """The currency of the row."""
    fee_currency: str | None = None
    """The currency of the fee, if it can differ."""
    account: str | None = None
    """The account's number or name."""
    id: str | None = None
    """The broker's id of the row."""
    order_id: str | None = None
    """The reference that the order was sent with."""
    description: str | None = None
    """Words to keep with the row."""


class LayoutSettings(Table):
    """A layout of your own, used for any file that has all of its columns."""

    columns: LayoutColumns
    """Which column holds what."""
    every_row: RowKind | None = None
    """What every row is, in a file with no `kind` column."""
    amounts: Literal["signed", "unsigned"] = "signed"
    """Whether money that goes out is negative. If not, the kind of row gives the direction."""
    ignore: list[str] = Field(default_factory=list)
    """Columns that are safe to ignore."""
    currency: Currency | None = None
    """The currency of a file with no `currency` column."""
    date_format: DateFormat | None = None
    """Such as `%d/%m/%Y`. Default: detected."""
    decimal: DecimalMark | None = None
    """The decimal mark. Default: detected."""

    @model_validator(mode="after")
    def _rows_have_a_kind(self) -> Self:
        if (self.columns.kind is None) == (self.every_row is None):
            raise ValueError("say what the rows are, with either columns.kind or every_row")
        return self


class StatementSettings(Table):
    """How a live book reads [its broker's statements](../guides/statements.md)."""

    account: str | None = None
    """The account to read, by its number or name. Needed for a file that holds several."""
    symbols: dict[str, str] = Field(default_factory=dict)
    """The asset for a broker's symbol, ISIN or CUSIP, as `{ US78462F1030 = "SPY" }`."""
    sweep_funds: list[str] = Field(default_factory=list)
    """Funds that count as cash, besides the brokers' usual sweep funds."""
    kinds: dict[str, RowKind] = Field(default_factory=dict)
    """What a row is, by the broker's words for it, as `{ Kauf = "buy", Journal = "flow" }`."""
    layouts: list[LayoutSettings] = Field(default_factory=list)
    """Layouts of other brokers and custodians."""
    tolerance: float = Field(default=1.0, ge=0)
    """The largest gap between a statement and the book to treat as rounding, in the base currency.
    A larger one stops the orders."""
