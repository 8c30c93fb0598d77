import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import TRIMTAB
from distributed import Client
from workspaces import DATES, FORECAST, PRICES, Workspace

from trimtab.models import backtest
from trimtab.models.forecast.kernels import garch

SPAN = ("--from", DATES[-120], "--to", DATES[-1])
GRID = ("--vary", "strategy.gamma=0.1,0.9", "--vary", "fill=same_close,next_close")


def results(space, name):
    views = ("backtest_returns", "backtest_weights")
    query = "select * exclude backtest from {} where backtest = '{}' order by all"
    return [space.sql(query.format(view, name)).to_csv() for view in views]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two worker processes on loopback: its address, and the workers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *command, *private],
            cwd=tmp_path_factory.mktemp("dask"),
            stderr=subprocess.DEVNULL,
        )
        for command in commands
    ]
    try:
        with Client(address, timeout=240, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_summary_matches_plain_arithmetic(tmp_path):
    space = Workspace(tmp_path, 'fill = "same_close"\nstrategy = { type = "fixed", weights.A = 1 }')
    own, equal = json.loads(space("backtest", "p", *SPAN, "--workers", 1, "--format", "json").out)
    returns = PRICES.pct_change().tail(120)
    for row, earned in ((own, returns["A"]), (equal, returns.mean(axis="columns"))):
        growth = np.append(1, (1 + earned).cumprod())
        assert row["annual_return"] == pytest.approx(growth[-1] ** (252 / 120) - 1)
        assert row["volatility"] == pytest.approx(earned.std() * 252**0.5)
        assert row["sharpe_ratio"] == pytest.approx(earned.mean() / earned.std() * 252**0.5)
        assert row["max_drawdown"] == pytest.approx(max(1 - growth / np.maximum.accumulate(growth)))
    assert equal["variant"] == "equal weights"
    assert space.sql("select distinct variant from backtest_returns")["variant"].tolist() == ["{}"]
    assert "Did the VaR hold?" in (tmp_path / "backtests/p/index.html").read_text()


@pytest.mark.parametrize(("fill", "delay"), [("same_close", 1), ("next_close", 2)])
def test_the_one_day_var_is_judged_on_the_day_that_it_is_for(tmp_path, fill, delay):
    sample = 'forecast = { mean = "sample", covariance = "sample", window = 50 }'
    keys = f'fill = "{fill}"\nstrategy = {{ type = "fixed", weights.A = 1 }}\n{sample}'
    space = Workspace(tmp_path, keys + "\nrisk = { confidence = 0.8 }")
    space("backtest", "p", *SPAN, "--workers", 1)
    returns = PRICES["A"].pct_change()
    window = returns.rolling(50)
    variance = window.var(ddof=0)
    floor = np.expm1(window.mean() - variance / 2 - 0.8416212 * variance**0.5).shift(delay)
    hits = (returns < floor).tail(121 - delay)
    table = pd.read_csv(tmp_path / "backtests/p/daily_var.csv").iloc[0]
    assert (table["checks"], table["breaches"]) == (len(hits), hits.sum())


def test_the_terminal_fits_80_columns_and_names_reach_every_output(tmp_path):
    space = Workspace(
        tmp_path, 'forecast = { mean = "sample", covariance = "sample", window = 50 }'
    )
    strategies = 'strategy={type="mean_variance",gamma=0.25},{type="hierarchical_risk_parity"}'
    command = ("backtest", "p", *SPAN, "--workers", 1, "--vary", strategies)
    out = space(*command).out
    assert max(map(len, out.splitlines())) <= 80 and out.isascii() and "{" not in out
    assert "mean variance, gamma 0.25" in out and "assume that cash earns nothing" in out

    out = space(*command, "--variant-names", f"{'a' * 36},b").out
    assert max(map(len, out.splitlines())) <= 80

    ended = space(*command, "--variant-names", "bold,=calm", "--format", "json")
    rows = json.loads(ended.out)
    assert [row["variant_name"] for row in rows] == ["bold", "=calm", "equal weights"]
    assert rows[1]["variant"] == 'strategy={"type": "hierarchical_risk_parity"}'
    assert "assume that cash earns nothing" in ended.err
    for view in ("returns", "weights", "summaries"):
        found = space.sql(f"select distinct variant from backtest_{view} where variant_name='bold'")
        assert json.loads(found["variant"].item())["strategy"]["gamma"] == 0.25
    folder = tmp_path / "backtests/p"
    released = {"index.html", "summary.csv", "daily_var.csv", "growth.svg", "drawdown.svg"}
    assert released <= {file.name for file in folder.iterdir()}
    assert pd.read_csv(folder / "summary.csv")["variant_name"][1] == "'=calm"


def test_warnings_and_blocked_dates_reach_the_output_the_page_and_the_warehouse(tmp_path):
    keys = 'forecast = { mean = "sample", covariance = "sample", window = 50 }\n'
    keys += 'risk = { max_annual_var = 0.001, on_breach = "block" }\nstrategy = "equal_weight"'
    space = Workspace(tmp_path, keys, PRICES.rename(columns={"A": "Mkt-RF"}))
    said = space("backtest", "p", "--from", DATES[-5], "--to", DATES[-1], "--workers", 1).err
    page = (tmp_path / "backtests/p/index.html").read_text()
    when = f"on 6 dates from {DATES[-6]} to {DATES[-1]}"
    for words in (f"blocked the orders {when}", f"A warning {when}: Mkt-RF looks like an excess"):
        assert said.count(words) == page.count(words) == 1
    summed = space.sql("select kind, dates, last_date::varchar from backtest_warnings order by 1")
    assert summed.values.tolist() == [["blocked", 6, DATES[-1]], ["warning", 6, DATES[-1]]]
    reasons = space.sql("select as_of::varchar d, message from backtest_notes where kind='blocked'")
    assert sorted(reasons["d"]) == DATES[-6:]
    assert all("over the limit of 0.1%" in each and each in page for each in reasons["message"])
    assert len(pd.read_csv(tmp_path / "backtests/p/notes.csv")) == 12


def test_variants_share_their_fits(tmp_path, monkeypatch):
    fitted, fit_history = [], backtest.fit_history
    monkeypatch.setattr(
        backtest, "fit_history", lambda *given: fitted.append(1) or fit_history(*given)
    )
    space = Workspace(tmp_path)
    space("backtest", "p", "--from", DATES[-10], "--to", DATES[-1], *GRID, "--workers", 1)
    assert len(fitted) == 11
    stored = space.sql("select distinct variant from backtest_returns order by 1")["variant"]
    assert json.loads(stored[0]) == {"strategy.gamma": 0.1, "fill": "next_close"}
    assert len(stored) == 4


def test_the_dates_on_which_a_fit_fell_back_are_counted(tmp_path, monkeypatch):
    space = Workspace(tmp_path, 'forecast = { window = 250, fallback = "ewma" }')
    command = ("backtest", "p", "--from", DATES[-10], "--to", DATES[-1], "--workers", 1)
    assert "fallback" not in space(*command).err
    monkeypatch.setattr(garch, "MOST_PASSES", 1)
    assert "used forecast.fallback on 11 dates" in space(*command).err


@pytest.mark.parametrize("killed", ["a worker", "the command"])
def test_a_backtest_that_is_killed_leaves_nothing_behind(tmp_path, killed):
    space, scratch = Workspace(tmp_path), tmp_path / ("a long name for scratch files " * 4)
    scratch.mkdir()
    command = [*TRIMTAB, "backtest", "p", "--from", DATES[300], "--to", DATES[-1], *GRID]
    with subprocess.Popen(
        [*command, "--workers", "2", "-c", space.config],
        env={**os.environ, "TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
    ) as driver:
        workers = []
        while len(workers) < 2 or not list(scratch.glob("trimtab-*/*")):
            assert driver.poll() is None
            time.sleep(0.02)
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process(driver.pid).children()
                workers = [each for each in children if "spawn_main" in " ".join(each.cmdline())]
        (workers[0] if killed == "a worker" else driver).kill()
        _, said = driver.communicate(timeout=120)  # The workers hold the pipe until they end.
    if killed == "a worker":
        assert driver.returncode == 3 and "fewer --workers" in said and "Traceback" not in said
    assert space.count("backtest_returns") == 0 and not list(scratch.glob("trimtab-*"))


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("--from", DATES[-1], "--to", DATES[-9]), 2, "after its end"),
        (("--from", DATES[5], "--to", DATES[9]), 3, f"--from {DATES[251]}, with a later --to"),
        (("--from", DATES[-9], "--to", "2022-01-03"), 3, DATES[-1]),
        ((*SPAN, "--vary", "limits.max_weight=0.1,0.2"), 4, '"limits.max_weight": 0.1'),
        ((*SPAN, "--vary", "strategy.gama=1"), 2, "gamma"),
    ],
)
def test_a_backtest_that_cannot_be_made_says_why(tmp_path, arguments, code, words):
    space = Workspace(tmp_path)
    assert words in space("backtest", "p", *arguments, "--workers", 1, code=code).err
    assert (
        space("sql", "select count(*) n from backtest_returns", "--format", "csv").out == "n\n0\n"
    )


