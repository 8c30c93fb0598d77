"""`trimtab backtest`."""

from __future__ import annotations

from datetime import date
from typing import Annotated

from cyclopts import Parameter, validators

from .options import DEFAULT_CONFIG, FIRST_DAY, LAST_DAY, Config, Format


def backtest(
    portfolio: str,
    /,
    *,
    first: Annotated[date, FIRST_DAY, Parameter(name="--from")],
    last: Annotated[date, LAST_DAY, Parameter(name="--to")],
    name: str | None = None,
    vary: Annotated[list[str] | None, Parameter(json_list=False)] = None,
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
    last
        The last date whose return is earned. A period means its end.
    name
        Its name in the warehouse, where it replaces one of that name. Default: the portfolio's.
    vary
        A setting and the values to try, as strategy.gamma=0.1,0.5. Repeat it for a grid.
    workers
        How many processes to use. Default: one for each core.
    dask
        The address of a Dask scheduler to use instead.
    """
    from ..flows.backtests.workers import open_workers
    from ..schemas.document import DataTable
    from ..settings.load import load_settings
    from ..settings.variants import parse_grid, variants
    from .output import print_table, progress_bar, say

    settings = load_settings(config)
    grid = variants(settings.portfolio(portfolio), parse_grid(vary or []), settings.folder)
    with open_workers(workers, dask) as pool, progress_bar() as progress:
        from ..flows.backtests.backtest import Request, run_backtest

        request = Request(name or portfolio, portfolio, grid, first, last)
        document, page, code = run_backtest(settings, request, pool, progress, say)
    print_table(document.summary.frame, format, document.summary.formats)
    if format == "table":
        for item in document.sections[-1].items:
            if isinstance(item, DataTable):
                print()
                print_table(item.frame, format, item.formats, item.title)
            elif isinstance(item, str):
                say(item, "dim")
    say(f"Page: {page}")
    return code
