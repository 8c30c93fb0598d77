"""The daily flow's own stages on a real warehouse, with Prefect for one dry run alone."""

import json
from dataclasses import replace
from datetime import date
from itertools import count

import pandas as pd
import pytest
from listeners import webhook
from workspaces import DATES, PRICES, Workspace

from trimtab import api
from trimtab.flows import daily
from trimtab.flows.rebalance import run as runs
from trimtab.flows.rebalance import stages
from trimtab.flows.rebalance.run import Request, open_run
from trimtab.schemas.errors import SettingsError
from trimtab.settings.load import load_settings
from trimtab.settings.variants import with_changes
from trimtab.sources.pull import pull_source

ALERTS = '\n[alerts]\nwebhook_env = "WATCH_HOOK"\n'
QUICK = 'forecast = { mean = "sample", covariance = "sample", window = 60 }\n'
SIXTY_FORTY = f"""{QUICK}rebalance = "quarterly"
start = 2019-12-31
strategy = {{ type = "fixed", weights = {{ SPY = 0.6, IEF = 0.4 }} }}
groups = {{ equities = ["SPY"] }}
limits.groups.equities.min = 0.55
"""
YEARLY = f'{QUICK}rebalance = "yearly"\nstrategy = {{ type = "equal_weight" }}\n'
_IDS = count()


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("WATCH_HOOK", server.url)
        yield server


def titles(hook):
    """Of the alerts since the last look."""
    posts, hook.posts[:] = hook.posts[:], []
    return [post["text"].splitlines()[0].removeprefix("trimtab: ") for post in posts]


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(stages, "stage", lambda name: lambda work: work)
    monkeypatch.setattr(runs, "pull_source", pull_source)
    monkeypatch.setattr("trimtab.tasks.artifacts.Artifacts.publish", lambda *_: None)

    def run(space, as_of=None, **flags):
        request = Request(None, as_of and date.fromisoformat(as_of), dry_run=False, redo=False)
        settings = load_settings(space.config)
        with open_run(f"run {next(_IDS)}", settings, replace(request, **flags)) as opened:
            daily.run_the_day(opened)
        return opened.result.portfolios[0]

    return run


@pytest.fixture
def crash(shared):
    file = shared / "data/panels/ETFs_TotalReturnIndices.csv"
    prices = pd.read_csv(file, index_col=0, parse_dates=True, encoding="utf-8-sig")
    return prices.loc["2016":"2020-04", ["SPY", "IEF"]]


def state(space, code=0):
    return json.loads(space("status", "--format", "json", code=code).out)[0]["state"]


def test_a_quarterly_sixty_forty_is_seen_to_breach_in_march_2020(tmp_path, crash, hook, run):
    space = Workspace(tmp_path, SIXTY_FORTY + ALERTS, crash)
    run(space, "2020-03-23")
    checks = space.sql("from limit_checks where rule = 'limits.groups.equities' order by date")
    grown = crash.loc["2020-03-23"] / crash.loc["2019-12-31"] * [0.6, 0.4]
    assert len(checks) == space.count("performance") == 57
    assert checks["value"].iloc[-1] == pytest.approx(grown["SPY"] / grown.sum())
    assert checks["value"].iloc[-1] == pytest.approx(0.488, abs=0.001)
    assert checks["breached"].tolist() == (checks["value"] < 0.54).tolist()
    assert titles(hook) == ["Limit breached"] and state(space, code=4) == "breached"
    assert space("report").out.strip().endswith("2020-03-23.html")
    assert "A limit is breached" in (tmp_path / "reports/p/2020-03-23.html").read_text()

    trial = ("--now", "--dry-run", "--set", "strategy.weights={SPY=0.7,IEF=0.3}")
    shown = json.loads(space("run", "--as-of", "2020-03-23", *trial, "--format", "json").out)
    assert {row["asset"]: (row["side"], round(row["target"], 4)) for row in shown} == {
        "SPY": ("buy", 0.7),
        "IEF": ("sell", 0.3),
    }
    assert "needs --dry-run" in space("run", "--set", "rebalance=daily", code=2).err
    assert space.count("decisions") == 1 and titles(hook) == []


def test_stress_tests_and_the_conditional_var_follow_a_crash(tmp_path, crash, run):
    risk = 'risk = { method = "conditional", shocks = { "<b>" = { equities = -0.5 } } }'
    space = Workspace(tmp_path, SIXTY_FORTY + risk, crash)
    run(space, "2020-03-20")
    run(space, "2020-03-23")
    rows = space.sql("from stress_tests where kind = 'shock' order by as_of")
    grown = crash.loc["2020-03-23"] / crash.loc["2019-12-31"] * [0.6, 0.4]
    assert rows["weights"].tolist() == ["after_orders", "held"]
    assert rows["loss"].tolist() == pytest.approx([0.3, 0.5 * grown["SPY"] / grown.sum()], abs=0.01)
    var = space.sql("from limit_checks where rule = 'risk.max_annual_var' order by date")["value"]
    assert var.iloc[-1] > 3 * var.iloc[1]
    for as_of in ("2019-12-31", "2020-03-23"):
        page = (tmp_path / f"reports/p/{as_of}.html").read_text()
        assert "Worst drawdown" in page and "&lt;b&gt;" in page and "The conditional 95%" in page


