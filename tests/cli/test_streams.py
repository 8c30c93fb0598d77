"""Commands in processes of their own, with readers that leave and locales that cannot spell."""

import os
import subprocess

import pytest
from commands import TRIMTAB
from workspaces import DATES, FORECAST, Workspace

SETTINGS = """
[sources.funds]
type = "file"
path = "données.csv"
[portfolios."年金"]
assets = ["funds"]
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "société").mkdir()
    (folder / "trimtab.toml").write_text(SETTINGS, encoding="utf-8")
    return folder


def test_a_command_keeps_its_exit_code_when_its_reader_has_gone(folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*TRIMTAB, "status"], cwd=folder, stdout=writer, stderr=writer)
    os.close(writer)
    closed = subprocess.run(["sh", "-c", '"$@" >&- 2>&-', "sh", *TRIMTAB, "status"], cwd=folder)
    assert (done.returncode, closed.returncode) == (3, 3)  # It has never run.


@pytest.mark.usefixtures("prefect_api")
def test_a_run_with_odd_names_and_no_reader_ends_whole_and_blocked(tmp_path):
    name = "new\nline"
    keys = (
        f'\n[portfolios."new\\nline"]\nassets = ["A", "B"]\nrisk.max_annual_var = 0.001\n{FORECAST}'
    )
    space = Workspace(folder := tmp_path / f"100%20 #1 {name}", keys)
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*TRIMTAB, "run", name], cwd=folder, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 4 and list(tmp_path.iterdir()) == [folder]
    assert space.sql("select portfolio from decisions")["portfolio"].tolist() == [name]
    assert "Blocked" in space("status", code=3).err  # The other portfolio has never run.
    space("replay", name, "--as-of", DATES[-1])
    space("backtest", name, "--from", DATES[-3], "--to", DATES[-1], "--workers", 1)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs Linux")
def test_output_that_a_full_disk_cuts_short_is_an_error(folder):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [*TRIMTAB, "sql", "select 1"]
        done = subprocess.run(command, cwd=folder, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3 and done.stderr.endswith("a place that has room.\n")


@pytest.mark.parametrize(
    "locale",
    [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "ascii"}],
)
def test_names_keep_their_letters_in_an_ascii_locale(folder, locale):
    command = [*TRIMTAB, "status", "--format", "csv"]
    done = subprocess.run(command, cwd=folder, env=os.environ | locale, capture_output=True)
    assert done.returncode == 3 and "\n年金,never_run".encode() in done.stdout
