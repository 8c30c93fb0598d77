import shutil
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from trimtab.models.market.calendars import sessions_closed_since
from trimtab.schemas.errors import SettingsError
from trimtab.settings import outline
from trimtab.settings.load import load_outline, load_settings

SETTINGS = """
[schedule]
cron = "0 9 * * 1"
[sources.funds]
type = "file"
path = "funds.csv"
[portfolios.second]
assets = ["funds"]
rebalance = "monthly"
trading = { max_age = 4 }
[portfolios.first]
assets = ["funds"]
"""


@pytest.fixture
def config(tmp_path):
    """Settings whose outline is remembered."""
    (tmp_path / "workspace/.trimtab").mkdir(parents=True)
    path = tmp_path / "workspace/trimtab.toml"
    path.write_text(SETTINGS)
    load_settings(path)
    return path


def test_what_is_recalled_is_what_a_full_load_gives(config):
    recalled = outline.recall(config, SETTINGS)
    assert recalled == outline.outline_of(load_settings(config))
    assert list(recalled.portfolios) == ["second", "first"]
    assert (recalled.schedule.cron, recalled.portfolio("second").max_age) == ("0 9 * * 1", 4)


def test_an_edit_is_seen_and_a_wrong_one_is_refused(config):
    config.write_text(SETTINGS.replace("max_age = 4", "max_age = 5"))
    assert load_outline(config).portfolio("second").max_age == 5
    config.write_text(SETTINGS + "capital = -1")
    with pytest.raises(SettingsError, match="capital"):
        load_outline(config)


def test_a_copy_of_a_workspace_reads_its_own_warehouse(config, tmp_path):
    copy = shutil.copytree(config.parent, tmp_path / "copy")
    assert load_outline(copy / config.name).warehouse == copy / "warehouse.duckdb"


def test_a_change_to_trimtab_has_the_settings_validated_again(config, tmp_path, monkeypatch):
    code = tmp_path / "package/models/strategies/simple.py"
    code.parent.mkdir(parents=True)
    code.write_text("old")
    monkeypatch.setattr(outline, "_PACKAGE", tmp_path / "package")
    load_settings(config)
    assert outline.recall(config, SETTINGS)
    code.write_text("newer")
    assert outline.recall(config, SETTINGS) is None


@pytest.mark.parametrize("damage", [b"", b"\xff", b"[]", b"{}"])
def test_a_damaged_memory_is_replaced(config, damage):
    [memory] = config.with_name(".trimtab").iterdir()
    memory.write_bytes(damage)
    assert load_outline(config) == outline.recall(config, SETTINGS)


def test_a_memory_that_cannot_be_written_costs_only_time(config):
    [memory] = config.with_name(".trimtab").iterdir()
    memory.unlink()
    memory.mkdir()
    assert load_outline(config).warehouse == config.with_name("warehouse.duckdb")
    assert list(memory.parent.iterdir()) == [memory]


@pytest.mark.parametrize("calendar", [None, "XNYS", "XNZE", "XSAU"])
def test_remembered_closes_count_sessions_as_the_calendar_does(config, calendar):
    named = f'calendar = "{calendar}"' if calendar else ""
    text = f'{SETTINGS}book = "live"\n{named}'
    config.write_text(text)
    load_settings(config)
    recalled, random = outline.recall(config, text), Random(0)
    assert [each.calendar for each in recalled.closes] == [calendar]
    new_year = datetime(datetime.now(UTC).year, 1, 1, tzinfo=UTC)
    for _ in range(500):  # Some lie beyond what is remembered, and some fall right on a close.
        now = new_year + timedelta(days=random.randint(-400, 760), hours=random.randrange(24))
        as_of = now.date() - timedelta(random.randint(-1, 12))
        expected = sessions_closed_since(calendar, as_of, now)
        assert recalled.sessions_closed_since(calendar, as_of, now) == expected


def test_users_share_an_outline_unless_a_path_starts_at_their_home(config, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "monitor"))
    assert outline.recall(config, SETTINGS)
    config.write_text(SETTINGS + '[warehouse]\npath = "~/own.duckdb"')
    for user in ("first", "second"):
        monkeypatch.setenv("HOME", str(tmp_path / user))
        assert load_outline(config).warehouse == tmp_path / user / "own.duckdb"
