"""`trimtab report`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Annotated

from cyclopts import Parameter, Token

from ..schemas.errors import SettingsError
from .options import DAY, DEFAULT_CONFIG, Config
from .query import say_caveat, say_stopped


def _period(_: object, tokens: Sequence[Token]) -> str:
    text = tokens[0].value.lower()
    if not re.fullmatch(r"all|[0-9]{4}(-0[1-9]|-1[0-2]|-?q[1-4])?", text):
        raise ValueError("Write a month, a quarter or a year, as 2024-06, 2024-Q2 or 2024, or all.")
    return re.sub("-?q", "-Q", text)


def report(
    portfolio: str | None = None,
    /,
    *,
    as_of: Annotated[
        date | None, DAY, Parameter(help="A decision's date, as 2024-06-28. Default: the latest.")
    ] = None,
    period: Annotated[str | None, Parameter(converter=_period)] = None,
    open: bool = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write the HTML report of the latest close, a decision or a period, and print its path.

    Args:
        portfolio: The portfolio. Default: each one, and an overview if there are several.
        period: Write a committee's page for 2024-06, 2024-Q2, 2024 or all.
        open: Also show it in the browser.
    """
    from ..flows.pages.overview import save_overview
    from ..flows.pages.stored import stored_reports
    from ..settings.load import load_outline
    from ..warehouse.snapshot import reading
    from .output import say

    if period and as_of:
        raise SettingsError("--period and --as-of ask for different pages. Give one of them.")
    settings = load_outline(config)
    names = list(settings.portfolios) if portfolio is None else [portfolio]
    with reading(settings.warehouse) as database:
        say_caveat(settings.warehouse)
        reports = stored_reports(database, names, as_of)
        if portfolio is not None and not reports:
            settings.portfolio(portfolio)  # A misspelt name is the likelier fault.
        if period:
            from ..flows.pages.period import save_period_pages

            files = save_period_pages(database, settings.folder, names, period)
            for name in names:
                if name not in files:
                    say(f"{name} has no close in {period}, so it has no page.")
        else:
            files = {each.portfolio: each.save(database, settings.folder) for each in reports}
        if not files:
            raise SettingsError("There is no report yet. `trimtab run` writes one.")
        print(*files.values(), sep="\n")
        say_stopped(database, files, "This report does not show that: see `trimtab status`.")

    shown = list(files.values())
    is_of_all = portfolio is None and not (as_of or period)
    if is_of_all and (overview := save_overview(settings, datetime.now(UTC))):
        say(f"Overview: {overview}")  # Scripts expect one line of output for each portfolio.
        shown = [overview]
    if open:
        import webbrowser

        for file in shown:
            webbrowser.open(file.as_uri())
