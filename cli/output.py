"""Tables on standard output; messages and progress bars on standard error."""

from __future__ import annotations

import csv
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ..schemas.plain_table import PlainTable
from ..schemas.text import column_format, printable, spreadsheet_safe
from .options import TableFormat
from .terminal import aligned_lines, styled

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

_LINE, _HEADING, _NARROW_HEADING = 80, 13, 7
_PLAIN_DASHES = str.maketrans("−–", "--")

# The console of each progress bar that is being drawn: a message must go above the bar.
_drawing: list[Console] = []


def say(message: str, style: str | None = None) -> None:
    """Tell the person something, off standard output. `terminal.STYLES` lists the styles."""
    if _drawing:
        _drawing[-1].print(printable(message), style=style)
    else:
        print(styled(printable(message), style, sys.stderr), file=sys.stderr, flush=True)


def print_table(
    table: PlainTable | pd.DataFrame,
    format: TableFormat = "table",
    formats: Mapping[str, str] | None = None,
    title: str | None = None,
) -> None:
    """Print `table`, a frame without its index. `formats` and `title` shape only the default."""
    if not isinstance(table, PlainTable):
        table = _without_pandas(table)
    names = list(table.columns)
    columns = [_plain_column(row[i] for row in table.rows) for i in range(len(names))]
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


def print_columns(title: str, columns: Sequence[Sequence[str]]) -> None:
    """Print a column of names and columns of written numbers. Each starts with its heading."""
    lines = _under_headings(columns, _HEADING)
    if max(map(len, lines)) > _LINE:
        lines = _under_headings(columns, _NARROW_HEADING)
    print("\n".join([styled(printable(title), "bold", sys.stdout), *lines]))


def _under_headings(columns: Sequence[Sequence[str]], heading_width: int) -> list[str]:
    cells = []
    for heading, *values in columns:
        texts = [printable(each).translate(_PLAIN_DASHES) for each in values]
        width = max(heading_width, *map(len, texts))
        cells.append([textwrap.fill(heading, width, break_long_words=False), *texts])
    depth = max(column[0].count("\n") for column in cells)
    for column in cells:
        column[0] = "\n" * (depth - column[0].count("\n")) + column[0]
    return aligned_lines(cells, [False, *[True] * (len(cells) - 1)], None)


def print_paragraph(text: str, style: str | None = None) -> None:
    if text:
        width = min(shutil.get_terminal_size().columns, _LINE)
        lines = textwrap.fill(printable(text).translate(_PLAIN_DASHES), width)
        print(styled(lines, style, sys.stdout))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A `progress(label, done, total)` callback that draws on a terminal, and only there."""
    from rich.console import Console
    from rich.progress import Progress, TaskID, TextColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (label, *Progress.get_default_columns()[1:])
    bars: dict[str, TaskID] = {}
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as display:

        def progress(label: str, done: int, total: int) -> None:
            if label not in bars:
                bars[label] = display.add_task(printable(label))
            display.update(bars[label], completed=done, total=total, visible=done < total)

        _drawing.append(console)
        try:
            yield progress
        finally:
            _drawing.remove(console)


def _without_pandas(frame: pd.DataFrame) -> PlainTable:
    import numpy as np
    import pandas as pd

    def python_value(value: Any) -> Any:
        if value is pd.NaT or value is pd.NA:
            return None
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    columns = [map(python_value, column.tolist()) for _, column in frame.items()]
    return PlainTable([str(name) for name in frame.columns], list(zip(*columns, strict=True)))


def _plain_column(column: Iterable[Any]) -> list[Any]:
    values = [_plain(value) for value in column]
    moments = [value for value in values if isinstance(value, datetime)]
    only_dates = all(m.tzinfo is None and m.time() == time() for m in moments)
    if only_dates:
        values = [value.date() if isinstance(value, datetime) else value for value in values]
    return [value.isoformat() if isinstance(value, date) else value for value in values]


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, timedelta):
        clock = datetime.min + (value - timedelta(days=value.days))
        sign = "+" if value.days < 0 else ""
        return f"{value.days} days {sign}{clock.time()}"
    return value


def _distinct(names: list[str]) -> list[str]:
    """Two columns may have one name, and a JSON object would drop one of them."""
    keys: list[str] = []
    for name in names:
        while name in keys:
            name += "_"
        keys.append(name)
    return keys


def _print_for_people(
    names: list[str], columns: list[list[Any]], formats: Mapping[str, str], title: str | None
) -> None:
    cells = [
        [printable(name), *_cells(values, formats.get(name))]
        for name, values in zip(names, columns, strict=True)
    ]
    numeric = [any(type(value) in (int, float) for value in values) for values in columns]
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    if title:
        print(styled(printable(title), "bold", sys.stdout))
    rows = aligned_lines(cells, numeric, width)
    if rows:
        print("\n".join([styled(rows[0], "bold", sys.stdout), *rows[1:]]))


def _cells(values: list[Any], spec: str | None) -> list[str]:
    if spec is None and (floats := [value for value in values if isinstance(value, float)]):
        spec = column_format(floats)
    elif spec and spec.endswith("g"):  # Every row gets the decimals that any of them needs.
        numbers = [Decimal(format(v, spec.lstrip(","))) for v in values if type(v) in (int, float)]
        decimals = [len(f"{each:f}".partition(".")[2]) for each in numbers]
        spec = f",.{max(decimals, default=0)}f"
    return [_cell(value, spec) for value in values]


def _cell(value: Any, spec: str | None) -> str:
    if value is None:
        return ""
    if spec and isinstance(value, int | float):
        return format(value, spec)
    return printable(str(value))
