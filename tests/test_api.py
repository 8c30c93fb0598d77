import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from samples import random_returns

from trimtab import api
from trimtab.models import backtest

RETURNS = random_returns(days=850)
SAMPLE = {"mean": "sample", "covariance": "sample", "window": 250}


def test_a_decision_needs_only_a_frame():
    made = api.decide(RETURNS, forecast=SAMPLE, strategy={"type": "inverse_volatility"})
    inverse = 1 / RETURNS.tail(250).std()
    assert made.weights.to_dict() == pytest.approx((inverse / inverse.sum()).to_dict())
    assert list(made.annual_var.index) == ["sqrt_time", "lagged", "guarded"]
    assert made.orders["notional"].sum() == pytest.approx(1e6)


def test_a_function_of_your_own_gets_the_same_limits():
    def best(inputs: api.StrategyInput):
        return {"B": 1.0}

    made = api.decide(
        RETURNS,
        holdings={"A": 60.0, "CASH": 40.0},
        forecast=SAMPLE,
        strategy={"type": "custom", "function": best},
        limits={"max_weight": 0.5, "max_cash": 0},
    )
    assert made.weights.to_dict() == pytest.approx({"A": 0.25, "B": 0.5, "C": 0.25})
    assert made.orders.iloc[0].tolist() == ["A", "sell", pytest.approx(35)]


def test_a_backtest_needs_only_a_frame():
    done = api.backtest(
        RETURNS,
        RETURNS.index[-20],
        RETURNS.index[-1],
        vary={"fill": ["same_close"]},
        forecast=SAMPLE,
        strategy={"type": "equal_weight"},
    )
    assert list(done.returns["simple_return"]) == pytest.approx(list(RETURNS.tail(20).mean(axis=1)))
    assert len(done.summary) == 2 and done.weights["weight"].tolist() == pytest.approx([1 / 3] * 63)


def test_bad_input_raises_the_public_errors():
    holed = RETURNS.copy()
    holed.iloc[-5, 0] = np.nan
    with pytest.raises(api.DataError, match="2020-12-25"):
        api.decide(holed, forecast=SAMPLE)
    with pytest.raises(api.SettingsError, match="limits"):
        api.decide(RETURNS, limts={})
    with pytest.raises(api.LimitsError):
        api.decide(RETURNS, forecast=SAMPLE, limits={"max_weight": 0.1})


def test_the_interface_loads_no_server_or_warehouse():
    code = "import sys, trimtab.api; print(sorted({'prefect', 'duckdb'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_seven_day_market_is_annualised_by_its_own_year_and_says_so():
    daily = RETURNS.set_axis(pd.date_range(end="2020-12-31", periods=len(RETURNS)))
    keys = {"forecast": SAMPLE, "strategy": "equal_weight", "fill": "same_close"}
    done = api.backtest(daily, "2020-12-01", "2020-12-31", **keys)
    growth = (1 + daily.tail(31).mean(axis=1)).prod()
    assert done.summary["annual_return"][0] == pytest.approx(growth ** (365 / 31) - 1)
    assert any("365 closes a year" in note for note in api.decide(daily, **keys).notes)


def test_a_backtest_fits_no_model_that_nothing_reads(monkeypatch):
    fitted, fit = [], backtest.fit_history
    monkeypatch.setattr(backtest, "fit_history", lambda *given: fitted.append(1) or fit(*given))
    span = (RETURNS, RETURNS.index[-5], RETURNS.index[-1])
    api.backtest(*span, forecast=SAMPLE, strategy="equal_weight", risk={"max_annual_var": 0.5})
    assert not fitted
    api.backtest(*span, forecast=SAMPLE, strategy="equal_weight", limits={"cost_aversion": 1})
    assert len(fitted) == 6


def test_equal_weights_are_the_same_as_a_variant_and_as_the_benchmark():
    span, keys = (RETURNS, RETURNS.index[-30], RETURNS.index[-1]), {"forecast": SAMPLE}
    own = api.backtest(*span, strategy="equal_weight", trading={"cost_bps": 9}, **keys).summary
    other = api.backtest(*span, trading={"cost_bps": 9}, **keys).summary
    assert own.iloc[1].equals(other.iloc[1]) and own.iloc[0, 1:9].equals(other.iloc[1, 1:9])


def test_equal_weights_outlive_a_first_variant_that_cannot_start():
    span = (RETURNS, RETURNS.index[-5], RETURNS.index[-1])
    done = api.backtest(*span, vary={"forecast.window": [5000, 250]}, forecast=SAMPLE)
    assert done.summary["stopped"].tolist() == [True, False, False]


def test_a_variant_that_stops_ends_only_itself():
    span, keys = (RETURNS, RETURNS.index[-30], RETURNS.index[-1]), {"forecast": SAMPLE}
    grid = {"limits.max_weight": [0.1, 0.5], "forecast.window": [250, 5000]}
    done = api.backtest(*span, vary=grid, **keys)
    alone = api.backtest(*span, limits={"max_weight": 0.5}, **keys)
    assert done.summary["stopped"].tolist() == [True, True, False, True, False]
    assert done.summary["annual_return"].isna().equals(done.summary["stopped"])
    assert done.returns["nav"].equals(alone.returns["nav"])
    assert "which conflict" in done.stopped[done.summary["variant"][0]]
    with pytest.raises(api.LimitsError, match=r"Variant .*0\.1"):
        api.backtest(*span, vary={"limits.max_weight": [0.1, 0.2]}, **keys)
