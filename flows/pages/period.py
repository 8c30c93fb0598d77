"""Reads one portfolio's period from the warehouse, and saves its page."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from ...reporting.committee.facts import Facts
from ...reporting.committee.period_page import render_period
from ...schemas.errors import SettingsError
from ...warehouse.database import Database
from ..report_files import period_path, save_files


def save_period_pages(
    database: Database, folder: Path, portfolios: Sequence[str], period: str
) -> dict[str, Path]:
    """The file of each of `portfolios` that has a close in `period`. At least one must."""
    saved = {}
    for name in portfolios:
        if facts := read_period(database, name, period):
            saved[name] = path = period_path(folder, name, period)
            save_files(path.parent, {path.name: render_period(facts)})
    if not saved:
        raise SettingsError(_no_close(database, portfolios, period))
    return saved


def read_period(database: Database, name: str, period: str) -> Facts | None:
    """None if the portfolio has no close in `period`."""
    periods = database.mappings("period_returns", portfolio=name)
    row = next((each for each in periods if each["period"] == period), None)
    if row is None:
        return None
    until = {"portfolio": name, "end_date": row["end_date"]}
    between = {**until, "start_date": row["start_date"]}
    weights = database.frame("period_weights", **between)
    settings, confidence = next(iter(database.rows("period_settings", **until)), ("{}", None))
    return Facts(
        name=name,
        period=row,
        periods=periods,
        history=database.frame("period_closes", **until).set_index("date"),
        attribution=database.mappings("period_attribution", portfolio=name, period=period),
        groups=database.mappings("period_groups", portfolio=name, period=period),
        weights=weights.pivot(index="date", columns="asset", values="weight").fillna(0.0),
        all_checks=database.frame("period_checks", **between),
        stress=database.mappings("period_stress", **between),
        late_flows=database.mappings("period_late_flows", **between),
        first_holding=database.value("first_holding", portfolio=name),
        settings=json.loads(settings),
        confidence=confidence,
    )


def _no_close(database: Database, portfolios: Sequence[str], period: str) -> str:
    [(first, last)] = database.rows("booked_span", portfolios=list(portfolios))
    whose = f"{portfolios[0]} has no" if len(portfolios) == 1 else "No portfolio has a"
    if first is None:
        return f"{whose} booked close yet. `trimtab run` books them."
    return (
        f"{whose} close in {period}. The closes run from {first} to {last}, so try "
        f"--period {last.year}-Q{(last.month + 2) // 3}."
    )
