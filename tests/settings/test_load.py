"""Paths and files that are written oddly."""

from pathlib import Path

import pytest

from trimtab.schemas.errors import SettingsError
from trimtab.settings.load import load_settings
from trimtab.warehouse.database import Database

SOURCE = '[sources.funds]\ntype = "file"\npath = '


def load(folder, text):
    (folder / "trimtab.toml").write_text(text)
    return load_settings(folder / "trimtab.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SOURCE + r'"C:\Users\me\funds.csv"', "write / between folders"),
        (SOURCE + r'"data\funds.csv"', "line 3.* Write / between folders"),
        (SOURCE + r"'data\funds.csv'", "line 3.* as on Windows"),
        (SOURCE + r'"~\u0000"', "control character"),
        (SOURCE + '"~nosuchuser/funds.csv"', "no such user"),
        (SOURCE + f'"{"x" * 300}.csv"', "at most 255 bytes"),
        ("a = " + "[" * 600 + "]" * 600, "more than 50 levels"),
        ("a = " + "{ a = " * 600 + "1" + " }" * 600, "more than 50 levels"),
        ("[" + "a." * 600 + "a]", "more than 50 levels"),
        ("a = " + "9" * 5000, "thousands of digits"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_odd_file_is_refused_with_advice_that_fits(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words):
        load(tmp_path, text)


def test_a_tilde_is_a_home_only_where_a_shell_would_take_it_so(tmp_path):
    for written, meant in [("~/a.csv", Path.home() / "a.csv"), ("~a.csv", tmp_path / "~a.csv")]:
        assert load(tmp_path, f'{SOURCE}"{written}"').sources["funds"].path == meant
    with pytest.raises(SettingsError, match="does not exist"):
        load_settings(Path("~nosuchuser/trimtab.toml"))


@pytest.mark.parametrize("name", ["what?", "back\\slash"])
def test_a_folder_that_duckdb_misreads_is_refused_before_anything_is_written(tmp_path, name):
    (folder := tmp_path / name).mkdir()
    (link := tmp_path / "link").symlink_to(folder)
    for way in (folder, link):
        with pytest.raises(SettingsError, match=r"DuckDB cannot use .* set warehouse\.path"):
            load(way, "")
        with pytest.raises(SettingsError, match="DuckDB cannot use"):
            Database(way / "copy.duckdb")
    assert {path.name for path in tmp_path.rglob("*")} == {name, "link", "trimtab.toml"}
    assert load(folder, f'warehouse.path = "{tmp_path}/w.duckdb"').warehouse.path.parent == tmp_path