@pytest.mark.usefixtures("prefect_api")
def test_a_cluster_without_this_release_is_refused_by_name(tmp_path, cluster):
    address, client, _ = cluster
    space = Workspace(tmp_path, f'[schedule]\ndask = "{address}"')
    name = "trimtab.flows.backtests.workers"
    client.run_on_scheduler(exec, f"import sys; sys.modules['{name}'] = None", {})
    client.run(exec, f"import {name} as w; w.real, w.RELEASE = w.RELEASE, '0.0'", {})
    try:
        for command in (["run"], ["backtest", "p", *SPAN, "--dask", address]):
            said = " ".join(space(*command, code=3).err.split())
            assert "the scheduler cannot load it" in said and said.count("has trimtab 0.0") >= 2
    finally:
        client.run_on_scheduler(exec, f"import sys; del sys.modules['{name}']", {})
        client.run(exec, f"import {name} as w; w.RELEASE = w.real", {})


@pytest.mark.usefixtures("prefect_api")
def test_workers_on_another_machine_are_given_no_loopback_address(tmp_path, cluster, monkeypatch):
    address, client, _ = cluster
    alone = Workspace(tmp_path / "alone", "")
    spread = Workspace(tmp_path / "spread", f'[schedule]\ndask = "{address}"')
    alone("run")
    monkeypatch.setattr(socket, "gethostname", lambda: "another")
    monkeypatch.setattr("prefect_dask.task_runners.DaskTaskRunner.submit", None)
    before = executed(client)
    spread("run")
    assert executed(client) == before + 1
    for query in ("from orders order by all", "select task, portfolio from logs order by all"):
        assert len(alone.sql(query)) and spread.sql(query).equals(alone.sql(query))


