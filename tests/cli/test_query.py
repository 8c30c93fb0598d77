"""`trimtab sql`, `runs`, `logs`, `report`, `backup` and `restore`."""

import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from commands import trimtab
from stored import HOSTILE, result, save, step

from trimtab.cli.output import print_table
from trimtab.schemas.progress import LogLine
from trimtab.settings.load import load_settings
from trimtab.warehouse.snapshot import query
from trimtab.warehouse.store import open_store

NAME = "../" + HOSTILE
SETTINGS = f'[portfolios.{json.dumps(NAME)}]\nassets = ["all"]\n'


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    (folder / "trimtab.toml").write_text(SETTINGS)
    with open_store(folder / "warehouse.duckdb") as store:
        for day, run_id in enumerate(("abc1", "abd2")):
            store.begin_run(run_id, "run")
            store.log(run_id, [LogLine(datetime.now(UTC), "INFO", "pull", f"{run_id} pulled")])
            save(store, [step(day, report=f"<p>{day}</p>")], NAME)
            store.finish_run(run_id, "completed", "Done.")
    return folder / "trimtab.toml"


def table(config, *arguments):
    ended = trimtab(*arguments, "-c", config, "--format", "json")
    assert ended.code == 0, ended.err
    return json.loads(ended.out)


def test_sql_gives_values_as_they_are(config):
    sql = "-- a comment\nselect max(as_of) as day, sum(revision) as n, 1e-20 as x from decisions;"
    assert json.dumps(table(config, "sql", sql)) == '[{"day": "2020-01-07", "n": 0, "x": 1e-20}]'
    assert table(config, "sql", "select current_setting('TimeZone') as z") == [{"z": "UTC"}]


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_sql_prints_what_the_same_rows_in_a_frame_would(config, form, capsys):
    sql = """
        select *, 4 as a from (values
            (1, 1.50, 'nan'::double, date '2020-01-02', timestamp '2020-01-02 03:04:05.06', true),
            (null, null, '-inf'::double, null, null, null)
        ) as cases(a, b, c, d, e, f), (select
            2 as a, 3 as "A", [1.5, 2.5] as list, {'x': 1} as struct, time '10:00' as time,
            interval 36 hour as long, interval '-1.5 second' as back, timestamp '2020-01-02' as day,
            timestamptz '2020-01-02 03:00+01' as zoned
        )"""
    print_table(query(config.with_name("warehouse.duckdb"), sql), form)
    assert trimtab("sql", sql, "-c", config, "--format", form).out == capsys.readouterr().out


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("from wieghts", 'Did you mean "weights"'),
        ("selec 1", "syntax error"),
        (" ; ", "empty"),
        ("select ?", "parameter"),
        ("select 'x'::int", "Conversion"),
        ("delete from _store.weights", "read-only"),
        ("copy weights to '{folder}/copy.csv'", "disabled"),
        ("from read_text('{folder}/trimtab.toml')", "disabled"),
        ("set enable_external_access = true", "configuration"),
    ],
)
def test_a_query_that_is_wrong_or_would_write_exits_2(config, sql, cause):
    ended = trimtab("sql", sql.format(folder=config.parent), "-c", config)
    assert (ended.code, ended.out) == (2, "")
    assert cause in ended.err
    assert not (config.parent / "copy.csv").exists()


def test_before_the_first_run_views_are_empty_and_nothing_is_made(tmp_path):
    config = tmp_path / "trimtab.toml"
    config.write_text(SETTINGS)
    for command in (["sql", "from weights"], ["runs"], ["logs"], ["orders"]):
        ended = trimtab(*command, "-c", config, "--format", "json")
        assert (ended.code, json.loads(ended.out), "no warehouse" in ended.err) == (0, [], True)
    assert [trimtab(command, "-c", config).code for command in ("report", "backup")] == [2, 2]
    assert list(tmp_path.iterdir()) == [config]


