import numpy as np
import pandas as pd
import pytest
from samples import random_returns

from trimtab import api

RETURNS = random_returns(3000)
WEIGHTS = {"A": 0.5, "B": 0.1, "C": 0.2, "CASH": 0.2}
KEYS = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 30},
    "strategy": {"type": "fixed", "weights": WEIGHTS},
    "groups": {"ab": ["A", "B"], "bc": ["B", "C"]},
}


def stress(returns=RETURNS, **risk):
    return api.decide(returns, risk=risk, **KEYS).stress.set_index("scenario")


@pytest.mark.parametrize("young_rows", [0, 2200])
def test_the_worst_periods_are_of_the_whole_history_and_of_real_returns(young_rows):
    returns = RETURNS.copy()
    returns.iloc[100:130] -= 0.015
    returns.iloc[:young_rows, 2] = np.nan
    own = 1 + returns.fillna(0) @ [0.5, 0.1, 0.2]
    wealth, found = own.cumprod(), stress(returns, window=800)
    for scenario, losses in {
        "Worst month": 1 - own.rolling(21).apply(np.prod, raw=True),
        "Worst year": 1 - own.rolling(252).apply(np.prod, raw=True),
        "Worst drawdown": 1 - wealth / wealth.cummax().clip(lower=1),
    }.items():
        row = found.loc[scenario]
        assert row["loss"] == pytest.approx(losses.max())
        assert row["last_date"] == losses.idxmax().date()
        span = own.loc[str(row["first_date"]) : str(row["last_date"])]
        assert 1 - span.prod() == pytest.approx(row["loss"])
        assert row["unmeasured_weight"] == pytest.approx(0.2 if young_rows else 0)


def test_a_crash_before_a_holdings_launch_is_not_passed_off_as_measured():
    returns = RETURNS.copy()
    returns.iloc[2500:2520] -= 0.03
    returns.iloc[:2200, 2] = np.nan
    found = stress(returns)
    assert (found["first_date"] > returns.index[2200].date()).loc["Worst month"]
    assert found["unmeasured_weight"].tolist() == pytest.approx([0.2] * 3)


def test_an_older_asset_that_is_not_held_changes_no_worst_period():
    returns = RETURNS.copy()
    returns.iloc[:400, :2] = returns.iloc[:900, 2] = np.nan
    beside = returns.assign(OLD=random_returns(3000, ["OLD"], seed=5)["OLD"])
    pd.testing.assert_frame_equal(stress(beside), stress(returns.iloc[400:]))


def test_an_assets_own_shock_goes_before_its_groups():
    found = stress(shocks={"crash": {"B": 0.1, "ab": -0.3}})
    assert found.loc["crash", "loss"] == pytest.approx(0.5 * 0.3 - 0.1 * 0.1)


@pytest.mark.parametrize(
    ("moves", "said"),
    [
        ({"AA": -0.3}, 'no asset or group is called "AA"'),
        ({"A": -30}, "write -0.3"),
        ({"ab": -0.3, "bc": -0.1}, "B is in ab and bc"),
        ({"A": True}, "number"),
        ({}, "moves nothing"),
    ],
)
def test_a_shock_that_means_nothing_is_refused(moves, said):
    with pytest.raises(api.SettingsError, match=said):
        stress(shocks={"crash": moves})
