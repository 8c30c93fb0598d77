"""A multi_period portfolio of French's six, through the commands."""

import pytest
from samples import SIX
from workspaces import Workspace

pytestmark = pytest.mark.usefixtures("prefect_api")

OBJECTIVES = {
    "crra": "gamma = 10, horizon_years = 0.25",
    "shortfall": "target_wealth = 1_020_000, target_date = 2014-01-31",
}


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_plan_is_traded_stored_replayed_and_backtested(objective, tmp_path, shared):
    source = f'[sources.funds]\ntype = "french"\npath = "{shared / SIX}"\nmax_lag_days = 0\n'
    strategy = f'type = "multi_period", objective = "{objective}", {OBJECTIVES[objective]}'
    keys = f"start = 2013-10-29\nforecast = {{}}\nstrategy = {{ {strategy}, paths = 1024 }}"
    space = Workspace(tmp_path, keys, source=source)

    space("run", "--as-of", "2013-10-31")
    assert space.count("multi_period_plans") == 3
    assert space.count("multi_period_fans where years = 0") == 3 * 5
    ordered = (
        "chance_if_mean_lower < chance_of_target and chance_of_target < chance_within_1_percent"
    )
    assert space.count(f"multi_period_plans where {ordered}") == 3 * (objective == "shortfall")
    assert space.count("orders") > 0
    weights = space.sql("select weight from weights where asset <> 'CASH' order by as_of, asset")
    planned = space.sql(
        "select weight from multi_period_rules where years = 0 order by as_of, asset"
    )
    assert weights["weight"].tolist() == pytest.approx(planned["weight"].tolist(), abs=1e-6)
    space("replay", "p", "--as-of", "2013-10-30")

    space("backtest", "p", "--from", "2013-10-30", "--to", "2013-10-31", "--name", "again")
    both = space.sql(
        "select b.simple_return as tested, p.simple_return as booked "
        "from backtest_returns b join performance p using (date) where variant = '{}' order by date"
    )
    assert both["booked"].iloc[-1] != 0
    assert both["tested"].tolist() == pytest.approx(both["booked"].tolist(), abs=1e-9)
