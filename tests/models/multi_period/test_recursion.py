"""The compiled wealth recursion, against a book kept in money and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trimtab.models.multi_period.objectives import Crra, Shortfall
from trimtab.models.multi_period.paths import Paths
from trimtab.models.multi_period.recursion import walk
from trimtab.models.multi_period.rules import Family, Rule
from trimtab.models.multi_period.search import Programme

FAMILIES = [
    Family("Simratio"),
    Family("hybridratio", 3),
    Family("Simstate"),
    Family("hybridstate", 3),
    Family("piecewise", 3),
]
COSTS = np.array([0.01, 0.0, 0.003])
HELD = np.array([0.5, 0.1, 0.0])


def made_up(family, state, seed=0):
    rng = np.random.default_rng(seed)
    paths = Paths(
        rng.normal(0.01, 0.08, (4, 3, 64)), rng.normal(1, 0.01, 64), rng.normal(1, 0.1, (4, 64))
    )
    knots = np.tile(np.linspace(0.93, 1.1, family.nodes + 1), (3, 1))
    anchors = rng.uniform(-0.2, 0.5, (3, family.ends.max() + 1, 3))
    return Rule(family, state, rng.uniform(0, 0.3, 3), knots, anchors), paths


def plain_wealth(rule, paths):
    wealth = paths.wealth
    values = wealth[:, None] * HELD
    for step, excess in enumerate(paths.excess):
        weights = rule.weights(step, wealth if rule.state == "wealth" else paths.signal[step])
        wealth = wealth - np.abs(weights * wealth[:, None] - values) @ COSTS
        values = weights * wealth[:, None] * (1 + excess.T)
        wealth = wealth * (1 - weights.sum(axis=1)) + values.sum(axis=1)
    return wealth


@given(st.sampled_from(FAMILIES), st.sampled_from(["signal", "wealth"]), st.integers(0, 999))
def test_wealth_is_that_of_a_book_kept_in_money(family, state, seed):
    rule, paths = made_up(family, state, seed)
    programme = Programme(Crra(3), paths, costs=COSTS, held=HELD)
    assert programme.wealth(rule)[-1] == pytest.approx(plain_wealth(rule, paths), rel=1e-12)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize("costs", [None, COSTS], ids=["free", "costs"])
@pytest.mark.parametrize(
    ("objective", "state"),
    [(Crra(6), "signal"), (Crra(1), "signal"), (Shortfall(1.05, 0.02), "wealth")],
)
def test_gradients_match_finite_differences(family, costs, objective, state):
    rule, paths = made_up(family, state)
    programme = Programme(objective, paths, costs=costs, held=HELD)
    _, slopes = programme.differentiate(rule)

    def slope(field, index):
        nudge = np.zeros_like(getattr(rule, field))
        nudge[index] = 1e-6
        up, down = (replace(rule, **{field: getattr(rule, field) + by}) for by in (nudge, -nudge))
        return (programme.differentiate(up)[0] - programme.differentiate(down)[0]) / 2e-6

    later = [slope("anchors", index) for index in np.ndindex(rule.anchors.shape)]
    assert slopes.gradient[1:].ravel() == pytest.approx(later, rel=1e-5, abs=1e-8)
    paid = (
        programme.cost_rates * np.sign(rule.first - HELD) / (1 - programme.cost_today(rule.first))
    )
    today = slopes.gradient[0, 0] - slopes.to_wealth * paid
    assert today == pytest.approx([slope("first", i) for i in range(3)], rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize("state", ["signal", "wealth"])
def test_a_rule_never_sees_the_future(family, state):
    rule, paths = made_up(family, state)
    excess, signal = paths.excess.copy(), paths.signal.copy()
    excess[2:] *= -1
    signal[3:] = 0
    one = walk(rule, paths, COSTS).weights
    other = walk(rule, Paths(excess, paths.wealth, signal), COSTS).weights
    assert (one[:3] == other[:3]).all()
    assert family.name == "Simratio" or (one[3] != other[3]).any()


def test_each_family_has_the_shape_that_its_name_says():
    def shares(name, anchors):
        knots, anchors = np.array([[0.0, 1, 3]]), np.array(anchors, float)[None, :, None]
        rule = Rule(Family(name, 2), "signal", np.zeros(1), knots, anchors)
        return rule.weights(1, np.array([-5, 0.5, 1, 2, 9])).ravel().tolist()

    assert shares("hybridratio", [1, 2]) == [1, 1, 1, 2, 2]
    assert shares("hybridstate", [0, 2, 6, 8]) == [0, 1, 2, 7, 8]
    assert shares("piecewise", [0, 2, 8]) == [0, 1, 2, 5, 8]
    with pytest.raises(ValueError, match="Simstate cannot have 2 nodes"):
        Family("Simstate", 2)


def test_a_ruined_path_cannot_come_back_by_losing_again():
    paths = Paths(np.full((2, 1, 1), -0.5), np.ones(1), np.zeros((2, 1)))
    rule = Rule(FAMILIES[0], "signal", np.array([4.0]), np.zeros((1, 2)), np.full((1, 1, 1), 4.0))
    wealth = walk(rule, paths, np.zeros(1)).wealth
    assert wealth.ravel().tolist() == [1, -1, -1]
    assert Crra(2).outcomes(wealth[-1]) == -np.inf
    assert Crra(2).loss(wealth[-1]).value == np.inf
