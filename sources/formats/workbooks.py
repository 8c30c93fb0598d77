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
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import pyarrow as pa

from ..cells.money import is_mark
from .grid import Grid, build_grid, join_cells
from .limits import check_limit

Cell = tuple[int, int, object, str | None]  # its line, its column, its value and its format

_XML = "{urn:schemas-microsoft-com:office:spreadsheet}"


def read_xlsx(content: bytes, origin: str) -> dict[str, Grid]:
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    # openpyxl's own rows are padded to the last formatted cell, and trust a size that may be wrong.
    def cells(sheet: Any) -> Iterator[Cell]:
        formats = book.epoch, book._date_formats, book._timedelta_formats
        with sheet._get_source() as source:
            for _, row in WorkSheetParser(source, sheet._shared_strings, True, *formats).parse():
                for cell in (ReadOnlyCell(sheet, **c) for c in row if c["value"] is not None):
                    yield cell.row, cell.column, cell.value, cell.number_format

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and other ornaments
        book: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            return {s.title: _sheet(origin, "xlsx", s.title, cells(s)) for s in book.worksheets}


def read_xls(content: bytes, origin: str) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def typed(cell: xlrd.sheet.Cell) -> tuple[object, str | None]:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(float(cell.value), book.datemode), None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A", None
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value), None
        style = book.format_map.get(book.xf_list[cell.xf_index or 0].format_key)
        return cell.value, style.format_str if style else None

    def cells(sheet: xlrd.sheet.Sheet) -> Iterator[Cell]:
        for row in range(sheet.nrows):
            filled = (c for c, value in enumerate(sheet.row_values(row)) if value != "")
            yield from ((row + 1, c + 1, *typed(sheet.cell(row, c))) for c in filled)

    return {sheet.name: _sheet(origin, "xls", sheet.name, cells(sheet)) for sheet in book.sheets()}


def is_xml_workbook(content: bytes) -> bool:
    head = content[:4000].replace(b"\0", b"")
    return _XML.strip("{}").encode() in head and re.search(rb"<(\w+:)?Workbook", head) is not None


def read_xml(content: bytes, origin: str) -> dict[str, Grid]:
    """Excel 2003's XML, which fund houses save as `.xls`, often with a bare & in a name."""
    content = re.sub(rb"\A(\xef\xbb\xbf|\s)+", b"", content)
    book = ElementTree.fromstring(re.sub(rb"(?<!\0)&(?!#?\w+;|\0)", b"&amp;", content))
    formats = {
        style.get(f"{_XML}ID"): shown.get(f"{_XML}Format", "").replace("Percent", "0%")
        for style in book.iter(f"{_XML}Style")
        for shown in style.iter(f"{_XML}NumberFormat")
    }

    def numbered(parent: Element, tag: str, span: str) -> Iterator[tuple[int, Element]]:
        place = 0
        for child in parent.iter(_XML + tag):
            place = int(child.get(f"{_XML}Index", place + 1))
            yield place, child
            place += int(child.get(_XML + span, 0))

    def cells(sheet: Element) -> Iterator[Cell]:
        for line, row in numbered(sheet, "Row", "Span"):
            for column, cell in numbered(row, "Cell", "MergeAcross"):
                for data in cell.findall(f"{_XML}Data"):
                    value = "".join(data.itertext())
                    if data.get(f"{_XML}Type") == "Number":
                        with suppress(ValueError):
                            value = float(value)
                    yield line, column, value, formats.get(cell.get(f"{_XML}StyleID", ""))

    sheets = {sheet.get(f"{_XML}Name", ""): sheet for sheet in book.iter(f"{_XML}Worksheet")}
    return {name: _sheet(origin, "XML workbook", name, cells(s)) for name, s in sheets.items()}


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


def _sheet(origin: str, format: str, name: str, cells: Iterable[Cell]) -> Grid:
    """Build a sheet's grid. Each run of empty rows or columns shrinks to one, to save memory."""
    rows: dict[int, dict[int, tuple[str, bool]]] = {}
    for line, column, value, style in cells:
        if (text := _write(value, style)).strip():
            rows.setdefault(line, {})[column] = text, isinstance(value, int | float)
    used = {column for row in rows.values() for column in row}
    places = {c: place for place, c in enumerate(sorted(used | {max(c - 1, 1) for c in used}))}
    check_limit(origin, "cells", len(rows) * len(places))
    typed = bytearray()

    def written() -> Iterator[tuple[int, list[str]]]:
        for line in sorted(rows.keys() | {max(line - 1, 1) for line in rows}):
            row = {places[column]: cell for column, cell in rows.pop(line, {}).items()}
            padded = [row.get(place, ("", False)) for place in range(max(row, default=0) + 1)]
            typed.extend(is_number for _, is_number in padded)
            yield line, [text for text, _ in padded]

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
