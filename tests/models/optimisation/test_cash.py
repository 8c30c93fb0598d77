import pytest
from problems import target, weights
from samples import random_returns

from trimtab.schemas.errors import LimitsError

RETURNS = random_returns(300)[["A", "B"]]
HALF_IN_CASH = {"A": 0.2, "B": 0.3}
DERISK = {"max_annual_var": 0.1, "on_breach": "derisk"}


@pytest.mark.parametrize(
    "keys",
    [
        {"strategy": "equal_weight", "risk": DERISK},
        {"strategy": {"type": "fixed", "weights": {"A": 0.5, "B": 0.5}}, "risk": DERISK},
        {"strategy": {"type": "fixed", "weights": {"A": 0.45, "B": 0.45, "CASH": 0.1}}},
        {"strategy": {"type": "custom", "function": lambda _: {"A": 0.5, "B": 0.5}}},
    ],
)
def test_cash_that_was_meant_is_invested_again_as_fast_as_turnover_allows(keys):
    found = weights(RETURNS, HALF_IN_CASH, limits={"max_turnover": 0.2}, **keys)
    assert found.tolist() == pytest.approx([0.35, 0.35], abs=1e-6)


@pytest.mark.parametrize("strategy", ["min_variance", "max_diversification", "min_cvar"])
def test_an_optimiser_spends_all_its_turnover_on_what_derisking_left(strategy):
    limits = {"max_turnover": 0.2}
    found = weights(RETURNS, HALF_IN_CASH, strategy=strategy, limits=limits, risk=DERISK)
    assert found.sum() == pytest.approx(0.7, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "risk"), [({}, {}), ({"max_cash": 0.1}, DERISK), ({"max_weight": 0.5}, {})]
)
def test_any_other_cash_is_invested_as_fast_but_with_a_warning(limits, risk):
    limits = {"max_turnover": 0.2, **limits}
    found = target(RETURNS, HALF_IN_CASH, strategy="equal_weight", limits=limits, risk=risk)
    assert found.weights.sum() == pytest.approx(0.7, abs=1e-6)
    assert found.notes[-1].level == "warning" and "Cash is 30%, above" in found.notes[-1].message


def test_cash_that_no_turnover_could_invest_is_still_a_conflict():
    limits = {"max_turnover": 0.2, "max_weight": 0.4}
    with pytest.raises(LimitsError, match="full investment"):
        weights(RETURNS, HALF_IN_CASH, strategy="equal_weight", limits=limits, risk=DERISK)
