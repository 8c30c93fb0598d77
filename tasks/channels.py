"""Carries a message to a webhook or a mailbox, and a ping to a heartbeat monitor.

An address is a secret. So a fault is told by the name of its variable, and never in a library's own
words, which quote the address.
"""

from __future__ import annotations

import json
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import requests

from ..schemas.http import is_untrusted, retry_after, untrusted
from ..schemas.settings.operations import AlertSettings
from .webhooks import Payload, payloads

TIMEOUT_SECONDS = 10
PAUSES_SECONDS = (1, 4)  # before each further try
LONGEST_PAUSE_SECONDS = 120  # that a service may ask for


@dataclass(frozen=True)
class Message:
    """Plain text for a person."""

    title: str
    body: str


@dataclass(frozen=True)
class Delivery:
    """How the sending to one variable's address ended."""

    variable: str
    reached: bool  # anyone at all
    fault: str | None = None  # a sentence


class _Undelivered(Exception):
    """`pause` is the least before another try, or None if none can help."""

    def __init__(self, cause: str, pause: float | None = None, partly: bool = False) -> None:
        super().__init__(cause)
        self.pause, self.partly = pause, partly


def deliver(alerts: AlertSettings, message: Message) -> list[Delivery]:
    """Send `message` to each channel that is set up."""
    senders = [(alerts.webhook_env, _post), (alerts.email_env, _notify)]
    return [
        _attempt("The alert", variable, lambda url, send=send: send(url, message))
        for variable, send in senders
        if variable
    ]


def ping(alerts: AlertSettings) -> list[Delivery]:
    """Fetch the heartbeat URL, if there is one."""
    if alerts.heartbeat_env is None:
        return []
    return [_attempt("The heartbeat", alerts.heartbeat_env, _request)]


def unusable_addresses(alerts: AlertSettings) -> list[str]:
    """What can be known to be wrong without sending anything."""
    faults = []
    for variable, check in [
        (alerts.webhook_env, _check_webhook),
        (alerts.email_env, _apprise),
        (alerts.heartbeat_env, _check_http),
    ]:
        try:
            if variable:
                with _silence():
                    check(_address(variable))
        except _Undelivered as fault:
            faults.append(f"{variable}: {fault}.")
    return faults


def _attempt(what: str, variable: str, send: Callable[[str], None]) -> Delivery:
    try:
        with _silence():
            send(_address(variable))
    except _Undelivered as fault:
        ending = "did not reach everyone" if fault.partly else "was not sent"
        return Delivery(variable, fault.partly, f"{what} to {variable} {ending}: {fault}.")
    except Exception as error:  # A failed alert never fails a run.
        cause = type(error).__name__
        return Delivery(variable, False, f"{what} to {variable} was not sent: {cause}.")
    return Delivery(variable, True)


@contextmanager
def _silence() -> Iterator[None]:
    """Apprise and urllib3 put addresses in their logs and warnings."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _address(variable: str) -> str:
    if address := os.environ.get(variable, "").strip():
        return address
    raise _Undelivered("that environment variable is not set")


def _post(url: str, message: Message) -> None:
    _check_webhook(url)
    if not _is_http(url):
        return _notify(url, message)
    for payload in payloads(url, f"{message.title}\n\n{message.body}"):
        _request(url, payload)


def _request(url: str, payload: Payload | None = None) -> None:
    """POST `payload`, or GET if there is none. Try again while the failure may pass."""
    _check_http(url)
    for pause in PAUSES_SECONDS:
        try:
            return _request_once(url, payload)
        except _Undelivered as fault:
            if fault.pause is None or fault.pause > LONGEST_PAUSE_SECONDS:
                raise
            time.sleep(max(pause, fault.pause))
    _request_once(url, payload)


def _request_once(url: str, payload: Payload | None) -> None:
    try:
        with requests.request(
            "POST" if payload else "GET",
            url,
            # Escapes would take a message in Japanese past Teams' limit on bytes.
            data=payload and json.dumps(payload, ensure_ascii=False).encode(errors="replace"),
            headers=payload and {"Content-Type": "application/json; charset=utf-8"},
            timeout=TIMEOUT_SECONDS,
            allow_redirects=False,  # One would take the message to a host that nobody named.
            stream=True,
        ) as answer:
            status, pause = answer.status_code, retry_after(answer.headers.get("Retry-After", ""))
    except (requests.ConnectionError, requests.Timeout) as error:
        if is_untrusted(error):
            raise _Undelivered(untrusted("REQUESTS_CA_BUNDLE")) from None
        raise _Undelivered("its host does not answer, or hung up", pause=0) from None
    except requests.RequestException:
        raise
    except OSError:
        raise _Undelivered("the file that REQUESTS_CA_BUNDLE names does not exist") from None
    if status >= 300:
        asked = f", with a request to wait {pause:,.0f} seconds" if pause else ""
        may_pass = status >= 500 or status in (408, 429)
        raise _Undelivered(f"the answer was status {status}{asked}", pause if may_pass else None)


def _is_http(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _check_http(url: str) -> None:
    if not _is_http(url):
        raise _Undelivered("it does not hold an http:// or https:// address")


def _check_webhook(url: str) -> None:
    if not _is_http(url):
        _apprise(url, "an https:// address or an Apprise URL")


def _notify(url: str, message: Message) -> None:
    """Apprise tries again by itself, since only it can leave out those who have the message."""
    notifier, reached = _apprise(url), set()
    for service in notifier:
        service.retry = max(service.retry, len(PAUSES_SECONDS))
        service.wait = service.wait or max(PAUSES_SECONDS)
        _one_mail_each(service)
        _note_deliveries(service, reached)
    result = notifier.notify(message.body, title=message.title, body_format="text")
    if result:
        return
    if reached or any(result):
        raise _Undelivered("a recipient was refused. Check each one's address", partly=True)
    raise _Undelivered("its server refused, or does not answer")


def _one_mail_each(service: Any) -> None:
    """A mail with one bad `cc` counts as not sent, and would go again to all its other readers."""
    from apprise.plugins.email import NotifyEmail

    if isinstance(service, NotifyEmail):
        copied = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(False, address) for address in sorted(copied)]
        service.cc, service.bcc = set(), set()


def _note_deliveries(service: Any, reached: set[str]) -> None:
    """Apprise's result does not say whether some of a service's recipients were reached."""
    mark = service.mark_delivered

    def note(recipient: Any, *arguments: Any, **options: Any) -> None:
        reached.add(str(recipient))
        mark(recipient, *arguments, **options)

    service.mark_delivered = note


def _apprise(url: str, wanted: str = "an Apprise URL, such as mailtos://user:password@host") -> Any:
    import apprise

    # With no image address, a message cannot make its reader fetch Apprise's logo.
    asset = apprise.AppriseAsset(app_id="trimtab", image_url_mask="", image_url_logo="")
    notifier = apprise.Apprise(asset=asset)
    if not notifier.add(url):
        raise _Undelivered(f"it does not hold {wanted}")
    return notifier
