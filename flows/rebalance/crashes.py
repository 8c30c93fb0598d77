"""Makes a killed run known: as Crashed in Prefect and in `runs`, and by one alert.

Whoever learns of it first tells the others. That is the runner or worker that started it, or if
that died too, the next `serve` or the next run.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from ...tasks.alerts import last_good_alerts, send_notice

# isort: split
import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import ObjectNotFound
from prefect.logging.loggers import flow_run_logger
from prefect.states import Crashed

from ...schemas.errors import TrimtabError
from ...schemas.text import slug
from ...settings.load import load_settings
from ...warehouse.opening import give_way
from ...warehouse.store import open_store

HEADING = "Run crashed"


def report_crashes(config: Path, run_ids: Iterable[str]) -> list[str]:
    """Mark runs that were found killed as Crashed in Prefect, and alert. Returns warnings."""
    warnings = []
    for run_id in run_ids:
        try:
            state = _mark_crashed(run_id)
        except httpx.HTTPError:
            state = None
            warnings.append(f"Prefect could not be told that run {run_id} crashed.")
        if not (state and state.is_cancelled()) and _is_news(config, run_id):
            warnings += send_notice(last_good_alerts(config), HEADING, _message(run_id))
    return warnings


def after_crash(flow: Any, flow_run: FlowRun, state: State) -> None:
    """The daily flow's `on_crashed` hook, which Prefect calls from the process that survives."""
    if flow_run.parameters.get("dry_run"):
        return
    config = Path(flow_run.parameters["config"])
    for warning in report_crashes(config, [str(flow_run.id), *crashed_in_warehouse(config)]):
        flow_run_logger(flow_run).warning(warning)


def crashed_in_warehouse(config: Path) -> list[str]:
    """Have the warehouse mark its killed runs. If it is busy or broken, the next run will."""
    with suppress(TrimtabError):
        path = load_settings(config).warehouse.path
        with open_store(path, on_wait=give_way) as store:
            return store.crashed_runs
    return []


def _mark_crashed(run_id: str) -> State | None:
    """The state that Prefect had, or None if the run was another server's."""
    with get_client(sync_client=True) as client:
        try:
            run = client.read_flow_run(UUID(run_id))
        except (ObjectNotFound, ValueError):
            return None
        crashed = Crashed(message="Its process was killed.")
        if not (run.state and run.state.is_final()):
            client.set_flow_run_state(run.id, crashed, force=True)
        return run.state


def _is_news(config: Path, run_id: str) -> bool:
    told = config.parent / ".trimtab" / "crashes" / slug(run_id)
    try:
        told.parent.mkdir(parents=True, exist_ok=True)
        told.touch(exist_ok=False)
    except FileExistsError:
        return False
    except OSError:
        pass  # On a full disk, better twice than never.
    return True


def _message(run_id: str) -> str:
    return (
        f"Run {run_id} was killed before it ended. Each of its decisions was stored whole or not "
        "at all. If no run has ended since, finish its work with `trimtab run`."
    )
