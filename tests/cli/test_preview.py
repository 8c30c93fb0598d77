import inspect
import subprocess
import sys

import pytest
from commands import trimtab

from trimtab.cli.preview import preview
from trimtab.schemas.settings.sources import FileForm

EXPORT = "Our fund\nDatum;Close;Adj Close\n31.01.2024;55,5;125,0\n30.01.2024;50,5;100,0\n"


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "fund.csv"
    path.write_text(EXPORT, "utf-16")
    return path


def test_csv_is_exactly_date_asset_and_return(file):
    ended = trimtab("preview", file, "--format", "csv")
    assert (ended.code, ended.out) == (0, "date,asset,simple_return\n2024-01-31,fund,0.25\n")
    assert "Skipped line 1" in ended.err


def test_it_shows_what_was_understood(file):
    shown = " ".join(trimtab("preview", file).out.split())
    for words in ("encoding: utf-16", "separator: semicolon", "dates: day first", "Skipped line 1"):
        assert words in shown
    assert "fund daily 2024-01-30 2024-01-31 2 +25.00% +25.00% 55.5 Adj Close Close" in shown


def test_every_setting_of_a_files_form_is_a_flag():
    assert set(FileForm.model_fields) <= set(inspect.signature(preview).parameters)


def test_flags_settle_what_is_refused_without_them(file):
    file.write_text("Date;A;B;C\n01/02/2024;1.000;1;x\n02/02/2024;1.500;2;3\n")
    flags = ["--date-format", "%d/%m/%Y", "--decimal", ",", "--columns", "A", "B"]
    for count, cure in ((0, "--date-format"), (2, "--decimal"), (4, "line 2: C")):
        refused = trimtab("preview", file, *flags[:count])
        assert (refused.code, refused.out) == (3, "")
        assert cure in refused.err
    ended = trimtab("preview", file, *flags, "--format", "csv")
    assert ended.out.splitlines()[1:] == ["2024-02-02,A,0.5", "2024-02-02,B,1.0"]


def test_a_wrong_flag_exits_2(file):
    assert trimtab("preview", file, "--encoding", "klingon").code == 2


def test_a_french_table_is_chosen_by_its_number(shared):
    path = shared / "data/french/201601/F-F_Research_Data_Factors_CSV.zip"
    rows = trimtab("preview", path, "--table", "1", "--format", "csv").out.splitlines()
    assert rows[1].startswith("1927-12-31,HML,-0.0375")


def test_a_yield_shows_its_range(file):
    file.write_text("DATE,DGS10\n2024-01-30,4.06\n2024-01-31,3.99\n")
    assert "3.99%" in trimtab("preview", file, "--values", "yield").out


def test_names_stay_text(file):
    file.write_text("Date,=1+1,\x1b[2J\n2024-01-30,1,1\n2024-01-31,2,2\n")
    assert "'=1+1" in trimtab("preview", file, "--format", "csv").out
    assert "\x1b" not in trimtab("preview", file).out


def test_it_starts_without_the_heavy_libraries(file):
    code = (
        "import sys; from pathlib import Path; from trimtab.cli.preview import preview;"
        "preview(Path(sys.argv[1])); assert not {'prefect', 'cvxpy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, file], check=True, capture_output=True)
