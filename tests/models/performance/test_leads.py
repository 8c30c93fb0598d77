import numpy as np
import pytest
from arch.bootstrap import CircularBlockBootstrap, RealityCheck

from trimtab.models.performance.leads import RESAMPLES, SEED, block_length, luck


def contest(seed, variants, days, edge=0.0):
    """Fat-tailed log returns whose volatility comes in spells. Only the first has an `edge`."""
    random = np.random.default_rng(seed)
    spells = np.repeat(random.uniform(0.5, 2, days // 20 + 1), 20)[:days]
    benchmark = 0.008 * spells * random.standard_t(5, days)
    own = benchmark + 0.002 * spells * random.standard_t(5, (variants, days))
    own[0] += edge
    return own, benchmark


@pytest.mark.parametrize("days", [24, 251, 1000])
def test_the_intervals_and_the_test_are_those_of_arch(days):
    own, benchmark = contest(days, 4, days, edge=2e-4)
    found, years, length = luck(own, benchmark, days / 252), days / 252, block_length(days)

    def leads(own, benchmark):
        return np.exp(own.sum(axis=0) / years) - np.exp(benchmark.sum() / years)

    resampler = CircularBlockBootstrap(length, own.T, benchmark, seed=SEED)
    low, high = resampler.conf_int(leads, RESAMPLES, method="percentile")
    assert found.low == pytest.approx(low) and found.high == pytest.approx(high)
    test = RealityCheck(-benchmark, -own.T, length, RESAMPLES, "circular", False, seed=SEED)
    test.compute()
    assert found.p_value.min() == test.pvalues["upper"]


def test_the_best_of_twenty_with_no_skill_is_seldom_called_skilled():
    results = [luck(*contest(seed, 20, 250), 1) for seed in range(200)]
    assert 0.02 <= np.mean([each.p_value.min() < 0.05 for each in results]) <= 0.09
    assert 0.92 <= np.mean([(each.low < 0) & (each.high > 0) for each in results]) <= 0.97
    assert np.mean([(each.low > 0).any() for each in results]) > 0.3  # Intervals alone are fooled.


def test_a_real_edge_is_found():
    p_values = luck(*contest(0, 20, 1000, edge=5e-4), 4).p_value
    assert p_values[0] < 0.01 < p_values[1:].min()


def test_a_copy_of_the_benchmark_has_no_lead():
    _, benchmark = contest(0, 1, 100)
    found = luck(benchmark[None] + 1e-17, benchmark, 1)
    assert np.ravel(found) == pytest.approx([0, 0, 1])


def test_too_few_returns_give_no_figure():
    assert np.isnan(luck(*contest(0, 2, 23), 1)).all()
