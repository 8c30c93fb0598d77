"""A study's or a backtest's page, and the files saved beside it."""

from __future__ import annotations

import csv
import io
from collections import Counter
from datetime import date, datetime, time
from typing import Any

import pandas as pd

from ..schemas.document import Chart, DataTable, Document
from ..schemas.text import slug, spreadsheet_safe
from .charts import Curve, Plot, colours, plot
from .layout import Column, Group, Panel, Table
from .render import render
from .words import MISSING, number

MOST_ROWS = 200
_MOST_NARROW_COLUMNS = 4


def render_document(document: Document) -> dict[str, str]:
    """Files' names and contents: `index.html`, an SVG for each chart and a CSV for each table."""
    items = [document.summary, *(item for each in document.sections for item in each.items)]
    # A section may show the summary, or another's chart, again.
    saved = {id(item): item for item in items if not isinstance(item, str)}.values()
    names = Counter(map(_file_name, saved))
    if shared := [name for name, uses in names.items() if uses > 1]:
        raise ValueError(f"Two tables or charts would both be saved as {', '.join(shared)}.")
    page = render(
        "document.html",
        document=document,
        summary=_panel(document.summary),
        groups=[
            Group(each.title, [i if isinstance(i, str) else _panel(i) for i in each.items])
            for each in document.sections
        ],
    )
    return {"index.html": page} | {_file_name(item): _file(item) for item in saved}


def _file_name(item: Chart | DataTable) -> str:
    return f"{slug(item.name)}.{'svg' if isinstance(item, Chart) else 'csv'}"


def _file(item: Chart | DataTable) -> str:
    if isinstance(item, Chart):
        return render("chart.svg", title=item.title, plot=_plot(item))
    text = io.StringIO()
    # With "\n" for a line end, Python 3.11 leaves a "\r" unquoted: a new row, open to formulas.
    writer = csv.writer(text)
    for row in [item.frame.columns, *item.frame.itertuples(index=False, name=None)]:
        writer.writerow(spreadsheet_safe(v) if isinstance(v, str) else _plain(v) for v in row)
    return text.getvalue()


def _panel(item: Chart | DataTable) -> Panel:
    if isinstance(item, Chart):
        return Panel(item.title, _plot(item))
    frame = item.frame.head(MOST_ROWS)
    columns = [
        _column(str(name), values, item.formats.get(str(name))) for name, values in frame.items()
    ]
    caption = ""
    if len(item.frame) > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {len(item.frame):,} rows. {_file_name(item)} has all."
    return Panel(item.title, Table(columns), caption, wide=len(columns) > _MOST_NARROW_COLUMNS)


def _plot(chart: Chart) -> Plot:
    return plot(
        [
            Curve(line.name, line.x, line.y, colour, line.style)
            for line, colour in zip(chart.lines, colours(len(chart.lines)), strict=True)
        ],
        x_label=chart.x_label,
        y_label=chart.y_label,
        x_percent=chart.x_percent,
        y_percent=chart.y_percent,
    )


def _column(name: str, column: pd.Series, spec: str | None) -> Column:
    values = [_plain(value) for value in column.tolist()]
    is_text = any(isinstance(value, str | bool) for value in values)
    heading = name.replace("_", " ")
    return Column(heading, [_cell(v, spec) for v in values], "text" if is_text else "number")


def _plain(value: Any) -> Any:
    """`value` with what is missing as None, and a midnight as its date."""
    if pd.isna(value) is True:
        return None
    return value.date() if isinstance(value, datetime) and value.time() == time() else value


def _cell(value: Any, spec: str | None) -> str:
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value, spec or (",.2f" if abs(value) >= 1000 else ".4g"))
    if isinstance(value, int):
        return number(value, spec or "d")
    return value.isoformat() if isinstance(value, date) else str(value)
