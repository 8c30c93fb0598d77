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


def test_a_paper_book_sells_what_is_delisted_and_its_decisions_replay(tmp_path):
    prices = PRICES.copy()
    prices.loc[DATES[-7] :, "C"] = None
    keys = f'start = {DATES[-9]}\non_delisting = "sell"{CHEAP}'
    space = Workspace(tmp_path, keys, prices.loc[: DATES[-5]])
    space("run")
    space.set_prices(prices)
    assert "flatters" in space("run").err
    sold = space.sql("select asset, side, date::varchar from fills where order_id is null")
    assert sold.to_numpy().tolist() == [["C", "sell", DATES[-7]]]
    assert space.count("orders where asset = 'C' and status = 'cancelled'") == 1
    assert space.count("performance") == 9
    for date in DATES[-8:-6]:
        assert "differ" not in space("replay", "p", "--as-of", date).err
