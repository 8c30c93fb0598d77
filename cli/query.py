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
    import pandas as pd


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
        rows = snapshot.query(path, query)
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
    known = named_query(path, "list_runs")["run_id"].tolist()
    say_caveat(path)
    run_id = next(iter(known), "") if run is None else _find_run(run, known)
    print_table(named_query(path, "list_logs", run_id=run_id), format)


def report(
    portfolio: str | None = None,
    /,
    *,
    as_of: Annotated[
        date | None, DAY, Parameter(help="The decision's date, as 2024-06-28. Default: the latest.")
    ] = None,
    open: bool = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write a decision's HTML report from the warehouse to a file, and print its path.

    Args:
        portfolio: The portfolio. Default: each one that has a report.
        open: Also show it in the browser.
    """
    import webbrowser

    from ..flows.report_files import save_report
    from ..settings.load import load_settings
    from ..warehouse.snapshot import named_query

    settings = load_settings(config)
    path = settings.warehouse.path
    stored = named_query(path, "list_reports")
    say_caveat(path)
    if portfolio is None:
        stored = stored[stored["portfolio"].isin(list(settings.portfolios))]
    else:
        stored = stored[stored["portfolio"] == portfolio]
        if stored.empty:
            settings.portfolio(portfolio)  # A misspelt name is the likelier fault.
    chosen = _choose_reports(stored, as_of)
    for name, day in chosen.items():
        html = named_query(path, "report_html", portfolio=name, as_of=day)["html"].iloc[0]
        file = save_report(settings.folder, name, day, html)
        print(file)
        if open:
            webbrowser.open(file.as_uri())
    say_stopped(path, chosen, "This report does not show that: see `trimtab status`.")


def say_stopped(path: Path, portfolios: Collection[str], advice: str) -> None:
    """Warn of each of `portfolios` for which a run has stopped since its last decision."""
    from ..warehouse.snapshot import named_query
    from .output import say

    for name in named_query(path, "stopped_portfolios")["portfolio"]:
        if name in portfolios:
            say(f"A later run of {name} stopped. {advice}", style="yellow")


def say_caveat(path: Path) -> None:
    """After a query, say why it may not have shown everything, if there is a reason."""
    from ..warehouse.snapshot import caveat
    from .output import say

    if message := caveat(path):
        say(message, style="yellow")


def _warehouse(config: Path) -> Path:
    from ..settings.load import load_settings

    return load_settings(config).warehouse.path


def _find_run(prefix: str, known: list[str]) -> str:
    matches = [prefix] if prefix in known else [each for each in known if each.startswith(prefix)]
    if len(matches) == 1:
        return matches[0]
    cause = f"{len(matches)} runs have ids that start" if matches else "No run's id starts"
    raise SettingsError(f'{cause} with "{prefix}". `trimtab runs` lists the ids.')


def _choose_reports(stored: pd.DataFrame, as_of: date | None) -> dict[str, date]:
    """Each portfolio's report of `as_of`, or its latest, from rows in order of date."""
    if stored.empty:
        raise SettingsError("There is no report yet. `trimtab run` writes one with each decision.")
    reports = list(zip(stored["portfolio"], stored["as_of"].dt.date, strict=True))
    chosen = {name: day for name, day in reports if as_of in (None, day)}
    if as_of and not chosen:
        nearest = min((day for _, day in reports), key=lambda day: abs(day - as_of))
        raise SettingsError(f"There is no report of {as_of}. The nearest is --as-of {nearest}.")
    return chosen