def test_logs_are_the_latest_runs_or_those_of_an_id_prefix(config):
    assert [run["run_id"] for run in table(config, "runs")] == ["abd2", "abc1"]
    assert [line["message"] for line in table(config, "logs")] == ["abd2 pulled"]
    assert [line["message"] for line in table(config, "logs", "abc")] == ["abc1 pulled"]
    assert [trimtab("logs", prefix, "-c", config).code for prefix in ("ab", "%")] == [2, 2]


def test_a_report_is_written_inside_the_workspace(config):
    for options, html in (([], "<p>1</p>"), ([NAME, "--as-of", "2020-01-06"], "<p>0</p>")):
        file = Path(trimtab("report", *options, "-c", config).out.strip())
        assert (file.read_text(), file.resolve().parents[1]) == (html, config.parent / "reports")
    ended = trimtab("report", "--as-of", "2021-01-01", "-c", config)
    assert (ended.code, "--as-of 2020-01-07" in ended.err) == (2, True)
    assert trimtab("report", "other", "-c", config).code == 2


def test_a_report_comes_with_a_warning_once_a_later_run_has_stopped(config, tmp_path):
    folder = shutil.copytree(config.parent, tmp_path / "copy")
    assert "stopped" not in trimtab("report", "-c", folder / config.name).err
    with open_store(folder / "warehouse.duckdb") as store:
        store.save_result("run", result("refused", NAME))
    ended = trimtab("report", "-c", folder / config.name)
    assert (ended.code, "stopped" in ended.err, Path(ended.out.strip()).exists()) == (0, 1, 1)


def test_a_backup_restores_into_another_workspace(config, tmp_path):
    backup = Path(trimtab("backup", "-c", config).out.strip())
    assert backup.parent == config.parent / "backups"
    other = tmp_path / "trimtab.toml"
    other.write_text(SETTINGS)
    assert trimtab("restore", tmp_path / "missing.zip", "-c", other).code == 2
    assert trimtab("restore", backup, "-c", other).code == 0
    assert table(other, "orders") == table(config, "orders") != []


def slow_imports(config, *commands):
    """The slow libraries that a new process imports, which runs each command in each format."""
    program = """
import contextlib, json, sys
from trimtab.cli.app import main
for command in json.loads(sys.argv[2]):
    for form in [[]] if command == ["report"] else [[], ["--format=csv"], ["--format=json"]]:
        with contextlib.suppress(SystemExit):
            main([*command, *form, "-c", sys.argv[1]])
print(*sys.modules)
"""
    command = [sys.executable, "-c", program, config, json.dumps(commands)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(done.stdout.splitlines()[-1].split())
    assert "duckdb" in imported
    return imported & {"numpy", "pandas", "pyarrow", "pydantic", "prefect", "rich.console"}


def test_commands_that_only_read_import_nothing_slow_once_the_settings_were_loaded(config):
    load_settings(config)  # as every run does
    reading = (["status"], ["orders"], ["sql", "from weights"], ["report"], ["runs"], ["logs"])
    assert not slow_imports(config, *reading)


@pytest.mark.parametrize(("days_old", "code"), [(1, 0), (30, 3)])
def test_nor_does_judging_the_age_of_a_live_books_orders(tmp_path, days_old, code):
    config = tmp_path / "trimtab.toml"
    config.write_text(SETTINGS + 'book = "live"\ncalendar = "XNYS"')
    with open_store(tmp_path / "warehouse.duckdb") as store:
        save(store, [step(0)], NAME, "live")
        as_of = datetime.now(UTC).date() - timedelta(days_old)
        with store._database.connection() as connection:
            connection.execute("UPDATE _store.orders SET as_of = ?", [as_of])
    ended = trimtab("orders", "-c", config)
    assert (ended.code, "buy" in ended.out) == (code, code == 0)
    assert not slow_imports(config, ["orders"])


def test_nor_do_they_while_a_run_is_under_way(config):
    load_settings(config)
    with open_store(config.with_name("warehouse.duckdb")):
        assert not slow_imports(config, ["status"])
