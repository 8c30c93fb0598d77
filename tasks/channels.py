"""Carries a message to a webhook or a mailbox, and a ping to a heartbeat monitor.

An address is a secret. So a fault is told by the name of its variable, and never in a library's own
words, which quote the address.
"""

from __future__ import annotations

import html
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

from ..schemas.settings.operations import AlertSettings

TIMEOUT_SECONDS = 10
PAUSES_SECONDS = (1, 4)


@dataclass(frozen=True)
class Message:
    """Plain text for a person."""

    title: str
    body: str


class _Undelivered(Exception):
    def __init__(self, cause: str, transient: bool = False) -> None:
        super().__init__(cause)
        self.transient = transient


def deliver(alerts: AlertSettings, message: Message) -> list[str | None]:
    """For each channel that is set up: None if it took the message, or else what went wrong."""
    senders = [(alerts.webhook_env, _post), (alerts.email_env, _email)]
    return [
        _attempt("The alert", variable, lambda url, send=send: send(url, message))
        for variable, send in senders
        if variable
    ]


def ping(alerts: AlertSettings) -> str | None:
    """Fetch the heartbeat URL, if there is one. Returns what went wrong."""
    if alerts.heartbeat_env is None:
        return None
    return _attempt("The heartbeat", alerts.heartbeat_env, lambda url: _request("GET", url))


def unusable_addresses(alerts: AlertSettings) -> list[str]:
    """What can be known to be wrong without sending anything."""
    faults = []
    for variable, check in [
        (alerts.webhook_env, _check_http),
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


def _attempt(what: str, variable: str, send: Callable[[str], None]) -> str | None:
    pauses = list(PAUSES_SECONDS)
    while True:
        try:
            with _silence():
                return send(_address(variable))
        except _Undelivered as fault:
            if not (fault.transient and pauses):
                return f"{what} to {variable} was not sent: {fault}."
        except Exception as error:  # A failed alert never fails a run.
            return f"{what} to {variable} was not sent: {type(error).__name__}."
        time.sleep(pauses.pop(0))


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
    # Slack reads <...> as a link or a mention, whatever `mrkdwn` says.
    text = html.escape(f"{message.title}\n\n{message.body}", quote=False)
    _request("POST", url, json={"text": text, "mrkdwn": False})


def _request(method: str, url: str, **content: Any) -> None:
    _check_http(url)
    try:
        # A redirect would take the message to a host that the user never named.
        with requests.request(
            method, url, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True, **content
        ) as answer:
            status = answer.status_code
    except requests.exceptions.SSLError:
        raise _Undelivered("its certificate was refused") from None
    except (requests.ConnectionError, requests.Timeout):
        raise _Undelivered("its host does not answer", transient=True) from None
    if status >= 300:
        raise _Undelivered(f"the answer was status {status}", status >= 500 or status == 429)


def _check_http(url: str) -> None:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname:
            return
    except ValueError:
        pass
    raise _Undelivered("it does not hold an http:// or https:// address")


def _email(url: str, message: Message) -> None:
    if not _apprise(url).notify(message.body, title=message.title, body_format="text"):
        raise _Undelivered("its server refused, or does not answer", transient=True)


def _apprise(url: str) -> Any:
    import apprise

    # With no image address, a message cannot make its reader fetch Apprise's logo.
    asset = apprise.AppriseAsset(app_id="trimtab", image_url_mask="", image_url_logo="")
    notifier = apprise.Apprise(asset=asset)
    if not notifier.add(url):
        raise _Undelivered("it does not hold an Apprise URL, such as mailtos://user:password@host")
    return notifier
