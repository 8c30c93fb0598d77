"""What `trimtab serve` does, in order: check, start the server, keep the schedule."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from ...schemas.errors import SettingsError
from ...settings.workspace import Settings
from ...tasks.alerts import require_addresses
from .server import LOOPBACK, Address, check_address, prefect_server, without_password

DEFAULT_PORT = 4200


def serve_workspace(
    settings: Settings, host: str | None, port: int | None, tell: Callable[[str], None]
) -> None:
    """Serve until SIGTERM or Ctrl-C. `tell` gets lines for a person."""
    address = _address(host, port)
    require_addresses(settings)
    if not (settings.alerts.webhook_env or settings.alerts.email_env):
        tell("Nobody will be told of a failure: [alerts] has no webhook_env or email_env.")

    with _only_scheduler(settings):
        if address:
            tell("Starting Prefect's server...")
        with prefect_server(settings.folder, address) as server:
            from prefect.settings import get_current_settings

            from .schedule import keep_schedule

            server.wait()
            tell(f"Prefect's UI: {without_password(get_current_settings().ui_url or '')}")
            keep_schedule(settings, tell)


def _address(host: str | None, port: int | None) -> Address | None:
    """Where to start a server, or None if the user has one."""
    if not os.environ.get("PREFECT_API_URL"):
        address = Address(
            LOOPBACK if host is None else host, DEFAULT_PORT if port is None else port
        )
        check_address(address)
        return address
    if (host, port) != (None, None):
        raise SettingsError(
            "PREFECT_API_URL is set, so no server is started, and --host and --port would do "
            "nothing. Leave them out, or unset that variable."
        )
    return None


@contextmanager
def _only_scheduler(settings: Settings) -> Iterator[None]:
    lock = FileLock(settings.folder / ".trimtab" / "serve.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SettingsError(
            f"`trimtab serve` is already running in {settings.folder}. Stop that one first, or "
            "give other settings a folder of their own."
        ) from None
    except OSError as error:
        raise SettingsError(
            f"{settings.folder} cannot be written: {error.strerror}. Make room there, or give "
            "this user the right to write."
        ) from None
    try:
        yield
    finally:
        lock.release()
