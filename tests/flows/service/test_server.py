import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from listeners import dead_port, webhook
from prefect_server import eventually

from trimtab.flows.service.server import (
    PASSWORD,
    Address,
    ServerUnavailable,
    check_address,
    prefect_server,
)
from trimtab.schemas.errors import SettingsError

COMMAND = """
import sys
from pathlib import Path
from trimtab.flows.service.server import prefect_server

with prefect_server(Path(sys.argv[1])) as server:
    print(server.api_url, flush=True)
    tasks = int(input())
    from prefect import flow, task

    server.wait()
    step = task(lambda: None)
    flow(lambda: [step() for _ in range(tasks)])()
"""


def command(folder, **variables):
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    env |= {"PREFECT_LOGGING_LEVEL": "WARNING", **variables}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", COMMAND, folder], env=env, text=True, **pipes)


def listens(api_url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(api_url).port)) == 0


def test_commands_share_one_server_that_loses_nothing_and_leaves_with_the_last(tmp_path):
    """Whatever its folder is called, and whatever is set for a team's own server."""
    outside, tmp_path = tmp_path, tmp_path / "what? 100%20"
    with webhook() as proxy:
        diverted = dict.fromkeys(["http_proxy", "HTTP_PROXY", "https_proxy"], proxy.url)
        diverted |= {"no_proxy": "", "NO_PROXY": ""}
        diverted |= {
            "PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{outside}/team.db",
            "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
            "PREFECT_MESSAGING_BROKER": "prefect_redis.messaging",
            "PREFECT_API_AUTH_STRING": "team:password",
            PASSWORD: "own:password",
        }
        first, second, killed = (command(tmp_path, **diverted) for _ in range(3))
        [api_url] = {each.stdout.readline() for each in (first, second, killed)}
        killed.kill()
        killed.communicate()
        assert first.communicate("3\n") == ("", "")
        assert listens(api_url)
        assert second.communicate("60\n") == ("", "")
        assert (first.returncode, second.returncode, proxy.posts, proxy.pings) == (0, 0, [], [])

    assert not listens(api_url) and list(outside.iterdir()) == [tmp_path]
    with closing(sqlite3.connect(tmp_path / ".trimtab/prefect/prefect.db")) as records:
        states = records.execute("select state_type, count(*) from task_run group by 1").fetchall()
    assert states == [("COMPLETED", 63)]


def test_a_killed_command_leaves_no_server_behind(tmp_path):
    with command(tmp_path) as killed:
        api_url = killed.stdout.readline()
        assert listens(api_url)
        killed.kill()
    assert eventually(lambda: not listens(api_url))


def test_a_server_that_cannot_start_names_its_log_and_the_cure(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    home = tmp_path / ".trimtab/prefect"
    home.mkdir(parents=True)
    (home / "prefect.db").write_text("damaged " * 1000)
    with pytest.raises(ServerUnavailable, match="delete"), prefect_server(tmp_path) as server:
        server.wait()
    assert "not a database" in server.log.read_text()
    assert "PREFECT_API_URL" not in os.environ


def test_a_given_server_that_is_down_is_an_error_without_its_password(tmp_path, monkeypatch):
    with dead_port() as port:
        monkeypatch.setenv("PREFECT_API_URL", f"http://me:T0KEN@127.0.0.1:{port}/api")
        with pytest.raises(ServerUnavailable) as raised, prefect_server(tmp_path) as server:
            server.wait()
    assert f"http://127.0.0.1:{port}/api does not answer" in str(raised.value)


@pytest.mark.parametrize("url", ["127.0.0.1:4200", "http://127.0.0.1:port/api", "http://"])
def test_a_malformed_address_is_a_settings_error(tmp_path, monkeypatch, url):
    monkeypatch.setenv("PREFECT_API_URL", url)
    with pytest.raises(SettingsError, match="PREFECT_API_URL"), prefect_server(tmp_path):
        pass


def test_a_password_that_prefect_cannot_check_is_refused_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD, "admin:clé")
    with pytest.raises(SettingsError, match=f"{PASSWORD} .* not ASCII"), prefect_server(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1"])
def test_only_loopback_may_go_without_a_password(monkeypatch, host):
    monkeypatch.delenv(PASSWORD, raising=False)
    check_address(Address("127.0.0.1", 4200))
    for weak in [None, "", "admin", "admin:"]:
        if weak is not None:
            monkeypatch.setenv(PASSWORD, weak)
        with pytest.raises(SettingsError, match=PASSWORD):
            check_address(Address(host, 4200))
    monkeypatch.setenv(PASSWORD, "admin:secret")
    check_address(Address(host, 4200))
