import json
import re
import subprocess

import pandas as pd
import pytest
from commands import TRIMTAB
from prefect_server import eventually, records
from reports import figure, rows
from workspaces import DATES, FORECAST, PRICES, SOURCE, Workspace

from trimtab.flows.rebalance import paper

pytestmark = pytest.mark.usefixtures("prefect_api")

DECIDED = ("forecasts", "covariances", "model_fits", "weights", "risk_checks")
VIEWS = (*DECIDED, "orders", "positions", "performance")
COSTS = "limits = { max_weight = 0.6 }\ntrading = { cost_bps = 5 }"


def contents(space, views=VIEWS):
    return {view: space.sql(f"from {view} order by all").to_csv() for view in views}


def test_a_run_stores_every_stage_and_tells_what_happened(tmp_path, prefect_api):
    space = Workspace(tmp_path, COSTS)
    printed = json.loads(space("run", "--format", "json").out)
    assert sum(row["target"] for row in printed) == pytest.approx(1)
    assert space.sql("select sum(notional) from orders").iloc[0, 0] == pytest.approx(1e6)
    assert all(space.count(view) for view in VIEWS)
    html = space.sql("select html from reports").iloc[0, 0]
    assert (tmp_path / f"reports/p/{DATES[-1]}.html").read_text() == html

    log = " ".join(space.sql("from logs")["message"])
    for words in ("pulled 2,700 rows", "days ago", "alpha", "guarded", "Verdict", "Orders: buy"):
        assert words in log
    run_id, status = space.sql("select run_id, status from runs").iloc[0]
    assert status == "completed"
    stages = ("validate", "forecast", "optimise", "check risk", "order", "report", "publish")
    of_run = {"flow_runs": {"id": {"any_": [run_id]}}}
    assert eventually(
        lambda: (
            {task["name"] for task in records(prefect_api, "task_runs", **of_run)}
            == {"funds: pull", *(f"p: {stage}" for stage in stages)}
        )
    )


def test_a_catch_up_equals_single_runs(tmp_path, monkeypatch):
    keys = f"start = {DATES[-20]}\n{COSTS}"
    single, caught_up = Workspace(tmp_path / "single", keys), Workspace(tmp_path / "caught", keys)
    for date in DATES[-20:]:
        single.set_prices(PRICES.loc[:date])
        single("run")
    monkeypatch.setattr(paper, "CLOSES_PER_PART", 8)
    caught_up("run")
    assert caught_up.count("reports") == 20
    assert contents(caught_up) == contents(single)
    gap = "abs(nav - (select sum(value) from positions p where p.date = performance.date))"
    assert caught_up.count(f"performance where {gap} > 1e-6") == 0


def test_a_rerun_adds_no_orders_and_a_revision_changes_nothing_stored(tmp_path):
    space = Workspace(tmp_path, f"start = {DATES[-3]}\n{COSTS}")
    space("run")
    before = contents(space)
    revised = PRICES.copy()
    revised.iloc[-2, 0] *= 1.01
    space.set_prices(revised)
    assert "Nothing new" in space("run").err
    assert contents(space) == before
    assert space.count("revisions") == 2

    space.set_keys('strategy = { type = "equal_weight" }')
    replayed = json.loads(space("replay", "p", "--as-of", DATES[-1], "--format", "json").out)
    assert all(row["stored"] == row["replayed"] for row in replayed if row["item"] == "weight")
    assert "would differ" in space("replay", "p", "--as-of", DATES[-1], "--latest-data").err
    assert "no decision" in space("replay", "p", "--as-of", DATES[-9], code=2).err


def test_a_replay_that_differs_exits_non_zero(tmp_path):
    module = tmp_path / "drifting_strategy.py"
    module.write_text(
        "from pathlib import Path\n"
        "def choose(inputs):\n"
        "    return {Path(__file__).with_name('pick').read_text(): 1.0}\n"
    )
    (tmp_path / "pick").write_text("A")
    space = Workspace(tmp_path, 'strategy = "drifting_strategy:choose"')
    space("run")
    space("replay", "p", "--as-of", DATES[-1])
    (tmp_path / "pick").write_text("B")
    assert "differ" in space("replay", "p", "--as-of", DATES[-1], code=1).err


def test_two_runs_at_once_give_the_result_of_one(tmp_path):
    keys = f"start = {DATES[-5]}\n{COSTS}"
    alone, both = Workspace(tmp_path / "alone", keys), Workspace(tmp_path / "both", keys)
    command = [*TRIMTAB, "run", "-c", both.config]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    alone("run")
    assert [process.wait(600) for process in processes] == [0, 0]
    assert contents(both) == contents(alone)


