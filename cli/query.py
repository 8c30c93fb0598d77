"""`trimtab sql`, `runs`, `logs` and `report`: looking into the warehouse."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..schemas.errors import SettingsError
from .options import DAY, DEFAULT_CONFIG, Config, Format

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
    print_table(named_query(path, "list_runs"), format)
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
    print_table(named_query(path, "list_logs", run_id=run_id), format)


def report(
    portfolio: str | None = None,
    /,
    *,
    as_of: Annotated[
        date | None, DAY, Parameter(help="A decision's date, as 2024-06-28. Default: the latest.")
    ] = None,
    open: bool = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write the HTML report of the latest close, or of a decision, and print its path.

    Args:
        portfolio: The portfolio. Default: each one that has a report.
        open: Also show it in the browser.
    """
    from ..flows.report_files import save_report
    from ..settings.load import load_outline
    from ..warehouse.snapshot import reading

    settings = load_outline(config)
    with reading(settings.warehouse) as database:
        say_caveat(settings.warehouse)
        names = settings.portfolios if portfolio is None else [portfolio]
        listed = [row for row in database.rows("list_reports") if row[0] in names]
        stored = [(name, day) for name, day, _ in listed]
        if portfolio is not None and not stored:
            settings.portfolio(portfolio)  # A misspelt name is the likelier fault.
        chosen = _choose_reports(stored, as_of)
        for name, day in chosen.items():
            has_decision, has_close = ((name, day, kind) in listed for kind in (False, True))
            of_close = has_close and not (as_of and has_decision)
            statement = "close_report_html" if of_close else "report_html"
            html = database.value(statement, portfolio=name, as_of=day)
            file = save_report(settings.folder, name, day, html, of_close and has_decision)
            print(file)
            if open:
                import webbrowser

                webbrowser.open(file.as_uri())
        say_stopped(database, chosen, "This report does not show that: see `trimtab status`.")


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


def _choose_reports(reports: list[tuple[str, date]], as_of: date | None) -> dict[str, date]:
    """Each portfolio's report of `as_of`, or its latest, from rows in order of date."""
    if not reports:
        raise SettingsError("There is no report yet. `trimtab run` writes one.")
    chosen = {name: day for name, day in reports if as_of in (None, day)}
    if as_of and not chosen:
        nearest = min((day for _, day in reports), key=lambda day: abs(day - as_of))
        raise SettingsError(f"There is no report of {as_of}. The nearest is --as-of {nearest}.")
    return chosen
