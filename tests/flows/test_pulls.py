from datetime import UTC, datetime

import pandas as pd
import pytest
from workspaces import PRICES, SOURCE, Workspace

from trimtab.flows.pulls import only_closes, pull_sources
from trimtab.settings.load import load_settings
from trimtab.sources.pull import pull_source
from trimtab.warehouse.store import open_store


def settings_of(folder, days, calendar):
    prices, source = PRICES[: len(days)].set_axis(days), f'{SOURCE}calendar = "{calendar}"\n'
    space = Workspace(folder, 'strategy = { type = "equal_weight" }', prices, source)
    return load_settings(space.config)


@pytest.mark.parametrize(("clock", "last"), [("15:59", "2024-03-07"), ("16:00", "2024-03-08")])
def test_a_row_counts_from_the_moment_that_its_session_closes(tmp_path, clock, last):
    source = settings_of(tmp_path, pd.bdate_range(end="2024-03-08", periods=12), "XNYS").sources
    now = pd.Timestamp(f"2024-03-08 {clock}", tz="America/New_York").to_pydatetime()
    pull = only_closes(pull_source("funds", source["funds"]), source["funds"], now)
    assert pull.observations["date"].max() == pd.Timestamp(last)


def test_a_running_price_is_not_stored_for_a_later_run_to_take_as_the_close(tmp_path):
    days = pd.date_range(end=datetime.now(UTC).date(), periods=12)
    settings = settings_of(tmp_path, days, "24/7")
    with open_store(settings.warehouse.path, scratch=True) as store:
        pull_sources(store, "run", settings, None)
        assert store.observations("funds")["date"].max() == days[-2]
