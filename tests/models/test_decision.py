import numpy as np
import pandas as pd
import pytest
from markets import market
from samples import SIX, french_daily, portfolio, random_returns

from trimtab.models.decision import decide
from trimtab.schemas.book import Book

AS_OF = pd.Timestamp("2013-10-31")


def decision(returns, as_of, **keys):
    return decide("p", portfolio(**keys), market(returns, **keys), Book(as_of, 1e6))


@pytest.mark.parametrize("fill", ["same_close", "next_close"])
def test_one_decision_matches_the_reference(shared, fill):
    expected = pd.read_csv(shared / "reference/one_decision.csv").query("fill == @fill")
    assets = list(expected["asset"])
    strategy = {"type": "mean_variance", "gamma": 0.1}
    made = decision(french_daily(shared / SIX), AS_OF, fill=fill, strategy=strategy)
    volatility = np.sqrt(np.diag(made.forecast.covariance.loc[assets, assets]))
    assert list(made.forecast.mean[assets]) == pytest.approx(list(expected["mean"]), abs=1e-8)
    assert list(volatility) == pytest.approx(list(expected["volatility"]), rel=1e-3)
    assert list(made.weights[assets]) == pytest.approx(
        list(expected["weight_at_gamma_0_1"]), abs=0.005
    )


def test_the_annual_var_of_a_decision_matches_the_reference(shared):
    made = decision(french_daily(shared / SIX), AS_OF, strategy={"type": "equal_weight"})
    annual = [figure.value_at_risk for figure in made.verdict.figures if figure.horizon == "year"]
    assert annual == pytest.approx([0.257768, 0.194832, 0.312031], abs=1e-6)


def test_later_data_and_the_order_of_columns_change_no_decision():
    returns = random_returns(days=1100)
    as_of = returns.index[-40]
    changed = returns[["C", "A", "B"]].copy()
    changed.iloc[-39:] = -5 * changed.iloc[-39:]
    first, *others = (decision(each, as_of) for each in (returns, returns.loc[:as_of], changed))
    for other in others:
        assert other.orders == first.orders
        assert other.verdict.figures == first.verdict.figures
        assert other.forecast.parameters == first.forecast.parameters


@pytest.mark.parametrize(("hour", "last"), [(20, "2020-12-29"), (21, "2020-12-30")])
def test_a_session_that_is_still_open_has_no_close(hour, last):
    known = market(random_returns(days=3), calendar="XNYS")
    now = pd.Timestamp(2020, 12, 30, hour, 30, tz="UTC")
    assert known.last_closed_day(now) == pd.Timestamp(last)
