"""The daily flow: pull, then for each portfolio decide and report, then publish.

A portfolio's way from history to orders is `models.decision.decide`.
"""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from ..tasks import journal  # isort: split

from prefect import State, flow
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from ..schemas.errors import LimitsError, TrimtabError
from ..schemas.progress import PortfolioResult, RunResult
from ..schemas.settings.load import load_settings
from ..schemas.settings.stored import dump_settings
from ..schemas.settings.workspace import Settings
from ..tasks.alerts import last_good_alerts, remember_alerts, send_alerts, send_failure
from ..tasks.artifacts import publish_artifacts
from ..tasks.journal import log, log_notes
from ..tasks.pull import pull_source
from ..tasks.stage import stage
from ..warehouse.store import RunStatus, Store, open_store
from .crashes import after_crash, report_crashes
from .dispatch import dispatcher
from .job import Advance, Job, instruments_in_use
from .portfolio import stopped
from .pulls import Pulled, pull_sources
from .report_files import save_report
from .time_limit import time_limit

_STATUSES: dict[int, RunStatus] = {0: "completed", LimitsError.exit_code: "blocked"}


def _run_name() -> str:
    return f"rebalance {flow_run.parameters.get('as_of') or date.today()}"


@flow(name="trimtab", flow_run_name=_run_name, persist_result=False, on_crashed=[after_crash])
def daily_rebalance(
    config: str,
    portfolios: list[str] | None = None,
    as_of: date | None = None,
    dry_run: bool = False,
    redo: bool = False,
) -> State:
    """Pull the data, and bring each portfolio's weights, orders and book up to date.

    Args:
        config: The path of the settings file, which is read anew on each run.
        portfolios: The portfolios to run. Default: all.
        as_of: The date of the last close to use. Default: the latest.
        dry_run: Decide, but store nothing and send no alert.
        redo: Decide the latest close again, if its orders have not filled.
    """
    try:
        settings = load_settings(Path(config))
        remember_alerts(settings)
        result = _run(settings, portfolios, as_of, dry_run, redo)
    except Exception as error:
        expected = isinstance(error, TrimtabError)
        if not dry_run:
            message = str(error) if expected else f"A bug in trimtab stopped the run: {error!r}"
            _warn(send_failure(last_good_alerts(Path(config)), message))
        if not expected:
            raise
        return Failed(message=str(error), data=error)
    ending = Failed if result.exit_code else Completed
    return ending(message=_summary(result), data=result)


def _run(
    settings: Settings, names: list[str] | None, as_of: date | None, dry_run: bool, redo: bool
) -> RunResult:
    run_id = str(flow_run.id)
    chosen = settings.choose(names)

    def waiting() -> None:
        log("Another run has the warehouse. Waiting for it to end.")

    with (
        open_store(settings.warehouse.path, scratch=dry_run, on_wait=waiting) as store,
        _recorded(store, run_id),
        time_limit(settings.schedule.time_limit_minutes),
    ):
        if not dry_run:
            _warn(report_crashes(settings.file, store.crashed_runs))
        for name in store.retire_portfolios(run_id, settings.portfolios):
            log(f"{name} is no longer in the settings. Its open orders are cancelled.", "WARNING")
        held = {name for each in chosen for name in _instruments(store, each)}
        pulled = pull_sources(
            store, run_id, settings, chosen.values() if names else None, pull_source, held
        )
        for notes in pulled.notes.values():
            log_notes(notes)
        run = _Run(settings, store, run_id, pulled, as_of, redo, dry_run)
        result = run.rebalance(list(chosen))
        if not dry_run:
            _warn(send_alerts(settings.alerts, result))
        store.finish_run(run_id, _STATUSES.get(result.exit_code, "failed"), _summary(result))
    return result


@contextmanager
def _recorded(store: Store, run_id: str) -> Iterator[None]:
    """Keep the run and its log in the warehouse, however it ends."""
    store.begin_run(run_id, "run")
    keep = (*journal.current().listeners, lambda line: store.log(run_id, [line]))
    try:
        with journal.writing(listeners=keep):
            yield
    except Exception as error:
        text = str(error) if isinstance(error, TrimtabError) else traceback.format_exc()
        with journal.writing(listeners=keep[-1:]):
            log(text, "ERROR")
        store.finish_run(run_id, "failed", str(error))
        raise


