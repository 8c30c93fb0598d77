"""The daily flow. `run_the_day` and `decide_and_report` are its stages, in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

from ..tasks.journal import log, log_warnings  # isort: split

from prefect import State, flow
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from ..reporting.words import listing
from ..schemas.errors import TrimtabError, WrongCommand
from ..settings.load import load_settings
from ..settings.outline import outline_of
from ..settings.variants import with_changes
from ..settings.workspace import Settings
from ..tasks.alerts import last_good_alerts, remember_alerts, send_failure
from .pages.overview import save_overview
from .rebalance.accounts import send, sync
from .rebalance.alert import alert
from .rebalance.batches import in_batches
from .rebalance.crashes import after_crash
from .rebalance.job import Job
from .rebalance.publish import publish
from .rebalance.retry import await_closes
from .rebalance.run import DRY_RUN, Request, Run, open_run, pull, summary
from .rebalance.stages import check_risk, forecast, optimise, order, report, validate


def run_the_day(run: Run) -> None:
    pull(run)
    sync(run)
    for jobs in in_batches(run, decide_and_report):
        publish(run, jobs)
    send(run)
    await_closes(run)
    alert(run)


def decide_and_report(jobs: Sequence[Job]) -> None:
    """The stages that need no warehouse, and so can run on a Dask worker."""
    validate(jobs)
    forecast(jobs)
    optimise(jobs)
    check_risk(jobs)
    order(jobs)
    report(jobs)


@contextmanager
def _overview_afterwards(settings: Settings, dry_run: bool) -> Iterator[None]:
    """The overview shows how the run ended, so it waits until the warehouse is published."""
    try:
        yield
    finally:
        try:
            if not dry_run and (path := save_overview(outline_of(settings), datetime.now(UTC))):
                log(f"Overview: {path}")
        except TrimtabError as error:
            log(f"The overview is out of date. {error}", "WARNING")


def _run_name() -> str:
    given = flow_run.parameters
    kind = "dry run" if given.get("dry_run") else "rebalance"
    name = f"{kind} {given.get('as_of') or date.today()}"
    return f"{name}: {listing(given['portfolios'])}" if given.get("portfolios") else name


@flow(name="trimtab", flow_run_name=_run_name, persist_result=False, on_crashed=[after_crash])
def daily_rebalance(
    config: str,
    portfolios: list[str] | None = None,
    as_of: date | None = None,
    dry_run: bool = False,
    redo: bool = False,
    now: bool = False,
    changes: list[str] | None = None,
) -> State:
    """Pull the data, and bring each portfolio's weights, orders and book up to date.

    Args:
        config: The path of the settings file, which is read anew on each run.
        portfolios: The portfolios to run. Default: all.
        as_of: The date of the last close to use. Default: the latest.
        dry_run: Decide, but store nothing and send no alert.
        redo: Decide the latest close again, if its orders have not filled.
        now: Decide the latest close, even if no decision is due.
        changes: Keys of the portfolios to try in a dry run, each as KEY=VALUE.
    """
    try:
        settings = load_settings(Path(config))
        remember_alerts(settings)
        settings = with_changes(settings, portfolios, changes or (), dry_run)
        request = Request(portfolios, as_of, dry_run, redo, now)
        with (
            _overview_afterwards(settings, dry_run),
            open_run(str(flow_run.id), settings, request) as run,
        ):
            run_the_day(run)
    except Exception as error:
        expected = isinstance(error, TrimtabError)
        if not (dry_run or isinstance(error, WrongCommand)):
            message = str(error) if expected else f"A bug in trimtab stopped the run: {error!r}"
            log_warnings(send_failure(last_good_alerts(Path(config)), message))
        if not expected:
            raise
        return Failed(message=str(error), data=error)
    result = run.result
    ending = Failed if result.exit_code else Completed
    said = f"{DRY_RUN}\n{summary(result)}" if dry_run else summary(result)
    return ending(message=said, data=result)
