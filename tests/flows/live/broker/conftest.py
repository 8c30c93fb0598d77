import shutil
from contextlib import contextmanager

import pytest
from brokered import Fund, lopsided_account
from listeners import webhook

from trimtab.brokers import connection
from trimtab.brokers.stand_in import StandIn
from trimtab.flows.live.broker import cancel, send


@contextmanager
def fund_in(folder, **keys):
    with (
        StandIn(lopsided_account()) as broker,
        webhook() as hook,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in {**broker.environment, "HOOK": hook.url}.items():
            patch.setenv(name, value)
        for module in (connection, cancel, send):
            patch.setattr(module, "WAITS", (0,) * 3)
        broker.rate_limit = 10_000
        yield Fund(folder, broker, hook, **keys)


@pytest.fixture(scope="session")
def decided(tmp_path_factory, prefect_api):
    with fund_in(tmp_path_factory.mktemp("decided"), send="never") as fund:
        fund("run")
        assert fund.posted == []
    return fund.folder


@pytest.fixture
def fund(decided, tmp_path):
    """On Monday evening, with a sale and three purchases that are written and not yet sent."""
    with fund_in(shutil.copytree(decided, tmp_path / "fund")) as fund:
        yield fund