def test_a_live_book_is_derisked_when_a_crash_raises_its_conditional_var(tmp_path, crash, run):
    keys = f"""{QUICK}book = "live"
rebalance = "yearly"
rebalance_on_breach = true
trading = {{ max_age = 100000, lot_size = 1 }}
strategy = {{ type = "fixed", weights = {{ SPY = 0.6, IEF = 0.4 }} }}
risk = {{ method = "conditional", max_annual_var = 0.2, on_breach = "derisk" }}"""
    space, typed = Workspace(tmp_path, keys, crash), tmp_path / "typed.csv"
    typed.write_text("date,asset,value\n2020-02-19,SPY,6e5\n2020-02-19,IEF,4e5\n2020-02-19,CASH,0")
    space("record", "holdings", "p", typed)
    assert run(space, "2020-02-19").decision.verdict.outcome == "pass"
    made = run(space, "2020-03-23").decision
    assert made.verdict.outcome == "derisk" and made.verdict.held_var > 0.2
    assert 0.199 < made.verdict.limited_var <= 0.2
    worst = space.sql("from stress_tests where as_of = '2020-03-23' and scenario = 'Worst month'")
    month = crash.loc[:"2020-03-23"].pct_change().tail(21)
    for weights, shares in (("held", made.held), ("after_orders", made.expected)):
        loss = 1 - (1 + month @ shares[month.columns]).prod()
        assert worst.set_index("weights")["loss"][weights] == pytest.approx(loss)


def test_a_breach_alerts_once_as_it_begins_and_once_as_it_ends(tmp_path, crash, hook, run):
    space = Workspace(tmp_path, SIXTY_FORTY + ALERTS, crash)
    run(space, "2019-12-31")
    assert space.count("limit_checks where breached and cured") == 1
    assert titles(hook) == [] and state(space) == "ok"
    hook.statuses.append(404)
    run(space, "2020-03-19")
    run(space, "2020-03-20")
    assert titles(hook) == ["Limit breached"] * 2  # The first reached nobody.
    run(space, "2020-03-23")
    assert titles(hook) == [] and state(space, code=4) == "breached"
    assert run(space, "2020-03-23", now=True).status == "decided"
    assert titles(hook) == [] and state(space) == "ok"
    run(space, "2020-03-24")
    assert titles(hook) == ["Breach ended"] and state(space) == "ok"


def test_a_breach_that_came_and_went_between_two_runs_is_told(tmp_path, crash, hook, run):
    space = Workspace(tmp_path, SIXTY_FORTY + ALERTS, crash)
    run(space, "2020-01-31")
    run(space, "2020-04-03")
    assert "last breached on 2020-03-30" in hook.posts[0]["text"] and state(space) == "ok"


def test_rebalance_on_breach_gives_runs_and_a_backtest_the_same_book(tmp_path, crash, hook, run):
    space = Workspace(tmp_path, f"{SIXTY_FORTY}rebalance_on_breach = true{ALERTS}", crash)
    for day in ("2020-02-26", "2020-02-27", "2020-03-09", "2020-04-30"):
        run(space, day)
    keys = load_settings(space.config).portfolios["p"].model_dump(exclude_unset=True)
    keys = {key: value for key, value in keys.items() if key not in ("assets", "start")}
    tested = api.backtest(crash.pct_change().iloc[1:], "2020-01-02", "2020-04-30", **keys)
    decided = space.sql("select as_of from decisions order by 1")["as_of"].tolist()
    assert decided == tested.weights["as_of"].unique().tolist() and len(decided) > 2
    nav = space.sql("select nav from performance order by date")["nav"].iloc[-1]
    assert nav == pytest.approx(tested.returns["nav"].iloc[-1], rel=1e-9)
    assert titles(hook) == []


def test_a_lower_var_limit_is_noticed_with_no_new_close(tmp_path, hook, run):
    space = Workspace(tmp_path, f'{YEARLY}fill = "same_close"{ALERTS}')
    run(space, DATES[-30])
    run(space, DATES[-30])
    assert space("report").out.strip().endswith(f"{DATES[-30]}.html")
    for on_breach, code in (("warn", 0), ("block", 4)):
        risk = f'risk = {{ max_annual_var = 0.001, on_breach = "{on_breach}" }}'
        space.set_keys(f'{YEARLY}fill = "same_close"\n{risk}{ALERTS}')
        assert run(space, DATES[-30]).exit_code == 0
        assert state(space, code) == ("breached" if code else "ok")
    assert titles(hook) == ["Limit breached"] and space.count("limit_checks") == 1
    assert space("report").out.strip().endswith(f"{DATES[-30]}-limits.html")
    assert space("report", "--as-of", DATES[-30]).out.strip().endswith(f"{DATES[-30]}.html")
    assert run(space, DATES[-30], now=True, dry_run=True).status == "blocked"