def test_prefect_shows_that_a_run_is_dry_and_whose_each_task_is(tmp_path, prefect_api):
    space = Workspace(tmp_path, "\n[portfolios.q]\nassets = ['funds']\n" + FORECAST)
    said = space("run", "p", "q", "--dry-run").err
    assert re.search(r"^\d\d:\d\d:\d\d \S+ This is a dry run", said, re.M)
    assert "q: Fitted VAR(1) and DCC-GARCH for trading day 2." in said
    [run] = [r for r in records(prefect_api, "flow_runs") if r["name"].endswith(": p and q")]
    assert run["name"].startswith("dry run") and "dry run" in run["state"]["message"]
    of_run = {"flow_run_id": {"any_": [run["id"]]}}

    def named(kind, key):
        return " | ".join(each[key] for each in records(prefect_api, kind, **{kind: of_run}))

    assert eventually(lambda: "p and q: order" in named("task_runs", "name"), seconds=60)
    assert eventually(lambda: "[dry run] q: Orders" in named("logs", "message"), seconds=60)


def test_orders_that_fill_at_once_show_the_limits_before_and_after(tmp_path):
    space = Workspace(tmp_path, 'fill = "same_close"\nlimits = { assets.A = { min = 0.9 } }')
    space("run")
    html = space.sql("select html from reports").iloc[0, 0]
    assert ["A", "0.0%", "90.0%", "from 90.0%", "0.0%"] in rows(figure(html, "Limits and groups"))


def test_a_dry_run_shows_the_orders_and_stores_nothing(tmp_path):
    space = Workspace(tmp_path)
    assert "buy" in space("run", "--dry-run").out
    assert not (tmp_path / "warehouse.duckdb").exists() and not (tmp_path / "reports").exists()


def test_redo_supersedes_a_decision_until_its_orders_fill(tmp_path):
    space = Workspace(tmp_path)
    space("run", "--as-of", DATES[-2])
    space.set_keys('strategy = { type = "fixed", weights = { A = 1 } }')
    space("run", "--redo")
    assert space.sql("select asset from orders where status = 'open'")["asset"].tolist() == ["A"]
    assert space.count("decisions") == 2 and space.count("weights") == 3
    space("run")
    assert space.sql(f"from positions where date = '{DATES[-1]}' and value > 1")[
        "asset"
    ].tolist() == ["A"]
    assert "latest close" in space("run", "--redo", "--as-of", DATES[-2], code=2).err

    at_once = Workspace(tmp_path / "at_once", 'fill = "same_close"')
    at_once("run")
    assert "have filled" in at_once("run", "--redo", code=2).err


def test_a_block_writes_no_weights_and_a_catch_up_ends_with_its_last_verdict(tmp_path):
    space = Workspace(tmp_path)
    space("run", "--as-of", DATES[-4])
    space.set_keys("risk = { max_annual_var = 0.01 }")
    assert "holdings breach it too" in space("run", "--as-of", DATES[-2], code=4).err
    assert space.count("weights") == 3 and space.count("orders where status = 'open'") == 0
    assert space.count("latest_weights where is_current") == 0
    assert space.count("performance") == 3
    space.set_keys('risk = { max_annual_var = 0.01, on_breach = "warn" }')
    assert "over the limit" in space("run").err
    assert space.count("latest_weights where is_current") == 3


def test_a_catch_up_keeps_the_dates_before_a_fault_and_goes_on_once_it_is_mended(tmp_path):
    spiked = PRICES.copy()
    spiked.iloc[-3, 1] *= 10
    keys = f"start = {DATES[-6]}\n{COSTS}"
    space, clean = Workspace(tmp_path / "a", keys, spiked), Workspace(tmp_path / "b", keys)
    assert DATES[-3] in space("run", code=3).err
    assert space.count("performance") == 3
    space.set_prices(PRICES)
    space("run")
    clean("run")
    assert contents(space) == contents(clean)


@pytest.mark.parametrize(
    ("keys", "prices", "arguments", "code", "words"),
    [
        ('assets = ["A", "Bee"]', PRICES, [], 2, "Bee"),
        ("limits = { max_weight = 0.2 }", PRICES, [], 4, "max_weight"),
        ("", PRICES.assign(B=5.0), [], 3, "B"),
        ("", PRICES.assign(B=PRICES["A"]), [], 3, "B"),
        ("", PRICES.tail(100), [], 3, "forecast.window"),
        ("risk = { max_annual_var = 0.5 }", PRICES.tail(400), [], 3, "3 years"),
        ("", PRICES, ["--as-of", "1990-01-02"], 3, "1990-01-02"),
        ("", PRICES, ["--as-of", "2021-06-01"], 3, DATES[-1]),
        ("", PRICES, ["--as-of", "2020-12-26"], 3, "--as-of 2020-12-25"),
        ('[sources.again]\ntype = "file"\npath = "funds.csv"', PRICES, [], 2, "prefix"),
    ],
)
def test_bad_input_stops_with_its_cause_and_writes_nothing(
    tmp_path, keys, prices, arguments, code, words
):
    space = Workspace(tmp_path, f"\n{keys}", prices)
    assert words in space("run", *arguments, code=code).err
    assert space.count("weights") == space.count("orders") == 0
    assert words in " ".join(space.sql("from logs where level = 'ERROR'")["message"])
    ended = "status = 'refused'" if arguments else "status in ('failed', 'blocked')"
    assert space.count(f"runs where {ended}") == 1


