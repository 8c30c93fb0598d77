import html
import re
from dataclasses import replace

import stored
from markdown_it import MarkdownIt
from prefect import flow
from prefect_server import records

from trimtab.tasks.artifacts import publish_artifacts

MARKUP = "![x](http://127.0.0.1/x) <script> **a** `b` &amp; _c_ | d"


def artifacts_of(api, name, decision):
    """Each artifact's description and content, as a Markdown reader shows them."""
    state = flow(lambda: publish_artifacts(name, decision), name="artifacts")(return_state=True)
    assert state.is_completed()
    of_run = {"flow_run_id": {"any_": [str(state.state_details.flow_run_id)]}}
    reader = MarkdownIt().enable("table")
    return {
        each["key"]: reader.render(f"{each['description']}\n\n{each['data']}")
        for each in records(api, "artifacts", artifacts=of_run)
    }


def cells(page):
    rows = [re.findall(r"<td[^>]*>([^<]*)</td>", row) for row in page.split("<tr>")]
    return [[html.unescape(cell) for cell in row] for row in rows if row]


def test_a_decision_leaves_its_weights_verdict_and_orders(prefect_api):
    decision = stored.decision(0, assets=(MARKUP, "B"), invested=0.8)
    left = artifacts_of(prefect_api, "size_value", decision)
    assert cells(left["size--value-weights"]) == [
        *([asset, f"{share / 2:.2%}", f"{share:.2%}"] for asset, share in decision.weights.items()),
        ["CASH", "60.00%", "20.00%"],
    ]
    assert cells(left["size--value-orders"]) == [
        ["0-0-s", "sell", "B", "500.00", ""],
        ["0-0-b", "buy", MARKUP, "1,000.00", "10"],
    ]
    assert ["forecast", "day", "1.60%"] in cells(left["size--value-verdict"])


def test_a_block_replaces_the_latest_weights_and_orders_and_names_stay_text(prefect_api):
    blocked = stored.decision(0, outcome="block")
    blocked = replace(blocked, verdict=replace(blocked.verdict, message=MARKUP))
    left = {k.rpartition("-")[2]: v for k, v in artifacts_of(prefect_api, MARKUP, blocked).items()}
    assert "No weights" in left["weights"] and "No orders" in left["orders"]
    assert left["verdict"].count(html.escape(MARKUP)) == 2