def executed(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.usefixtures("prefect_api")
def test_dask_gives_the_results_of_one_process_even_if_a_worker_dies(tmp_path, cluster):
    address, client, workers = cluster
    keys = f'start = {DATES[-3]}\n[portfolios.q]\nassets = ["A", "B"]\n{FORECAST}'
    alone = Workspace(tmp_path / "alone", keys)
    spread = Workspace(tmp_path / "spread", f'{keys}[schedule]\ndask = "{address}"')
    alone("run")
    before = executed(client)
    spread("run")
    for query in ("from orders order by all", "select task, portfolio from logs order by all"):
        assert spread.sql(query).equals(alone.sql(query))
    assert executed(client) == before + 2

    alone("backtest", "p", *SPAN, *GRID, "--workers", 1, "--name", "one")
    alone("backtest", "p", *SPAN, *GRID, "--workers", 2, "--name", "two")
    command = [*TRIMTAB, "backtest", "p", *SPAN, *GRID, "--dask", address, "--name", "dask"]
    with subprocess.Popen([*command, "-c", alone.config], stdout=subprocess.DEVNULL) as driver:
        while not all(client.processing().values()):
            assert driver.poll() is None
            time.sleep(0.01)
        workers[0].kill()
        assert driver.poll() is None
    assert driver.returncode == 0
    assert results(alone, "dask") == results(alone, "two") == results(alone, "one")


def test_the_other_variants_are_stored_when_one_stops(tmp_path):
    space, grid = Workspace(tmp_path), ("--vary", "limits.max_weight=0.1,0.9", "--format", "json")
    ended = space(
        "backtest", "p", "--from", DATES[-5], "--to", DATES[-1], *grid, "--workers", 1, code=4
    )
    assert [row["stopped"] for row in json.loads(ended.out)] == [True, False, False]
    stored = space.sql("select distinct variant from backtest_returns")["variant"]
    assert stored.tolist() == ['{"limits.max_weight": 0.9}']
    assert "which conflict" in (tmp_path / "backtests/p/index.html").read_text()
