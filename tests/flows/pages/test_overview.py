"""The overview of several portfolios, as runs and `trimtab report` leave it."""

import re
import shutil
import subprocess
import sys
import webbrowser

import pytest
from reports import rows, section, text
from workspaces import DATES, FORECAST, Workspace

KEYS = 'strategy = { type = "equal_weight" }\n'
OTHER = f'[portfolios."R&D <fund>"]\nassets = ["funds"]\n{FORECAST}{KEYS}'
pytestmark = pytest.mark.usefixtures("prefect_api")


def headline(file):
    return text(section(file.read_text(), "status"))


def test_runs_keep_it_current_and_report_offers_it(tmp_path, monkeypatch):
    space, file = Workspace(tmp_path, KEYS), tmp_path / "reports/index.html"
    space("run", "--as-of", DATES[-3])
    assert not file.exists()

    space.set_keys(f"{KEYS}{OTHER}risk.max_annual_var = 0.001")
    space("run", "--as-of", DATES[-2], code=4)
    assert "1 of 2 portfolios needs attention" in headline(file) and "VaR" in headline(file)
    _, first, second = rows(file.read_text())
    assert (first[:2], second[:2]) == (["R&D <fund>", "Blocked"], ["p", "In order"])

    space.set_keys(KEYS + OTHER)
    space("run")
    assert "No portfolio needs attention" in headline(file)
    [[year]] = space.sql(
        "select product(1 + simple_return) - 1 from performance where portfolio = 'p'"
    ).to_numpy()
    assert rows(file.read_text())[1][-1].startswith(f"{year:+.2%}".replace("-", "−"))

    shutil.rmtree(file.parent)
    shown = []
    monkeypatch.setattr(webbrowser, "open", shown.append)
    ended = space("report", "--open")
    assert f"Overview: {file}" in ended.err and shown == [file.as_uri()]
    links = re.findall(r'href="([^"]+)"', file.read_text())
    assert sorted(str(file.parent / link) for link in links) == sorted(ended.out.splitlines())
    assert all(link.endswith(f"{DATES[-1]}.html") for link in links)

    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from trimtab.cli.app import main; main(['report', '-c', sys.argv[1]])"
    )
    imported = subprocess.check_output([sys.executable, "-c", program, space.config], text=True)
    assert {"jinja2", "numpy", "pandas", "pydantic"} & {*imported.split()} == {"jinja2"}

    (tmp_path / "funds.csv").unlink()
    space("run", code=3)
    assert "2 of 2 portfolios need attention" in headline(file) and "funds.csv" in headline(file)
