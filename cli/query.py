"""`trimtab sql`, `runs` and `logs`: looking into the warehouse."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..schemas.errors import SettingsError
from .options import DEFAULT_CONFIG, Config, Format

if TYPE_CHECKING:
    from ..warehouse.database import Database


def sql(
    query: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> None:
    """Query the warehouse, read-only. `trimtab sql "show tables"` lists its views.

    Args:
        query: DuckDB's SQL, such as "from latest_weights".
    """
    from ..warehouse import snapshot
    from .output import print_table

    path = _warehouse(config)
    try:
        rows = snapshot.plain_query(path, query)
    finally:
        say_caveat(path)
    print_table(rows, format)


def runs(*, config: Config = DEFAULT_CONFIG, format: Format = "table") -> None:
    """List past runs, the latest first. Times are UTC."""
    from ..warehouse.snapshot import named_query
    from .output import print_table

    path = _warehouse(config)
    print_table(named_query(path, "list_runs"), format, title="Runs, with times in UTC")
    say_caveat(path)


def logs(
    run: str | None = None, /, *, config: Config = DEFAULT_CONFIG, format: Format = "table"
) -> None:
    """Show one run's log. Times are UTC.

    Args:
        run: The run's id, or its first characters. Default: the latest run.
    """
    from ..warehouse.snapshot import named_query
    from .output import print_table

    path = _warehouse(config)
    known = [run_id for run_id, *_ in named_query(path, "list_runs").rows]
    say_caveat(path)
    run_id = next(iter(known), "") if run is None else _find_run(run, known)
    lines = named_query(path, "list_logs", run_id=run_id)
    print_table(lines, format, title="The log, with times in UTC")


def say_stopped(database: Database, portfolios: Collection[str], advice: str) -> None:
    """Warn of each of `portfolios` for which a run has stopped since its last decision."""
    from .output import say

    for (name,) in database.rows("stopped_portfolios"):
        if name in portfolios:
            say(f"A later run of {name} stopped. {advice}", style="yellow")


def say_caveat(path: Path) -> None:
    """After a query, say why it may not have shown everything, if there is a reason."""
    from ..warehouse.snapshot import caveat
    from .output import say

    if message := caveat(path):
        say(message, style="yellow")


def _warehouse(config: Path) -> Path:
    from ..settings.load import load_outline

    return load_outline(config).warehouse


def _find_run(prefix: str, known: list[str]) -> str:
    matches = [prefix] if prefix in known else [each for each in known if each.startswith(prefix)]
    if len(matches) == 1:
        return matches[0]
    cause = f"{len(matches)} runs have ids that start" if matches else "No run's id starts"
    raise SettingsError(f'{cause} with "{prefix}". `trimtab runs` lists the ids.')
