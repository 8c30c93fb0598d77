"""Lost, damaged, foreign and newer files; migrations; backups."""

import os
import shutil
import subprocess
import zipfile

import duckdb
import pytest
from commands import TRIMTAB
from stored import pull, rows
from warehouse_writer import run

from trimtab.schemas.errors import SettingsError, WarehouseError
from trimtab.warehouse import statements
from trimtab.warehouse.backups import back_up, restore
from trimtab.warehouse.files import Files
from trimtab.warehouse.migrations import current_format, format_of
from trimtab.warehouse.store import open_store


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "warehouse.duckdb"
    with open_store(path) as store:
        store.add_pull("run", *pull({("A", 1): 0.1}))
    run(path, 2)
    return path


@pytest.fixture
def path(original, tmp_path):
    """A warehouse with two decisions."""
    return shutil.copytree(original.parent, tmp_path / "it's a folder") / original.name


def decisions(path):
    return rows(path, "select count(*) from decisions")[0][0]


def execute(file, sql):
    with duckdb.connect(file) as connection:
        return connection.execute(sql).fetchall()


def cut_short(file):
    file.write_bytes(file.read_bytes()[:20_000])


@pytest.mark.parametrize("harm", [lambda file: file.unlink(), cut_short], ids=["deleted", "cut"])
@pytest.mark.parametrize("copy", ["published", "snapshot"])
def test_losing_a_copy_loses_nothing(path, harm, copy):
    harm(getattr(Files(path), copy))
    assert decisions(path) == 2
    run(path, 3)
    assert execute(path, "select count(*) from decisions") == [(3,)]


@pytest.mark.parametrize("name", ["warehouse.duckdb", "main.db", "no suffix"])
def test_a_published_file_that_was_moved_alone_is_adopted(original, tmp_path, name):
    moved = shutil.copy(original, tmp_path / name)
    assert decisions(moved) == 2
    run(moved, 3)
    assert execute(moved, "select count(*) from decisions") == [(3,)]
    assert not Files(moved).set_aside.exists()


@pytest.mark.parametrize("kind", ["text", "database"])
def test_a_foreign_file_is_never_overwritten(tmp_path, path, kind):
    foreign = tmp_path / "theirs.duckdb"
    if kind == "text":
        foreign.write_text("date,price\n")
    else:
        execute(foreign, "create table theirs as select 1")
    content = foreign.read_bytes()
    for attempt in (lambda file: run(file, 1), decisions):
        with pytest.raises(WarehouseError, match="not a trimtab warehouse"):
            attempt(foreign)
    assert foreign.read_bytes() == content

    foreign.replace(path)
    run(path, 3)
    assert [file.read_bytes() for file in Files(path).set_aside.glob("*/*")] == [content]


def test_a_client_that_writes_every_day_cannot_fill_the_disk(path):
    path.write_text("not a warehouse")
    for _ in range(7):
        with open_store(path):
            pass
        execute(path, "create table mine as select 1")
    kept = sorted(Files(path).set_aside.glob("*/*"))
    assert (len(kept), kept[0].read_text()) == (6, "not a warehouse")


def test_a_folder_or_a_path_that_cannot_be_written_is_a_clear_stop(path):
    with pytest.raises(WarehouseError, match="is a folder"):
        run(path.parent, 1)
    with pytest.raises(WarehouseError, match="cannot be read or written"):
        run(path / "below a file.duckdb", 1)


def test_publishing_keeps_the_permissions_and_a_link(path):
    link = path.with_name("link.duckdb")
    link.symlink_to(path)
    path.chmod(0o640)
    run(link, 3)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, decisions(path)) == (True, 0o640, 3)


@pytest.mark.parametrize("alone", [False, True], ids=["with its store", "moved alone"])
def test_a_newer_format_is_refused_untouched(path, alone):
    files = Files(path)
    newer = [path] if alone else [path, files.store, files.snapshot]
    if alone:
        shutil.rmtree(files.folder)
    for file in newer:
        execute(file, "update _store.meta set format = format + 1")
    before = [file.read_bytes() for file in newer]
    for attempt in (lambda: run(path, 3), lambda: decisions(path)):
        with pytest.raises(WarehouseError, match="Upgrade trimtab"):
            attempt()
    assert [file.read_bytes() for file in newer] == before


