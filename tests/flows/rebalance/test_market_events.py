"""Daily runs through jumps and delistings, which depend on what earlier runs have seen."""

import pytest
from workspaces import DATES, PRICES, Workspace

pytestmark = pytest.mark.usefixtures("prefect_api")

CHEAP = """
strategy = { type = "equal_weight" }
forecast = { mean = "sample", covariance = "sample", window = 250 }
"""


def test_a_jump_that_stopped_a_run_does_not_pass_by_waiting(tmp_path):
    prices = PRICES.copy()
    prices.loc[DATES[-40] :, "C"] *= 1.3
    space = Workspace(tmp_path, CHEAP, prices.loc[: DATES[-40]])
    space("run", code=3)

    prices.loc[DATES[-40] :, "C"] *= 1.001  # Restated, it is still the same jump.
    space.set_prices(prices)
    space.set_keys(f'{CHEAP}\n[portfolios.later]\nassets = ["funds"]{CHEAP}')
    said = space("run", code=3).err
    assert said.count("An old jump is taken as real: C rose") == 1
    assert space.sql("select portfolio from decisions")["portfolio"].tolist() == ["later"]
    space("replay", "later", "--as-of", DATES[-1])
    said = space("backtest", "p", "--from", DATES[-50], "--to", DATES[-35], "--workers", 1).err
    assert said.count("An old jump") == 1
