"""The run's log. Each line goes to Prefect, and to whoever keeps or shows it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal

from prefect import get_run_logger
from prefect.exceptions import MissingContextError

from ..schemas.data import Note
from ..schemas.progress import LogLine, Progress, no_progress
from ..schemas.text import printable


@dataclass(frozen=True)
class Journal:
    """Who is writing, and who listens."""

    task: str = "run"
    portfolio: str | None = None
    subject: str | None = None  # of a task that is not one portfolio's: a source, or a batch
    is_dry_run: bool = False
    listeners: tuple[Callable[[LogLine], None], ...] = ()
    progress: Progress = no_progress
    flush: Callable[[], None] = lambda: None  # called as each stage starts
    in_prefect: bool = True  # whether stages are Prefect's tasks, or plain calls


_journal: ContextVar[Journal] = ContextVar("journal", default=Journal())  # noqa: B039  (frozen)


def current() -> Journal:
    return _journal.get()


@contextmanager
def writing(**changes: Any) -> Iterator[None]:
    """Change fields of the current `Journal` for the length of a block."""
    token = _journal.set(replace(current(), **changes))
    try:
        yield
    finally:
        _journal.reset(token)


def log(message: str, level: Literal["INFO", "WARNING", "ERROR"] = "INFO") -> None:
    journal = current()
    line = LogLine(datetime.now(UTC), level, journal.task, message, journal.portfolio)
    tell_prefect(line)
    pass_on([line])


def tell_prefect(line: LogLine) -> None:
    text = line.message if line.portfolio is None else f"{line.portfolio}: {line.message}"
    if current().is_dry_run:
        text = f"[dry run] {text}"
    with suppress(MissingContextError):
        get_run_logger().log(logging.getLevelNamesMapping()[line.level], "%s", printable(text))


def log_notes(notes: Iterable[Note]) -> None:
    for note in notes:
        log(note.message, "WARNING" if note.level == "warning" else "INFO")


def log_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        log(warning, "WARNING")


def pass_on(lines: Iterable[LogLine]) -> None:
    """Hand the listeners lines that Prefect has already, such as a Dask worker's."""
    for line in lines:
        for listener in current().listeners:
            listener(line)
