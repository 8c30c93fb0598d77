"""HTTP to one host, with secrets that go nowhere else: no redirect, log or message gets them.

It is built on urllib, which logs nothing. `requests` logs every address, and a token with it.
"""

from __future__ import annotations

import time
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from email.message import Message
from http.client import HTTPException
from typing import Any
from urllib.parse import urlencode, urlsplit

from ..schemas.http import is_untrusted, retry_after, untrusted
from ..schemas.settings.secrets import is_loopback
from .base import BrokerError, NoAnswer

# In seconds.
TIMEOUT = 20.0
WAITS = (0.5, 2.0, 4.0, 8.0)  # before each further try
LONGEST_WAIT = 61.0  # for a rate limit to lift

TOO_MANY = 429


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    headers: Message

    @property
    def is_passing(self) -> bool:
        """Whether the failure may be temporary."""
        return self.status in (408, TOO_MANY) or self.status >= 500


class Connection:
    def __init__(
        self, name: str, base_url: str, secrets: Sequence[str], headers: Mapping[str, str]
    ) -> None:
        self.where = f"{name} ({urlsplit(base_url).netloc})"
        self._base_url, self._secrets = base_url, secrets
        self._headers = {"User-Agent": "trimtab", **headers}
        # With no handler for redirects or errors, every status comes back as a reply.
        self._opener = urllib.request.OpenerDirector()
        if is_loopback(base_url):
            self._opener.add_handler(urllib.request.HTTPHandler())
        else:
            self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    def once(
        self, method: str, path: str, query: Mapping[str, Any] = {}, body: bytes | None = None
    ) -> Reply:
        """One request, which is never repeated."""
        url = self._base_url + path + (f"?{urlencode(query)}" if query else "")
        headers = self._headers | ({"Content-Type": "application/json"} if body else {})
        request = urllib.request.Request(url, body, headers, method=method)
        try:
            with self._opener.open(request, timeout=TIMEOUT) as response:
                reply = Reply(response.status, response.read(), response.headers)
        except (OSError, HTTPException) as error:
            if is_untrusted(error):  # Nothing was sent, and another try would end alike.
                cause = untrusted("SSL_CERT_FILE")
                raise BrokerError(f"{self.where} was not asked: {cause}.") from None
            raise NoAnswer(f"{self.where} {_cause(error)}. Try again later.") from None
        if 300 <= reply.status < 400:
            raise BrokerError(
                f"{self.where} redirects to another address, and keys are never sent on. "
                "Check broker.base_url."
            )
        return reply

    def ask(self, method: str, path: str, query: Mapping[str, Any] = {}) -> Reply:
        """Make a request that is safe to repeat, and try again after a temporary failure."""
        waits = iter(WAITS)
        while True:
            try:
                reply = self.once(method, path, query)
                if not reply.is_passing:
                    return reply
                failure = NoAnswer(f"{self.where} answers HTTP {reply.status}. Try again later.")
                least = _seconds_to_wait(reply)
            except NoAnswer as error:
                failure, least = error, 0.0
            if (wait := next(waits, None)) is None:
                raise failure
            time.sleep(max(wait, min(least, LONGEST_WAIT)))

    def quoted(self, words: object) -> str:
        """The broker's own words, fit for a message: a server may repeat what it was sent."""
        text = str(words)
        for each in self._secrets:
            text = text.replace(each, "***")
        return " ".join(text.split())[:300].rstrip(".")


def _cause(error: Exception) -> str:
    """Why a request failed. The library's own message is not used: it may hold the address."""
    reason = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(reason, TimeoutError):
        return f"gave no answer in {TIMEOUT:g} seconds"
    return "could not be reached, or hung up"


def _seconds_to_wait(reply: Reply) -> float:
    wait = retry_after(reply.headers.get("Retry-After", ""))
    reset = reply.headers.get("X-RateLimit-Reset", "")
    if not wait and reply.status == TOO_MANY and reset.isdecimal():
        return float(reset) - time.time()
    return wait