def test_a_wrong_command_changes_no_status_and_sends_no_alert(tmp_path, hook, run):
    space = Workspace(tmp_path, f'{YEARLY}fill = "same_close"{ALERTS}')
    run(space, DATES[-1])
    before = space("status").out
    wrong = [
        ({"redo": True}, 2),
        ({"now": True}, 2),
        ({"now": True, "as_of": DATES[-5]}, 2),
        ({"as_of": "2099-01-05"}, 3),
        ({"as_of": "1900-01-05"}, 3),
    ]
    assert [run(space, **flags).exit_code for flags, _ in wrong] == [code for _, code in wrong]
    assert space("status").out == before and titles(hook) == []
    assert space.count("latest_weights where is_current") == 3


def test_monthly_data_is_checked_at_each_of_its_closes(tmp_path, run):
    months = PRICES.resample("ME").last().iloc[:-1]
    keys = f'frequency = "monthly"\nstart = {months.index[-6]:%F}\nlimits.max_weight = 0.34\n'
    space = Workspace(tmp_path, keys + YEARLY.replace("60", "12"), months)
    assert run(space).exit_code == 0
    assert space.count("limit_checks where rule = 'limits.max_weight.A'") == 6


def test_a_live_book_is_judged_without_what_is_carried_or_soon_withdrawn(tmp_path, hook, run):
    keys = f'{YEARLY}book = "live"\ncarried = ["House"]\ntrading.max_age = 100000\n'
    space = Workspace(tmp_path, f"{keys}limits.assets.A = {{ min = 0.3, max = 0.4 }}{ALERTS}")

    def record(kind, text):
        (tmp_path / "typed.csv").write_text(text)
        space("record", kind, "p", tmp_path / "typed.csv")

    def largest():
        return space.sql("from limit_checks where rule like '%.A' order by date").iloc[-1]

    day, values = DATES[-30], {"A": 6e4, "B": 2e4, "C": 2e4, "House": 1e6, "CASH": 0}
    record(
        "holdings", "date,asset,value\n" + "".join(f"{day},{a},{v}\n" for a, v in values.items())
    )
    record("cash", f"date,amount\n{DATES[-28]},-20000\n")
    orders = {order.asset: order for order in run(space, day).orders}
    assert largest()["value"] == pytest.approx(60 / 80) and largest()["cured"]

    sale = orders["A"]
    heading = "date,asset,side,quantity,price\n"
    record("fills", f"{heading}{DATES[-29]},A,sell,{sale.quantity * 0.7},{sale.price}\n")
    run(space, DATES[-29])
    assert largest()["breached"] and largest()["cured"]
    assert titles(hook) == [] and state(space) == "ok"

    space.set_keys(f"{keys}limits.assets.A.max = 0.2\nrebalance_on_breach = true{ALERTS}")
    assert run(space, DATES[-29]).decision.weights["A"] == pytest.approx(0.2)
    assert run(space, DATES[-29]).status == "nothing_new" and titles(hook) == []


def test_orders_that_filled_within_a_catch_up_were_open_until_then(tmp_path, hook, run):
    keys = f'{YEARLY}book = "live"\ntrading.max_age = 100000\nlimits.assets.A.max = 0.4{ALERTS}'
    space, typed = Workspace(tmp_path, keys), tmp_path / "typed.csv"
    typed.write_text(f"date,asset,value\n{DATES[-30]},A,1e5\n{DATES[-30]},CASH,0\n")
    space("record", "holdings", "p", typed)
    orders = run(space, DATES[-30]).orders
    rows = [f"{DATES[-27]},{o.asset},{o.side},{o.quantity},{o.price}\n" for o in orders]
    typed.write_text("date,asset,side,quantity,price\n" + "".join(rows))
    space("record", "fills", "p", typed)
    run(space, DATES[-26])
    checks = space.sql("from limit_checks where rule = 'limits.assets.A' order by date")
    assert checks["breached"].tolist() == checks["cured"].tolist() == [True] * 3 + [False] * 2
    assert titles(hook) == []


@pytest.mark.parametrize("change", ["risk.max_annual_var", "risk.nope=1", "rebalance.x=1"])
def test_a_change_that_is_not_a_setting_is_refused(tmp_path, change):
    settings = load_settings(Workspace(tmp_path, YEARLY).config)
    with pytest.raises(SettingsError, match=change.split(".")[0]):
        with_changes(settings, None, [change], dry_run=True)