def test_a_failed_source_stops_only_its_portfolios_and_stored_data_never_stands_in(tmp_path):
    other = '[sources.more]\ntype = "file"\npath = "more.csv"\nprefix = "x"\nmax_lag_days = 0\n'
    space = Workspace(tmp_path, f'\n[portfolios.q]\nassets = ["more"]\n{FORECAST}{other}')
    PRICES.to_csv(tmp_path / "more.csv", index_label="date")
    space("run", "--as-of", DATES[-2])
    (tmp_path / "funds.csv").unlink()
    assert "funds.csv" in space("run", code=3).err
    latest = space.sql("select distinct portfolio, as_of::text, is_current from latest_weights")
    assert sorted(latest.to_numpy().tolist()) == [["p", DATES[-2], False], ["q", DATES[-1], True]]
    space("run", "q")


def test_late_data_warns_and_stops_only_under_a_limit_of_your_own(tmp_path):
    space = Workspace(tmp_path, source=SOURCE.replace("max_lag_days = 0\n", ""))
    assert "late" in space("run").err
    assert "max_lag_days" in space("run").err
    space.set_keys("", SOURCE.replace("= 0", "= 5"))
    assert "max_lag_days" in space("run", code=3).err


def test_a_removed_asset_is_sold(tmp_path):
    space = Workspace(tmp_path, 'fill = "same_close"\nstrategy = { type = "equal_weight" }')
    space("run", "--as-of", DATES[-2])
    space.set_keys('assets = ["A", "B"]\nfill = "same_close"')
    space("run")
    assert space.count(f"positions where date = '{DATES[-1]}' and asset = 'C'") == 0
    assert space.count("orders where asset = 'C' and side = 'sell'") == 1


def test_a_corrected_last_close_is_taken_in_by_the_next_day(tmp_path):
    keys = (
        f'start = {DATES[-4]}\nfill = "same_close"\nstrategy = {{ type = "fixed", weights.A = 1 }}'
    )
    provisional = PRICES.iloc[:-1].copy()
    provisional.iloc[-1, 0] *= 1.02
    space = Workspace(tmp_path, keys, provisional)
    space("run")
    space.set_prices(PRICES)
    space("run")
    grown = 1e6 * PRICES["A"].iloc[-2:] / PRICES["A"].iloc[-4] * [1.02, 1]
    navs = space.sql("select nav from performance order by date")["nav"]
    assert list(navs[-2:]) == pytest.approx(list(grown), rel=1e-12)


def test_a_renamed_portfolio_leaves_no_open_orders_behind(tmp_path):
    space = Workspace(tmp_path)
    space("run")
    space.config.write_text(space.config.read_text().replace("portfolios.p", "portfolios.q"))
    assert "no longer" in space("run").err
    for which in ("orders where status = 'open'", "latest_weights where is_current"):
        assert set(space.sql(f"from {which}")["portfolio"]) == {"q"}


def test_hostile_names_are_only_names(tmp_path):
    names = ["a'); DROP TABLE x;--", "<script>", "{x} %s [red]"]
    space = Workspace(tmp_path / "w", prices=PRICES.set_axis(names, axis="columns"))
    space.config.write_text(space.config.read_text().replace("portfolios.p", 'portfolios."../{p}"'))
    assert names[2] in space("run").out
    assert sorted(space.sql("from latest_weights")["asset"]) == sorted(names)
    assert "<script>" not in space.sql("select html from reports").iloc[0, 0]
    assert [path.parent.parent.name for path in tmp_path.rglob("*.html")] == ["reports"]


@pytest.mark.parametrize(
    "keys",
    [
        f"{COSTS}\nrisk = {{ max_annual_var = 0.1, on_breach = 'derisk' }}",
        'fill = "same_close"\nrebalance = "weekly"\ntrading = { cost_bps = 9, lot_size = 1 }',
    ],
)
def test_a_backtest_matches_the_paper_book(tmp_path, keys):
    space = Workspace(tmp_path, f"start = {DATES[-61]}\n{keys}")
    space("run")
    space("backtest", "p", "--from", DATES[-60], "--to", DATES[-1], "--workers", 1)
    paper = space.sql("select date, simple_return from performance order by date offset 1")
    tested = space.sql("select date, simple_return from backtest_returns order by date")
    assert len(tested) == 60
    pd.testing.assert_frame_equal(tested, paper, rtol=0, atol=1e-12)
