"""Records of orders on their way to a broker, and of what became of them there."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from .book import Side

BrokerStatus = Literal[
    "waiting",  # for its hour, an approval or the proceeds of sales
    "withheld",  # until a person has mended something
    "skipped",  # it is less than one share, or there is no cash for one
    "sending",  # an intent: the broker may have it or not, and must be asked
    "unsent",  # it was replaced or withdrawn before the broker had it
    "working",
    "filled",
    "partial",  # it filled in part, and the rest never will
    "ended",  # it was cancelled or expired with no fill
    "rejected",
]
SETBACKS = ("partial", "ended", "rejected")
FINAL_OR_SENT = ("skipped", "working", "filled", *SETBACKS)  # It is never sent again.
UNSETTLED = ("sending", "working")  # It may yet trade.


@dataclass(frozen=True)
class Ticket:
    """An order in the form sent to a broker. It has a limit price unless it is `at_close`."""

    order_id: str
    symbol: str
    side: Side
    quantity: float
    limit_price: float | None = None
    at_close: bool = True

    def __str__(self) -> str:
        return f"{self.side} {self.quantity:,.10g} {self.symbol}"

    @property
    def terms(self) -> str:
        when = "at the close" if self.at_close else "for the day"
        return when if self.limit_price is None else f"{when}, limit {self.limit_price:,.10g}"


@dataclass(frozen=True)
class Sending:
    """Where a ticket stands."""

    ticket: Ticket
    status: BrokerStatus
    filled_quantity: float = 0.0
    message: str = ""  # why it waits, or the broker's own words
    broker_id: str | None = None
    session: date | None = None  # that it was sent for

    @property
    def outcome(self) -> str:
        """In a sentence, for a person."""
        filled = f"filled {self.filled_quantity:,.10g} only, and the rest is {self.message}"
        words = {
            "working": "is working",
            "filled": "has filled",
            "partial": filled,
            "ended": f"is {self.message}, with no fill",
            "rejected": f"was rejected ({self.message})",
        }
        unsent = f"is not sent. {self.message.rstrip('.')}"
        return f"The order to {self.ticket} {words.get(self.status, unsent)}."


@dataclass(frozen=True)
class Conditions:
    """What a broker says of the market and the account, just before orders go."""

    now: datetime  # by its own clock
    session: date  # in which an order sent now would trade
    buying_power: float
    not_now: str | None = None  # why the market takes no such orders at this hour
    blocked: str | None = None  # why the account may not trade
