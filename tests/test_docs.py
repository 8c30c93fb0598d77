"""Runs what the manual shows: its settings, queries, Python and commands."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import webbrowser
from pathlib import Path

import pandas as pd
import pytest
from commands import trimtab
from markets import prices_of
from mirror import Mirror
from samples import SIX, random_returns

from trimtab.cli.app import COMMANDS, app
from trimtab.settings.load import load_settings

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
FUNDS = ("SPY", "EFA", "IEF", "GLD")
# These never end, or take minutes. Their own tests run them, so here they need only parse.
LONG = ("serve", "study")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    words = (shlex.split(line, comments=True) for line in dict.fromkeys(lines))
    return [each[1:] for each in words if each[:1] == ["trimtab"]]


def write_funds(folder, end, days=1500):
    prices = prices_of(random_returns(days=days, assets=FUNDS, end=end))
    prices.to_csv(folder / "funds.csv", index_label="date")
    return prices


def run_commands(page):
    for arguments in commands(page):
        if arguments[0] in LONG:
            app.parse_args(arguments, exit_on_error=False)
        else:
            ended = trimtab(*arguments)
            assert ended.code == 0, (arguments, ended.err)


@pytest.fixture(scope="module")
def quickstart(tmp_path_factory, prefect_api):
    """The workspace that the quickstart leaves, on made-up prices."""
    folder = tmp_path_factory.mktemp("quickstart")
    write_funds(folder, "2023-06-09")
    settings = blocks("quickstart.md", "toml")[0].replace('.csv"', '.csv"\nmax_lag_days = 0')
    (folder / "trimtab.toml").write_text(settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_commands("quickstart.md")
    return folder


def test_the_references_are_those_of_the_code():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert PAGES[name].read_text() == text, "run `make docs`"


def test_every_command_is_listed():
    listed = set(re.findall(r"`(\w+)", PAGES["commands.md"].read_text()))
    assert set(COMMANDS) <= listed


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed(command):
    arguments = app[command].assemble_argument_collection()
    options = {each.name for each in arguments if each.show and each.name.startswith("--")}
    assert options <= set(re.findall(r"--[a-z-]+", PAGES["commands.md"].read_text()))


def test_the_site_builds_with_every_link_and_every_page_in_its_search(tmp_path):
    """mkdocs.yml makes an error of a broken link, and of a page that the menu lacks."""
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    index = json.loads((tmp_path / "search/search_index.json").read_text())
    assert len({entry["location"].split("#")[0] for entry in index["docs"]}) == len(PAGES) - 1


def test_the_readmes_links_lead_to_files():
    targets = re.findall(r"\]\(([^)]*)\)", PAGES["README.md"].read_text())
    assert targets and [each for each in targets if not (ROOT / each).exists()] == []


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_settings_shown_are_valid(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "trimtab.toml").write_text(block)
        assert load_settings(tmp_path / "trimtab.toml").model_fields_set > {"file"}


@pytest.mark.parametrize("page", pages_with("sql"))
def test_the_queries_shown_run(page, quickstart):
    for block in blocks(page, "sql"):
        ended = trimtab("sql", block, "-c", quickstart / "trimtab.toml")
        assert ended.code == 0, ended.err


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_shown_runs(page, quickstart, monkeypatch):
    monkeypatch.chdir(quickstart)
    for block in blocks(page, "python"):
        names = {}
        exec(block, names)
        assert len(names) > 1


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) and p not in ("README.md", "quickstart.md", "live.md")]
)
def test_the_commands_shown_run(page, quickstart, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(quickstart, tmp_path / "fund"))
    monkeypatch.setattr(webbrowser, "open", lambda url: True)
    (100 * random_returns()).to_csv("returns.csv", index_label="date")
    run_commands(page)


@pytest.mark.usefixtures("prefect_api")
def test_the_quickstart_works_with_four_years_of_prices_up_to_a_live_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = write_funds(tmp_path, pd.Timestamp.today().normalize() - pd.offsets.BDay(), 4 * 252)
    days = prices.index.strftime("%Y-%m-%d")
    settings, _, live = blocks("quickstart.md", "toml")
    Path("trimtab.toml").write_text(settings)
    run_commands("quickstart.md")
    span = trimtab("sql", "select min(date), max(date) from backtest_returns", "--format", "csv")
    assert span.out.split()[-1] == f"{days[1 + 3 * 252]},{days[-1]}"

    Path("trimtab.toml").write_text(settings + live)
    holdings = blocks("quickstart.md", "csv")[0]
    Path("holdings.csv").write_text(holdings.replace("2024-06-27", days[-1]))
    for line in blocks("quickstart.md", "console")[0].splitlines():
        ended = trimtab(*line.split()[1:])
        assert ended.code == 0, ended.err
    assert all(fund in ended.out for fund in FUNDS)


@pytest.mark.usefixtures("prefect_api")
def test_the_live_books_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = write_funds(tmp_path, pd.Timestamp.today().normalize() - pd.offsets.BDay())
    day, price = f"{prices.index[-1]:%Y-%m-%d}", prices["SPY"].iloc[-1]
    settings = blocks("live.md", "toml")[0].replace("calendar =", "# calendar =")
    Path("trimtab.toml").write_text(settings.replace("max_order = 250_000", "max_age = 3"))
    Path("holdings.csv").write_text(blocks("live.md", "csv")[0].replace("2024-06-27", day))
    Path("fills.csv").write_text(f"date,asset,side,quantity,price\n{day},SPY,sell,1,{price}\n")
    run_commands("live.md")


@pytest.mark.usefixtures("prefect_api")
def test_the_readmes_commands_run(tmp_path, monkeypatch, shared):
    monkeypatch.chdir(tmp_path)
    init, *others = commands("README.md")
    assert trimtab(*init).code == 0
    with Mirror() as mirror:
        mirror.french("6_Portfolios_2x3_daily", shared / SIX)
        config = Path("trimtab.toml")
        local = f'"french"\nbase_url = "{mirror.url}"\n'
        config.write_text(config.read_text().replace('"french"\n', local))
        assert "base_url" in config.read_text()
        endings = [trimtab(*arguments) for arguments in others]
    assert [ended.code for ended in endings] == [0, 0] and "BIG HiBM" in endings[-1].out
