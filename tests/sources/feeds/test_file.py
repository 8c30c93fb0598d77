import os
import threading
import time

import pandas as pd
import pytest
from exports import pull_file, pull_of, random_prices, said, wide

from trimtab.schemas.errors import DataError, SourceUnavailable
from trimtab.sources.formats import folders

PRICES = random_prices(rows=20)
LONG = PRICES.stack().rename_axis(["date", "ticker"]).rename("close")

DROPS = {
    "wide": lambda day: PRICES.loc[[day]].to_csv(),
    "long": lambda day: LONG.loc[[day]].to_csv(),
    "with no last line end": lambda day: LONG.loc[[day]].to_csv().rstrip(),
    "titled": lambda day: f"Custodian,prices\nas of {day:%B} close\n\n{LONG.loc[[day]].to_csv()}",
    "columns that move": lambda day: PRICES.loc[[day]].iloc[:, :: (-1) ** day.day].to_csv(),
    "days first": lambda day: PRICES.loc[[day]].to_csv(date_format="%d/%m/%Y"),
    "overlapping": lambda day: PRICES.loc[:day].tail(3).to_csv(),
}


def drop(folder, layout):
    (folder / "in").mkdir()
    for day in PRICES.index:
        (folder / "in" / f"{day:%Y%m%d}.csv").write_text(DROPS[layout](day))


@pytest.mark.parametrize("layout", DROPS)
def test_a_file_for_each_day_reads_as_one_file_of_all(tmp_path, layout):
    folder = tmp_path / "fund [1]"
    folder.mkdir()
    drop(folder, layout)
    for stray in (".hidden.csv", "~$open.csv", "next.csv.part"):
        (folder / "in" / stray).write_text("Date,AAA\n2021-03-01,1")
    read = pull_of(folder, type="file", path="in/*")
    whole = pull_file(tmp_path, PRICES.to_csv())
    pd.testing.assert_frame_equal(read.observations, whole.observations)
    assert len(read.payloads) == 20


@pytest.mark.parametrize(("layout", "line"), [("long", 3), ("titled", 6)])
def test_a_fault_in_a_folder_is_given_by_its_own_file_and_line(tmp_path, layout, line):
    drop(tmp_path, layout)
    day = PRICES.index[7]
    (tmp_path / "in/again.csv").write_text(DROPS[layout](day).replace("BBB,", "BBB,1"))
    conflict = rf"line {line} of again.csv: BBB .* on line {line} of {day:%Y%m%d}.csv"
    with pytest.raises(DataError, match=conflict):
        pull_of(tmp_path, type="file", path="in/*.csv")


def test_a_change_of_unit_between_files_is_refused(tmp_path):
    (tmp_path / "1.csv").write_text("Date,Close (GBp)\n2024-01-30,2500\n")
    (tmp_path / "2.csv").write_text("Date,Close (GBP)\n2024-01-31,25\n")
    with pytest.raises(DataError, match=r"line 2 of 2.csv: mine: .* changes from GBp to GBP"):
        pull_of(tmp_path, type="file", path="?.csv")


def test_a_path_that_names_a_file_is_never_a_pattern(tmp_path):
    (tmp_path / "p1.csv").write_text(PRICES[["BBB"]].to_csv())
    assert list(pull_of(tmp_path, type="file", path="p[1].csv").series) == ["BBB"]
    assert list(pull_file(tmp_path, PRICES[["AAA"]].to_csv(), "p[1].csv").series) == ["AAA"]
    with pytest.raises(DataError, match="No file matches"):
        pull_of(tmp_path, type="file", path="q*.csv")


CUT = "Date,A\n2024-01-26,104.10\n2024-01-29,105.25\n2024-01-30,105.90\n2024-01-31,106"


def test_a_file_that_is_still_being_written_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "QUIET_MID_LINE", 60)
    file, sleep = tmp_path / "data.csv", time.sleep
    file.write_text(CUT)

    def finish_meanwhile(seconds):
        if threading.current_thread() is threading.main_thread() and file.read_text() == CUT:
            file.write_text(f"{CUT}.63\n")
        sleep(seconds)

    monkeypatch.setattr(time, "sleep", finish_meanwhile)
    assert wide(pull_file(tmp_path, None), "price")["A"].iloc[-1] == 106.63


def test_a_file_that_never_settles_is_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "QUIET_MID_LINE", 60)
    monkeypatch.setattr(folders, "PATIENCE", 0)
    file = tmp_path / "data.csv"
    file.write_text(CUT)
    monkeypatch.setattr(time, "sleep", lambda _: file.write_text(f"{file.read_text()}0"))
    with pytest.raises(SourceUnavailable, match=r"data\.csv is still being written"):
        pull_file(tmp_path, None)


@pytest.mark.parametrize("ending", ["", ".63", "\n"])
def test_an_old_file_is_read_at_once_with_a_warning_if_it_looks_cut(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(folders, "QUIET_MID_LINE", 60)
    (tmp_path / "data.csv").write_text(CUT + ending)
    os.utime(tmp_path / "data.csv", (0, 0))
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited"))
    assert ("may be cut short" in said(pull_file(tmp_path, None))) == (ending == "")
