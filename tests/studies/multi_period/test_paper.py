"""The paper's market, its closed forms and the numerical baselines."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from trimtab.models.multi_period.objectives import Crra, Shortfall
from trimtab.models.multi_period.paths import normal_shocks
from trimtab.studies.multi_period import paper
from trimtab.studies.multi_period.baselines import dynamic_programme, monte_carlo_regression

MARKET, STEADY = paper.Market(), paper.Market(volatility=0)
START = np.array([0.25])


@pytest.fixture(scope="module")
def fresh():
    return MARKET.simulate(2**17, seed=1)


def utility(policy, paths, gamma=10):
    return Crra(gamma).outcomes(paper.follow(policy, paths)).mean()


@pytest.mark.parametrize(
    ("gamma", "share", "expected"),
    [(10, 0.146167, -0.04108489), (5, 0.287048, -0.15420483), (2, 0.680320, -0.86077709)],
)
def test_kim_and_omberg_match_the_reference(gamma, share, expected):
    assert paper.kim_omberg(MARKET, gamma)(0, START, START) == pytest.approx(share, abs=1e-6)
    assert paper.kim_omberg_utility(MARKET, gamma) == pytest.approx(expected, abs=1e-8)


def test_log_utility_is_myopic_and_earns_half_the_squared_price_of_risk():
    assert paper.kim_omberg(MARKET, 1)(0, START, START) == pytest.approx(0.25 / 0.2)
    variance = integrate.quad(lambda t: 0.2**2 * -np.expm1(-0.4 * t) / 0.4, 0, 2)[0]
    assert paper.kim_omberg_utility(MARKET, 1) == pytest.approx(0.1 + 0.25**2 + variance / 2)


def test_the_closed_forms_score_as_the_reference_says_at_discrete_dates(fresh):
    assert paper.myopic(MARKET, 10)(0, START, START) == pytest.approx(0.125)
    assert utility(paper.kim_omberg(MARKET, 10), fresh) == pytest.approx(-0.041252, abs=1e-5)
    assert utility(paper.myopic(MARKET, 10), fresh) == pytest.approx(-0.041273, abs=1e-5)


def test_cvitanic_and_karatzas_match_the_reference():
    policy, paths = paper.cvitanic_karatzas(STEADY, 500), STEADY.simulate(2**16, 1, wealth=429.80)
    assert policy(0, START, np.array([475.0, 500, 510])) == pytest.approx(
        [0.383831, 0, 0], abs=1e-6
    )
    assert paper.cvitanic_karatzas_shortfall(STEADY, 500, 0.95) == pytest.approx(11.4181, abs=1e-4)
    shortfall = Shortfall(500).outcomes
    assert shortfall(paper.follow(policy, paths)).mean() == pytest.approx(21.0, abs=0.15)
    assert shortfall(paper.follow(lambda *_: 0, paths)).mean() == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize(("cap", "expected"), [(1, 16.45), (3, 16.20)])
def test_the_dynamic_programme_finds_the_quarterly_optimum(cap, expected):
    assert dynamic_programme(STEADY, 500, 0.95, cap).shortfall == pytest.approx(expected, abs=0.015)


def test_a_dynamic_programme_of_one_step_is_a_plain_integral():
    def shortfall(share):
        def gap(z):
            return max(500 - 475 * (1 + share * np.expm1(0.06 + 0.2 * 2**0.5 * z)), 0)

        return integrate.quad(lambda z: gap(z) * stats.norm.pdf(z), -8, 8, limit=200)[0]

    best = optimize.minimize_scalar(shortfall, bounds=(0, 1), method="bounded")
    found = dynamic_programme(paper.Market(steps=1, volatility=0), 500, 0.95, 1)
    assert tuple(found) == pytest.approx((best.fun, best.x), rel=1e-3)


def test_paths_have_the_moments_of_the_market(fresh):
    logs = np.log1p(fresh.excess[:, 0])
    surprise = logs - 0.2 * (fresh.signal - 0.1) * 0.25
    news = np.diff(fresh.signal, axis=0) - 0.2 * (0.25 - fresh.signal[:-1]) * 0.25
    assert fresh.excess[0].mean() == pytest.approx(np.expm1(0.2 * 0.25 * 0.25), rel=1e-3)
    assert fresh.signal.mean(axis=1) == pytest.approx(0.25, abs=1e-4)
    assert surprise.std(axis=1) == pytest.approx(0.1, rel=1e-3)
    assert news.std(axis=1) == pytest.approx(0.1, rel=1e-3)
    assert (surprise[:-1] * news).mean(axis=1) / 0.01 == pytest.approx(-0.5, abs=3e-3)
    assert np.corrcoef(surprise) == pytest.approx(np.eye(8), abs=5e-3)


def test_shocks_are_seeded_and_sobol_ones_are_the_more_even():
    sobol = normal_shocks(4096, 16, 7)
    assert (sobol == normal_shocks(4096, 16, 7)).all()
    assert (sobol != normal_shocks(4096, 16, 8)).all()
    random = normal_shocks(4096, 16, 7, "random")
    assert np.abs(sobol.mean(axis=0)).max() < np.abs(random.mean(axis=0)).max() / 20


@pytest.mark.parametrize("about", ["cash", "myopic"])
def test_regression_lands_between_the_myopic_rule_and_the_optimum(about, fresh):
    policy = monte_carlo_regression(MARKET, 10, MARKET.simulate(16_384, 0), about)
    assert policy(0, START, START) == pytest.approx(0.146167, abs=0.006)
    myopic = utility(paper.myopic(MARKET, 10), fresh)
    assert myopic < utility(policy, fresh) < paper.kim_omberg_utility(MARKET, 10)