class _Run:
    """Hands out the portfolios' jobs, and stores what comes back."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        run_id: str,
        pulled: Pulled,
        as_of: date | None,
        redo: bool,
        dry_run: bool,
    ) -> None:
        self.settings, self.store, self.run_id, self.pulled = settings, store, run_id, pulled
        self.as_of = pd.Timestamp(as_of) if as_of else None
        self.redo, self.dry_run = redo, dry_run
        self.results: dict[str, PortfolioResult] = {}

    def rebalance(self, names: list[str]) -> RunResult:
        with dispatcher(self.settings.schedule.dask) as dispatch:
            pending = names
            while pending:
                jobs = (job for name in pending if (job := self._prepare(name)))
                pending = [job.name for job, done in dispatch(jobs) if self._publish(job, done)]
        results = tuple(self.results[name] for name in names)
        reported = {result.message for result in results}
        faults = tuple(str(e) for e in self.pulled.errors.values() if str(e) not in reported)
        for fault in faults:
            log(fault, "ERROR")
        return RunResult(self.run_id, results, faults)

    def _prepare(self, name: str) -> Job | None:
        store, portfolio = self.store, self.settings.portfolios[name]
        state = store.portfolio_state(name)
        try:
            used = self.pulled.sources_for(portfolio, self.settings, _instruments(store, name))
        except TrimtabError as error:
            as_of = state.last_decision.as_of if state.last_decision else None
            with journal.writing(portfolio=name):
                self._finish(stopped(PortfolioResult(name, "refused", "", as_of=as_of), error))
            return None
        return Job(
            name,
            portfolio,
            {source: self.settings.sources[source] for source in sorted(used)},
            store.market_data(used),
            state,
            store.timeline(name),
            store.live_records(name) if portfolio.book == "live" else None,
            datetime.now(UTC),
            self.as_of,
            self.redo and name not in self.results,
            tuple(note for source in sorted(used) for note in self.pulled.notes.get(source, ())),
        )

    def _publish(self, job: Job, advance: Advance) -> bool:
        """Store one job's work, and say whether the portfolio has further to go."""
        journal.pass_on(advance.lines)
        result, earlier = advance.result, self.results.get(job.name)
        if earlier and earlier.decision and result.status == "nothing_new":
            result = earlier  # The last part of a catch-up held no decision date.
        with journal.writing(portfolio=job.name):
            if advance.steps:
                stage("publish")(self._save)(job, advance)
            if advance.closes_left:
                self.results[job.name] = result
            else:
                self._finish(result)
        return advance.closes_left > 0

    def _save(self, job: Job, advance: Advance) -> None:
        self.store.save_steps(
            self.run_id,
            job.name,
            advance.steps,
            kind=job.portfolio.book,
            settings=dump_settings(job.portfolio, job.sources),
            vintage=job.data.vintage,
        )
        if self.dry_run:
            return
        try:
            paths = [
                save_report(self.settings.folder, job.name, step.decision.as_of, step.report)
                for step in advance.steps
                if step.decision and step.report
            ]
        except TrimtabError as error:
            log(f"{error} The reports are in the warehouse: see `trimtab report`.", "WARNING")
        else:
            if paths and not advance.closes_left:
                log(f"Report: {paths[-1]}")

    def _finish(self, result: PortfolioResult) -> None:
        self.results[result.portfolio] = result
        self.store.save_result(self.run_id, result)
        if result.decision and not self.dry_run:
            publish_artifacts(result.portfolio, result.decision)
        if result.status not in ("refused", "failed"):
            log(result.message, "WARNING" if result.exit_code or result.problem else "INFO")


def _instruments(store: Store, name: str) -> set[str]:
    return instruments_in_use(store.portfolio_state(name), store.live_records(name))


def _summary(result: RunResult) -> str:
    lines = [f"{each.portfolio}: {each.message}" for each in result.portfolios]
    return "\n".join([*lines, *result.source_faults])


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        log(warning, "WARNING")
