import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import Feed, market, prices_of
from samples import portfolio, random_returns

from trimtab.models.books.catch_up import walk_paper_book
from trimtab.models.decision import decide
from trimtab.models.trading.fills import affordable, settle
from trimtab.models.trading.timing import closes_to_book, decision_dates, holding_horizon
from trimtab.schemas.decision import Horizon

RETURNS = random_returns(days=850)
SAMPLE = {"mean": "sample", "covariance": "sample", "window": 100}
MIX = {"A": 0.5, "B": 0.3, "C": 0.2}


def walk(feed=RETURNS, days=30, **keys):
    keys = {"forecast": SAMPLE, "strategy": {"type": "fixed", "weights": MIX}, **keys}
    settings, known = portfolio(**keys), market(feed, **keys)
    closes = known.dates[-days:]
    due = decision_dates(known, closes, settings.cadence, None)
    return list(
        walk_paper_book(
            known, settings, None, (), closes, due, lambda book: decide("p", settings, known, book)
        )
    )


def plain_navs(prices, next_close, rate):
    """The book again, in units and loops."""
    units, cash, pending, navs = dict.fromkeys(MIX, 0.0), 1e6, {}, []

    def fill(orders, price):
        nonlocal cash
        for name, count in orders.items():
            if count < 0:
                units[name] += count
                cash += -count * price[name] * (1 - rate)
        needed = sum(n * price[name] * (1 + rate) for name, n in orders.items() if n > 0)
        scale = min(1, cash / needed) if needed else 1
        for name, count in orders.items():
            if count > 0:
                units[name] += count * scale
                cash -= count * scale * price[name] * (1 + rate)

    for _, price in prices.iterrows():
        fill(pending, price)
        nav = cash + sum(units[name] * price[name] for name in MIX)
        pending = {name: MIX[name] * nav / price[name] - units[name] for name in MIX}
        if not next_close:
            fill(pending, price)
            pending = {}
        navs.append(cash + sum(units[name] * price[name] for name in MIX))
    return navs


@pytest.mark.parametrize("fill", ["next_close", "same_close"])
@pytest.mark.parametrize("bps", [0, 25])
def test_the_book_matches_a_plain_one_kept_in_units(fill, bps):
    steps = walk(fill=fill, trading={"cost_bps": bps})
    expected = plain_navs(prices_of(RETURNS).tail(30), fill == "next_close", bps / 1e4)
    assert [step.day.book.nav for step in steps] == pytest.approx(expected, rel=1e-9)
    assert all(step.day.book.cash >= 0 for step in steps)


def test_same_close_without_costs_earns_the_weighted_return():
    steps = walk(fill="same_close")
    expected = RETURNS.tail(29) @ pd.Series(MIX)
    assert [step.day.simple_return for step in steps[1:]] == pytest.approx(list(expected), abs=1e-9)


def test_next_close_earns_nothing_until_its_first_orders_have_filled():
    first, second, third = walk(days=3)
    assert {order.status for order in first.decision.orders} == {"open"}
    assert second.statuses == {order.order_id: "filled" for order in first.decision.orders}
    assert second.day.simple_return == pytest.approx(0, abs=1e-15)
    assert third.day.simple_return != 0


def test_the_first_purchase_costs_but_is_not_turnover():
    first, second = walk(days=2, fill="same_close", trading={"cost_bps": 10})
    assert first.day.turnover == 0
    assert first.day.cost == pytest.approx(1e6 - 1e6 / 1.001)
    nav = second.day.book.nav + second.day.cost
    assert second.day.cost == pytest.approx(second.day.turnover * nav * 0.001)


def test_a_monthly_book_drifts_between_month_ends():
    steps = walk(days=70, rebalance="monthly", fill="same_close")
    dates = [f"{step.decision.as_of:%m-%d}" for step in steps if step.decision]
    assert dates == ["09-25", "09-30", "10-30", "11-30", "12-31"]
    by_date = {step.day.book.date: step.day.book for step in steps}
    grown = (1 + RETURNS.loc["2020-11-02":"2020-11-27", "A"]).prod()
    start = by_date[pd.Timestamp("2020-10-30")].values["A"]
    assert by_date[pd.Timestamp("2020-11-27")].values["A"] == pytest.approx(start * grown)


def test_a_period_whose_end_was_a_surprise_is_decided_on_the_next_close():
    holiday = RETURNS.drop(pd.Timestamp("2020-11-30"))
    dates = [s.decision.as_of for s in walk(holiday, days=40, rebalance="monthly") if s.decision]
    assert [f"{date:%m-%d}" for date in dates[1:]] == ["12-01", "12-31"]


def test_fills_that_shrink_stay_whole_shares():
    prices = prices_of(RETURNS)
    steps = walk(Feed(prices, "prices"), capital=50_000, trading={"lot_size": 1, "cost_bps": 5})
    fills = [fill for step in steps for fill in step.day.fills]
    assert len(fills) > 10
    for fill in fills:
        assert fill.quantity == round(fill.quantity)
        assert fill.notional == pytest.approx(fill.quantity * prices.loc[fill.date, fill.asset])
    assert all(step.day.book.cash >= 0 for step in steps)


def test_a_blocked_book_holds_and_goes_on():
    steps = walk(days=5, risk={"max_annual_var": 0.001})
    assert {step.decision.verdict.outcome for step in steps} == {"block"}
    assert all(step.decision.orders == () and step.day.book.cash == 1e6 for step in steps)


def test_a_monthly_model_starts_where_the_last_month_ended():
    keys = {"frequency": "monthly"}
    known = market(RETURNS.loc[:"2020-12-15"], **keys)
    assert closes_to_book(known, portfolio(**keys), None)[0] == pd.Timestamp("2020-11-30")


@pytest.mark.parametrize(
    ("keys", "age", "horizon"),
    [
        ({"fill": "same_close"}, 0, (1, 1)),
        ({}, 0, (2, 2)),
        ({}, 1, (3, 3)),
        ({"rebalance": "monthly"}, 0, (2, 22)),
        ({"frequency": "monthly"}, 1, (1, 1)),
        ({"frequency": "weekly", "rebalance": "quarterly"}, 0, (1, 13)),
    ],
)
def test_the_horizon_is_the_periods_that_the_weights_will_earn(keys, age, horizon):
    assert holding_horizon(portfolio(**keys), age) == Horizon(*horizon)


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=6), st.floats(0, 1e6), st.floats(0, 0.05)
)
def test_fills_never_overdraw_and_lose_only_their_costs(trades, cash, rate):
    held, rate = np.full(len(trades), 1e6), np.full(len(trades), rate)
    paid = affordable(np.array(trades), cash, rate)
    values, left, costs = settle(held, cash, paid, rate)
    assert left >= -1e-6
    assert values.sum() + left + costs.sum() == pytest.approx(held.sum() + cash)
    assert list(np.minimum(paid, 0)) == list(np.minimum(trades, 0))