def test_a_migration_backs_up_first_and_lands_whole_or_not_at_all(path, monkeypatch):
    scripts, old, files = statements.migrations(), current_format(), Files(path)
    change = "ALTER TABLE _store.runs ADD COLUMN host VARCHAR;"
    monkeypatch.setattr(statements, "migrations", lambda: [*scripts, f"{change} FROM nowhere;"])
    with pytest.raises(duckdb.CatalogException):
        run(path, 2)
    assert format_of(files.store) == old

    monkeypatch.setattr(statements, "migrations", lambda: [*scripts, change])
    assert rows(path, "select host from _store.runs") == [(None,)]
    assert (format_of(path), decisions(path)) == (old + 1, 2)
    with zipfile.ZipFile(max(files.backups.iterdir())) as archive:
        archive.extractall(path.parent / "backup")
    assert format_of(path.parent / "backup" / "warehouse.duckdb") == old


def test_a_restore_brings_back_the_backup_and_keeps_what_it_replaces(path, tmp_path):
    back_up(path, tmp_path / "two.zip")
    run(path, 3)
    kept = restore(path, tmp_path / "two.zip")
    assert execute(path, "select count(*) from decisions") == [(2,)]
    elsewhere = tmp_path / "new" / "other.duckdb"
    assert restore(elsewhere, kept) is None
    assert decisions(elsewhere) == 3
    assert len(list(Files(elsewhere).payloads.iterdir())) == 1


def test_a_damaged_store_is_a_clear_stop_and_the_published_file_mends_it(path):
    cut_short(Files(path).store)
    with pytest.raises(WarehouseError, match="trimtab restore"):
        run(path, 3)
    restore(path, path)
    run(path, 3)
    assert decisions(path) == 3


def test_a_bad_backup_replaces_nothing(path, tmp_path):
    good, bad = tmp_path / "good.zip", tmp_path / "bad.zip"
    back_up(path, good)
    with pytest.raises(SettingsError, match="exists"):
        back_up(path, good)
    run(path, 3)
    whole = good.read_bytes()
    for content in (b"", whole[: len(whole) // 2], whole[:5000] + b"flipped" + whole[5007:]):
        bad.write_bytes(content)
        with pytest.raises(WarehouseError, match="Nothing was replaced"):
            restore(path, bad)
    newer = shutil.copy(path, tmp_path / "newer.duckdb")
    execute(newer, "update _store.meta set format = 999")
    with pytest.raises(WarehouseError, match="newer release"):
        restore(path, newer)
    run(path, 3)
    assert rows(path, "select count(distinct run_id) from runs") == [(3,)]


@pytest.mark.parametrize("state", ["at rest", "unpublished", "published alone"])
def test_a_read_only_workspace_is_backed_up_whole(path, tmp_path, state):
    files, config = Files(path), path.with_name("trimtab.toml")
    config.write_text("")
    if state == "unpublished":  # as a killed run leaves it
        older = files.snapshot.read_bytes()
        run(path, 3)
        files.snapshot.write_bytes(older)
        files.unpublished.touch()
    elif state == "published alone":
        shutil.rmtree(files.folder.parent)
    # Root may write anything, unless it gives that up.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

    def backup(*file):
        command = [*as_user, *TRIMTAB, "backup", *file, "-c", config]
        return subprocess.run(command, capture_output=True, text=True)

    subprocess.run(["chmod", "-R", "a-w", path.parent], check=True)
    try:
        assert backup(tmp_path / "saved.zip").stderr == ""
        assert state != "at rest" or "Name another place" in backup().stderr
    finally:
        subprocess.run(["chmod", "-R", "u+w", path.parent], check=True)
    restore(elsewhere := tmp_path / "new" / path.name, tmp_path / "saved.zip")
    assert decisions(elsewhere) == (3 if state == "unpublished" else 2)
    assert len(list(Files(elsewhere).payloads.iterdir())) == len(list(files.payloads.glob("*")))
