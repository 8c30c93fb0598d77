"""The report stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from ..models.performance.timeline import extend, until
from ..models.trading.terms import held_weights
from ..reporting.close_page import render_close_report
from ..reporting.decision_page import render_report
from ..schemas.book import Book, Order
from ..schemas.data import Note
from ..schemas.progress import Step, Timeline
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.stress import Stress
from ..schemas.watch import Checks
from . import journal


def write_reports(
    name: str,
    portfolio: PortfolioSettings,
    steps: Sequence[Step],
    past: Timeline,
    today: date,
    notes: Sequence[Note],
    checks: Mapping[pd.Timestamp, Checks],
) -> list[Step]:
    """`steps`, each decision with its report. The run's own `notes` go into the latest."""
    timeline = extend(past, steps)
    latest = next(step for step in reversed(steps) if step.decision)
    reported, of_fills = [], []
    for done, step in enumerate(steps, start=1):
        of_fills += step.notes
        if decision := step.decision:
            html = render_report(
                name,
                portfolio,
                decision,
                until(timeline, decision.as_of),
                data_age_days=(today - decision.as_of.date()).days,
                notes=[*(notes if step is latest else ()), *of_fills],
                checks=checks.get(decision.as_of, ()),
            )
            step, of_fills = replace(step, report=html), []
        reported.append(step)
        journal.current().progress(f"{name}: reporting", done, len(steps))
    return reported


def write_close_report(
    name: str,
    portfolio: PortfolioSettings,
    book: Book,
    checks: Checks,
    orders: Sequence[Order],
    instruments: Mapping[str, str],
    steps: Sequence[Step],
    past: Timeline,
    today: date,
    notes: Sequence[Note],
    stress: Sequence[Stress],
) -> str:
    """The report of the book's close, at which this run has made no decision."""
    return render_close_report(
        name,
        portfolio,
        book,
        held_weights(book, instruments) if book.nav > 0 else {},
        checks,
        orders,
        until(extend(past, steps), book.date),
        data_age_days=(today - book.date.date()).days,
        notes=notes,
        stress=stress,
    )
