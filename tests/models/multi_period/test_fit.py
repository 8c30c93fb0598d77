"""Fitted rules against the optima that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from trimtab.models.multi_period.fit import Score, fit, score
from trimtab.models.multi_period.objectives import Crra, Shortfall
from trimtab.models.multi_period.paths import Paths
from trimtab.models.multi_period.plan import make_plan
from trimtab.models.multi_period.rules import CONSTANT, Family
from trimtab.models.multi_period.search import Programme, ShareRange
from trimtab.studies.multi_period import paper

MARKET, STEADY = paper.Market(), paper.Market(volatility=0)
LINEAR = Family("Simstate")


@pytest.fixture(scope="module")
def fresh():
    return Programme(Crra(10), MARKET.simulate(2**16, seed=99))


@pytest.fixture(scope="module")
def myopic(fresh):
    return Crra(10).outcomes(paper.follow(paper.myopic(MARKET, 10), fresh.paths)).mean()


def shortfall(count, seed, *shares):
    return Programme(Shortfall(500), STEADY.simulate(count, seed, 429.80), ShareRange(*shares))


@pytest.fixture(scope="module")
def fresh_shortfall():
    return shortfall(2**16, 99, 0, 1)


@pytest.mark.parametrize("seed", range(10))
def test_simstate_is_near_kim_and_omberg_and_beats_the_myopic_rule(seed, fresh, myopic):
    rule, converged = fit(Programme(Crra(10), MARKET.simulate(4096, seed)), LINEAR)
    assert converged
    assert rule.first[0] == pytest.approx(0.146167, abs=0.01)
    assert score(fresh, rule).mean > myopic


def test_on_pseudo_random_paths_simstate_overfits(fresh, myopic):
    paths = [MARKET.simulate(4000, seed, sampling="random") for seed in range(5)]
    scores = [score(fresh, fit(Programme(Crra(10), each), LINEAR).rule).mean for each in paths]
    assert np.mean(scores) == pytest.approx(-0.04133, abs=5e-5)
    assert np.mean(scores) < myopic


def test_a_richer_family_fits_its_own_paths_better():
    programme = Programme(Crra(10), MARKET.simulate(4096, 0))
    nodes = [Family(name, 2) for name in ("hybridratio", "piecewise", "hybridstate")]
    families = [CONSTANT, nodes[0], LINEAR, *nodes[1:]]
    scores = [score(programme, fit(programme, family).rule).mean for family in families]
    assert scores[0] == pytest.approx(-0.0424, abs=5e-5)
    assert (np.diff(scores) > 0).all()


def test_the_search_finds_what_a_general_optimiser_finds():
    programme = Programme(Crra(4), paper.Market(steps=3).simulate(512, 0), ShareRange(0, 0.5))
    rule = fit(programme, LINEAR).rule

    def disutility(values):
        trial = replace(rule, first=values[:1], anchors=values[1:].reshape(2, 2, 1))
        return -1e3 * score(programme, trial).mean

    best = optimize.minimize(disutility, np.full(5, 0.2), bounds=[(0, 0.5)] * 5, tol=1e-14)
    assert [*rule.first, *rule.anchors.ravel()] == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_limits_that_do_not_bind_change_nothing(seed):
    free, capped = shortfall(4096, [seed, 0]), shortfall(4096, [seed, 0], 0, 1)
    scores = [score(each, fit(each, CONSTANT).rule).mean for each in (free, capped)]
    assert scores[1] == pytest.approx(scores[0], abs=0.005)


def test_log_utility_holds_the_growth_optimal_share():
    rule = fit(Programme(Crra(1), STEADY.simulate(4096, 0)), CONSTANT).rule
    assert [*rule.first, *rule.anchors.ravel()] == pytest.approx([1.25] * 8, abs=0.03)


def test_wealth_stays_positive_however_much_leverage_pays():
    paths = paper.Market(price_of_risk=1.5).simulate(1024, 0)
    programme = Programme(Crra(0.5), paths)
    rule = fit(programme, LINEAR).rule
    assert rule.first[0] > 3
    assert programme.wealth(rule).min() > 0


def test_nodes_split_the_paths_into_equal_groups():
    paths = MARKET.simulate(4096, 0)
    knots = fit(Programme(Crra(10), paths), Family("hybridratio", 4)).rule.knots
    assert np.bincount(np.searchsorted(knots[3, 1:-1], paths.signal[4])).tolist() == [1024] * 4


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_for_a_shortfall_is_within_one_percent_of_the_optimum(seed, fresh_shortfall):
    plan = make_plan(shortfall(4096, seed, 0, 1), fresh_shortfall, funded=False)
    assert 16.40 < plan.score.mean < 16.45 * 1.01
    assert plan.rule.first[0] == pytest.approx(0.267, abs=0.015)
    assert 0 <= plan.rule.anchors.min() <= plan.rule.anchors.max() <= 1
    assert not plan.used_constant


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        (CONSTANT, 20.7),
        (Family("hybridratio", 4), 18.0),
        (LINEAR, 17.0),
        (Family("hybridstate", 2), 16.6),
    ],
)
def test_fresh_shortfalls_are_no_worse_than_the_reference_in_sample(
    family, reference, fresh_shortfall
):
    rule = fit(shortfall(4096, 0), family).rule
    assert 16.1 < score(fresh_shortfall, rule).mean < reference


def test_a_rule_that_learnt_a_false_signal_gives_way_to_the_constant_one(fresh):
    seen = MARKET.simulate(4096, 0)
    misled = Programme(Crra(10), Paths(seen.excess, seen.wealth, 0.5 - seen.signal))
    plan = make_plan(misled, fresh, funded=False)
    assert plan.used_constant
    assert plan.rule.family == CONSTANT
    assert plan.fitted_score.mean < plan.score.mean == plan.constant_score.mean


def test_a_score_has_the_standard_error_of_a_mean():
    assert Score.of(np.array([1.0, 3.0])) == Score(2.0, pytest.approx(1.0))
    assert Score.of(np.array([-1e200, -3e200])).standard_error == pytest.approx(1e200)
    assert Score.of(np.array([-np.inf, -1.0])) == Score(-np.inf, np.inf)
