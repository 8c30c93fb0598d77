import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import httpx
import psutil
import pytest
from commands import TRIMTAB, trimtab
from listeners import dead_port, webhook
from prefect_server import eventually, post, records
from samples import random_returns

from trimtab.flows.service.schedule import deployment_name
from trimtab.flows.service.server import PASSWORD
from trimtab.tasks import NO_TELEMETRY
from trimtab.warehouse.snapshot import query

SECRET = "kq7-T0KEN"
SETTINGS = """
[schedule]
cron = "{cron}"
timezone = "UTC"
[alerts]
webhook_env = "HOOK"
heartbeat_env = "BEAT"
orders = true
[sources.funds]
type = "file"
path = "funds.csv"
values = "returns"
max_lag_days = 0
[portfolios.mix]
assets = ["funds"]
forecast = {{ mean = "sample", covariance = "sample", window = 250 }}
strategy = {{ type = "equal_weight" }}
"""
# Loaded by every Python process that `serve` starts. It notes each address, and lets none but
# loopback be looked up, reached or listened on.
WATCH_SOCKETS = """
import os, sys

def watch(event, args):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(args[1], tuple):
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = args[0].decode() if isinstance(args[0], bytes) else args[0]
    else:
        return
    with open(os.path.join(os.path.dirname(__file__), "hosts.txt"), "a") as seen:
        print(host, file=seen)
    if host not in ("127.0.0.1", "::1"):
        raise OSError("only loopback")

sys.addaudithook(watch)
with open(os.path.join(os.path.dirname(__file__), "watched.txt"), "a") as watched:
    print(*sys.orig_argv, file=watched)
"""
HALF_A_DAY_AWAY = f"0 {(datetime.now(UTC).hour + 12) % 24} * * *"


@pytest.fixture
def config(tmp_path):
    random_returns(300).to_csv(tmp_path / "funds.csv", index_label="date")
    (tmp_path / "trimtab.toml").write_text(SETTINGS.format(cron=HALF_A_DAY_AWAY))
    return tmp_path / "trimtab.toml"


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("HOOK", f"{server.url}/{SECRET}")
        monkeypatch.setenv("BEAT", f"{server.url}/beat/{SECRET}")
        server.titles = lambda: [post["text"].splitlines()[0] for post in server.posts]
        yield server


@contextmanager
def serving(config, *options):
    """`trimtab serve`, once it has named its next run. `said(pattern)` waits for more."""
    log = config.with_name("serve.log")
    with log.open("w") as output:
        process = subprocess.Popen([*TRIMTAB, "serve", "-c", config, *options], stderr=output)

    def said(pattern):
        def probe():
            assert process.poll() is None, log.read_text()
            return re.search(pattern, log.read_text())

        return eventually(probe)

    process.said = said
    try:
        said("Next run: ")
        yield process
    finally:
        print(log.read_text())
        with suppress(psutil.NoSuchProcess):
            if process.poll() is None:
                for each in [process, *psutil.Process(process.pid).children()]:
                    each.kill()
        process.wait()


def sql(config, text):
    return query(config.with_name("warehouse.duckdb"), text).to_numpy().tolist()


def deployment(api, config):
    [found] = records(api, "deployments", deployments={"name": {"any_": [deployment_name(config)]}})
    return found["id"]


def runs(api, config, state):
    wanted = {"deployment_id": {"any_": [deployment(api, config)]}}
    return records(api, "flow_runs", flow_runs={**wanted, "state": {"name": {"any_": [state]}}})


def miss_runs(api, config, days):
    """Have Prefect schedule the runs of past days, as it had before that much downtime."""
    now = datetime.now(UTC)
    span = {"start_time": (now - timedelta(days)).isoformat(), "end_time": now.isoformat()}
    post(api, f"deployments/{deployment(api, config)}/schedule", **span, min_runs=days)


