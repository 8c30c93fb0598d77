"""What a broker's file provides: a table of settings, and the client that the table connects."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from ..schemas.errors import DataError
from ..schemas.sending import Conditions, Sending, Ticket
from ..schemas.settings.base import Table
from ..schemas.statements import Statement


class BrokerError(DataError):
    """A broker that is out of reach, or whose answer cannot be used."""


class NoAnswer(BrokerError):
    """A request that may or may not have taken effect."""


@dataclass(frozen=True)
class Reader:
    """How the portfolio reads what a broker says."""

    asset_of: Callable[[str], str]  # a broker's symbol
    kinds: Mapping[str, str]  # what the settings say that the broker's words for a row mean
    read_file: Callable[[bytes, str], Statement]  # of this content and name


@dataclass(frozen=True)
class Reading:
    """An account as it was just read."""

    statement: Statement
    bookmark: str = ""  # is stored with it, and handed to the next reading


class Broker(ABC):
    """A broker whose accounts can be read."""

    @abstractmethod
    def read_account(self, reader: Reader, bookmark: str | None) -> Reading:
        """What has happened since `bookmark`, which is None the first time, and what is held."""


class Dealer(Broker):
    """A broker that takes orders too. Its readings are up to the moment, and have quantities."""

    calendar: str  # the exchange's, by which the age of orders is counted

    @abstractmethod
    def account(self) -> str:
        """The number of the account that the keys open."""

    @abstractmethod
    def conditions(self) -> Conditions: ...

    @abstractmethod
    def working_orders(self) -> Mapping[str, Sending]:
        """All that may yet trade in the account, whoever sent them, by their sender's id."""

    @abstractmethod
    def find(self, order_id: str) -> Sending | None:
        """The order of this id, or None only if the broker says that it has none."""

    @abstractmethod
    def submit(self, ticket: Ticket) -> Sending:
        """Send it once. Raises `NoAnswer` unless it was clearly taken or clearly rejected."""

    @abstractmethod
    def cancel(self, order: Sending) -> None:
        """Ask for it to be cancelled. It may fill all the same."""


class BrokerSettings(Table, ABC):
    """The table of a `Broker`."""

    @abstractmethod
    def connect(self) -> Broker:
        """A client, with its keys from the environment. Nothing is requested yet."""


class DealerSettings(BrokerSettings):
    """The table of a `Dealer`."""

    currency: ClassVar[str]  # of its accounts and prices

    send: Literal["never", "approve", "auto"] = "never"
    """Send orders never, after `trimtab approve`, or once every check has passed."""
    real_money: bool = False
    """Use the real account, and not the broker's paper one. Then `send = "auto"` needs
    `trading.max_order` and `trading.max_daily_total`."""
    order_type: Literal["close", "limit", "limit_on_close"] = "close"
    """For the closing auction at any price, for the day with a limit, or for the closing auction
    with a limit."""
    limit_bps: float = Field(default=100, ge=0, le=2000)
    """How much worse than the decision's close the limit price is, in basis points."""

    @abstractmethod
    def connect(self) -> Dealer: ...
