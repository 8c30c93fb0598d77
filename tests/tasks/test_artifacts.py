import json
from dataclasses import replace

import pytest
import stored
from markdown_it import MarkdownIt
from prefect import flow
from prefect_server import records

from trimtab.tasks.artifacts import publish_artifacts


def artifacts_of(api, name, decision):
    state = flow(lambda: publish_artifacts(name, decision), name="artifacts")(return_state=True)
    assert state.is_completed()
    run = {"any_": [str(state.state_details.flow_run_id)]}
    return {each["key"]: each for each in records(api, "artifacts", artifacts={"flow_run_id": run})}


def test_a_decision_leaves_its_weights_verdict_and_orders(prefect_api):
    decision = stored.decision(0, invested=0.8)
    left = artifacts_of(prefect_api, "size_value", decision)
    targets = {r["asset"]: r["target"] for r in json.loads(left["size--value-weights"]["data"])}
    assert targets == pytest.approx({**decision.weights, "CASH": 0.2}, abs=1e-6)
    orders = json.loads(left["size--value-orders"]["data"])
    assert [(each["side"], each["notional"]) for each in orders] == [("sell", 500), ("buy", 1000)]
    guarded = decision.verdict.figures[2].value_at_risk
    assert f"| guarded | year | {guarded:.2%} |" in left["size--value-verdict"]["data"]


def test_a_block_replaces_the_latest_weights_and_orders_and_names_stay_text(prefect_api):
    name = "![x](http://127.0.0.1/x) <script> **a** `b` &amp; _c_"
    blocked = stored.decision(0, outcome="block")
    blocked = replace(blocked, verdict=replace(blocked.verdict, message=name))
    left = {k.rpartition("-")[2]: v for k, v in artifacts_of(prefect_api, name, blocked).items()}
    assert (left["weights"]["data"], left["orders"]["data"]) == ("No weights.", "No orders.")
    for text in (left["verdict"]["data"], left["verdict"]["description"]):
        parts = MarkdownIt().parse(text)[1].children
        assert any(part.type == "text" and name in part.content for part in parts)
