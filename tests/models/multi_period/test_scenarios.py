"""Paths from a fitted forecast model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import random_returns

from trimtab.models.forecast.fit import fit_models
from trimtab.models.multi_period.scenarios import Timetable, bridged_shocks, price_of_risk, simulate
from trimtab.schemas.decision import Horizon
from trimtab.schemas.settings.forecast import ForecastSettings

TIMETABLE = Timetable((1, 11, 21, 26), most_steps=3)


def fitted(returns=None, **settings):
    return fit_models(
        random_returns() if returns is None else returns, ForecastSettings(**settings)
    )


@pytest.mark.parametrize("mirrored", [True, False])
@pytest.mark.parametrize("covariance", ["dcc", "sample"])
def test_each_step_has_the_moments_that_the_model_forecasts(covariance, mirrored):
    model = fitted(covariance=covariance)
    growth = simulate(model, TIMETABLE, 16_384, [0], mirrored=mirrored).growth
    for step, horizon in enumerate([Horizon(2, 11), Horizon(12, 21), Horizon(22, 26)]):
        mean, variance = (horizon.periods * each for each in model.moments(horizon))
        assert growth[step].mean(axis=1) - 1 == pytest.approx(mean, abs=3e-4)
        assert np.cov(growth[step]) == pytest.approx(variance, abs=0.04 * variance.max())


def test_bridged_shocks_are_independent_normals_with_the_given_sums():
    sums = np.random.default_rng(1).standard_normal((20_000, 3, 1))
    shocks = bridged_shocks(sums, TIMETABLE, [0])
    assert shocks[:, 1:11].sum(axis=1) == pytest.approx(sums[:, 0] * 10**0.5)
    assert shocks[:, 21:].sum(axis=1) == pytest.approx(sums[:, 2] * 5**0.5)
    assert np.cov(shocks[..., 0].T) == pytest.approx(np.eye(26), abs=0.04)


def test_a_nearer_horizon_changes_only_the_last_step():
    model = fitted()
    today, tomorrow = (
        simulate(model, Timetable.of(1, horizon, 252, 1, 8), 1024, [0], mirrored=True).growth
        for horizon in (120, 119)
    )
    assert today[:-1] == pytest.approx(tomorrow[:-1], rel=1e-12)
    assert 0.99 < np.corrcoef(today[-1, 0], tomorrow[-1, 0])[0, 1] < 1


@given(
    st.integers(0, 5),
    st.integers(1, 12_000),
    st.sampled_from([252, 52, 12]),
    st.integers(1, 63),
    st.integers(1, 40),
)
def test_a_timetable_runs_from_the_fill_to_the_horizon(fill, length, per_year, shortest, most):
    dates = Timetable.of(fill, fill + length, per_year, shortest, most).dates
    assert (dates[0], dates[-1]) == (fill, fill + length)
    assert 1 <= len(dates) - 1 <= most
    assert (np.diff(dates) > 0).all()
    assert (np.diff(dates)[:-1] >= shortest).all()


def test_two_years_are_planned_in_quarters():
    assert Timetable.of(1, 505, 252, 1, 8).dates == tuple(range(1, 506, 63))
    assert Timetable.of(0, 24, 12, 1, 8).dates == tuple(range(0, 25, 3))


def test_no_asset_loses_more_than_everything_and_cut_paths_are_counted():
    model = fitted(random_returns() * 40, mean="sample", covariance="sample")
    scenarios = simulate(model, TIMETABLE, 1024, [0], mirrored=False)
    assert scenarios.growth.min() > 0
    assert scenarios.clipped.mean() > 0.9
    assert not simulate(fitted(), TIMETABLE, 1024, [0], mirrored=False).clipped.any()


def test_a_model_with_no_memory_has_one_price_of_risk():
    returns = random_returns()
    model = fitted(returns, mean="sample", covariance="sample")
    scenarios = simulate(model, TIMETABLE, 1024, [0], mirrored=True)
    expected = (returns.mean().mean() - 1e-4) / returns.std(ddof=0).mean()
    assert price_of_risk(scenarios, scenarios, 1e-4) == pytest.approx(expected)


def test_the_price_of_risk_foretells_the_next_step_on_fresh_paths():
    model = fitted(random_returns() + 0.001, mean="sample")
    seen, fresh = (simulate(model, TIMETABLE, 4096, [each], mirrored=False) for each in (0, 1))
    signal = price_of_risk(fresh, seen, 0.0)[2]
    low, high = signal < np.quantile(signal, 0.2), signal > np.quantile(signal, 0.8)
    assert fresh.growth[2, 0, low].std() > 1.2 * fresh.growth[2, 0, high].std()
