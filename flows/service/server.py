"""Gives a command a Prefect server: the one in `PREFECT_API_URL`, or else the workspace's own.

Commands in one workspace share one server, and it stops when the last of them has ended. File
locks in Prefect's home say who is there, since they outlive no process:

    users.lock     shared by the commands that use the server
    running.lock   held by the server; the file holds its address
    start.lock     held for the moment it takes to find or start one
"""

from __future__ import annotations

import fcntl
import logging
import os
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from ...schemas.errors import SettingsError, TrimtabError
from ...tasks import NO_TELEMETRY
from .server_process import STOP_SECONDS, USERS_LOCK

LOOPBACK = "127.0.0.1"
PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
START_SECONDS = 600
ANSWER_SECONDS = 60

_CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"
_RUNNING_LOCK = "running.lock"
_LOG = "server.log"
# The only settings of Prefect's that reach the workspace's own server. The rest may be meant for a
# team's server: its database, its message queue, or the services that it leaves to others.
_PASSED_ON = re.compile(
    r"PREFECT_(SERVER_API_AUTH_STRING|(SERVER_)?(UI|LOGGING)_.*|.*(CSRF|RETENTION|VACUUM).*)"
)


class ServerUnavailable(TrimtabError):
    """A Prefect server that is out of reach."""

    exit_code = 3


@dataclass(frozen=True)
class Address:
    """Where a server with a UI listens. Port 0 is any free one."""

    host: str
    port: int


@dataclass(frozen=True)
class Server:
    """A Prefect server, which may still be starting."""

    api_url: str
    log: Path | None  # None if it is not the workspace's own

    def wait(self) -> None:
        """Return once the server answers. This imports Prefect."""
        import httpx
        from prefect.client.orchestration import get_client
        from prefect.settings import temporary_settings

        # A starting server already has its socket, so the request waits in the backlog.
        patience = {"timeout": START_SECONDS if self.log else ANSWER_SECONDS}
        try:
            with (
                temporary_settings({"client.max_retries": 0}),
                get_client(httpx_settings=patience, sync_client=True) as client,
            ):
                client.hello()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else 0
            raise self._refusal(status) from None

    def _refusal(self, status: int) -> TrimtabError:
        server = f"The Prefect server at {without_password(self.api_url)}"
        if status in (401, 403):
            return SettingsError(
                f"{server} refused this command. Set PREFECT_API_AUTH_STRING to its user:password "
                "(or PREFECT_API_KEY, for Prefect Cloud)."
            )
        if status == 500 and not os.environ.get(_CLIENT_PASSWORD, "").isascii():
            return _not_ascii(_CLIENT_PASSWORD)
        if self.log:
            return ServerUnavailable(
                f"{server} did not start: {self.log} says why. If its database is damaged, delete "
                f"{self.log.parent}, which holds no decision or order."
            )
        cause = f"answered with status {status}" if status else "does not answer"
        return ServerUnavailable(
            f"{server} {cause}. Start it, or correct PREFECT_API_URL, which should end in /api. "
            "With that variable unset, trimtab starts a server of its own."
        )


@contextmanager
def prefect_server(folder: Path, ui: Address | None = None) -> Iterator[Server]:
    """Point this process and its children at a server for the workspace `folder`.

    It yields at once, so that the server starts while the caller imports: call `wait()` before
    the first flow. With `ui`, the workspace's server is a new one, with its UI at that address.
    """
    for variable in (PASSWORD, "PREFECT_API_KEY"):
        if not os.environ.get(variable, "").isascii():
            raise _not_ascii(variable)
    home = folder.absolute() / ".trimtab" / "prefect"
    with ExitStack() as stack:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            if api_url := os.environ.get("PREFECT_API_URL"):
                server = Server(_checked(api_url), None)
            else:
                server = Server(stack.enter_context(_own_server(home, ui)), home / _LOG)
        except OSError as error:
            raise ServerUnavailable(
                f"Prefect's records cannot be written in {home}: {error.strerror}. Make room "
                "there, or give this user the right to write."
            ) from None
        stack.enter_context(_environment(_client_variables(home, server.api_url)))
        yield server


