"""A backtest: pull what it needs, simulate, and keep the results. It needs no Prefect server."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from ...models.performance import track_record
from ...reporting.backtest_page import backtest_document
from ...reporting.document_page import render_document
from ...schemas.document import Document
from ...schemas.frames import check_backtest
from ...schemas.progress import Progress
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.text import slug
from ...settings.stored import dump_settings
from ...settings.workspace import Settings
from ...warehouse.store import open_store
from ..pulls import pull_sources
from ..report_files import save_files
from .simulate import simulate
from .workers import Workers


@dataclass(frozen=True)
class Request:
    name: str
    portfolio: str
    variants: Mapping[str, PortfolioSettings]  # by the JSON object of the varied keys
    first: date
    last: date


def run_backtest(
    settings: Settings,
    request: Request,
    workers: Workers,
    progress: Progress,
    say: Callable[[str], None],
) -> tuple[Document, Path, int]:
    """The results, the page that shows them, and the exit code of any variant that stopped.

    The warehouse is locked only to pull and to save, so a long backtest holds up no daily run.
    """
    with open_store(settings.warehouse.path, on_wait=say) as store:
        pulled = pull_sources(store, str(uuid.uuid4()), settings, request.variants.values())
        used = {s for v in request.variants.values() for s in pulled.sources_for(v, settings)}
        data = store.market_data(used)
    read = [note for source in sorted(used) for note in pulled.notes.get(source, ())]
    span = (pd.Timestamp(request.first), pd.Timestamp(request.last))
    done = simulate(
        request.variants,
        data,
        settings.sources,
        span,
        workers,
        progress,
        score_var=True,
        portfolio=request.portfolio,
    )
    done = replace(done, data_warnings=tuple(n.message for n in read if n.level == "warning"))
    records, varied, notes = done.records, done.varied, done.notes
    for message in notes:
        say(message)
    tables = (
        track_record.summary_table(done.labels, records),
        track_record.daily_var_table(varied),
        track_record.annual_var_table(varied),
    )
    returns, weights = track_record.returns_table(varied), track_record.weights_table(varied)
    check_backtest(returns, weights)
    with open_store(settings.warehouse.path, on_wait=say) as store:
        store.save_backtest(
            request.name,
            request.portfolio,
            dump_settings(
                settings.portfolios[request.portfolio],
                {s: settings.sources[s] for s in sorted(used)},
            ),
            returns,
            weights,
            track_record.measures_table(*tables),
            done.remarks_table,
        )
    growth = {label: record.growth for label, record in records.items()}
    document = backtest_document(request.name, request.portfolio, growth, *tables, notes)
    folder = settings.folder / "backtests" / slug(request.name)
    save_files(folder, render_document(document))
    code = min((error.exit_code for error in done.stopped.values()), default=0)
    return document, folder / "index.html", code
