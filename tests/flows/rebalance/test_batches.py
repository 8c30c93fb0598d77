"""Portfolios go through a run together, and each ends as it would have alone."""

import json

import pytest
from commands import trimtab
from prefect_server import eventually, records
from workspaces import DATES, FORECAST, Workspace

from trimtab.flows.rebalance import batches, stages

pytestmark = pytest.mark.usefixtures("prefect_api")

VIEWS = ("forecasts", "covariances", "weights", "risk_checks", "orders", "positions", "reports")


def others(**keys):
    return "".join(f"\n[portfolios.{name}]\n{text}" for name, text in keys.items())


def test_portfolios_that_share_a_batch_end_as_they_would_one_by_one(tmp_path, monkeypatch):
    keys = others(
        q='assets = ["funds"]\nforecast = { window = 300 }\nrisk = { window = 800 }',
        r=f'assets = ["A", "B"]\n{FORECAST}fill = "same_close"\nrebalance = "weekly"',
        s=f'assets = ["funds"]\n{FORECAST}strategy = {{ type = "equal_weight" }}',
    )
    together, apart = (Workspace(tmp_path / name, keys) for name in ("together", "apart"))
    for space in (together, apart):
        space("run", "--as-of", DATES[-4])
        # It still holds C, so it cannot have the market of r.
        space.set_keys(keys.replace(f'["funds"]\n{FORECAST}', f'["A", "B"]\n{FORECAST}'))
        space("run")
        monkeypatch.setattr(batches, "MOST_ROWS", 0)
    for view in (*VIEWS, "performance"):
        stored = together.sql(f"from {view} order by all")
        assert set(stored["portfolio"]) == set("pqrs")
        assert stored.equals(apart.sql(f"from {view} order by all"))


def test_a_failure_in_any_stage_stops_no_other_and_shows_no_orders(
    tmp_path, monkeypatch, prefect_api
):
    write_reports = stages.write_reports

    def faulty(name, *arguments):
        steps = write_reports(name, *arguments)
        if name == "unreported":
            raise ZeroDivisionError
        return steps * 2 if name == "unstored" else steps

    monkeypatch.setattr(stages, "write_reports", faulty)
    plain = f'assets = ["funds"]\n{FORECAST}'
    keys = others(
        misnamed='assets = ["Bee"]',
        bound=f"{plain}limits = {{ max_weight = 0.2 }}",
        unreported=plain,
        unstored=plain,
        last=plain,
    )
    space = Workspace(tmp_path, keys)
    ended = trimtab("run", "--format", "json", "-c", space.config)
    assert ended.code == 1
    assert {row["portfolio"] for row in json.loads(ended.out)} == {"p", "last"}
    assert set(space.sql("from orders")["portfolio"]) == {"p", "last"}
    assert {path.name for path in (tmp_path / "reports").glob("*/")} == {"p", "last"}
    errors = space.sql("select portfolio, task from logs where level = 'ERROR'")
    failed_in = {"misnamed": "validate", "bound": "optimise"}
    failed_in |= {"unreported": "report", "unstored": "publish"}
    assert dict(errors.to_numpy().tolist()) == failed_in

    of_run = {"flow_run_id": {"any_": [space.sql("select run_id from runs").iloc[0, 0]]}}
    states = dict.fromkeys(["pull", "forecast", "check risk", "order"], "COMPLETED")
    states |= dict.fromkeys(failed_in.values(), "FAILED")
    assert eventually(
        lambda: (
            {
                t["name"].split(": ")[1]: t["state_type"]
                for t in records(prefect_api, "task_runs", task_runs=of_run)
            }
            == states
        ),
        seconds=60,
    )
    assert {each["key"] for each in records(prefect_api, "artifacts", artifacts=of_run)} == {
        f"{name}-{kind}" for name in ("p", "last") for kind in ("verdict", "weights", "orders")
    }
    assert eventually(
        lambda: any(
            line["message"].startswith("last: Verdict")
            for line in records(prefect_api, "logs", logs=of_run)
        )
    )
