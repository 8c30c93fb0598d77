import numpy as np
import pytest
from samples import random_returns

from trimtab import api

RETURNS = random_returns(850)
DAYS = [f"{day:%Y-%m-%d}" for day in RETURNS.index]
KEYS = {"forecast": {"mean": "sample", "covariance": "sample", "window": 250}, "fill": "same_close"}


def backtest(returns=RETURNS, days=10, **keys):
    return api.backtest(
        returns, DAYS[-days], DAYS[-1], **KEYS | {"strategy": "equal_weight"} | keys
    )


def test_a_clean_backtest_has_nothing_to_say():
    done = backtest()
    assert done.notes == ()
    assert not done.summary[["blocked_dates", "warned_dates", "derisked_dates"]].any(axis=None)


def test_a_warning_of_the_data_is_kept_once_with_its_dates():
    returns = RETURNS.rename(columns={"A": "Mkt-RF"})
    [said] = [note for note in api.decide(returns, **KEYS).notes if "excess" in note]
    done = backtest(returns, vary={"rebalance": ["daily"], "capital": [1e6, 2e6]})
    assert done.notes == (f"A warning on 11 dates from {DAYS[-11]} to {DAYS[-1]}: {said}",)
    assert done.summary["warned_dates"].tolist() == [11, 11, 11]


def test_warnings_of_two_assets_stay_apart_though_their_names_are_numbers():
    returns = RETURNS.set_axis(["A", "7203", "9984"], axis="columns")
    returns.iloc[:-100, 1] = returns.iloc[:-50, 2] = np.nan
    first, second = backtest(returns).notes
    assert "on 11 dates" in first and "The first: 7203 has not joined yet: it has 90 of" in first
    assert "on 11 dates" in second and "9984 has not joined yet: it has 40 of" in second


@pytest.mark.parametrize(
    ("on_breach", "column"),
    [("block", "blocked_dates"), ("derisk", "derisked_dates"), ("warn", "warned_dates")],
)
def test_the_dates_over_the_var_limit_are_counted_and_explained(on_breach, column):
    def guarded(day):
        made = api.decide(RETURNS[:day], strategy="equal_weight", **KEYS)
        return made.annual_var["guarded"]

    figures = {day: guarded(day) for day in DAYS[-11:]}
    limit = float(np.mean(sorted(figures.values())[6:8]))
    over = [day for day, figure in figures.items() if figure > limit]
    done = backtest(risk={"max_annual_var": limit, "on_breach": on_breach})
    counts = done.summary.loc[0, ["blocked_dates", "derisked_dates", "warned_dates"]]
    assert counts[column] == counts.sum() == len(over) == 4
    [note] = done.notes
    assert f"on 4 dates from {over[0]} to {over[-1]}" in note and "over the limit" in note


def test_a_grid_says_a_warning_once_and_counts_it_for_each_variant():
    risk = {"max_annual_var": 0.001, "on_breach": "block"}
    done = backtest(risk=risk, vary={"rebalance": ["yearly", "daily"]})
    few = done.summary["blocked_dates"][0]
    [note] = done.notes
    assert few < 11 and f"to {DAYS[-1]} (11 for daily; {few} for yearly). The first: " in note
