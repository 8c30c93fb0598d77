"""The daily flow: pull, then for each portfolio decide and report, then publish.

A portfolio's way from history to orders is `models.decision.decide`.
"""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from ..tasks import journal  # isort: split

from prefect import State, flow
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from ..schemas.errors import LimitsError, TrimtabError
from ..schemas.progress import RunResult
from ..settings.load import load_settings
from ..settings.workspace import Settings
from ..tasks.alerts import last_good_alerts, remember_alerts, send_alerts, send_failure
from ..tasks.journal import log, log_notes
from ..tasks.pull import pull_source
from ..warehouse.store import RunStatus, Store, open_store
from .pulls import pull_sources
from .rebalance.crashes import after_crash, report_crashes
from .rebalance.job import instruments_in_use
from .rebalance.run import Run
from .rebalance.time_limit import time_limit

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
    with (
        open_store(settings.warehouse.path, scratch=dry_run, on_wait=log) as store,
        _recorded(store, run_id),
        time_limit(settings.schedule.time_limit_minutes),
    ):
        if not dry_run:
            _warn(report_crashes(settings.file, store.crashed_runs))
        for name in store.retire_portfolios(run_id, settings.portfolios):
            log(f"{name} is no longer in the settings. Its open orders are cancelled.", "WARNING")
        held: set[str] = set()
        for name in chosen:
            held |= instruments_in_use(store.portfolio_state(name), store.live_records(name))
        pulled = pull_sources(
            store, run_id, settings, chosen.values() if names else None, pull_source, held
        )
        for notes in pulled.notes.values():
            log_notes(notes)
        run = Run(settings, store, run_id, pulled, as_of, redo, dry_run)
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


def _summary(result: RunResult) -> str:
    lines = [f"{each.portfolio}: {each.message}" for each in result.portfolios]
    return "\n".join([*lines, *result.source_faults])


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        log(warning, "WARNING")
