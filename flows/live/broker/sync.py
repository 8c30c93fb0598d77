"""The sync stage: a broker's account goes into the book as a statement, as a file would."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ....brokers.base import DealerSettings, Reader
from ....schemas.errors import list_faults
from ....schemas.records import Held
from ....schemas.statements import Holdings, Statement
from ....sources.statements.reading import read_statement
from ....tasks.journal import log, log_notes
from ..record import record_statement
from .link import Link


@dataclass(frozen=True)
class Synced:
    statement: Statement
    disagreement: str | None  # why the book cannot be traded on

    @property
    def holdings(self) -> Holdings:
        """What the account holds now. A `Dealer`'s statement always includes this."""
        return self.statement.holdings[-1]


def sync_account(link: Link) -> Synced:
    """Read the account at its broker, and record what is new. This sends nothing.

    The records and the bookmark are stored in one transaction.
    """
    portfolio, deals = link.portfolio, isinstance(link.portfolio.broker, DealerSettings)
    assert portfolio.broker is not None
    if deals:
        link.follow_orders()  # First, so that an order's fills are in the reading.
    broker = link.dealer if deals else portfolio.broker.connect()
    bookmark = link.outbox.accounts().get(link.name, {}).get("bookmark")
    reading = broker.read_account(_reader(link), bookmark)
    statement = reading.statement
    link.check_account(statement.account)
    with link.store.atomically():
        receipt = record_statement(link.store, link.settings, link.name, statement)
        link.outbox.keep_account(statement.account, reading.bookmark)

    new = sum(not isinstance(record, Held) for record in receipt.changed)
    verdict = "does not agree with it" if receipt.gaps else "agrees with it"
    checked = f", and the book {verdict}" if statement.holdings else ""
    log(f"{statement.origin}: {new:,} new {'entry' if new == 1 else 'entries'}{checked}.")
    if new or bookmark is None:
        log_notes(note for note in receipt.notes if note.level == "warning")
    if new and deals:
        link.follow_orders()  # The new entries may have withdrawn some.
    heading = "The account and the book disagree. `trimtab run` names the cure:"
    return Synced(statement, list_faults(heading, receipt.gaps) if receipt.gaps else None)


def _reader(link: Link) -> Reader:
    settings = link.portfolio.statements
    assets = {symbol.casefold(): asset for symbol, asset in settings.symbols.items()}
    return Reader(
        lambda symbol: assets.get(symbol.casefold(), symbol),
        settings.kinds,
        partial(read_statement, settings=settings, base_currency=link.portfolio.currency),
    )
