import csv
import io
from dataclasses import replace
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from reports import HOSTILE, document, rows, section, text

from trimtab.reporting.document_page import MOST_ROWS, render_document
from trimtab.schemas.document import Chart, DataTable, Line, Section


def files_of(frame, name="summary", **formats):
    return render_document(replace(document(), summary=DataTable(name, "Results", frame, formats)))


def read(content):
    return list(csv.reader(io.StringIO(content)))


def test_each_chart_and_table_has_a_file():
    files = render_document(document())
    assert set(files) == {"index.html", "summary.csv", "frontiers.svg", "growth.svg"}


def test_the_page_rounds_and_the_csv_does_not():
    files = render_document(document())
    assert rows(section(files["index.html"], "summary"))[1] == ["mean-cov", "5.1%", "3"]
    assert read(files["summary.csv"])[:2] == [
        ["model", "annual_return", "blocked_dates"],
        ["mean-cov", "0.0512345678", "3"],
    ]


def test_each_finding_has_its_verdict_in_words():
    findings = text(section(render_document(document())["index.html"], "findings"))
    for verdict in ("Holds", "Partly holds", "Does not hold"):
        assert f"{verdict} mean-cov beats the others. It leads at 12 of 29 gammas." in findings


def test_a_spreadsheet_runs_no_name_and_still_reads_negative_numbers():
    frame = pd.DataFrame({"=head": ["=1+1", "@x", 'a,"b"\nc', "x\r=1"], "n": -0.5})
    assert read(files_of(frame)["summary.csv"]) == [
        ["'=head", "n"],
        *([name, "-0.5"] for name in ("'=1+1", "'@x", 'a,"b"\nc', "x\r=1")),
    ]


def test_dates_switches_and_missing_values_read_plainly():
    frame = pd.DataFrame(
        {
            "date": [pd.Timestamp("2024-06-28"), pd.NaT],
            "day": [date(2024, 6, 28), None],
            "holds": [True, False],
            "count": pd.array([2024, None], "Int64"),
            "ratio": [np.nan, 1 / 3],
        }
    )
    files = files_of(frame)
    assert rows(section(files["index.html"], "summary"))[1:] == [
        ["2024-06-28", "2024-06-28", "yes", "2024", "–"],
        ["–", "–", "no", "–", "0.3333"],
    ]
    assert read(files["summary.csv"])[1] == ["2024-06-28", "2024-06-28", "True", "2024", ""]


def test_a_long_table_is_cut_on_the_page_and_whole_in_its_file():
    files = files_of(pd.DataFrame({"n": range(5000)}))
    summary = section(files["index.html"], "summary")
    assert len(rows(summary)) == MOST_ROWS + 1
    assert "of 5,000 rows. summary.csv has all" in summary
    assert len(read(files["summary.csv"])) == 5001


def test_a_long_table_is_folded_and_a_short_one_is_not():
    long = DataTable("long", "Long", pd.DataFrame({"n": range(40)}))
    folded = replace(document(), sections=(Section("Detail", (long,)),))
    assert "<summary>40 rows, also in long.csv" in render_document(folded)["index.html"]
    assert "<details" not in files_of(long.frame.head(30))["index.html"]


def test_a_line_keeps_its_colour_from_chart_to_chart():
    charts = [
        Chart(names, names, "x", "y", tuple(Line(name, [0, 1], [0, 1]) for name in names))
        for names in ("abc", "dca")
    ]
    files = render_document(replace(document(), sections=(Section("", tuple(charts)),)))
    first, second = (
        {key[1].text: key[0].get("stroke") for key in svg.findall("*[@transform]")}
        for svg in map(ElementTree.fromstring, (files["abc.svg"], files["dca.svg"]))
    )
    assert (second["a"], second["c"]) == (first["a"], first["c"])
    assert len(set(second.values())) == 3


def test_a_name_cannot_leave_the_folder():
    assert not any("/" in name for name in files_of(pd.DataFrame({"n": [1]}), "../../x"))


def test_one_file_never_overwrites_another():
    plain = document()
    twin = Section("Again", (replace(plain.summary, title="Other"),))
    with pytest.raises(ValueError, match=r"summary\.csv"):
        render_document(replace(plain, sections=(twin,)))


def test_a_chart_file_is_well_formed_whatever_the_names():
    svg = ElementTree.fromstring(render_document(document(HOSTILE))["growth.svg"])
    assert not [each for each in svg.iter() if each.tag.endswith(("script", "img"))]
    assert {*HOSTILE[:3], "Value of 1"} <= set(svg.itertext())


@pytest.mark.parametrize("lines", [(), (Line("a", [], []),), (Line("a", [1, 2], [np.nan] * 2),)])
def test_a_chart_with_nothing_to_draw_has_no_marks(lines):
    empty = Section("Empty", (Chart("empty", "Empty", "x", "y", lines),))
    svg = render_document(replace(document(), sections=(empty,)))["empty.svg"]
    assert "Empty" in ElementTree.fromstring(svg).itertext()
    assert "vector-effect" not in svg
