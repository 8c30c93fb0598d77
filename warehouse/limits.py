"""Keeps the checks of limits, the latest close's report, and which breaches were alerted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..schemas.watch import Breach, Watched
from .database import Database


def write_checks(database: Database, run_id: str, watched: Mapping[str, Watched]) -> None:
    """`watched` is by portfolio. Call it inside a transaction."""
    if not watched:
        return
    spans = [{"portfolio": name, "since": min(each.checks)} for name, each in watched.items()]
    database.run_over(spans, "forget_checks")
    database.run("forget_close_reports", portfolios=list(watched))
    database.run("forget_close_stress", portfolios=list(watched))
    rows = [
        {**vars(check), "portfolio": name, "date": date, "place": place}
        for name, each in watched.items()
        for date, checks in each.checks.items()
        for place, check in enumerate(checks)
    ]
    database.insert("limit_checks", rows, run_id=run_id)
    reports = [
        {"portfolio": name, "date": max(each.checks), "html": each.report}
        for name, each in watched.items()
        if each.report
    ]
    database.insert("close_reports", reports)
    stress = [
        {**vars(test), "portfolio": name, "as_of": max(each.checks)}
        for name, each in watched.items()
        for test in each.stress
    ]
    database.insert("close_stress", stress)


def mark_told(database: Database, news: Sequence[Breach]) -> None:
    with database.transaction():
        database.run_over([vars(each) for each in news], "forget_told_breaches")
        lasting = [vars(each) for each in news if each.change in ("began", "unchecked")]
        database.insert("told_breaches", lasting)
