"""Excel workbooks and Parquet files as grids. Their numbers and dates are written out exactly."""

from __future__ import annotations

import ast
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from ..cells.money import is_mark
from .grid import Grid, build_grid, join_cells
from .limits import check_limit

Cell = tuple[object, str | None]  # its value, and its number format


def read_xlsx(content: bytes, origin: str) -> dict[str, Grid]:
    import openpyxl

    grids = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and other ornaments
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            for sheet in book.worksheets:
                # Some programs state a wrong size, which would cut rows off.
                sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
                rows = ([(c.value, c.number_format) for c in row] for row in sheet.iter_rows())
                grids[sheet.title] = _sheet(origin, "xlsx", sheet.title, rows)
    return grids


def read_xls(content: bytes, origin: str) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def typed(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(float(cell.value), book.datemode), None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A", None
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value), None
        style = book.format_map.get(book.xf_list[cell.xf_index or 0].format_key)
        return cell.value, style.format_str if style else None

    return {
        sheet.name: _sheet(origin, "xls", sheet.name, (map(typed, r) for r in sheet.get_rows()))
        for sheet in book.sheets()
    }


def read_parquet(content: bytes, origin: str) -> Grid:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    sizes = file.metadata
    check_limit(origin, "columns", sizes.num_columns)
    check_limit(origin, "cells", sizes.num_columns * sizes.num_rows)
    groups = map(sizes.row_group, range(sizes.num_row_groups))
    check_limit(origin, "bytes unpacked", sum(group.total_byte_size for group in groups))
    table = file.read()
    levels = [_levels(name) for name in table.column_names]
    depth = max(map(len, levels))
    texts = [
        pa.array([*names, *[""] * (depth - len(names))], pa.large_string()) for names in levels
    ]
    pairs = zip(texts, table.columns, strict=True)
    by_column = pa.concat_arrays([part for head, body in pairs for part in (head, _text(body))])
    height, width = depth + table.num_rows, table.num_columns
    by_row = by_column.take(np.arange(height * width).reshape(width, height).T.ravel())
    numeric = [pa.types.is_floating(t) or pa.types.is_decimal(t) for t in table.schema.types]
    starts, lines = np.arange(height + 1) * width, np.arange(1, height + 1) - depth
    typed = np.append(np.tile(numeric, height), False)
    return Grid(origin, {"format": "Parquet"}, join_cells([by_row]), starts, lines, typed)


def _sheet(origin: str, format: str, name: str, rows: Iterable[Iterable[Cell]]) -> Grid:
    typed = bytearray()

    def written() -> Iterator[tuple[int, list[str]]]:
        for line, row in enumerate(rows, 1):
            cells = list(row) or [(None, None)]
            typed.extend(isinstance(value, int | float) for value, _ in cells)
            yield line, [_write(*cell) for cell in cells]

    grid = build_grid(origin, {"format": format, "sheet": name}, written())
    return replace(grid, typed=np.frombuffer(typed + b"\0", bool))


def _write(value: object, style: str | None) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # 0.0123 shown as 1.23% means the same whether `values` says returns or percent.
    if style and "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    digits = repr(value).removesuffix(".0")
    # A currency that was chosen, as in [$€-407] or 0.00"p". A bare $ is only the program's own.
    for shown in re.findall(r'\[\$([^]-]+)|"([^"]+)"|\\(p)', style or ""):
        if is_mark(mark := "".join(shown).strip()) and mark != "$":
            return f"{digits} {mark}"
    # The format 0000 shows the ticker 700 as 0700.
    return digits.zfill(len(style)) if style and set(style) == {"0"} else digits


def _levels(name: str) -> list[str]:
    """pandas stores a column of two header rows as `('Close', 'SPY')`."""
    if name.startswith("('") and len(name) < 500:
        with suppress(ValueError, SyntaxError):
            return [str(level) for level in ast.literal_eval(name)]
    return ["" if name.startswith("__index_level_") else name.strip()]


def _text(column: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.array([""] * len(column), pa.large_string())
    if isinstance(column.type, pa.ExtensionType):  # such as pandas' months
        column = pa.chunked_array([column.to_pandas().astype("str")])
    texts = pd.Series(column.cast(pa.large_string()), dtype="str").fillna("").str.strip()
    return pa.chunked_array(texts).combine_chunks()
