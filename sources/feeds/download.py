"""HTTP with time-outs, retries and limits. No message shows more of an address than its host."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Mapping, Sequence
from http.client import responses
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from ...schemas.errors import DataError, SourceUnavailable
from ...schemas.http import is_untrusted, retry_after, untrusted
from ...schemas.settings.secrets import is_loopback
from ..formats.files import ZIP, is_whole_zip
from ..formats.limits import check_limit
from ..formats.text_files import is_web_page

# In seconds.
TIMEOUT = 15.0  # to connect, and for each piece of the answer
WAITS = (1.0, 2.0, 4.0, 8.0)  # before each further try
PATIENCE = 45.0  # after which no try starts
SLOWEST_RATE = 20_000  # bytes a second: an answer that keeps up with it may outlast PATIENCE
KEYED_PATIENCE = 75.0  # enough for a limit by the minute to lift

_PASSING = {401, 403, 408, 425, 429}  # and every 5xx
_REFUSED, _NOT_FOUND, _TOO_MANY = (401, 403), 404, 429

Inspect = Callable[[bytes], str | None]  # what is wrong with a body, if anything


class OverQuota(SourceUnavailable):
    """A vendor that takes no more requests for now."""


class _Failure(Exception):
    """One try that failed. `wait` is the least before the next, or None if none can help."""

    def __init__(self, cause: str, wait: float | None = 0.0, status: int | None = None) -> None:
        super().__init__(cause)
        self.wait, self.status = wait, status


class _Untrusted(_Failure):
    """A fault of certificates, which no later try and no other ticker can cure."""


def download(urls: Sequence[str], what: str, inspect: Inspect | None = None) -> bytes:
    """The body at the first of `urls` that exists. Proxies come from the environment."""
    deadline = time.monotonic() + PATIENCE
    host = urlsplit(urls[0]).netloc.rpartition("@")[2]
    with requests.Session() as session:
        for url in urls:
            try:
                return _with_retries(session, url, what, inspect, deadline)
            except _Untrusted as failure:
                raise SourceUnavailable(
                    f"{what} could not be downloaded from {host}: {failure}."
                ) from None
            except _Failure as failure:
                if failure.status != _NOT_FOUND:
                    raise SourceUnavailable(
                        f"{what} could not be downloaded from {host}: {failure}. Try again later, "
                        "or give the source a mirror as base_url, or a saved file as path."
                    ) from None
    raise SourceUnavailable(
        f"{what} was not found at {host} (HTTP 404). Check its name, and base_url if that is set."
    )


def download_zip(urls: Sequence[str], what: str) -> bytes:
    def inspect(body: bytes) -> str | None:
        return None if is_whole_zip(body, what) else "the zip file is cut short or damaged"

    return download(urls, what, inspect)


def download_json(url: str, what: str, keys: Mapping[str, str], settings: str) -> bytes:
    """The JSON at `url`. `keys` are headers, which go to its host alone; `settings` name them."""

    def add_keys(request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers.update(keys)
        return request

    host, deadline = urlsplit(url).netloc, time.monotonic() + KEYED_PATIENCE
    with requests.Session() as session:
        session.auth = add_keys  # As plain headers, an entry of .netrc would replace them.
        session.trust_env = not is_loopback(url)  # A proxy could read what plain HTTP carries.
        session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
        try:
            return _with_retries(session, url, what, _fault_of_json, deadline)
        except _Untrusted as failure:
            raise DataError(f"{what} could not be downloaded from {host}: {failure}.") from None
        except _Failure as failure:
            error, cure = SourceUnavailable, "Try again later"
            if failure.status == _TOO_MANY:
                error = OverQuota
            elif failure.status in _REFUSED:
                error, cure = DataError, f"Check the keys that the source's {settings} name"
            elif failure.wait is None:
                error, cure = DataError, "Check the source's tickers, and any base_url"
            raise error(f"{what} could not be downloaded from {host}: {failure}. {cure}.") from None


def _with_retries(
    session: requests.Session, url: str, what: str, inspect: Inspect | None, deadline: float
) -> bytes:
    waits = iter(WAITS)
    while True:
        try:
            body = _get(session, url, what, deadline)
            if cause := _fault_of(body) or (inspect and inspect(body)):
                raise _Failure(cause)
            return body
        except _Failure as failure:
            wait = next(waits, None)
            if wait is None or failure.wait is None:
                raise
            if session.auth and failure.status in _REFUSED:
                raise
            if session.auth and failure.status == _TOO_MANY and not failure.wait:
                waits = iter(())  # Each try counts against a quota whose end is not known.
            wait = max(wait, failure.wait)
            if time.monotonic() + wait > deadline:
                raise
            time.sleep(wait)


def _get(session: requests.Session, url: str, what: str, deadline: float) -> bytes:
    # The libraries' own messages repeat the address, which may hold a password or a token.
    try:
        hooks = {"response": _refuse_redirect if session.auth else _refuse_downgrade}
        with session.get(url, timeout=TIMEOUT, stream=True, hooks=hooks) as response:
            _check_status(response)
            return _body(response, what, deadline)
    except (requests.exceptions.SSLError, requests.exceptions.ProxyError) as error:
        if is_untrusted(error):
            raise _Untrusted(untrusted("REQUESTS_CA_BUNDLE"), None) from None
        if isinstance(error, requests.exceptions.ProxyError):
            raise _Failure("the proxy could not be reached, or refused") from None
        raise _Failure("the TLS connection broke off") from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _Failure(f"it timed out, with no answer for {TIMEOUT:g} seconds") from None
    except requests.ConnectionError:
        raise _Failure("no connection could be made") from None
    except urllib3.exceptions.HTTPError:
        raise _Failure("the answer was cut short") from None
    except requests.RequestException as error:
        raise _Failure(f"the request failed ({type(error).__name__})", None) from None
    except OSError:
        raise _Untrusted("the file that REQUESTS_CA_BUNDLE names does not exist", None) from None


def _refuse_redirect(response: requests.Response, **_: object) -> None:
    if response.is_redirect:
        response.close()
        raise _Failure("it redirects to another address, and keys are never sent on", None)


def _refuse_downgrade(response: requests.Response, **_: object) -> None:
    target = urljoin(response.url, response.headers["Location"]) if response.is_redirect else None
    if target and response.url.startswith("https:") and urlsplit(target).scheme != "https":
        response.close()
        raise _Failure("it redirects from HTTPS to plain HTTP", None)


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status == 200:
        return
    cause = f"it answered HTTP {status} {responses.get(status, '')}".strip()
    if status not in _PASSING and status < 500:
        raise _Failure(cause, None, status)
    wait = retry_after(response.headers.get("Retry-After", ""))
    reset = response.headers.get("X-RateLimit-Reset", "")
    if status == _TOO_MANY and not wait and reset.isdecimal():
        wait = max(float(reset) - time.time(), WAITS[0])
    cause = f"{cause}, and asks for a wait of {wait:.0f} seconds" if wait else cause
    raise _Failure(cause, wait, status)


def _body(response: requests.Response, what: str, deadline: float) -> bytes:
    stated = response.headers.get("Content-Length", "")
    check_limit(what, "bytes", int(stated) if stated.isdecimal() else 0)
    body = bytearray()
    # read1 returns what has come, so that a trickle cannot hold the run up for ever.
    while piece := response.raw.read1(1 << 16, decode_content=True):
        body += piece
        check_limit(what, "bytes", len(body))
        if time.monotonic() > deadline + len(body) / SLOWEST_RATE:
            raise _Failure("it timed out, with the answer coming too slowly")
    # With no stated length, a broken line looks like the end: 17025.88 may arrive as 170.
    shows_its_end = body.startswith((ZIP, b"[", b"{")) or body.endswith(b"\n")
    if body and not (stated or response.raw.chunked or shows_its_end):
        raise _Failure(_fault_of(bytes(body)) or "the answer was cut short")
    return bytes(body)


def _fault_of(body: bytes) -> str | None:
    if not body.strip():
        return "the answer was empty"
    return "it sent an HTML page in place of the data" if is_web_page(body) else None


def _fault_of_json(body: bytes) -> str | None:
    try:
        json.loads(body)
    except (ValueError, RecursionError):
        return "the answer was cut short, or is no JSON"
    return None
