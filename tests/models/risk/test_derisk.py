import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import problem
from random_limits import ASSETS, random_limits, worst_violation
from samples import random_returns
from scipy.optimize import minimize

from trimtab.models.risk.annual import AnnualMoments
from trimtab.models.risk.derisk import derisk
from trimtab.schemas.errors import LimitsError

RETURNS = random_returns(800, ASSETS, seed=5)
PROPOSAL = pd.Series([0.1, 0, 0.2, 0.3, 0.4], ASSETS)


def guarded(weights, returns=RETURNS):
    return AnnualMoments(returns.to_numpy(), 252).guarded_var(np.asarray(weights), 0.95)


def derisked(max_var, held=None, returns=RETURNS, **keys):
    given = problem(returns, held, **keys)
    found = derisk(PROPOSAL.to_numpy(), given.history, given.limits, given.portfolio.risk, max_var)
    return pd.Series(found, ASSETS)


@pytest.mark.parametrize("change", ["none", "falling", "carrying on"])
def test_the_result_is_the_nearest_weights_on_the_limit(change):
    returns = {
        "none": RETURNS + 4e-4,
        "falling": RETURNS - 1e-3,
        "carrying on": RETURNS.ewm(alpha=0.3).mean(),
    }[change]
    limit = guarded(PROPOSAL, returns) / 2
    nearest = minimize(
        lambda w: ((w - PROPOSAL) ** 2).sum(),
        PROPOSAL / 3,
        bounds=[(0, 1)] * 5,
        constraints={"type": "ineq", "fun": lambda w: limit - guarded(w, returns)},
        options={"ftol": 1e-12},
    ).x
    found = derisked(limit, returns=returns)
    assert limit - 1e-6 < guarded(found, returns) <= limit
    np.testing.assert_allclose(found, nearest, atol=1e-3)


def test_weights_within_the_limit_stay_as_they_are():
    assert derisked(0.9).equals(PROPOSAL)


def test_a_limit_on_cash_is_kept():
    found = derisked(0.8 * guarded(PROPOSAL), limits={"max_cash": 0.02})
    assert found.sum() == pytest.approx(0.98)


def test_the_limits_that_stand_in_the_way_are_named():
    with pytest.raises(LimitsError) as refusal:
        derisked(0.02, PROPOSAL.to_dict(), limits={"max_turnover": 0.05, "max_weight": 0.9})
    assert "guarded VaR of 2.0% or less" in str(refusal.value)
    assert str(refusal.value).splitlines()[1:] == ["  - limits.max_turnover = 0.05"]


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.floats(0.02, 0.3))
def test_the_result_meets_every_limit_or_is_refused(seed, max_var):
    held, keys = random_limits(seed)
    try:
        found = derisked(max_var, held, **keys)
    except LimitsError as error:
        assert "loosen one of these" in str(error)
    else:
        assert guarded(found) <= max_var
        assert worst_violation(found, held, keys, free_cash=True) < 1e-6
