"""`trimtab backtest`."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter, validators

from .options import DEFAULT_CONFIG, FIRST_DAY, LAST_DAY, Config, Format

if TYPE_CHECKING:
    from ..reporting.backtests.results import Results


def backtest(
    portfolio: str,
    /,
    *,
    first: Annotated[date | None, FIRST_DAY, Parameter(name="--from")] = None,
    last: Annotated[date | None, LAST_DAY, Parameter(name="--to")] = None,
    name: str | None = None,
    vary: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    variant_names: str | None = None,
    workers: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None,
    dask: str | None = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> int:
    """Run a portfolio over past dates, with the daily run's own decisions, fills and costs.

    Parameters
    ----------
    portfolio
        The portfolio.
    first
        The first date whose return is earned. A period, such as 2016-Q3, means its start.
        Default: the earliest with enough history.
    last
        The last date whose return is earned. A period means its end. Default: the latest close.
    name
        The name to store it under, replacing any of that name. Default: the portfolio's.
    vary
        A setting and the values to try, as strategy.gamma=0.1,0.5. Repeat it for a grid.
    variant_names
        A short name for each variant, in the order of the results, as cautious,bold.
    workers
        How many processes to use. Default: one for each core.
    dask
        Use a Dask cluster, as tcp://HOST:8786, instead of this machine's cores.
    """
    from ..flows.backtests.workers import open_workers
    from ..settings.load import load_settings
    from ..settings.variants import parse_grid, variants
    from .output import print_table, progress_bar, say

    settings = load_settings(config)
    grid = variants(settings.portfolio(portfolio), parse_grid(vary or []), settings.folder)
    with open_workers(workers, dask) as pool, progress_bar() as progress:
        from ..flows.backtests.backtest import Request, run_backtest

        names = None if variant_names is None else variant_names.split(",")
        request = Request(name or portfolio, portfolio, grid, first, last, names)
        done = run_backtest(settings, request, pool, progress, say)
    if format == "table":
        _print_results(done.results)
    else:
        print_table(done.summary, format)
        if any(each["cash_rate"] is None for each in done.results.settings.values()):
            from ..reporting.backtests.tables import cash_sentence

            say(cash_sentence(done.results), "dim")
    if done.results.notes:
        say(f"Every warning and reason, date by date: {done.page.with_name('notes.csv')}")
    say(f"Page: {done.page}")
    return done.exit_code


def _print_results(results: Results) -> None:
    """The page's own tables, as a phone shows them."""
    from ..reporting.backtests import tables
    from ..reporting.backtests.value_at_risk import var_results
    from ..reporting.layout import Cell, Table
    from .output import print_columns, print_paragraph

    panels = {
        "Return and risk": tables.returns_and_risk(results),
        "Lead": tables.leads(results),
        "Costs": tables.costs(results),
        "Blocked, derisked and warned dates": tables.flagged_dates(results),
        "Did the VaR hold?": var_results(results),
    }
    print_paragraph(f"{results.name}, {results.span}".replace("\u00a0", " "))
    print()
    for title, panel in panels.items():
        if isinstance(panel, str):
            print_paragraph(panel, "dim")
            print()
        elif panel and isinstance(panel.content, Table):
            columns = [
                [each.heading, *(c.text if isinstance(c, Cell) else str(c) for c in each.cells)]
                for each in panel.content.columns
                if each.kind not in ("bar", "extra")
            ]
            print_columns(panel.title or title, columns)
            print_paragraph(panel.caption, "dim")
            print()
    print_paragraph(tables.headline(results))
