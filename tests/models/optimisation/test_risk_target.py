import pytest
from decisions import decide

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
