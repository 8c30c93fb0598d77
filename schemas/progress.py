"""Records of a portfolio between runs: where it stands, and how far one run moved it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import pandas as pd

from .book import Book, BookedDay, Order, OrderStatus
from .data import FirstSeen, Note
from .decision import Decision, Outcome
from .errors import DataError
from .watch import Checks


@dataclass(frozen=True)
class LastDecision:
    """What the next run needs to know of the latest decision."""

    as_of: pd.Timestamp
    revision: int
    outcome: Outcome
    has_fills: bool


@dataclass(frozen=True)
class PortfolioState:
    """Where a portfolio stands. The default is a portfolio that has never run."""

    book: Book | None = None  # at the last booked close
    open_orders: tuple[Order, ...] = ()  # `open` or `partial`
    last_decision: LastDecision | None = None
    kind: Literal["paper", "live"] | None = None  # the kind of book that it was run as
    # By what factor each series' close of the last booked date has been corrected since.
    corrections: Mapping[str, float] = field(default_factory=dict)
    first_seen: FirstSeen = field(default_factory=dict)  # of the moves that were recent then
    unfilled: tuple[Order, ...] = ()  # the open orders, less what has filled of them
    checks: Checks = ()  # of the last close that was checked
    has_close_report: bool = False
    # Series whose booked close was withdrawn since: the growth to it from the last row that stands.
    withdrawn: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    """What happened at one close. It is stored whole or not at all.

    A decision with no day is one made at a close that was already booked, as by `--redo`. One whose
    `revision` is above 0 supersedes the earlier ones of its date.
    """

    day: BookedDay | None
    decision: Decision | None = None
    statuses: Mapping[str, OrderStatus] = field(default_factory=dict)  # of earlier orders, by id
    report: str | None = None  # the decision's HTML
    notes: tuple[Note, ...] = ()  # on the day's fills


@dataclass(frozen=True)
class Timeline:
    """A portfolio's past, as its report draws it. Each frame has an ascending date index."""

    performance: pd.DataFrame  # nav, simple_return, benchmark_return
    weights: pd.DataFrame  # a column for each asset; a row for each decision that was not blocked
    annual_var: pd.DataFrame  # a column for each method, and max_allowed (NaN with no limit)
    means: pd.DataFrame  # a column for each asset; a row for each decision
    volatilities: pd.DataFrame  # likewise


@dataclass(frozen=True)
class PortfolioResult:
    """How one run ended for one portfolio."""

    portfolio: str
    status: Literal["decided", "nothing_new", "blocked", "refused", "failed"]  # failed: a bug
    message: str
    exit_code: int = 0
    as_of: pd.Timestamp | None = None  # of the latest decision, this run's or an earlier one's
    data_date: pd.Timestamp | None = None  # the latest close that its assets share
    problem: Literal["stale", "suspect", "breach"] | None = None  # breach: traded under `warn`
    decision: Decision | None = None  # this run's last
    awaits: str | None = None  # why a later try may fare better: a close is due, or a source down
    is_wrong_command: bool = False  # then it is neither stored nor alerted

    @property
    def orders(self) -> tuple[Order, ...]:
        return self.decision.orders if self.decision else ()


@dataclass(frozen=True)
class Notice:
    """Something that a person must hear of a portfolio's limits, or its orders at a broker."""

    heading: str
    portfolio: str
    message: str
    exit_code: int = 0


@dataclass(frozen=True)
class RunResult:
    """How one run ended."""

    run_id: str
    portfolios: tuple[PortfolioResult, ...]
    source_faults: tuple[str, ...] = ()  # of sources that no portfolio of this run needed
    notices: tuple[Notice, ...] = ()

    @property
    def exit_code(self) -> int:
        """A bug outranks wrong settings, which outrank bad data, which outranks a block."""
        codes = [each.exit_code for each in (*self.portfolios, *self.notices) if each.exit_code]
        if self.source_faults:
            codes.append(DataError.exit_code)
        return min(codes, default=0)


@dataclass(frozen=True)
class LogLine:
    """One line of a run's log."""

    logged_at: datetime  # UTC
    level: Literal["INFO", "WARNING", "ERROR"]
    task: str
    message: str
    portfolio: str | None = None


Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is done, and how much there is."""


def no_progress(label: str, done: int, total: int) -> None:
    """The `Progress` of work that nobody watches."""
