"""`trimtab run`."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..schemas.errors import TrimtabError
from .options import DEFAULT_CONFIG, AsOf, Config, Format

if TYPE_CHECKING:
    from ..schemas.progress import LogLine, RunResult
    from ..settings.workspace import Settings

_COLUMNS = ["portfolio", "as_of", "asset", "held", "target", "side", "notional", "quantity"]
_FORMATS = {"held": ".2%", "target": ".2%", "notional": ",.2f"}


def run(
    *portfolios: Annotated[str, Parameter(help="The portfolios to run. Default: all.")],
    as_of: AsOf = None,
    dry_run: bool = False,
    redo: bool = False,
    now: bool = False,
    changes: Annotated[list[str] | None, Parameter(name="--set", json_list=False)] = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> int:
    """Pull the data, refit, decide, check the risk, and write orders and reports.

    Parameters
    ----------
    dry_run
        Show what would be decided, and store nothing.
    redo
        Decide the latest close again, if its orders have not filled. The old decision is kept.
    now
        Decide the latest close, even if no decision is due.
    changes
        With --dry-run, try another value for a setting, as risk.max_annual_var=0.15.
    """
    from ..settings.load import load_settings
    from ..settings.variants import with_changes
    from .output import say

    with alerting(config, not (dry_run or changes)):
        settings = load_settings(config)
    settings.choose(portfolios)
    with_changes(settings, portfolios, changes or (), dry_run)  # before Prefect is waited for
    result = run_flow(settings, list(portfolios) or None, as_of, dry_run, redo, now, changes)
    _print_decisions(result, format)
    if dry_run:
        say("This was a dry run: nothing was stored.")
    return result.exit_code


def run_flow(
    settings: Settings,
    portfolios: list[str] | None = None,
    as_of: date | None = None,
    dry_run: bool = False,
    redo: bool = False,
    now: bool = False,
    changes: list[str] | None = None,
) -> RunResult:
    """Run the daily flow under a Prefect server, and show its log as it goes."""
    from ..flows.service.server import prefect_server
    from .output import progress_bar, say

    with ExitStack() as stack:
        with alerting(settings.file, not dry_run):
            server = stack.enter_context(prefect_server(settings.folder))
            if server.log:
                say("Waiting for Prefect's server...", "dim")
            from ..flows.daily import daily_rebalance
            from ..tasks import journal

            server.wait()
        progress = stack.enter_context(progress_bar())
        # Prefect still gets every line; the terminal gets each once, from the journal.
        for name in ("prefect.flow_runs", "prefect.task_runs", "prefect.task_runner.dask"):
            logging.getLogger(name).propagate = False
        with journal.writing(listeners=(show_line,), progress=progress):
            state = daily_rebalance(
                str(settings.file),
                portfolios,
                as_of,
                dry_run,
                redo,
                now,
                changes,
                return_state=True,
            )
        ending = state.result(raise_on_failure=False)
    if isinstance(ending, BaseException):
        raise ending
    return ending  # pyright: ignore[reportReturnType]


@contextmanager
def alerting(config: Path, wanted: bool) -> Iterator[None]:
    """Alert on a stop before the flow starts: cron may be calling, with nobody to read it."""
    try:
        yield
    except TrimtabError as error:
        if wanted:
            from ..tasks.alerts import last_good_alerts, send_failure
            from .output import say

            for warning in send_failure(last_good_alerts(config), str(error)):
                say(warning, "yellow")
        raise


def show_line(line: LogLine) -> None:
    from .output import say

    who = f"{line.portfolio}: " if line.portfolio else ""
    style = {"WARNING": "yellow", "ERROR": "red"}.get(line.level)
    say(f"{line.logged_at.astimezone():%H:%M:%S %Z} {who}{line.message}", style)


def _print_decisions(result: RunResult, format: Format) -> None:
    """Each new decision's weights and orders. A fund that stands for an asset has its own row."""
    import pandas as pd

    from .output import print_table

    rows = []
    for each in result.portfolios:
        if (decision := each.decision) is None or decision.weights is None:
            continue
        orders = {order.asset: order for order in decision.orders}
        for asset in dict.fromkeys([*decision.held.index, *orders]):
            held = decision.held.get(asset)
            target = None if held is None else decision.weights.get(asset, 0.0)
            order = orders.get(asset)
            trade = (order.side, order.notional, order.quantity) if order else (None, None, None)
            rows.append((each.portfolio, decision.as_of, asset, held, target, *trade))
    if rows or format != "table":
        print_table(pd.DataFrame(rows, columns=_COLUMNS), format, _FORMATS)
