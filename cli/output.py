"""Tables on standard output; messages and progress bars on standard error."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.measure import Measurement
from rich.progress import Progress, TaskID, TextColumn
from rich.table import Table
from rich.text import Text

from ..schemas.text import printable, spreadsheet_safe
from .options import TableFormat

_errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_UNBOUNDED = 100_000


def say(message: str, style: str | None = None) -> None:
    """Tell the person something, off standard output."""
    _errors.print(printable(message), style=style)


def print_table(
    frame: pd.DataFrame,
    format: TableFormat = "table",
    formats: Mapping[str, str] | None = None,
    title: str | None = None,
) -> None:
    """Print `frame` without its index. `formats` and `title` shape only the `table` format."""
    names = [str(name) for name in frame.columns]
    columns = [_plain_column(frame.iloc[:, i]) for i in range(len(names))]
    rows = list(zip(*columns, strict=True))
    if format == "json":
        keys = _distinct(names)
        records = [dict(zip(keys, row, strict=True)) for row in rows]
        print(json.dumps(records, indent=2, ensure_ascii=False, default=str))
    elif format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        for row in [names, *rows]:
            # A bare carriage return would go unquoted, and start a row of its own.
            writer.writerow(
                spreadsheet_safe(printable(v)) if isinstance(v, str) else v for v in row
            )
    else:
        _print_for_people(names, columns, formats or {}, title)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A `progress(label, done, total)` callback that draws on a terminal, and only there."""
    label = TextColumn("{task.description}", markup=False)
    columns = (label, *Progress.get_default_columns()[1:])
    bars: dict[str, TaskID] = {}
    with Progress(
        *columns,
        console=_errors,
        transient=True,
        redirect_stdout=False,
        disable=not _errors.is_terminal,
    ) as display:

        def progress(label: str, done: int, total: int) -> None:
            if label not in bars:
                bars[label] = display.add_task(printable(label))
            display.update(bars[label], completed=done, total=total, visible=done < total)

        yield progress


def _plain_column(column: pd.Series) -> list[Any]:
    values = [_plain(value) for value in column.tolist()]
    moments = [value for value in values if isinstance(value, datetime)]
    only_dates = all(m.tzinfo is None and m.time() == time() for m in moments)
    if only_dates:
        values = [value.date() if isinstance(value, datetime) else value for value in values]
    return [value.isoformat() if isinstance(value, date) else value for value in values]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Decimal):
        value = float(value)
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _distinct(names: list[str]) -> list[str]:
    """A query may give two columns one name, and a JSON object would drop one of them."""
    keys: list[str] = []
    for name in names:
        while name in keys:
            name += "_"
        keys.append(name)
    return keys


def _print_for_people(
    names: list[str], columns: list[list[Any]], formats: Mapping[str, str], title: str | None
) -> None:
    table = Table(box=None, pad_edge=False)
    for name, values in zip(names, columns, strict=True):
        numeric = any(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
        words = any(isinstance(v, str) and len(v) > 40 and " " in v for v in values)
        table.add_column(
            Text(printable(name)),
            justify="right" if numeric else "left",
            no_wrap=not words,
            overflow="fold",
        )
    for row in zip(*columns, strict=True):
        table.add_row(*(Text(_cell(v, formats.get(n))) for n, v in zip(names, row, strict=True)))
    console = Console(highlight=False)
    # Prose may wrap to fit a terminal, but a number or a name is never cut short.
    wide = console.options.update_width(_UNBOUNDED)
    widths = [
        Measurement.get(console, wide, cell).maximum
        for column in table.columns
        for cell in [max([column.header, *column.cells], key=lambda text: len(str(text)))]
    ]
    least = sum(
        (w if c.no_wrap else min(w, 40)) + 2 for w, c in zip(widths, table.columns, strict=True)
    )
    console.width = max(console.width, least) if console.is_terminal else _UNBOUNDED
    if title:
        console.print(Text(printable(title), style="bold"), soft_wrap=True)
    with console.capture() as capture:
        console.print(table)
    print(re.sub(r" +$", "", capture.get(), flags=re.MULTILINE), end="")


def _cell(value: Any, spec: str | None) -> str:
    if value is None:
        return ""
    if spec and isinstance(value, int | float):
        return format(value, spec)
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 10_000 else f"{value:.6g}"
    return printable(str(value))