def without_password(url: str) -> str:
    """`url`, fit to be shown."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def check_address(address: Address) -> None:
    """Refuse to open the server to other machines without a password: its API runs any code."""
    try:
        host = ip_address(address.host)
    except ValueError:
        raise SettingsError(
            f'--host must be an IP address, such as {LOOPBACK}, not "{address.host}".'
        ) from None
    if not 0 <= address.port <= 65535:
        raise SettingsError(f"--port must be from 0 to 65535, not {address.port}.")
    user, _, password = os.environ.get(PASSWORD, "").partition(":")
    if (PASSWORD in os.environ or not host.is_loopback) and not (user and password):
        raise SettingsError(
            f"Whoever can reach {host} could run any code on this machine through Prefect. Set "
            f"{PASSWORD} to user:password, or unset it and listen on {LOOPBACK}."
        )


def _not_ascii(variable: str) -> SettingsError:
    return SettingsError(
        f"{variable} holds a character that is not ASCII, such as é, and Prefect's server cannot "
        "check those. Use only English letters, digits and punctuation."
    )


def _checked(api_url: str) -> str:
    try:
        parts = urlsplit(api_url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return api_url
    except ValueError:
        pass
    raise SettingsError(
        f"PREFECT_API_URL is not an address such as http://{LOOPBACK}:4200/api. Correct it, or "
        "unset it, and trimtab starts a server of its own."
    )


@contextmanager
def _own_server(home: Path, ui: Address | None) -> Iterator[str]:
    api_url = None
    try:
        while api_url is None:
            with _locked(home / USERS_LOCK, fcntl.LOCK_SH):
                if api_url := _join_or_start(home, ui):
                    yield api_url
                    return
            time.sleep(0.5)  # Another command's server has no UI. It stops when that ends.
    finally:
        deadline = time.monotonic() + STOP_SECONDS
        while api_url and _is_stopping(home) and time.monotonic() < deadline:
            time.sleep(0.02)


def _join_or_start(home: Path, ui: Address | None) -> str | None:
    with _locked(home / "start.lock", fcntl.LOCK_EX), (home / _RUNNING_LOCK).open("a+") as running:
        if not _try_lock(running, fcntl.LOCK_EX):
            running.seek(0)
            return None if ui else running.read()
        with _listen(ui or Address(LOOPBACK, 0)) as listener:
            origin = _origin(listener)
            running.truncate(0)
            running.write(f"{origin}/api")
            running.flush()
            _spawn(home, _server_variables(home, origin, ui), listener.fileno(), running.fileno())
        return f"{origin}/api"


def _listen(address: Address) -> socket.socket:
    check_address(address)
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family)
    except OSError as error:
        raise SettingsError(
            f"Port {address.port} of {address.host} cannot be used: {os.strerror(error.errno or 0)}"
            ". Choose another with --port, or set PREFECT_API_URL to use a server that is there."
        ) from None
    # Connections inherit this. asyncio sets it only on sockets of its own making, and without it
    # each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _origin(listener: socket.socket) -> str:
    """The address at which this machine reaches the server."""
    host, port = listener.getsockname()[:2]
    host = str({"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host))
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _spawn(home: Path, variables: Mapping[str, str], *descriptors: int) -> None:
    with (home / _LOG).open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.server_process", *map(str, descriptors)],
            cwd=home,
            env={**_inherited(), **variables},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=descriptors,
            start_new_session=True,  # Ctrl-C is for the command, which still has records to send.
        )
    threading.Thread(target=process.wait, daemon=True).start()


def _inherited() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PREFECT_") or _PASSED_ON.fullmatch(name.upper())
    }


def _server_variables(home: Path, origin: str, ui: Address | None) -> dict[str, str]:
    return {
        **NO_TELEMETRY,
        "PREFECT_HOME": str(home),
        # Relative to its home, since a ? or a % in a folder's name would be read as part of a URL.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
        "PREFECT_SERVER_UI_ENABLED": str(ui is not None),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # The default is in site-packages.
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(ui is not None),
        # The default lets any page that is open in the operator's browser read the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origin,
        # One transaction for each event is most of a server's work.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
    }


def _client_variables(home: Path, api_url: str) -> dict[str, str]:
    variables = {**NO_TELEMETRY, "PREFECT_HOME": str(home), "PREFECT_API_URL": api_url}
    is_own = not os.environ.get("PREFECT_API_URL")
    if PASSWORD in os.environ and (is_own or _CLIENT_PASSWORD not in os.environ):
        variables[_CLIENT_PASSWORD] = os.environ[PASSWORD]
    host = urlsplit(api_url).hostname or ""
    if _is_loopback(host) or is_own:
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        if direct != "*":
            variables["no_proxy"] = variables["NO_PROXY"] = f"{direct},{host}" if direct else host
    return variables


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    _reload_prefect_settings()
    try:
        yield
    finally:
        _send_pending_records()
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        _reload_prefect_settings()


def _reload_prefect_settings() -> None:
    """Prefect reads its environment once, when it is imported."""
    if context := sys.modules.get("prefect.context"):
        context.refresh_global_settings_context()


def _send_pending_records() -> None:
    """Logs and task states go out from background threads, which must finish before the server."""
    for worker in ("APILogWorker", "EventsWorker"):
        logging.getLogger(worker).setLevel(logging.ERROR)  # They warn that they are not done yet.
    if handlers := sys.modules.get("prefect.logging.handlers"):
        handlers.APILogWorker.drain_all(timeout=ANSWER_SECONDS)
    if events := sys.modules.get("prefect.events.worker"):
        events.EventsWorker.drain_all(timeout=ANSWER_SECONDS)


def _is_stopping(home: Path) -> bool:
    """Whether the server still runs, though no command uses it."""
    try:
        with _locked(home / "start.lock", fcntl.LOCK_EX):
            users = home / USERS_LOCK
            in_use = _is_held(users, fcntl.LOCK_EX) and not _is_held(users, fcntl.LOCK_SH)
            return _is_held(home / _RUNNING_LOCK, fcntl.LOCK_EX) and not in_use
    except FileNotFoundError:
        return False


@contextmanager
def _locked(path: Path, kind: int) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, kind)
        yield


def _is_held(path: Path, against: int) -> bool:
    with path.open("a") as file:
        return not _try_lock(file, against)


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
