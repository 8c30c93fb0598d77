"""`trimtab study`."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Literal

from .options import DEFAULT_CONFIG, Config, Format


def study(
    name: Literal["var-dcc", "lagged-var", "risk-based", "multi-period"],
    /,
    *,
    data: Path | None = None,
    cash: Path | None = None,
    quick: bool = False,
    out: Path | None = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> None:
    """Repeat one of the four papers' studies, and say which of its claims hold.

    Parameters
    ----------
    name
        The study.
    data
        A French file, or a file of prices. Default: download from French, where that will do.
    cash
        For risk-based, the rate that Sharpe ratios take off: French's monthly factors, or the
        prices of a Treasury bill fund. Default: BIL, SGOV or SHV, if the data has one.
    quick
        A smaller run.
    out
        The folder for the page, tables and plots. Default: studies/NAME beside the settings,
        which need not exist.
    """
    from ..flows.report_files import save_files
    from ..reporting.document_page import render_document
    from ..schemas.errors import SettingsError
    from .output import print_table, progress_bar, say

    if cash and name != "risk-based":
        raise SettingsError(f"Only the risk-based study takes --cash. Leave it out of {name}.")
    module = import_module(f"..studies.{name.replace('-', '_')}.run", __package__)
    with progress_bar() as progress:
        document = module.run_study(data, quick, progress, **({"cash": cash} if cash else {}))
    folder = out or config.parent / "studies" / name
    save_files(folder, render_document(document))
    print_table(document.summary.frame, format, document.summary.formats, document.summary.title)
    for finding in document.findings:
        say(f"\n{finding.verdict.capitalize()}: {finding.claim}", "bold")
        say(finding.evidence)
    say(f"\nPage, tables and plots: {folder / 'index.html'}")
