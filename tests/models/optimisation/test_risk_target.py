from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from decisions import ASSETS, decide, plain_optimum

from trimtab.models.optimisation.costs import Costs
from trimtab.models.optimisation.mandate import long_only
from trimtab.models.optimisation.risk_target import least_risk
from trimtab.schemas.errors import LimitsError


@pytest.mark.parametrize(
    "strategy", [{"type": "black_litterman"}, {"type": "log_mean_variance", "lags": False}]
)
@pytest.mark.parametrize(("turnover", "binds"), [(0.01, True), (2, False)])
def test_a_target_out_of_reach_names_the_turnover_only_if_it_binds(strategy, turnover, binds):
    strategy = strategy | {"target_volatility": 0.001}
    with pytest.raises(LimitsError, match="below the least annual volatility") as refusal:
        decide([1, 0, 0, 0, 0, 0], strategy=strategy, limits={"max_turnover": turnover})
    assert ("limits.max_turnover" in str(refusal.value)) == binds


@pytest.mark.parametrize("count", [1, 2])
def test_the_least_risk_after_costs_is_that_of_a_plain_problem(count):
    variances, held = np.linspace(0.01, 0.06, 6), np.array([0.6, 0, 0, 0, 0, 0.4])
    covariances = [np.diag(variances), np.diag(variances[::-1])][:count]
    limits = replace(long_only(ASSETS), held=held)

    def loss(w):
        worst = cp.max(cp.hstack([cp.quad_form(w, each) for each in covariances]))
        return 1e3 * (worst + 0.003 * cp.norm1(w - held))

    found = least_risk(limits, covariances, Costs(np.full(6, 0.003)))
    assert found == pytest.approx(plain_optimum(loss)[0], abs=2e-4)
