"""A backtest: pull what it needs, simulate, and keep the results. It needs no Prefect server."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from ...models.performance import track_record
from ...reporting.backtests.results import Results
from ...schemas.frames import check_backtest
from ...schemas.progress import Progress
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.text import slug
from ...settings.stored import dump_settings
from ...settings.workspace import Settings
from ...warehouse.store import open_store
from ..pulls import pull_market_data
from ..report_files import save_files
from .earliest import span_of
from .pages import files_of, results_of, spelled_out
from .simulate import simulate
from .workers import Workers


@dataclass(frozen=True)
class Request:
    name: str
    portfolio: str
    variants: Mapping[str, PortfolioSettings]  # by the JSON object of the varied keys
    first: date | None
    last: date | None
    variant_names: Sequence[str] | None = None


@dataclass(frozen=True)
class Finished:
    results: Results
    summary: pd.DataFrame  # as the command prints it in CSV or JSON
    page: Path
    exit_code: int  # that of any variant that stopped


def run_backtest(
    settings: Settings,
    request: Request,
    workers: Workers,
    progress: Progress,
    say: Callable[[str], None],
) -> Finished:
    """Run the backtest, store its results and write its page.

    The warehouse is locked only to pull and to save, so a long backtest holds up no daily run.
    """
    data, used, warnings = pull_market_data(settings, request.variants.values(), say)
    span = span_of(request.first, request.last, request.variants.values(), data, settings.sources)
    done = simulate(
        request.variants,
        data,
        settings.sources,
        span,
        workers,
        progress,
        score_var=True,
        portfolio=request.portfolio,
        names=request.variant_names,
    )
    done = replace(done, data_warnings=(*warnings, *done.data_warnings))
    varied, results = done.varied, results_of(done, request.name)
    for message in results.notes:
        say(message)
    returns, weights = track_record.returns_table(varied), track_record.weights_table(varied)
    check_backtest(returns, weights)
    with open_store(settings.warehouse.path, on_wait=say) as store:
        store.save_backtest(
            request.name,
            request.portfolio,
            dump_settings(
                settings.portfolios[request.portfolio],
                {s: settings.sources[s] for s in used},
            ),
            returns,
            weights,
            done.measures,
            results.remarks,
        )
    folder = settings.folder / "backtests" / slug(request.name)
    save_files(folder, files_of(done, results, request.portfolio))
    code = min((error.exit_code for error in done.stopped.values()), default=0)
    summary = spelled_out(done.summary, done, request.portfolio)
    return Finished(results, summary, folder / "index.html", code)
