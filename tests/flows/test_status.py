import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import stored
from commands import trimtab

from trimtab.flows.status import workspace_status
from trimtab.settings.load import load_outline
from trimtab.warehouse.store import open_store

SETTINGS = """
[schedule]
cron = "{cron}"
timezone = "UTC"
[sources.funds]
type = "file"
path = "funds.csv"
[portfolios.p]
assets = ["funds"]
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "trimtab.toml"
    path.write_text(SETTINGS.format(cron="30 18 * * 1-5"))
    return path


def record_run(config, result=None, outcome=None, ending="completed", run_id="run", command="run"):
    with open_store(config.with_name("warehouse.duckdb")) as store:
        store.begin_run(run_id, command)
        if outcome:
            stored.save(store, [stored.step(0, outcome=outcome)])
        if result:
            store.save_result(run_id, result)
        if ending:
            store.finish_run(run_id, ending, "The disk is full.")


def status(config):
    ended = trimtab("status", "-c", config, "--format", "json")
    [row] = json.loads(ended.out)
    return ended.code, row, ended.err


def test_a_healthy_portfolio_shows_its_facts_and_pages_nobody(config):
    data_date = pd.Timestamp(datetime.now(UTC).date()) - pd.Timedelta(days=2)
    record_run(config, stored.result("decided", data_date=data_date), "pass")
    code, row, said = status(config)
    assert abs(datetime.fromisoformat(row.pop("last_run")) - datetime.now(UTC)) < timedelta(hours=1)
    assert (code, said) == (0, "")
    assert row == {
        "portfolio": "p",
        "state": "ok",
        "as_of": "2020-01-06",
        "verdict": "pass",
        "data_date": f"{data_date:%Y-%m-%d}",
        "data_age_days": 2,
        "open_orders": 2,
    }


@pytest.mark.parametrize(
    ("result", "outcome", "state", "code"),
    [
        (stored.result("blocked", exit_code=4), "block", "blocked", 4),
        (stored.result("nothing_new"), "block", "blocked", 4),
        (stored.result("decided", problem="stale"), "pass", "stale", 3),
        (stored.result("refused", problem="suspect", exit_code=3), "pass", "suspect", 3),
        (stored.result("refused", exit_code=2), None, "refused", 2),
        (stored.result("failed", exit_code=1), None, "failed", 1),
        (stored.result("decided", problem="breach"), "warn", "ok", 0),
    ],
)
def test_the_exit_code_says_what_is_wrong(config, result, outcome, state, code):
    record_run(config, result, outcome)
    ended, row, said = status(config)
    assert (ended, row["state"]) == (code, state)
    assert (result.message in said) == bool(code)


@pytest.mark.parametrize(("ending", "words"), [(None, "crashed"), ("failed", "The disk is full")])
def test_a_run_that_broke_as_a_whole_pages_until_a_good_one(config, ending, words):
    record_run(config, stored.result("decided"), "pass")
    record_run(config, ending=ending, run_id="broken")
    record_run(config, run_id="other", command="backtest")
    code, _, said = status(config)
    assert code == 3 and words in said
    record_run(config, stored.result("nothing_new"), run_id="good")
    assert status(config)[0] == 0


def test_a_run_is_overdue_only_once_its_time_limit_has_passed(config):
    record_run(config, stored.result("decided"), "pass")
    due = (datetime.now(UTC) + timedelta(days=3)).replace(hour=18, minute=30, second=0)
    config.write_text(SETTINGS.format(cron=f"30 18 * * {due.isoweekday()}"))
    settings = load_outline(config)
    assert workspace_status(settings, due + timedelta(minutes=64)).exit_code == 0
    late = workspace_status(settings, due + timedelta(minutes=66))
    assert (late.exit_code, [trouble.state for trouble in late.troubles]) == (3, ["overdue"])
    assert f"{due:%F} 18:30 UTC" in late.troubles[0].message


def test_a_new_workspace_pages(config):
    code, row, _ = status(config)
    assert (code, row["state"]) == (3, "never_run")
