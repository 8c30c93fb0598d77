"""A warehouse of format 2 must open and replay in every later release.

The fixture is a backup of the live demo on 21 and 22 December 2026, with its approvals, a partial
fill and a halt. Beside it is a paper portfolio with groups, a benchmark, a shock and a backtest.
A fixture is never made again once its format is released.
"""

import zipfile
from pathlib import Path

import pytest
from commands import trimtab
from stored import rows, stored_columns

from trimtab.warehouse.migrations import format_of
from trimtab.warehouse.store import open_store

BACKUP = Path(__file__).with_name("fixtures") / "format-2.zip"
SETTINGS = """
[sources.funds]
type = "alpaca"
tickers = ["STOCKS", "ABROAD", "BONDS", "GOLD"]
base_url = "http://127.0.0.1:9"
[portfolios.paper]
assets = ["funds"]
currency = "USD"
[portfolios.demo]
assets = ["funds"]
currency = "USD"
book = "live"
"""
COUNTS = {
    "returns": 3196,
    "corporate_actions": 39,
    "decisions": 3,
    "weights": 14,
    "orders": 12,
    "approvals": 2,
    "sent_orders": 8,
    "fills": 8,
    "positions": 12,
    "reconciliations": 11,
    "limit_checks": 14,
    "stress_tests": 17,
    "tail_risk": 12,
    "period_returns": 8,
    "attribution": 16,
    "group_attribution": 16,
    "reports": 3,
    "logs": 46,
    "backtest_summaries": 47,
}
PAPER_NAV = 999504.1142475848


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    """The settings file of a workspace into which the fixture was restored."""
    config = tmp_path_factory.mktemp("restored") / "trimtab.toml"
    with zipfile.ZipFile(BACKUP) as archive:
        assert format_of(Path(archive.extract("warehouse.duckdb", config.parent / "old"))) == 2
    config.write_text(SETTINGS)
    ended = trimtab("restore", BACKUP, "-c", config)
    assert ended.code == 0, ended.err
    return config


def test_it_has_all_its_rows(restored):
    path = restored.with_name("warehouse.duckdb")
    counts = ", ".join(f"(select count(*) from {view})" for view in COUNTS)
    assert rows(path, f"select {counts}") == [tuple(COUNTS.values())]
    navs = dict(rows(path, "select portfolio, nav from performance where date = '2026-12-22'"))
    assert navs == {"paper": PAPER_NAV, "demo": 1_000_000}


def test_it_ends_with_the_tables_of_a_new_warehouse(restored, tmp_path):
    """So a released migration cannot be edited unnoticed."""
    old, new = restored.with_name("warehouse.duckdb"), tmp_path / "new.duckdb"
    assert stored_columns(old) == stored_columns(new)


@pytest.mark.parametrize(("portfolio", "day"), [("paper", 21), ("demo", 21), ("demo", 22)])
def test_its_decisions_replay(restored, portfolio, day):
    ended = trimtab("replay", portfolio, "--as-of", f"2026-12-{day}", "-c", restored)
    assert ended.code == 0, ended.out + ended.err


def test_its_books_are_where_they_stopped(restored):
    with open_store(restored.with_name("warehouse.duckdb")) as store:
        assert store.portfolio_state("paper").book.nav == pytest.approx(PAPER_NAV)
        assert store.portfolio_state("demo").book.cash == pytest.approx(87_277.49)
