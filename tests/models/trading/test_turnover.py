import numpy as np
import pytest
from decisions import RETURNS, STRATEGIES, backtest, chosen, decide

from trimtab import api

HELD = np.array([0.32, 0.28, 0.1, 0.1, 0.1, 0.1])
LIMITS = {"max_weight": 0.25, "max_turnover": 0.04}


@pytest.mark.parametrize(
    "strategy",
    [*STRATEGIES, {"type": "multi_period", "paths": 1024, "steps": 1, "horizon_years": 0.1}],
    ids=lambda strategy: strategy["type"],
)
def test_drift_past_a_bound_is_undone_as_fast_as_turnover_allows(strategy):
    made = decide(HELD, strategy=strategy, limits={**LIMITS, "max_cash": 0})
    found = made.weights.to_numpy()[:6]
    assert found[:2] == pytest.approx([0.30, 0.28], abs=1e-6)
    assert np.abs(found - HELD).sum() <= 0.04 + 1e-7 and found.sum() == pytest.approx(1)
    assert any("too little" in note and "A is 30%, above its" in note for note in made.notes)


def test_the_proceeds_go_where_the_strategy_wants_them():
    strategy = {"type": "fixed", "weights": {"A": 0.25, "B": 0.25, "C": 0.25, "D": 0.25}}
    assert chosen(HELD, strategy=strategy, limits=LIMITS)[2:] == pytest.approx(
        [0.11, 0.11, 0.1, 0.1], abs=1e-6
    )


def test_a_deposit_is_invested_as_fast_as_turnover_allows():
    found = chosen(np.full(6, 0.1), limits={"max_turnover": 0.1})
    assert found.sum() == pytest.approx(0.7, abs=1e-6) and found.min() >= 0.1 - 1e-6


@pytest.mark.parametrize(
    ("held", "keys"),
    [
        (1.2 * HELD, {"limits": {"max_turnover": 0.04}}),
        (HELD, {"limits": LIMITS, "trading": {"no_trade": ["A"]}}),
    ],
)
def test_cash_that_is_needed_and_a_ban_on_trading_still_stop_it(held, keys):
    with pytest.raises(api.LimitsError, match="which conflict"):
        chosen(held, **keys)


def test_a_backtest_says_for_how_long_turnover_left_it_outside_a_limit():
    returns = RETURNS.copy()
    returns.iloc[-5:] = 1e-6 * np.arange(6)
    returns.iloc[-5, 0] = 0.05  # A is then 17.36%, and can shed 0.1% a day.
    done = backtest(
        5,
        returns,
        strategy="equal_weight",
        limits={"max_weight": 0.17},
        vary={"limits.max_turnover": [0.002, 0.1]},
    )
    [note] = done.notes
    assert note.startswith(
        f"A warning on 3 dates from {returns.index[-5]:%Y-%m-%d} to {returns.index[-3]:%Y-%m-%d}, "
        "for max turnover 0.002. The first: limits.max_turnover = 0.002 is too"
    )
