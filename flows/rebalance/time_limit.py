"""Stops a run that takes too long, wherever it is stuck."""

from __future__ import annotations

import faulthandler
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ...schemas.errors import TrimtabError

GRACE_SECONDS = 120
_STANDARD_ERROR = 2


class TimeLimitExceeded(TrimtabError):
    """A run that was stopped for taking too long."""


class _Overdue(BaseException):
    """Not an `Exception`, or it would be taken for one portfolio's failure and the run go on."""


@contextmanager
def time_limit(minutes: float, grace_seconds: float = GRACE_SECONDS) -> Iterator[None]:
    """Interrupt the block after `minutes`, and raise `TimeLimitExceeded` from it.

    Python cannot interrupt native code, nor any thread but the main one. So if the block still runs
    `grace_seconds` later, the process prints where it is stuck and ends with status 1. That is a
    crash, which the warehouse is built to survive.
    """
    try:
        with ExitStack() as stack:
            # Its timer is a C thread, which needs no turn from the interpreter.
            faulthandler.dump_traceback_later(
                60 * minutes + grace_seconds, file=_STANDARD_ERROR, exit=True
            )
            stack.callback(faulthandler.cancel_dump_traceback_later)
            if threading.current_thread() is threading.main_thread():
                stack.enter_context(_alarm(60 * minutes))
            yield
    except _Overdue:
        raise TimeLimitExceeded(
            f"The run was stopped at its time limit of {minutes:g} minutes. The decisions that it "
            "had stored are kept, and the next run goes on from there. If it needs longer, raise "
            "time_limit_minutes in [schedule]."
        ) from None


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    rung = False

    def interrupt(*_: object) -> None:
        nonlocal rung
        rung = True
        if not _unwinding():
            raise _Overdue

    before = signal.signal(signal.SIGALRM, interrupt)
    # It rings again, since Python drops an exception that lands in a finaliser.
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    except Exception as error:
        # DuckDB and numba put an error of their own in place of the interruption.
        if rung:
            raise _Overdue from error
        raise
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def _unwinding() -> bool:
    """Whether the block is already on its way out, and should be left to tidy up."""
    error = sys.exception()
    while error and not isinstance(error, _Overdue):
        error = error.__context__
    return error is not None