@contextmanager
def stalling(config):
    """Add a source that never answers. Yields a function that waits until a run is stuck on it."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(240)
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        source = f'[sources.slow]\ntype = "fred"\nseries = ["X"]\nbase_url = "{url}"'
        config.write_text(config.read_text() + source)
        yield lambda: silent.accept()[0]


def test_serve_runs_the_schedule_and_nothing_leaves_the_machine(config, hook, monkeypatch):
    site = config.with_name("site")
    site.mkdir()
    (site / "sitecustomize.py").write_text(WATCH_SOCKETS)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.setenv(PASSWORD, f"admin:{SECRET}")
    for name in ["PREFECT_API_URL", *NO_TELEMETRY]:  # trimtab must see to these itself.
        monkeypatch.delenv(name, raising=False)
    config.write_text(SETTINGS.format(cron="* * * * *"))

    with serving(config, "--port", "0") as serve:
        ui = serve.said(r"Prefect's UI: (http://127.0.0.1:\d+)\n")[1]
        api = f"{ui}/api".replace("//", f"//admin:{SECRET}@")
        assert "<title>Prefect" in httpx.get(ui, follow_redirects=True, trust_env=False).text
        assert httpx.post(f"{ui}/api/logs/filter", trust_env=False).status_code == 401
        catalogue = f"{api}/collections/views/aggregate-worker-metadata"
        assert "process" in httpx.get(catalogue, timeout=120, trust_env=False).json()["prefect"]
        second = trimtab("serve", "-c", config, "--port", "0")
        assert second.code == 2 and "already running" in second.err

        eventually(lambda: hook.pings)
        config.write_text(SETTINGS.format(cron=HALF_A_DAY_AWAY))
        [[run_id]] = eventually(
            lambda: sql(config, "select run_id from runs order by started_at limit 1")
        )
        [run] = eventually(lambda: [r for r in runs(api, config, "Completed") if r["id"] == run_id])
        assert run["auto_scheduled"] and re.fullmatch(r"rebalance \d{4}-\d\d-\d\d", run["name"])
        orders = sql(config, "select asset, side, round(notional) from orders order by 1")
        assert orders == [[asset, "buy", 333_333] for asset in "ABC"]
        of_run = {"flow_run_id": {"any_": [run_id]}}
        eventually(lambda: "Orders: buy" in str(records(api, "logs", logs=of_run)))
        eventually(lambda: "mix: order" in str(records(api, "task_runs", task_runs=of_run)))
        keys = {each["key"] for each in records(api, "artifacts", artifacts=of_run)}
        assert keys == {"mix-weights", "mix-verdict", "mix-orders"}

        serve.said(rf"(?s)Next run: .*Next run: .* {int(HALF_A_DAY_AWAY.split()[1]):02}:00 UTC")
        eventually(
            lambda: not any(runs(api, config, s) for s in ("Pending", "Submitting", "Running"))
        )
        config.write_text("[schedule")
        eventually(lambda: "trimtab: Broken settings" in hook.titles())
        config.write_text(SETTINGS.format(cron=HALF_A_DAY_AWAY))
        serve.said("valid again")

        children = psutil.Process(serve.pid).children(recursive=True)
        serve.terminate()
        assert serve.wait(120) == 0
        assert children and not psutil.wait_procs(children, timeout=10)[1]

    assert hook.titles()[:2] == ["trimtab: Orders", "trimtab: Broken settings"]
    watched = (site / "watched.txt").read_text()
    assert all(each in watched for each in ("trimtab serve", "server_process", "prefect.engine"))
    assert set((site / "hosts.txt").read_text().split()) - {"::1"} == {"127.0.0.1"}
    files = [path for path in config.parent.rglob("*") if path.is_file()]
    assert [path for path in files if SECRET.encode() in path.read_bytes()] == []
    assert "Traceback" not in config.with_name("serve.log").read_text()


def test_kills_are_reported_once_and_a_week_of_downtime_is_one_run(config, hook, prefect_api):
    api, good = prefect_api, config.read_text()
    with stalling(config) as wait_for_run, serving(config) as serve:
        for serve_too in (False, True):
            post(api, f"deployments/{deployment(api, config)}/create_flow_run")
            with wait_for_run():
                for each in [serve] * serve_too + psutil.Process(serve.pid).children():
                    each.kill()
            eventually(hook.titles)
        assert (len(runs(api, config, "Crashed")), len(runs(api, config, "Running"))) == (1, 1)

    config.write_text(good)
    miss_runs(api, config, days=7)
    with serving(config) as serve:
        serve.said("Catching up")
        eventually(lambda: runs(api, config, "Completed"))
        serve.send_signal(signal.SIGINT)
        assert serve.wait(120) == 0

    states = {state: len(runs(api, config, state)) for state in ("Crashed", "Skipped", "Completed")}
    assert states == {"Crashed": 2, "Skipped": 6, "Completed": 1}
    statuses = sql(config, "select status from runs order by started_at")
    assert statuses == [["crashed"], ["crashed"], ["completed"]]
    assert hook.titles() == ["trimtab: Run crashed"] * 2 + ["trimtab: Orders"]


def test_a_scheduled_run_that_a_stop_cut_off_is_repeated(config, hook, prefect_api):
    api, good = prefect_api, config.read_text()
    with stalling(config) as wait_for_run, serving(config) as serve:
        miss_runs(api, config, days=1)
        with wait_for_run():
            children = psutil.Process(serve.pid).children()
            for each in [serve, *children]:  # as Ctrl-C does
                each.send_signal(signal.SIGINT)
            assert serve.wait(120) == 0
        assert children and not psutil.wait_procs(children, timeout=10)[1]
    assert "Traceback" not in config.with_name("serve.log").read_text()

    config.write_text(good)
    with serving(config):
        eventually(lambda: runs(api, config, "Completed"))
    assert sql(config, "select count(*) from orders") == [[3]]
    assert hook.titles() == ["trimtab: Orders"]


# The alarm may first ring inside a finaliser.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_run_that_hangs_is_stopped_recorded_and_alerted(config, hook, prefect_api):
    config.write_text(config.read_text().replace("[alerts]", "time_limit_minutes = 0.03\n[alerts]"))
    with stalling(config):
        ended = trimtab("run", "-c", config)
    assert ended.code == 1 and "time limit" in ended.err and "Traceback" not in ended.err
    assert sql(config, "select status, 'time limit' in message from runs") == [["failed", True]]
    assert hook.titles() == ["trimtab: Run failed"]


def test_serve_refuses_what_would_fail_later(config, hook, monkeypatch):
    def refusal(*options):
        ended = trimtab("serve", "-c", config, *options)
        assert ended.code == 2
        return ended.err

    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    assert "IP address" in refusal("--host", "not an address")
    assert "65535" in refusal("--port", "70000")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("--port", taken.getsockname()[1])
    with dead_port() as port:
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{port}/api")
        assert "would do nothing" in refusal("--port", "0")
        monkeypatch.delenv("HOOK")
        assert "HOOK: that environment variable is not set" in refusal()


def test_it_sends_on_a_schedule_of_its_own_where_a_portfolio_sends(config, hook, prefect_api):
    """No key is set, so the sending gets as far as asking for one."""
    with dead_port() as port:
        settings = config.read_text().replace("[alerts]", 'send_cron = "5 19 1 1 *"\n[alerts]')
        broker = f'type = "alpaca", send = "auto", base_url = "http://127.0.0.1:{port}"'
        config.write_text(f'{settings}book = "live"\nbroker = {{ {broker}, key_env = "NO_KEY" }}\n')
        with serving(config) as process:
            process.said("Orders that wait are sent at")
            names = {"name": {"any_": [deployment_name(config)]}}
            flows = {"name": {"any_": ["trimtab send"]}}
            [found] = records(prefect_api, "deployments", deployments=names, flows=flows)
            assert [each["schedule"]["cron"] for each in found["schedules"]] == ["5 19 1 1 *"]
            post(prefect_api, f"deployments/{found['id']}/create_flow_run")
            eventually(lambda: hook.posts)
    assert hook.titles()[0].endswith("Orders not sent") and "NO_KEY" in hook.posts[0]["text"]
