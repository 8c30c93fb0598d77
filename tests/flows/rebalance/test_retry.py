from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from listeners import webhook
from prefect.client.orchestration import get_client
from prefect.flow_engine import run_flow
from prefect.states import Pending, Scheduled
from prefect_server import records
from workspaces import PRICES, Workspace

from trimtab.flows.daily import daily_rebalance
from trimtab.flows.rebalance.retry import deadline_of
from trimtab.schemas.settings.operations import ScheduleSettings
from trimtab.warehouse.opening import give_way
from trimtab.warehouse.store import open_store

SETTINGS = """
[schedule]
cron = "0 {hour} * * *"
timezone = "UTC"
deadline = "{deadline}:00"
[alerts]
webhook_env = "HOOK"
[sources.funds]
type = "python"
function = "feed:closes"
calendar = "24/7"
"""
FEED = """import pathlib, pandas
def closes():
    return pandas.read_csv(pathlib.Path(__file__).with_name("funds.csv"))
"""


@pytest.mark.parametrize(
    ("start", "deadline", "right"),
    [
        ("2024-03-08 18:30", "21:00", "2024-03-08 21:00"),
        ("2024-03-08 21:00", "21:00", "2024-03-08 21:00"),
        ("2024-03-09 00:45", "6:30", "2024-03-09 06:30"),
        ("2024-03-11 18:30", "02:00", "2024-03-12 02:00"),
    ],
)
def test_each_try_has_the_deadline_of_the_first(start, deadline, right):
    start, right = (pd.Timestamp(t, tz="America/New_York").to_pydatetime() for t in (start, right))
    assert deadline_of(ScheduleSettings(deadline=deadline), start) == right


@pytest.mark.parametrize("deadline", [21, "9pm", "24:00", "21:00+01:00"])
def test_a_deadline_is_a_plain_time_of_day(deadline):
    with pytest.raises(ValueError, match="24-hour clock"):
        ScheduleSettings(deadline=deadline)


def test_a_scheduled_run_tries_again_and_alerts_only_at_the_deadline(
    tmp_path, prefect_api, monkeypatch
):
    now = datetime.now(UTC)
    prices = PRICES.set_axis(pd.date_range(end=now.date(), periods=len(PRICES)))
    source = SETTINGS.format(hour=now.hour, deadline=(now.hour + 3) % 24)
    space = Workspace(tmp_path, 'strategy = { type = "equal_weight" }', prices[:-2], source)
    (tmp_path / "feed.py").write_text(FEED)
    with webhook() as hook, get_client(sync_client=True) as client:
        monkeypatch.setenv("HOOK", hook.url)
        deployment = client.create_deployment(client.create_flow(daily_rebalance), tmp_path.name)

        def attempt(run):
            """Run it now. Returns its state, and the tries that it has booked."""
            client.set_flow_run_state(run.id, Pending(), force=True)  # or it waits for its time
            run = client.read_flow_run(run.id)
            state = run_flow(daily_rebalance, run, run.parameters, return_type="state")
            after = {"idempotency_key": {"any_": [f"after {run.id}"]}}
            booked = records(prefect_api, "flow_runs", flow_runs=after)
            return state, [client.read_flow_run(each["id"]) for each in booked]

        def scheduled(at):
            return client.create_flow_run_from_deployment(
                deployment,
                parameters={"config": str(space.config)},
                state=Scheduled(scheduled_time=at),
            )

        state, [second] = attempt(scheduled(now))
        assert second.expected_start_time.timestamp() - now.timestamp() >= 15 * 60
        with open_store(tmp_path / "warehouse.duckdb", on_wait=give_way) as store:
            assert store.portfolio_state("p").last_decision.as_of == prices.index[-3]

        (tmp_path / "funds.csv").unlink()
        state, [third] = attempt(second)
        assert state.is_completed() and "Waiting. feed:closes failed" in state.message
        assert not hook.posts

        space.set_prices(prices[:-2])
        _, booked = attempt(scheduled(now - timedelta(days=1)))
        [alert] = hook.posts
        assert not booked and "Stale data: p\nThe latest close of A and 2 more" in alert["text"]
        assert "p: The latest close of A and 2 more" in space("status", code=3).err

        space.set_prices(prices)
        state, booked = attempt(third)
        assert "Decided on" in state.message and not booked and hook.posts == [alert]
        client.delete_deployment(deployment)
