"""One run's portfolios: each gets a job, and what comes back is stored."""

from __future__ import annotations

from datetime import UTC, date, datetime

import pandas as pd

from ...schemas.errors import TrimtabError
from ...schemas.progress import PortfolioResult, RunResult
from ...settings.stored import dump_settings
from ...settings.workspace import Settings
from ...tasks import journal
from ...tasks.artifacts import publish_artifacts
from ...tasks.journal import log
from ...tasks.stage import stage
from ...warehouse.store import Store
from ..pulls import Pulled
from ..report_files import save_report
from .dispatch import dispatcher
from .job import Job, instruments_in_use
from .portfolio import stopped


class Run:
    """A long catch-up goes in parts, each of which is stored before the next is handed out."""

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
                pending = [job.name for job in dispatch(jobs) if self._publish(job)]
        results = tuple(self.results[name] for name in names)
        reported = {result.message for result in results}
        faults = tuple(str(e) for e in self.pulled.errors.values() if str(e) not in reported)
        for fault in faults:
            log(fault, "ERROR")
        return RunResult(self.run_id, results, faults)

    def _prepare(self, name: str) -> Job | None:
        store, portfolio = self.store, self.settings.portfolios[name]
        state, records = store.portfolio_state(name), store.live_records(name)
        held = instruments_in_use(state, records)
        as_of = state.last_decision.as_of if state.last_decision else None
        try:
            used = self.pulled.sources_for(portfolio, self.settings, held)
        except TrimtabError as error:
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
            records if portfolio.book == "live" else None,
            datetime.now(UTC),
            self.as_of,
            self.redo and name not in self.results,
            PortfolioResult(name, "nothing_new", "", as_of=as_of),
            [note for source in sorted(used) for note in self.pulled.notes.get(source, ())],
        )

    def _publish(self, job: Job) -> bool:
        """Store one job's work, and say whether the portfolio has further to go."""
        journal.pass_on(job.lines)
        result, earlier = job.result, self.results.get(job.name)
        if earlier and earlier.decision and result.status == "nothing_new":
            result = earlier  # The last part of a catch-up held no decision date.
        with journal.writing(portfolio=job.name):
            if job.steps:
                stage("publish")(self._save)(job)
            if job.closes_left:
                self.results[job.name] = result
            else:
                self._finish(result)
        return job.closes_left > 0

    def _save(self, job: Job) -> None:
        self.store.save_steps(
            self.run_id,
            job.name,
            job.steps,
            kind=job.portfolio.book,
            settings=dump_settings(job.portfolio, job.sources),
            vintage=job.data.vintage,
        )
        if self.dry_run:
            return
        try:
            paths = [
                save_report(self.settings.folder, job.name, step.decision.as_of, step.report)
                for step in job.steps
                if step.decision and step.report
            ]
        except TrimtabError as error:
            log(f"{error} The reports are in the warehouse: see `trimtab report`.", "WARNING")
        else:
            if paths and not job.closes_left:
                log(f"Report: {paths[-1]}")

    def _finish(self, result: PortfolioResult) -> None:
        self.results[result.portfolio] = result
        self.store.save_result(self.run_id, result)
        if result.decision and not self.dry_run:
            publish_artifacts(result.portfolio, result.decision)
        if result.status not in ("refused", "failed"):
            log(result.message, "WARNING" if result.exit_code or result.problem else "INFO")
