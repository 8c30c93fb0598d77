"""The warehouse against real processes: kills, full disks, rivals and people's SQL clients."""

import json
import random
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import warehouse_writer
from stored import DATES, decision, details, pull, redo, result, rows, save, step
from warehouse_writer import run

from trimtab.warehouse.files import Files, wal_of
from trimtab.warehouse.snapshot import caveat
from trimtab.warehouse.store import open_store

OLD_DUCKDB = Path(sys.prefix) / "duckdb-1.1"
PARTS = ("forecasts", "covariances", "model_fits", "weights", "risk_checks", "orders", "reports")
CLIENT = """
import json, sys
sys.path[:0] = sys.argv[3:]
import duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read")
for line in sys.stdin:
    print(json.dumps(connection.execute(line).fetchall(), default=str))
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "warehouse.duckdb"


@contextmanager
def process(*arguments):
    command = [sys.executable, "-u", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def writer(*arguments):
    return process(warehouse_writer.__file__, *arguments)


def wait_for(child, word):
    assert f"{word}\n" in child.stdout, child.stderr.read()


@contextmanager
def client(path, mode="read", *library):
    """A person's SQL client, as a function from a query to its rows. It ends by being killed."""
    with process("-c", CLIENT, path, mode, *library) as child:

        def ask(sql):
            print(sql, file=child.stdin, flush=True)
            answer = child.stdout.readline()
            assert answer, child.stderr.read()
            return json.loads(answer)

        ask("select 1")
        yield ask


def whole_decisions(path):
    """How many decisions there are, once each is seen to have all its parts."""
    counts = ", ".join(f"(select count(*) from {view})" for view in (*PARTS, "performance"))
    ((count, *parts),) = rows(path, f"select (select count(*) from decisions), {counts}")
    assert parts == [count * each for each in (3, 9, 4, 3, 4, 2, 1, 1)]
    return count


def test_decisions_land_whole_through_kill_9(path):
    chance = random.Random(0)
    run(path, 1)
    for moment in ("began", "saved", "saved", "publishing"):
        before = whole_decisions(path)
        with writer(path, before + 2) as child:
            wait_for(child, moment)
            time.sleep(chance.uniform(0, 0.15))
        with client(path) as ask:  # the published file is sound even before anything recovers
            assert ask("select count(*) from decisions")[0][0] >= before
        assert whole_decisions(path) >= before + {"began": 0, "saved": 1, "publishing": 2}[moment]
    run(path, 9)
    assert whole_decisions(path) == 9
    expected = [weight for day in range(9) for weight in decision(day).weights]
    assert [
        w for (w,) in rows(path, "select weight from weights order by as_of, asset")
    ] == expected
    assert rows(path, "select count(*) from orders where status = 'open'") == [(2,)]


def test_a_killed_run_is_shown_crashed_with_its_log_and_the_next_run_hears_of_it(path):
    with writer(path, 1000) as child:
        wait_for(child, "saved")
        assert rows(path, "from runs") == []  # a run never stops a query, even the first run
        assert "under way" in caveat(path)
    ((run_id, status, message),) = rows(
        path, "select run_id, status, logs.message from runs join logs using (run_id)"
    )
    assert (status, message, caveat(path)) == ("crashed", "It began.", None)
    with open_store(path) as store:
        assert store.crashed_runs == [run_id]
        store.begin_run("next", "run")
        store.finish_run("next", "completed", "")
    with open_store(path) as store:
        assert store.crashed_runs == []


def test_a_dry_run_sees_what_a_killed_run_left_unpublished(path):
    with writer(path, 1000) as child:
        wait_for(child, "saved")
    with open_store(path, scratch=True) as store:
        assert store.stored_decision("p", DATES[0]) is not None


@pytest.mark.parametrize("limit", [1_000_000, "the size that it has"])
def test_a_full_disk_is_a_clear_stop_that_loses_nothing(path, limit):
    run(path, 2)
    with writer(path, 6, path.stat().st_size if isinstance(limit, str) else limit) as child:
        out, err = child.communicate()
    assert (child.returncode, "Traceback" in err) == (3, False), err
    assert "free space" in err
    with client(path) as ask:
        assert ask("select count(*) from decisions")[0][0] >= 2
    assert whole_decisions(path) == 2 + out.count("saved")
    assert list(path.parent.rglob("*.draft")) == []


def test_two_at_once_give_the_result_of_one(path):
    with writer(path, 2) as first, writer(path, 2) as second:
        said = first.communicate()[0] + second.communicate()[0]
    assert (first.returncode, second.returncode, said.count("saved")) == (0, 0, 2)
    assert whole_decisions(path) == 2


def test_a_run_waits_for_the_lock_and_says_so(path):
    with writer(path, 2) as child:
        with open_store(path) as store:
            wait_for(child, "waiting")
            save(store, [step(0)])
        assert child.stdout.read().split() == ["began", "saved", "publishing"]


def test_a_reading_client_and_a_run_never_meet(path):
    run(path, 1)
    with client(path) as ask:
        run(path, 2)
        assert ask("select count(*) from decisions") == [[1]]
        with client(path) as later:
            assert later("select count(*) from decisions") == [[2]]
    assert not Files(path).set_aside.exists()


@pytest.mark.parametrize("library", [(), (OLD_DUCKDB,)], ids=["current", "1.1"])
def test_a_writing_client_harms_nothing_and_its_work_is_kept(path, library):
    run(path, 1)
    with client(path, "write", *library) as ask:
        ask("create table mine as select 42 as answer")
        ask("delete from _store.weights")
        assert wal_of(path).exists()
        assert whole_decisions(path) == 1
        run(path, 2)
        assert ask("from mine") == [[42]]
    assert whole_decisions(path) == 2
    with client(path) as ask:
        assert ask("select count(*) from weights") == [[6]]
    (kept,) = Files(path).set_aside.iterdir()
    with client(kept / path.name, "read", *library) as ask:
        assert ask("from mine") == [[42]]
    ((warning,),) = rows(path, "select message from logs where level = 'WARNING'")
    assert str(kept) in warning


def test_a_wal_that_a_client_writes_after_a_run_is_cleared_by_the_next(path):
    run(path, 1)
    with client(path, "write") as ask:
        run(path, 2)
        ask("create table mine as select 42")
    assert wal_of(path).exists()
    assert whole_decisions(path) == 2
    run(path, 3)
    with client(path, "write") as ask:
        assert ask("select count(*) from decisions") == [[3]]


def test_duckdb_1_1_reads_every_view_as_the_current_one_does(path):
    if not OLD_DUCKDB.exists():
        pytest.skip(f"DuckDB 1.1 is not installed in {OLD_DUCKDB}")
    run(path, 1)
    with open_store(path) as store:
        store.add_pull("run", *pull({("A", day): day / 1e4 for day in range(3000)}))
        store.add_pull("run", *pull({("A", 1): 0.2}))
        save(store, [step(day, detail=details()[day % 2]) for day in range(1, 70)])
        save(store, [redo(69)])
        store.save_result("run", result("decided"))
    with client(path, "read", OLD_DUCKDB) as old, client(path) as new:
        assert old("select version()")[0][0].startswith("v1.1.")
        old("set TimeZone = 'Pacific/Honolulu'")
        views = [name for (name,) in new("show tables")]
        assert len(views) > 16
        for view in (*views, "returns_known_at(now())"):
            assert old(f"from {view} order by all") == new(f"from {view} order by all"), view
        assert old("select count(*) from returns_known_at(now())") == [[3000]]
        comments = "select comment from duckdb_columns() where not internal order by all"
        assert old(comments) == new(comments)
