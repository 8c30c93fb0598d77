"""What every test shares: no telemetry, one thread, seeded properties and the real data."""

import os
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ.pop("PREFECT_API_URL", None)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

import trimtab.tasks  # noqa: E402, F401  (switches Prefect's telemetry off)

pytest_plugins = ["prefect_server"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _files_are_whole_once_written():
    """Or each file that a test writes would be watched for a second."""
    from trimtab.sources.formats import folders

    folders.QUIET = folders.QUIET_MID_LINE = 0


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference figures."""
    folder = os.environ.get("TRIMTAB_SHARED")
    if not folder:
        pytest.skip("TRIMTAB_SHARED is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def trustees(tmp_path_factory):
    """The warehouse of the workspace in `support/trustees.py`. Tests must not change it."""
    from trustees import write_workspace

    return write_workspace(tmp_path_factory.mktemp("trustees"))


def pytest_make_parametrize_id(val, argname):
    """Keeps bytes out of test names: a gzip holds the time, and all workers must agree on names."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and os.environ.get("TRIMTAB_SHARED"):
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report
