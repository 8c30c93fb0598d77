"""Finds the daily reports that the warehouse holds, and saves them as files."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ...schemas.errors import SettingsError
from ...warehouse.database import Database
from ..report_files import report_path, save_report


class StoredReport(NamedTuple):
    portfolio: str
    as_of: date
    is_of_close: bool  # and not of a decision
    is_second: bool  # it is of a close that has a decision's report too

    def path(self, folder: Path) -> Path:
        return report_path(folder, self.portfolio, self.as_of, self.is_second)

    def save(self, database: Database, folder: Path) -> Path:
        statement = "close_report_html" if self.is_of_close else "report_html"
        html = database.value(statement, portfolio=self.portfolio, as_of=self.as_of)
        return save_report(folder, self.portfolio, self.as_of, html, self.is_second)


def stored_reports(
    database: Database, portfolios: Collection[str], as_of: date | None = None
) -> list[StoredReport]:
    """Each portfolio's latest report, or its report of `as_of`: a decision's, if it has one."""
    listed = dict.fromkeys(row for row in database.rows("list_reports") if row[0] in portfolios)
    chosen = {name: day for name, day, _ in listed if as_of in (None, day)}
    if as_of and listed and not chosen:
        nearest = min((day for _, day, _ in listed), key=lambda day: abs(day - as_of))
        raise SettingsError(f"There is no report of {as_of}. The nearest is --as-of {nearest}.")
    reports = []
    for name, day in chosen.items():
        has_decision, has_close = ((name, day, kind) in listed for kind in (False, True))
        of_close = has_close and not (as_of and has_decision)
        reports.append(StoredReport(name, day, of_close, of_close and has_decision))
    return reports
