import re

import numpy as np
import pytest
from samples import random_returns

from trimtab import api

RETURNS = random_returns(900).assign(RF=1e-4)
DAYS = [f"{day:%Y-%m-%d}" for day in RETURNS.index]
KEYS = {"assets": ["A", "B"], "forecast": {"mean": "sample", "covariance": "sample", "window": 50}}


def starting_late(name, row):
    returns = RETURNS.copy()
    returns.loc[: DAYS[row - 1], name] = np.nan
    return returns


@pytest.mark.parametrize("first", ["1990-01-01", DAYS[0], DAYS[20]])
@pytest.mark.parametrize(
    ("returns", "keys", "row"),
    [
        (RETURNS, {}, 50),
        (RETURNS, {"risk": {"max_annual_var": 0.9}}, 756),
        (RETURNS, {"vary": {"forecast.window": [50, 300, 100]}}, 300),
        (starting_late("RF", 200), {"cash_rate": "RF"}, 201),
        (starting_late("C", 200), {"benchmark": "C"}, 200),
        (starting_late("B", 100), {"strategy": {"type": "fixed", "weights": {"B": 1}}}, 856),
    ],
)
def test_the_start_that_is_named_is_the_first_that_works(first, returns, keys, row):
    def works(start):
        try:
            return not api.backtest(returns, start, DAYS[row + 1], **KEYS | keys).stopped
        except api.TrimtabError:
            return False

    with pytest.raises(api.DataError) as refused:
        api.backtest(returns, first, DAYS[-1], **KEYS | keys)
    assert re.findall(r"\d{4}-\d\d-\d\d", str(refused.value)) == [DAYS[row]]
    assert works(DAYS[row]) and not works(DAYS[row - 1])


def test_it_is_named_even_if_it_is_after_the_end():
    with pytest.raises(api.DataError, match=f"--from {DAYS[50]}, with a later --to"):
        api.backtest(RETURNS, "1990-01-01", "1991-01-01", **KEYS)


def test_a_monthly_model_starts_after_the_last_month_that_it_needs():
    months = RETURNS.index.to_period("M")
    returns = RETURNS[months > months[0]]
    keys = KEYS | {"frequency": "monthly", "forecast": KEYS["forecast"] | {"window": 24}}
    start = RETURNS.index[months == months[0] + 25][0]
    with pytest.raises(api.DataError, match=f"24 monthly returns.*--from {start:%Y-%m-%d}"):
        api.backtest(returns, DAYS[99], DAYS[-1], **keys)


def test_data_that_is_too_short_for_any_start_is_not_given_one():
    with pytest.raises(api.DataError, match="more history") as refused:
        api.backtest(RETURNS[:40], DAYS[20], DAYS[39], **KEYS)
    assert "--from" not in str(refused.value)
