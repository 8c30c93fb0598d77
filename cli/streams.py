"""Keeps a command at work whatever its locale, and whoever stops reading its output."""

from __future__ import annotations

import errno
import io
import os
import sys
from typing import Any, TextIO

from ..schemas.errors import TrimtabError

_READER_GONE = (errno.EPIPE, errno.ECONNRESET)


class OutputLost(TrimtabError):
    """Output that someone wants, and that could not be written."""

    exit_code = 3


def leave_ascii_locale() -> None:
    """Start again in Python's UTF-8 mode, if the locale cannot spell a file called `données`."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "PYTHONUTF8": "1"})


def guard_streams() -> None:
    """Replace standard output and standard error with streams that cannot end a run halfway."""
    sys.stdout = _guarded(sys.stdout, 1, "surrogateescape")
    sys.stderr = _guarded(sys.stderr, 2, "backslashreplace")


def _guarded(stream: TextIO | None, descriptor: int, errors: str) -> TextIO:
    if stream is None:  # It was closed. Left so, the next file to be opened would get the output.
        _discard(descriptor)
    elif stream is not sys.__stdout__ and stream is not sys.__stderr__:
        return stream
    is_terminal = stream is not None and stream.isatty()
    # A file or a pipe gets UTF-8, so that no name is changed on its way to another program.
    return io.TextIOWrapper(
        io.BufferedWriter(_Outlet(descriptor, "w", closefd=False)),
        encoding=stream.encoding if stream and is_terminal else "utf-8",
        errors="backslashreplace" if is_terminal else errors,
        line_buffering=is_terminal or descriptor == 2 or "PYTHONUNBUFFERED" in os.environ,
    )


class _Outlet(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            _discard(self.fileno())
            # A reader such as `head` has had enough. A lost message is still in the run's log.
            if error.errno in _READER_GONE or self.fileno() == 2:
                return len(data)
            raise OutputLost(
                f"The output could not be written whole: {error.strerror}. Do not use it. Send it "
                "to a place that has room."
            ) from None


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)
