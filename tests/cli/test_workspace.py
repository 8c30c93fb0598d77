import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from commands import trimtab
from mirror import Mirror, status
from samples import SIX
from workspaces import Workspace

from trimtab.sources.feeds import download

EXAMPLES = Path(__file__).parents[2] / "examples"


def ask(config, query):
    return pd.DataFrame(json.loads(trimtab("sql", query, "-c", config, "--format", "json").out))


def with_mirror(config, mirror):
    text = config.read_text()
    config.write_text(text.replace('"french"\n', f'"french"\nbase_url = "{mirror.url}"\n'))


@pytest.mark.usefixtures("prefect_api")
def test_the_demo_decides_sixty_dates_and_a_second_one_is_harmless(tmp_path):
    first, second = trimtab("demo", tmp_path), trimtab("demo", tmp_path)
    assert (first.code, second.code) == (0, 0)
    assert first.out == second.out and "Nothing new" in second.err
    dates = ask(tmp_path / "trimtab.toml", "select as_of from reports order by 1")["as_of"]
    assert (len(dates), dates.iloc[-1]) == (60, "2018-12-28")
    readme = (EXAMPLES.parent / "README.md").read_text()
    assert first.out[: first.out.index("Orders")].strip() in readme


@pytest.mark.parametrize(("command", "file"), [("demo", "wti.csv"), ("init", "trimtab.toml")])
def test_a_users_file_is_never_overwritten(tmp_path, command, file):
    (tmp_path / file).write_text("mine")
    ended = trimtab(command, tmp_path)
    assert ended.code == 2 and file in ended.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {file: "mine"}


def test_check_finds_an_unknown_asset_and_a_missing_file(tmp_path):
    space = Workspace(tmp_path)
    assert "3 assets" in space("check").out
    space.set_keys('trading = { no_trade = ["a"] }')
    assert 'Did you mean "A"' in space("check", code=2).err
    (tmp_path / "funds.csv").unlink()
    assert "funds.csv" in space("check", code=3).err


@pytest.mark.parametrize(
    "arguments", [["rnu"], ["run", "--as-of", "soon"], ["backtest", "p"], ["run", "-c", "absent"]]
)
def test_a_wrong_command_exits_2(arguments):
    ended = trimtab(*arguments)
    assert ended.code == 2 and ended.err and not ended.out


def test_help_says_what_each_command_does_and_a_wrong_date_shows_the_form():
    assert "Write commented settings" in trimtab("--help").out
    assert "2024-06-28" in trimtab("run", "--as-of", "01/03/2022").err


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_knows_the_commands_and_their_options(tmp_path, shell):
    script = tmp_path / "completion"
    assert trimtab("--install-completion", "--shell", shell, "--output", script).code == 0
    assert all(word in script.read_text() for word in ("backtest", "dry-run", "var-dcc"))


def test_commands_that_run_no_flow_import_nothing_heavy(tmp_path):
    Workspace(tmp_path)
    script = """
import sys
from trimtab.cli.app import main
for command in "--version", "--help", "init new", "check", "preview funds.csv", "runs", "logs", \
        "orders", "report", "status", "sql select(1)", "backup":
    try:
        main(command.split())
    except SystemExit:
        pass
print(sorted({"prefect", "cvxpy", "numba"} & set(sys.modules)))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.splitlines()[-1] == "[]"


@pytest.mark.usefixtures("prefect_api")
def test_the_main_job_runs_on_frenchs_and_freds_real_files(tmp_path, shared, monkeypatch):
    config = tmp_path / "trimtab.toml"
    assert trimtab("init", tmp_path).code == 0
    with Mirror() as mirror:
        mirror.french("6_Portfolios_2x3_daily", shared / SIX)
        mirror.fred("NASDAQCOM", shared / "data/fred/NASDAQCOM.csv")
        with_mirror(config, mirror)
        fred = (
            f'[sources.indices]\ntype = "fred"\nseries = ["NASDAQCOM"]\nbase_url = "{mirror.url}"'
        )
        config.write_text(f"{config.read_text()}\n{fred}")
        assert trimtab("check", "-c", config).code == 0 and not mirror.requests
        assert trimtab("run", "-c", config).code == 0

        weights = ask(config, "from latest_weights")
        assert (len(weights), set(weights["as_of"])) == (6, {"2024-06-28"})
        assert weights["weight"].sum() == pytest.approx(1)
        firsts = ask(config, "select source, min(date) as day from returns group by 1 order by 1")
        assert firsts["day"].tolist() == ["1926-07-01", "1971-02-08"]
        assert len(ask(config, "from model_fits where parameter = 'common_level'")) == 1

        monkeypatch.setattr(download, "WAITS", ())
        mirror.outage = status(503)
        down = trimtab("run", "-c", config)
    assert down.code == 3 and "503" in down.err


@pytest.mark.usefixtures("prefect_api")
@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_each_example_decides_on_real_data(tmp_path, shared, example):
    config = Path(shutil.copy(EXAMPLES / example, tmp_path))
    shutil.copy(shared / "data/panels/ETFs_TotalReturnIndices.csv", tmp_path / "funds.csv")
    with Mirror() as mirror:
        mirror.french("6_Portfolios_2x3_daily", shared / SIX)
        with_mirror(config, mirror)
        ended = trimtab("run", "-c", config)
    assert ended.code == 0, ended.err
    assert ask(config, "from latest_weights")["weight"].sum() == pytest.approx(1)
    assert len(ask(config, "from orders"))
