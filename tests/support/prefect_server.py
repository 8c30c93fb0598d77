"""A pytest plugin: one real Prefect server for the whole suite."""

import os
import time

import httpx
import pytest

from trimtab.flows.service.server import prefect_server


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The server's API address, which is also put in PREFECT_API_URL.

    pytest-xdist's workers share a workspace, and so its server. TRIMTAB_TEST_PREFECT_API names a
    server that is already up, which spares the start.
    """
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        if running := os.environ.get("TRIMTAB_TEST_PREFECT_API"):
            patch.setenv("PREFECT_API_URL", running)
        with prefect_server(folder) as server:
            server.wait()
            yield server.api_url


def post(api_url, path, **body):
    """Prefect answers 503 while its SQLite is busy. Its own client asks again, and so does this."""

    def answered():
        answer = httpx.post(f"{api_url}/{path}", json=body, timeout=120, trust_env=False)
        return answer.status_code != 503 and answer.raise_for_status()

    return eventually(answered)


def records(api_url, kind, **filters):
    """What Prefect's API lists of `kind`, such as "flow_runs" or "logs"."""
    return post(api_url, f"{kind}/filter", **filters).json()


def eventually(probe, seconds=240):
    """The first true value of `probe()`. Prefect records logs and task runs a moment late."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"nothing came in {seconds} s"
        time.sleep(0.25)
    return value
