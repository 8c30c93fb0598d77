"""The report stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from ..models.performance.timeline import extend, until
from ..reporting.decision_page import render_report
from ..schemas.data import Note
from ..schemas.progress import Step, Timeline
from ..schemas.settings.portfolio import PortfolioSettings
from . import journal


def write_reports(
    name: str,
    portfolio: PortfolioSettings,
    steps: Sequence[Step],
    past: Timeline,
    today: date,
    notes: Sequence[Note],
) -> list[Step]:
    """`steps`, each decision with its report. The run's own `notes` go into the latest."""
    timeline = extend(past, steps)
    latest = next(step for step in reversed(steps) if step.decision)
    reported = []
    for done, step in enumerate(steps, start=1):
        if decision := step.decision:
            html = render_report(
                name,
                portfolio,
                decision,
                until(timeline, decision.as_of),
                data_age_days=(today - decision.as_of.date()).days,
                notes=notes if step is latest else (),
            )
            step = replace(step, report=html)
        reported.append(step)
        journal.current().progress(f"{name}: reporting", done, len(steps))
    return reported
