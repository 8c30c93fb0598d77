"""A study's page, and the files saved beside it."""

from __future__ import annotations

import csv
import io
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import pandas as pd

from ..schemas.document import Chart, DataTable, Document
from ..schemas.text import slug, spreadsheet_safe
from .charts import PALETTE, Curve, Plot, colours, plot
from .layout import Column, Group, Panel, Table
from .render import render
from .words import MISSING, number

MOST_ROWS = 400
MOST_UNFOLDED_ROWS = 32
_MOST_NARROW_COLUMNS = 4
_LONGEST_LABEL = 24


def render_document(document: Document) -> dict[str, str]:
    """Files' names and contents: `index.html`, an SVG for each chart and a CSV for each table."""
    figures = _by_file_name(document)
    colour_of: dict[str, str] = {}
    files, panels = {}, {}
    for name, figure in figures.items():
        if isinstance(figure, Chart):
            drawn = _plot(figure, colour_of)
            files[name] = render("chart.svg", title=figure.title, plot=drawn)
            panels[name] = Panel(figure.title, drawn)
        else:
            files[name], panels[name] = csv_text(figure.frame), _table_panel(figure)
    groups = [
        Group(each.title, [i if isinstance(i, str) else panels[_file_name(i)] for i in each.items])
        for each in document.sections
    ]
    table = replace(panels[_file_name(document.summary)], title="", wide=True)
    summary = Group(document.summary.title, [table])
    page = render("document.html", document=document, summary=summary, groups=groups)
    return {"index.html": page, **files}


def _by_file_name(document: Document) -> dict[str, Chart | DataTable]:
    figures: dict[str, Chart | DataTable] = {}
    for item in [document.summary, *(item for each in document.sections for item in each.items)]:
        if not isinstance(item, str) and figures.setdefault(_file_name(item), item) is not item:
            raise ValueError(f"Two tables or charts would both be saved as {_file_name(item)}.")
    return figures


def _file_name(item: Chart | DataTable) -> str:
    return f"{slug(item.name)}.{'svg' if isinstance(item, Chart) else 'csv'}"


def _plot(chart: Chart, colour_of: dict[str, str]) -> Plot:
    """A line keeps the colour that its name has in `colour_of`, unless another has taken it."""
    free = colours(max(len(chart.lines), len(PALETTE)))
    curves = {}
    for place, line in sorted(enumerate(chart.lines), key=lambda x: x[1].name not in colour_of):
        colour = colour_of[line.name] if colour_of.get(line.name) in free else free[0]
        free.remove(colour)
        colour_of.setdefault(line.name, colour)
        curves[place] = Curve(line.name, line.x, line.y, colour, line.style)
    return plot(
        [curves[place] for place in sorted(curves)],
        x_label=chart.x_label,
        y_label=chart.y_label,
        x_percent=chart.x_percent,
        y_percent=chart.y_percent,
    )


def csv_text(frame: pd.DataFrame) -> str:
    text = io.StringIO()
    # With "\n" for a line end, Python 3.11 leaves a "\r" unquoted: a new row, open to formulas.
    writer = csv.writer(text)
    for row in [frame.columns, *frame.itertuples(index=False, name=None)]:
        writer.writerow(spreadsheet_safe(v) if isinstance(v, str) else _plain(v) for v in row)
    return text.getvalue()


def _table_panel(table: DataTable) -> Panel:
    length, caption = len(table.frame), ""
    columns = [
        _column(table.headings.get(str(name), str(name)), values, table.formats.get(str(name)))
        for name, values in table.frame.head(MOST_ROWS).items()
    ]
    if length > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {length:,} rows. {_file_name(table)} has all."
    fold = f"{length:,} rows, also in {_file_name(table)}" if length > MOST_UNFOLDED_ROWS else ""
    wide = len(columns) > _MOST_NARROW_COLUMNS or bool(fold)
    return Panel(table.title, Table(columns), caption, wide, fold)


def _column(name: str, column: pd.Series, spec: str | None) -> Column:
    values = [_plain(value) for value in column.tolist()]
    heading = name.replace("_", "_\u200b")  # as in the CSV and the prose, but free to wrap
    cells = [_cell(value, spec) for value in values]
    if not any(isinstance(value, str | bool) for value in values):
        return Column(heading, cells)
    return Column(heading, cells, "label" if max(map(len, cells)) <= _LONGEST_LABEL else "phrase")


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
