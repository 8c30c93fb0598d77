"""A known panel, written in a random form, is read back as it was."""

import csv
import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import xlwt
from exports import pull_file, random_prices, wide
from hypothesis import given, settings
from hypothesis import strategies as st

DATES = [
    *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
    *("%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%Y-%m-%d 16:00:00", "%Y-%m-%dT00:00:00+09:00"),
    "serial",
]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
NAMES = ["SPY", "NA", "LOW", "BRK.B", "^N225", "0700.HK", "Zürich", "Small Cap", 'a,"b";c']

forms = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "names": st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True),
        "values": st.sampled_from(["prices", "returns", "percent"]),
        "layout": st.sampled_from(["wide", "long", "two headers"]),
        "dates": st.sampled_from(DATES),
        "marks": st.sampled_from(MARKS),
        "signs": st.booleans(),
        "missing": st.sampled_from(["", "NA", "null", "#N/A", ".", "-"]),
        "date header": st.sampled_from(["Date", "DATE", "datum", "Fecha", "when"]),
        "newest first": st.booleans(),
        "ornaments": st.sets(st.sampled_from(["title", "footer", "gap", "margin", "repeat"])),
    }
)


def known_panel(form):
    """Values with a late start and a hole, and the returns that they stand for."""
    prices = random_prices(45, form["names"], form["seed"], first=1000.0)
    prices.iloc[:4, 0] = prices.iloc[20, 1] = np.nan
    returns = prices.apply(lambda column: column.dropna().pct_change())
    if form["values"] == "prices":
        return prices, returns
    returns = returns.round(6)
    return returns * (100 if form["values"] == "percent" else 1), returns


def number_text(number, form):
    if np.isnan(number):
        return form["missing"]
    decimal, thousands = form["marks"]
    places = {"prices": 2, "returns": 6, "percent": 4}[form["values"]]
    text = f"{abs(number):,.{places}f}".translate({44: thousands, 46: decimal})
    if form["signs"]:
        text = {"prices": "${}", "returns": "{}", "percent": "{}%"}[form["values"]].format(text)
    return text if number >= 0 else f"({text})" if form["signs"] else f"-{text}"


def date_text(day, form):
    serial = (day - pd.Timestamp("1899-12-30")).days
    return str(serial) if form["dates"] == "serial" else day.strftime(form["dates"])


def rows_of(panel, form, write_date=date_text, write_number=number_text):
    panel = panel[::-1] if form["newest first"] else panel
    field = "Close" if form["values"] == "prices" else "Return"
    head = [[form["date header"], *panel]]
    body = [
        [write_date(day, form), *(write_number(x, form) for x in row)]
        for day, row in zip(panel.index, panel.to_numpy().tolist(), strict=True)
    ]
    if form["layout"] == "long":
        head = [[form["date header"], "Ticker", field]]
        body = [[row[0], *pair] for row in body for pair in zip(panel, row[1:], strict=True)]
    elif form["layout"] == "two headers":
        head = [[form["date header"], *[field] * panel.shape[1]], ["", *panel]]
    extra = form["ornaments"]
    body[9:9] = [[]] * ("gap" in extra) + [body[30]] * ("repeat" in extra)
    rows = [["Prices of our funds"], []] * ("title" in extra) + head + body
    rows += [[], ["Source: the custodian"]] * ("footer" in extra)
    return [["", *row, ""] for row in rows] if "margin" in extra else rows


def check(content, form, expected):
    with tempfile.TemporaryDirectory() as folder:
        read = wide(pull_file(Path(folder), content, values=form["values"]))
    assert list(read) == form["names"]
    pd.testing.assert_frame_equal(
        read.dropna(how="all"),
        expected.dropna(how="all").rename_axis(None),
        check_freq=False,
        rtol=0,
        atol=1e-12,
    )


def as_csv(rows, separator=",", quoting=csv.QUOTE_MINIMAL, line_end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(rows)
    return text.getvalue()


def packed(content, archive):
    if archive != "zip":
        return gzip.compress(content) if archive else content
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr("prices.csv", content)
    return file.getvalue()


@settings(max_examples=60)
@given(
    forms,
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from([None, "gzip", "zip"]),
)
def test_separated_text_is_read_back(form, separator, quoting, line_end, encoding, archive):
    panel, expected = known_panel(form)
    text = as_csv(rows_of(panel, form), separator, quoting, line_end)
    check(packed(text.encode(encoding), archive), form, expected)


@settings(max_examples=20)
@given(forms, st.sampled_from([str.ljust, str.rjust]))
def test_lined_up_text_is_read_back(form, justify):
    form["ornaments"] -= {"margin"}
    panel, expected = known_panel(form)
    rows = rows_of(panel, form)
    width = max(len(cell) for row in rows if len(row) > 1 for cell in row) + 2
    lines = ("".join(justify(cell, width) for cell in row) for row in rows)
    check("\n".join(lines), form, expected)


@settings(max_examples=15)
@given(forms, st.sampled_from(["xlsx", "xls"]), st.booleans())
def test_a_workbook_is_read_back(form, format, typed):
    panel, expected = known_panel(form)
    writers = (lambda day, _: day.date(), lambda x, _: "" if np.isnan(x) else x) if typed else ()
    rows, file = rows_of(panel, form, *writers), io.BytesIO()
    if format == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    else:
        book = xlwt.Workbook()
        sheet, as_date = book.add_sheet("Prices"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[as_date] * hasattr(cell, "year"))
    book.save(file)
    check(file.getvalue(), form, expected)


@settings(max_examples=8)
@given(forms, st.sampled_from([None, "UTC", "Asia/Tokyo", "America/New_York"]))
def test_parquet_is_read_back(form, zone):
    panel, expected = known_panel(form)
    panel = panel.tz_localize(zone)
    if form["layout"] == "long":
        panel = panel.reset_index().melt("Date", var_name="ticker").astype({"ticker": "category"})
    check(panel.to_parquet(), form, expected)
