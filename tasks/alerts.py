"""Tells a person what went wrong in a run, and a monitor that the run took place.

A failed alert raises nothing: each sender returns warnings for the log. Each heading has an entry
in docs/guides/runbook.md.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ..schemas.book import Order
from ..schemas.errors import SettingsError, list_faults
from ..schemas.progress import Notice, PortfolioResult, RunResult
from ..schemas.settings.operations import AlertSettings
from ..schemas.text import printable
from ..settings.load import read_document
from ..settings.workspace import Settings
from .channels import Delivery, Message, deliver, ping, unusable_addresses

PROBLEMS = {"stale": "Stale data", "suspect": "Suspect data", "breach": "Over the risk limit"}
STATUSES = {"blocked": "Blocked", "refused": "Refused", "failed": "Failed"}
BREACHES = {
    "began": "Limit breached",
    "passed": "Limit breached",
    "unchecked": "Limits not checked",
    "ended": "Breach ended",
}
SOURCE_FAULT = "Source failed"
RUN_FAULT = "Run failed"

_MOST_ORDERS = 50
_MOST_CHARACTERS = 1500  # of one entry
_MOST_IN_ALL = 30_000  # Slack cuts a message at 40,000


def send_alerts(
    alerts: AlertSettings, result: RunResult, on_told: Callable[[], None] = lambda: None
) -> list[str]:
    """One message for all that needs a person, with the orders if they are wanted.

    `on_told` is called once it has gone, unless every channel that is set up has failed.
    """
    troubles = [
        (heading, each.portfolio, each.message)
        for each in result.portfolios
        if (heading := _heading(each))
    ]
    troubles += [(SOURCE_FAULT, None, fault) for fault in result.source_faults]
    troubles += [(each.heading, each.portfolio, each.message) for each in result.notices]
    traded = [each for each in result.portfolios if alerts.orders and each.orders]
    if not (troubles or traded):
        return _faults(ping(alerts))

    headings = [heading for heading, _, _ in troubles]
    if traded:
        headings.append("Orders")
    entries = [_entry(*trouble) for trouble in troubles] + [_orders(each) for each in traded]
    body = _shortened("\n\n".join(entries), _MOST_IN_ALL)
    title = ", ".join(dict.fromkeys(headings))
    message = _message(title, f"{body}\n\nThe log: trimtab logs {result.run_id}")
    return _end_run(alerts, message, on_told)


def send_failure(alerts: AlertSettings, message: str) -> list[str]:
    """Tell of a run that stopped as a whole."""
    return _end_run(alerts, _message(RUN_FAULT, _shortened(message, _MOST_CHARACTERS)))


def send_notice(alerts: AlertSettings, heading: str, message: str) -> list[str]:
    """Tell of something other than the end of a run, and so with no heartbeat."""
    return _faults(deliver(alerts, _message(heading, _shortened(message, _MOST_CHARACTERS))))


def send_broker_alerts(alerts: AlertSettings, notices: Sequence[Notice]) -> list[str]:
    """Tell of orders that were sent, or were not, between two runs."""
    if not notices:
        return []
    title = ", ".join(dict.fromkeys(each.heading for each in notices))
    body = "\n\n".join(_entry(each.heading, each.portfolio, each.message) for each in notices)
    return _faults(deliver(alerts, _message(title, _shortened(body, _MOST_IN_ALL))))


def send_test(settings: Settings) -> list[Delivery]:
    """Send a harmless message to every address, and one heartbeat."""
    require_addresses(settings)
    body = f"This is a test of the alerts of {settings.file}. There is nothing to do."
    if deliveries := deliver(settings.alerts, _message("Test", body)) + ping(settings.alerts):
        return deliveries
    raise SettingsError(
        f"{settings.file} has no alerts to test. Add an [alerts] table with webhook_env, email_env "
        "or heartbeat_env."
    )


def require_addresses(settings: Settings) -> None:
    """Refuse variables of `[alerts]` that are unset, or hold no address."""
    if faults := unusable_addresses(settings.alerts):
        heading = f"Alerts could not be sent. Set these, or remove them from {settings.file.name}:"
        raise SettingsError(list_faults(heading, faults))


def remember_alerts(settings: Settings) -> None:
    """Keep the `[alerts]` of valid settings, for the day when the file cannot be read."""
    path, text = _memory(settings.file), settings.alerts.model_dump_json()
    with suppress(OSError):  # A full disk is for the warehouse to report.
        if not path.exists() or path.read_text() != text:
            path.parent.mkdir(exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(text)
            draft.replace(path)


def last_good_alerts(config: Path) -> AlertSettings:
    """Whom to tell about a settings file that may be broken: its own `[alerts]`, or the last."""
    with suppress(SettingsError, ValueError, KeyError):
        return AlertSettings.model_validate(read_document(config)["alerts"])
    with suppress(OSError, ValueError):
        return AlertSettings.model_validate_json(_memory(config).read_text())
    return AlertSettings()


def _memory(config: Path) -> Path:
    return config.parent / ".trimtab" / f"{config.name}.alerts.json"


def _end_run(
    alerts: AlertSettings, message: Message, on_told: Callable[[], None] = lambda: None
) -> list[str]:
    """A message that reached nobody holds the heartbeat back, so that its monitor pages instead."""
    deliveries = deliver(alerts, message)
    warnings, reached = _faults(deliveries), any(each.reached for each in deliveries)
    if reached or not deliveries:
        on_told()
    if reached:
        return warnings + _faults(ping(alerts))
    if alerts.heartbeat_env:
        warnings.append("No heartbeat was sent, since this run's alert reached nobody.")
    return warnings


def _faults(deliveries: list[Delivery]) -> list[str]:
    return [each.fault for each in deliveries if each.fault]


def _heading(result: PortfolioResult) -> str | None:
    if result.status in ("blocked", "failed") or result.problem is None:
        return STATUSES.get(result.status)
    return PROBLEMS[result.problem]


def _message(heading: str, body: str) -> Message:
    return Message(f"trimtab: {heading}", printable(body))


def _entry(heading: str, portfolio: str | None, message: str) -> str:
    subject = heading if portfolio is None else f"{heading}: {portfolio}"
    return f"{subject}\n{_shortened(message, _MOST_CHARACTERS)}"


def _orders(result: PortfolioResult) -> str:
    orders = result.orders
    lines = [_entry("Orders", result.portfolio, result.message)]
    lines += [_order(order) for order in orders[:_MOST_ORDERS]]
    if len(orders) > _MOST_ORDERS:
        lines.append(f"... and {len(orders) - _MOST_ORDERS} more: `trimtab orders` lists them all.")
    return "\n".join(lines)


def _order(order: Order) -> str:
    units = "" if order.quantity is None else f"{order.quantity:,.10g} "
    return f"{order.side} {units}{order.asset} for {order.notional:,.2f}"


def _shortened(text: str, most: int) -> str:
    if len(text) <= most:
        return text
    # Whole lines if there are any: half an order would read as another order.
    kept = text[:most].rpartition("\n")[0] or text[:most]
    return f"{kept}\n... cut short: the rest is in the log."
