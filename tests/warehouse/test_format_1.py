"""A warehouse of format 1 must open, replay and carry on in every later release.

The fixture is a backup of one made-up workspace: a paper and a live portfolio that decided on
26 and 27 March 2024, with a redo, a revision, partial fills, an unbooked deposit and a backtest.
A fixture is never made again once its format is released.
"""

import shutil
import zipfile
from pathlib import Path

import pytest
from commands import trimtab
from stored import rows, stored_columns

from trimtab.warehouse import statements
from trimtab.warehouse.files import Files
from trimtab.warehouse.migrations import current_format, format_of
from trimtab.warehouse.opening import locked
from trimtab.warehouse.store import open_store

FIXTURES = Path(__file__).with_name("fixtures")
SETTINGS = """
[sources.funds]
type = "file"
path = "funds.csv"
[portfolios.paper]
assets = ["funds"]
[portfolios.live]
assets = ["funds"]
book = "live"
"""
COUNTS = {
    "returns": 1556,
    "revisions": 2,
    "decisions": 5,
    "forecasts": 8,
    "covariances": 16,
    "model_fits": 24,
    "weights": 8,
    "latest_weights": 4,
    "risk_checks": 16,
    "orders": 10,
    "fills": 4,
    "positions": 9,
    "reconciliations": 2,
    "reports": 4,
    "runs": 3,
    "logs": 52,
    "backtest_returns": 4,
    "backtest_weights": 10,
}


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    """The settings file of a workspace into which the fixture was restored."""
    backup, folder = FIXTURES / "format-1.zip", tmp_path_factory.mktemp("restored")
    with zipfile.ZipFile(backup) as archive:
        as_released = Path(archive.extract("warehouse.duckdb", folder / "as released"))
    assert format_of(as_released) == 1
    config = folder / "trimtab.toml"
    config.write_text(SETTINGS)
    ended = trimtab("restore", backup, "-c", config)
    assert ended.code == 0, ended.err
    return config


def test_it_has_all_its_rows(restored):
    path = restored.with_name("warehouse.duckdb")
    counts = ", ".join(f"(select count(*) from {view})" for view in COUNTS)
    assert rows(path, f"select {counts}") == [tuple(COUNTS.values())]
    navs = dict(rows(path, "select portfolio, nav from performance where date = '2024-03-27'"))
    assert navs == {"paper": 999505.0522511986, "live": 110252.31}


def test_it_ends_with_the_tables_of_a_new_warehouse(restored, tmp_path):
    """So a released migration cannot be edited unnoticed."""
    old, new = restored.with_name("warehouse.duckdb"), tmp_path / "new.duckdb"
    assert stored_columns(old) == stored_columns(new)


def test_its_periods_show_what_it_stored_and_null_for_the_rest(restored):
    path, of_all = restored.with_name("warehouse.duckdb"), "where period = 'all' order by all"
    periods = f"select portfolio, time_weighted_return, income from period_returns {of_all}"
    (_, live, income), (_, paper, _) = rows(path, periods)
    assert (paper, income) == (pytest.approx(999505.0522511986 / 1e6 - 1), None) and live
    parts = rows(path, f"select portfolio, asset, contribution from attribution {of_all}")
    assert parts[:2] == [("live", "CASH", None), ("live", "COSTS", None)]
    # It bought at its last close, so it has earned nothing and paid its costs.
    assert parts[2:] == [("paper", "CASH", 0), ("paper", "COSTS", pytest.approx(paper))]
    assert rows(path, "from group_attribution") == []
    assert rows(path, "select distinct period from period_returns where is_whole") == [("all",)]


@pytest.mark.parametrize("portfolio", ["paper", "live"])
def test_its_decisions_from_before_a_revision_replay(restored, portfolio):
    ended = trimtab("replay", portfolio, "--as-of", "2024-03-26", "-c", restored)
    assert ended.code == 0, ended.out + ended.err


def test_its_live_book_carries_on(restored, tmp_path):
    config = shutil.copytree(restored.parent, tmp_path / "copy") / restored.name
    file = config.with_name("cash.csv")
    file.write_text("date,amount\n2024-03-28,5000\n2024-03-28,-70\n")
    ended = trimtab("record", "cash", "live", file, "-c", config)
    assert "Recorded 1 cash flow; 1 was recorded already." in ended.err
    with open_store(config.with_name("warehouse.duckdb")) as store:
        assert [flow.amount for flow in store.live_records("live").pending] == [5000, -70]
        assert store.portfolio_state("live").book.nav == 110252.31


@pytest.fixture
def upgraded(tmp_path):
    """The files of a workspace that an earlier release left, and this one has not yet opened."""
    files = Files(tmp_path / "warehouse.duckdb")
    files.folder.mkdir(parents=True)
    with zipfile.ZipFile(FIXTURES / "format-1.zip") as archive:
        archive.extract("warehouse.duckdb", tmp_path)
    for copy in (files.store, files.snapshot):
        shutil.copyfile(files.published, copy)
    (tmp_path / "trimtab.toml").write_text(SETTINGS)
    return files


def count_fills(files):
    config = files.published.with_name("trimtab.toml")
    ended = trimtab("sql", "select count(*) from fills", "--format", "csv", "-c", config)
    return int(ended.out.split()[-1])


def test_a_query_that_comes_first_backs_it_up_and_migrates_it(upgraded):
    assert count_fills(upgraded) == COUNTS["fills"]
    assert {format_of(upgraded.store), format_of(upgraded.published)} == {current_format()}
    assert len(list(upgraded.backups.glob("*-format-*.zip"))) == 1


def test_a_query_leaves_it_as_it_is_while_another_process_has_the_lock(upgraded):
    before = upgraded.store.read_bytes()
    with locked(upgraded):
        assert count_fills(upgraded) == COUNTS["fills"]
    assert upgraded.store.read_bytes() == upgraded.snapshot.read_bytes() == before


def test_migrations_are_numbered_without_a_gap():
    files = Path(statements.__file__).with_name("sql").glob("migrations/*.sql")
    assert {int(file.name[:3]) for file in files} == set(range(1, current_format() + 1))
