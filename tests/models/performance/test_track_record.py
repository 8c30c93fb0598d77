"""Every figure of a backtest's summary, against a ledger kept by hand."""

import numpy as np
import pandas as pd
import pytest
from samples import random_returns

from trimtab import api

KEYS = {"forecast": {"mean": "sample", "covariance": "sample", "window": 20}, "fill": "same_close"}
COST = 0.002


def ledger(returns, interest, target, per_year):
    """The measures of a book that goes back to `target` at every close. Costs come out of cash."""
    values, cash = 1e6 * target, 1e6 * (1 - target.sum())
    paid = COST * values.sum()
    cash, navs, turnover, drag = cash - paid, [1e6], 0.0, paid / 1e6
    for move, rate in zip(returns, interest, strict=True):
        values, cash = values * (1 + move), cash * (1 + rate)
        before = values.sum() + cash
        trades = before * target - values
        traded = np.abs(trades).sum()
        values, cash = values + trades, cash - trades.sum() - COST * traded
        paid, turnover = paid + COST * traded, turnover + traded / before
        drag += COST * traded / before
        navs.append(values.sum() + cash)
    navs, years = np.array(navs), len(returns) / per_year
    earned = navs[1:] / navs[:-1] - 1
    excess = earned - interest
    return {
        "annual_return": (navs[-1] / 1e6) ** (1 / years) - 1,
        "volatility": earned.std(ddof=1) * per_year**0.5,
        "sharpe_ratio": excess.mean() / excess.std(ddof=1) * per_year**0.5,
        "max_drawdown": max(1 - nav / navs[: i + 1].max() for i, nav in enumerate(navs)),
        "annual_turnover": turnover / years,
        "costs": paid,
        "annual_cost_bps": 1e4 * drag / years,
        "annual_cash_return": np.prod(1 + interest) ** (1 / years) - 1,
    }


@pytest.mark.parametrize(
    ("dates", "per_year", "frequency"),
    [("B", 252, "daily"), ("W-FRI", 52, "weekly"), ("ME", 12, "monthly")],
)
def test_each_measure_equals_a_plain_ledger(dates, per_year, frequency):
    returns = random_returns(330).set_axis(pd.date_range(end="2020-12-31", periods=330, freq=dates))
    returns["RF"] = np.linspace(0.01, 0.05, 330) / per_year
    summary = api.backtest(
        returns,
        returns.index[-300],
        returns.index[-1],
        assets=["A", "B"],
        cash_rate="RF",
        benchmark="C",
        frequency=frequency,
        strategy={"type": "fixed", "weights": {"A": 0.5, "B": 0.3, "CASH": 0.2}},
        trading={"cost_bps": 1e4 * COST},
        **KEYS,
    ).summary
    own, benchmark, earned = summary.iloc[0], summary.iloc[1], returns.tail(300)
    plain = ledger(earned[["A", "B"]].values, earned["RF"].values, np.array([0.5, 0.3]), per_year)
    assert own[list(plain)].to_dict() == pytest.approx(plain, rel=1e-9)
    theirs = (1 + earned["C"]).prod() ** (per_year / 300) - 1
    assert benchmark["annual_return"] == pytest.approx(theirs)
    assert own["lead"] == pytest.approx(plain["annual_return"] - theirs)
    assert own["lead_low"] < own["lead"] < own["lead_high"] and np.isnan(benchmark["lead"])


def test_the_released_columns_come_first():
    returns = random_returns(30)
    done = api.backtest(returns, returns.index[-5], returns.index[-1], **KEYS)
    released = "variant annual_return volatility sharpe_ratio max_drawdown annual_turnover costs"
    assert list(done.summary)[:8] == [*released.split(), "blocked_dates"]
    assert list(done.returns)[:6] == ["variant", "date", "simple_return", "nav", "turnover", "cost"]
    assert list(done.weights)[:4] == ["variant", "as_of", "asset", "weight"]


@pytest.mark.parametrize(
    ("first", "last", "is_elapsed"),
    [("1948-01-01", "1956-12-31", True), ("1953-01-01", "1954-12-31", False)],
)
def test_a_year_is_as_long_as_the_backtests_own_closes_say(first, last, is_elapsed):
    days = pd.date_range("1947-01-01", "1956-12-31")
    days = days[days.day_of_week < np.where(days < "1952-06-01", 6, 5)]  # Saturdays, until then
    returns = random_returns(len(days)).set_axis(days)
    keys = {"assets": ["A"], "strategy": "equal_weight", "rebalance": "yearly", **KEYS}
    row = api.backtest(returns, first, last, **keys).summary.iloc[0]
    earned, opened = returns["A"][first:last], days[days < first][-1]
    years = (earned.index[-1] - opened).days / 365.25 if is_elapsed else len(earned) / 252
    assert row["annual_return"] == pytest.approx((1 + earned).prod() ** (1 / years) - 1)
    assert row["volatility"] == pytest.approx(earned.std() * (len(earned) / years) ** 0.5)


def test_each_variant_leads_equal_weights_where_there_is_no_benchmark():
    returns = random_returns(200)
    grid = {"assets": [["A", "B"], ["B", "C"]]}
    summary = api.backtest(
        returns, returns.index[-99], returns.index[-1], vary=grid, **KEYS
    ).summary
    leads = summary["annual_return"][:2] - summary["annual_return"][2]
    assert summary["lead"][:2].tolist() == pytest.approx(leads.tolist())
    assert (summary["lead_low"][:2] < leads).all() and (leads < summary["lead_high"][:2]).all()
