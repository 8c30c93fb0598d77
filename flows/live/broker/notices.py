"""Runs the send stage so that it ends in words for a person, and never stops another portfolio."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence

from ....brokers.base import DealerSettings
from ....schemas.errors import BUG_EXIT_CODE, DataError, SettingsError, TrimtabError
from ....schemas.progress import Notice
from ....schemas.sending import UNSETTLED
from ....settings.workspace import Settings
from ....tasks import journal
from ....tasks.alerts import send_broker_alerts
from ....tasks.journal import log
from ....warehouse.store import open_store
from .link import Link
from .send import send_orders

NOT_SENT = "Orders not sent"
REJECTED = "Orders rejected"
NOT_FILLED = "Orders not filled"
APPROVAL = "Approval needed"
_HEADINGS = {"rejected": REJECTED, "waiting": APPROVAL, "sending": APPROVAL}


def send_and_tell(link: Link, send: Callable[[Link], None] = send_orders) -> list[Notice]:
    """Send the orders, and return the alerts. They repeat until the outbox acknowledges them."""
    stopped = []
    with journal.writing(portfolio=link.name):
        try:
            if link.portfolio.sends or _has_orders_out(link):
                send(link)
        except TrimtabError as error:
            stopped = [Notice(NOT_SENT, link.name, str(error), error.exit_code)]
        except Exception as error:
            log(traceback.format_exc(), "ERROR")
            message = f"A bug in trimtab stopped the sending: {error!r}."
            stopped = [Notice(NOT_SENT, link.name, message, BUG_EXIT_CODE)]
        notices = [*_news(link), *stopped]
        for notice in notices:
            log(f"{notice.heading}. {notice.message}", "ERROR" if notice.exit_code else "WARNING")
    return notices


def send_workspace(settings: Settings, names: Sequence[str] | None) -> list[Notice]:
    """The send stage on its own, with its alerts."""
    chosen = settings.choose(names)
    senders = [name for name, portfolio in chosen.items() if portfolio.sends]
    if not senders or (names and len(senders) < len(chosen)):
        idle = ", ".join(name for name in chosen if name not in senders)
        raise SettingsError(
            f'No orders are sent for {idle}. That takes a broker with send = "approve" or "auto".'
        )
    with open_store(settings.warehouse.path, on_wait=log) as store:
        links = [Link(store, settings, name) for name in senders]
        notices = [notice for link in links for notice in send_and_tell(link)]
        for warning in send_broker_alerts(settings.alerts, notices):
            log(warning, "WARNING")
        for link in links:
            link.outbox.acknowledge()
    return notices


def _has_orders_out(link: Link) -> bool:
    """Whether any order is unfinished at the broker.

    Even after `send` is set to "never", such an order must be cancelled when it is replaced.
    """
    return isinstance(link.portfolio.broker, DealerSettings) and any(
        each.status in UNSETTLED for each in link.outbox.sendings().values()
    )


def _news(link: Link) -> list[Notice]:
    lines: dict[str, list[str]] = {}
    for sending in link.outbox.news():
        heading = _HEADINGS.get(sending.status, NOT_FILLED)
        own = lines.setdefault(heading, [sending.message] if heading == APPROVAL else [])
        own.append(str(sending.ticket) if heading == APPROVAL else sending.outcome)
    return [
        Notice(
            heading, link.name, "\n".join(own), DataError.exit_code if heading == REJECTED else 0
        )
        for heading, own in lines.items()
    ]
