"""Stops all sending in a workspace. It imports nothing slow, and needs no warehouse.

The halt is a file. A sender looks for it before and after each order, so an order that was on
its way when `halt` listed the working ones is cancelled by its sender.
"""

from __future__ import annotations

import getpass
import os
from datetime import UTC, datetime
from pathlib import Path

from ....schemas.errors import SettingsError
from ....schemas.paths import expand_home


def halted(config: Path) -> str | None:
    """The sentence that says so, if sending is halted."""
    try:
        since = _flag(config).read_text("utf-8", errors="replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        since = f"(its note cannot be read: {error.strerror})"
    return f"Sending is halted {since}. To send again, run `trimtab resume`."


def halt(config: Path) -> None:
    if not config.is_file():
        raise SettingsError(f"{config} does not exist. Name the settings file with --config.")
    if halted(config):
        return
    flag = _flag(config)
    try:
        flag.parent.mkdir(exist_ok=True)
        with flag.open("w", encoding="utf-8") as file:
            file.write(f"since {datetime.now(UTC):%F %H:%M} UTC, by {user_name()}\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        if not flag.exists():  # An empty one, on a full disk, halts as well.
            raise SettingsError(
                f"Sending is NOT halted: {flag} cannot be written ({error.strerror}). Stop "
                "`trimtab serve`, or halt as the user that runs it."
            ) from None


def resume(config: Path) -> None:
    try:
        _flag(config).unlink(missing_ok=True)
    except OSError as error:
        raise SettingsError(
            f"Sending is still halted: {_flag(config)} cannot be removed ({error.strerror})."
        ) from None


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # in a container, whose user may have no name
        return f"user {os.getuid()}"


def _flag(config: Path) -> Path:
    return expand_home(config).resolve().parent / ".trimtab" / "halted"
