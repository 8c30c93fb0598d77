"""Keeps the overview of all portfolios current. Imports nothing slow."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ...settings.outline import Outline
from ...warehouse.snapshot import reading
from ..report_files import overview_path, save_files
from ..status import workspace_status
from .stored import stored_reports


def save_overview(settings: Outline, now: datetime) -> Path | None:
    """Write the overview, and any report that it links to and that has no file.

    A single portfolio gets no overview. But one that already exists is kept up to date.
    """
    path = overview_path(settings.folder)
    if len(settings.portfolios) < 2 and not path.exists():
        return None
    from ...reporting.committee.overview_page import Standing, render_overview

    status, links = workspace_status(settings, now), {}
    with reading(settings.warehouse) as database:
        periods = database.mappings("latest_periods")
        terms = {row["portfolio"]: row for row in database.mappings("latest_terms")}
        for report in stored_reports(database, settings.portfolios):
            file = report.path(settings.folder)
            if not file.exists():
                report.save(database, settings.folder)
            links[report.portfolio] = file.relative_to(path.parent).as_posix()

    standings = []
    for values in status.table.rows:
        row = dict(zip(status.table.columns, values, strict=True))
        name = row["portfolio"]
        own = terms.get(name, {})
        is_by_hand = own.get("kind") == "live" and not settings.portfolios[name].sends
        troubles = [each.message for each in status.troubles if each.portfolio == name]
        standings.append(
            Standing(
                name=name,
                link=links.get(name),
                state=row["state"],
                troubles=[message.removeprefix(f"{name}: ") for message in troubles],
                warning=own["message"] if row["verdict"] in ("warn", "derisk") else None,
                open_orders=row["open_orders"],
                orders_wait=is_by_hand and row["open_orders"] > 0,
                decided=row["as_of"],
                currency=own.get("currency"),
                periods={each["span"]: each for each in periods if each["portfolio"] == name},
            )
        )
    faults = [each.message for each in status.troubles if each.portfolio is None]
    local = now.astimezone(ZoneInfo(settings.schedule.timezone))
    save_files(path.parent, {path.name: render_overview(standings, faults, local)})
    return path
