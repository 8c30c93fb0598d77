"""Workbooks with blank sheets, far-off formatting, or in Excel 2003's XML."""

import io

import openpyxl
import pytest
from exports import pull_file, random_prices, wide
from openpyxl.styles import PatternFill

from trimtab.schemas.errors import DataError
from trimtab.schemas.settings.sources import FileForm
from trimtab.sources.formats.files import read_grid

PRICES = random_prices(6)
XML = """<?xml version="1.0"?>
<ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<ss:Worksheet ss:Name="Blank"/><ss:Worksheet ss:Name="History"><ss:Table>
<ss:Row><ss:Cell><ss:Data ss:Type="String">Date</ss:Data></ss:Cell>
<ss:Cell ss:Index="3"><ss:Data ss:Type="String">S&P</ss:Data></ss:Cell></ss:Row>
{}</ss:Table></ss:Worksheet></ss:Workbook>"""
XML_ROW = """<ss:Row><ss:Cell ss:MergeAcross="1">
<ss:Data ss:Type="DateTime">{:%Y-%m-%d}T00:00:00.000</ss:Data></ss:Cell>
<ss:Cell><ss:Data ss:Type="Number">{}</ss:Data></ss:Cell></ss:Row>"""


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_formatted_empty_cells_and_blank_sheets_cost_nothing(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Prices")
    for row in [("Date", *PRICES), *PRICES.itertuples()]:
        sheet.append(row)
    for row in (*range(1, 8), 1_000_000):
        sheet.cell(row, 16_384).fill = PatternFill("solid", start_color="FFFF00")
    grid = read_grid(saved(book), "book", FileForm())
    assert (len(grid), grid.width) == (7, 3)
    read = wide(pull_file(tmp_path, saved(book)), "price")
    assert read.to_dict() == PRICES.to_dict()


def test_a_workbook_of_blank_sheets_is_called_empty(tmp_path):
    with pytest.raises(DataError, match="is empty"):
        pull_file(tmp_path, saved(openpyxl.Workbook()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_an_xml_workbook_is_read_with_its_merged_and_skipped_cells(tmp_path, encoding):
    text = XML.format("".join(XML_ROW.format(*row) for row in PRICES["AAA"].items()))
    read = wide(pull_file(tmp_path, text.encode(encoding)), "price")
    assert read.to_dict() == {"S&P": PRICES["AAA"].to_dict()}
    with pytest.raises(DataError, match="cut short"):
        pull_file(tmp_path, text[:-60])
