"""One run as a whole: its lock and its record in the warehouse, its pull, and its alert."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date

from ...schemas.data import Note
from ...schemas.errors import LimitsError, TrimtabError
from ...schemas.live import LiveRecords
from ...schemas.progress import LogLine, Notice, PortfolioResult, RunResult
from ...settings.workspace import Settings
from ...tasks import journal
from ...tasks.artifacts import Artifacts
from ...tasks.journal import log, log_notes, log_warnings
from ...tasks.pull import pull_source
from ...warehouse.store import RunStatus, Store, open_store
from ..pulls import Pulled, pull_sources
from .crashes import report_crashes
from .job import instruments_in_use
from .time_limit import time_limit

DRY_RUN = "This is a dry run: nothing is stored or sent."
_STATUSES: dict[int, RunStatus] = {0: "completed", LimitsError.exit_code: "blocked"}


@dataclass(frozen=True)
class Request:
    """The flow's parameters."""

    portfolios: list[str] | None
    as_of: date | None
    dry_run: bool
    redo: bool
    now: bool = False


@dataclass
class Run:
    """What the stages share."""

    id: str
    settings: Settings
    request: Request
    names: list[str]  # of its portfolios
    store: Store
    artifacts: Artifacts
    pulled: Pulled = field(default_factory=lambda: Pulled({}, {}, {}))
    synced: dict[str, list[Note]] = field(default_factory=dict)  # with notes for their reports
    results: dict[str, PortfolioResult] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    @property
    def result(self) -> RunResult:
        results = tuple(self.results[name] for name in self.names)
        reported = {result.message for result in results}
        faults = tuple(str(e) for e in self.pulled.errors.values() if str(e) not in reported)
        return RunResult(self.id, results, faults, tuple(self.notices))

    @property
    def rightful_result(self) -> RunResult:
        """`result`, without the portfolios that stopped only because the command was wrong."""
        result = self.result
        rightful = tuple(each for each in result.portfolios if not each.is_wrong_command)
        return replace(result, portfolios=rightful)

    def live_records(self, name: str) -> LiveRecords | None:
        if self.settings.portfolios[name].book == "live":
            return self.store.live_records(name)
        return None


@contextmanager
def open_run(run_id: str, settings: Settings, request: Request) -> Iterator[Run]:
    """Lock the warehouse, clear up after earlier runs, and record how this one ends."""
    names = list(settings.choose(request.portfolios))
    with (
        open_store(settings.warehouse.path, scratch=request.dry_run, on_wait=log) as store,
        journal.writing(is_dry_run=request.dry_run),
        _recorded(store, run_id),
        time_limit(settings.schedule.time_limit_minutes),
        Artifacts() as artifacts,
    ):
        if request.dry_run:
            log(DRY_RUN)
        else:
            log_warnings(report_crashes(settings.file, store.crashed_runs))
        for name in store.retire_portfolios(run_id, settings.portfolios):
            log(f"{name} is no longer in the settings. Its open orders are cancelled.", "WARNING")
        run = Run(run_id, settings, request, names, store, artifacts)
        yield run
        result = run.rightful_result
        # A broker's trouble stays with its orders: a failed run puts every decision in doubt.
        code = replace(result, notices=()).exit_code
        status = _STATUSES.get(code, "failed") if code or result.portfolios else "refused"
        store.finish_run(run_id, status, summary(run.result))


def pull(run: Run) -> None:
    """Store what is new in the sources. One that fails stops only the portfolios that use it."""
    held: set[str] = set()
    for name, state in run.store.portfolio_states(run.names).items():
        held |= instruments_in_use(state, run.live_records(name))
    chosen = None
    if run.request.portfolios:
        chosen = [run.settings.portfolios[name] for name in run.names]
    run.pulled = pull_sources(run.store, run.id, run.settings, chosen, pull_source, held)
    for notes in run.pulled.notes.values():
        log_notes(notes)


def summary(result: RunResult) -> str:
    lines = [f"{each.portfolio}: {each.message}" for each in (*result.portfolios, *result.notices)]
    return "\n".join([*lines, *result.source_faults])


@contextmanager
def _recorded(store: Store, run_id: str) -> Iterator[None]:
    """Keep the run and its log in the warehouse, however it ends: the log a stage at a time."""
    store.begin_run(run_id, "run")
    unsaved: list[LogLine] = []

    def flush() -> None:
        lines = unsaved[:]
        del unsaved[: len(lines)]  # Another thread may be adding one.
        store.log(run_id, lines)

    try:
        with journal.writing(listeners=(*journal.current().listeners, unsaved.append), flush=flush):
            yield
    except Exception as error:
        text = str(error) if isinstance(error, TrimtabError) else traceback.format_exc()
        with journal.writing(listeners=(unsaved.append,)):
            log(text, "ERROR")
        store.finish_run(run_id, "failed", str(error))
        raise
    finally:
        flush()
