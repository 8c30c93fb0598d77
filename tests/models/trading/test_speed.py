from dataclasses import replace

import numpy as np
import pytest
from decisions import ASSETS, STRATEGIES, chosen, decide, traded

from trimtab.models.optimisation.mandate import long_only
from trimtab.models.trading.speed import part_of_the_way

TARGET = np.array([0.3, 0.3, 0.2, 0.1, 0.1, 0.0])
FIXED = {"type": "fixed", "weights": dict(zip(ASSETS, TARGET.tolist(), strict=True))}
SLOW = {"strategy": FIXED, "trading": {"speed": 0.1}}
HELD = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda strategy: strategy["type"])
def test_every_strategy_goes_that_share_of_the_way(strategy):
    made = decide(HELD, strategy=strategy, trading={"speed": 0.25})
    assert traded(made) == pytest.approx(0.25 * (made.proposal[ASSETS].to_numpy() - HELD), abs=1e-7)
    assert any("25% of the way" in note for note in made.notes)


def test_the_first_purchase_is_not_slowed():
    assert chosen(**SLOW) == pytest.approx(TARGET)


def test_a_breach_is_cured_at_once_and_no_more_than_that():
    found = chosen(HELD, **SLOW, limits={"max_weight": 0.4})
    assert found[0] == pytest.approx(0.4) and found.sum() == pytest.approx(1)
    assert ((found - HELD) * (TARGET - found) >= -1e-8).all()


@pytest.mark.parametrize(("scale", "cash"), [(1.25, 0.0), (0.8, 0.0), (1.0, 0.15)])
def test_cash_is_raised_and_invested_at_once(scale, cash):
    found = chosen(scale * HELD, **SLOW, limits={"min_cash": cash})
    assert found.sum() == pytest.approx(1 - cash)


@pytest.mark.parametrize("on_breach", ["block", "warn", "derisk"])
def test_a_breach_of_the_var_is_cured_at_once(on_breach):
    risky = np.array([0, 0, 0, 0, 1.0, 0])
    limit = decide(strategy=FIXED).annual_var["guarded"] + 0.005
    assert decide(risky, **SLOW).annual_var["guarded"] > limit
    made = decide(risky, **SLOW, risk={"max_annual_var": limit, "on_breach": on_breach})
    assert made.verdict in ("pass", "derisk") and made.annual_var["guarded"] <= limit


def test_where_holdings_are_counted_only_those_that_keep_their_side_are_slowed():
    held = [0.5, 0.3, 0.2, -0.2, 0.2, 0.0]
    weights = {"A": 0.4, "B": 0.4, "C": -0.2, "D": 0.2, "F": 0.2}
    keys = SLOW | {"strategy": {"type": "fixed", "weights": weights}}
    found = chosen(held, **keys, limits={"min_weight": -0.5, "max_holdings": 5})
    assert found == pytest.approx([0.49, 0.31, -0.2, 0.2, 0, 0.2])


def test_the_band_is_a_distance_from_the_whole_target():
    made = decide(HELD, strategy=FIXED, trading={"speed": 0.1, "band": 0.05})
    assert traded(made) == pytest.approx(0.1 * (TARGET - HELD))


@pytest.mark.parametrize("invested", [1.0, 0.8])
def test_a_target_that_meets_the_limits_only_to_rounding_is_no_conflict(invested):
    target = TARGET * (1 - 4e-8)
    limits = replace(long_only(ASSETS), held=invested * target)
    assert part_of_the_way(target, limits, 0.1) == pytest.approx(TARGET)
