"""With on_delisting = "sell", an asset whose data ends is sold at its last close."""

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from samples import portfolio, random_returns

from trimtab import api
from trimtab.models.books.catch_up import still_open, walk_paper_book
from trimtab.models.decision import decide
from trimtab.schemas.errors import DataError, LimitsError

RETURNS = random_returns(400)
PRICES, DAYS = prices_of(RETURNS), RETURNS.index
LAST = -30
KEYS = {
    "on_delisting": "sell",
    "strategy": "equal_weight",
    "forecast": {"mean": "sample", "covariance": "sample", "window": 12},
}


def ending(frame=PRICES, last=LAST, name="C"):
    frame = frame.copy()
    frame.loc[frame.index[last + 1 :], name] = np.nan
    return frame


def walk(feeds, first=DAYS[LAST - 3], after=None, **keys):
    """A paper book's steps, with a decision at each close: from `first`, or `after` a step."""
    keys = {**KEYS, **keys}
    built, settings = market(feeds, **keys), portfolio(**keys)
    built.check_feeds()
    book, orders = (after.day.book, still_open(after)) if after else (None, ())
    closes = list(built.dates[built.dates > book.date if book else built.dates >= first])
    steps = walk_paper_book(
        built, settings, book, orders, closes, closes, lambda b: decide("p", settings, built, b)
    )
    return list(steps)


def sale(steps):
    """The step before the sale, the step of the sale, and its fill."""
    [(i, fill)] = [(i, f) for i, s in enumerate(steps) for f in s.day.fills if not f.order_id]
    return steps[i - 1], steps[i], fill


def backtest(**keys):
    return api.backtest(ending(RETURNS), DAYS[LAST - 3], DAYS[LAST + 3], **{**KEYS, **keys})


def last_weights(**keys):
    weights = backtest(**keys).weights
    return weights[weights["as_of"] == weights["as_of"].max()].set_index("asset")["weight"]


def test_a_backtest_equals_plain_arithmetic_and_says_that_it_is_flattered():
    result = backtest(fill="same_close")
    earned = ending(RETURNS).iloc[LAST - 3 : LAST + 4]
    earned.loc[DAYS[LAST + 1], "C"] = 0.0
    assert np.allclose(result.returns["simple_return"], earned.mean(axis="columns"))
    [note] = result.notes
    assert f"C on {DAYS[LAST]:%Y-%m-%d}" in note and "flatters" in note


def test_the_sale_pays_its_cost_and_cancels_the_open_order():
    before, step, fill = sale(walk(Feed(ending(), "prices"), trading={"cost_bps": 10}))
    value = before.day.book.values["C"]
    assert (before.day.book.date, fill.side, fill.notional) == (DAYS[LAST], "sell", value)
    assert fill.cost == pytest.approx(value / 1000)
    assert fill.quantity == pytest.approx(value / PRICES["C"].iloc[LAST])
    [order] = [order for order in before.decision.orders if order.asset == "C"]
    assert step.statuses[order.order_id] == "cancelled" and "C" not in step.day.book.values
    gains = sum(
        v * RETURNS[n].iloc[LAST + 1] for n, v in before.day.book.values.items() if n != "C"
    )
    costs = sum(each.cost for each in step.day.fills)
    assert step.day.cost == pytest.approx(costs)
    assert step.day.book.nav == pytest.approx(before.day.book.nav + gains - costs)


def test_a_short_position_is_bought_back():
    strategy = {"type": "fixed", "weights": {"A": 0.6, "B": 0.6, "C": -0.2}}
    steps = walk(Feed(ending(), "prices"), strategy=strategy, limits={"min_weight": -0.5})
    before, step, fill = sale(steps)
    assert (fill.side, fill.notional) == ("buy", -before.day.book.values["C"])
    assert step.decision.weights.to_dict() == pytest.approx({"A": 0.5, "B": 0.5})


@pytest.mark.parametrize("calendar", [None, "XNYS"])
def test_single_runs_wait_and_then_equal_the_catch_up(calendar):
    prices, steps = ending(last=-26).iloc[:-15], []  # Its last close is before Thanksgiving.
    for day in prices.index[-14:]:
        known = Feed(prices.loc[:day], "prices")
        steps += walk(known, after=steps[-1] if steps else None, calendar=calendar)
        if day == DAYS[-21]:
            assert steps[-1].day.book.date <= DAYS[-25]
    caught_up = walk(Feed(prices, "prices"), calendar=calendar)
    assert [step.day for step in steps] == [step.day for step in caught_up]
    assert sale(steps) and steps[-1].day.book.date == prices.index[-1]


def test_a_gap_that_ends_is_no_delisting_even_after_the_backtests_end():
    prices = PRICES.copy()
    prices.loc[DAYS[-30:-5], "C"] = np.nan
    with pytest.raises(DataError, match="C ends on"):
        market(Feed(prices, "prices"), until=DAYS[-10], **KEYS).check_feeds()


def test_a_source_that_may_be_late_is_waited_for():
    assert market(Feed(ending(), "prices", max_lag_days=60), **KEYS).data_date == DAYS[LAST]


@pytest.mark.parametrize("keys", [{"on_delisting": "stop"}, {"book": "live"}, {"benchmark": "C"}])
def test_the_default_a_live_book_and_a_benchmark_still_stop(keys):
    with pytest.raises(DataError, match="C ends on"):
        market(Feed(ending(), "prices"), **{**KEYS, **keys}).check_feeds()


def test_a_dead_feed_is_no_delisting_but_a_file_of_one_asset_may_end():
    dead = Feed(PRICES[["B", "C"]].iloc[:LAST], "prices")
    with pytest.raises(DataError, match="C ends on"):
        market({"a": Feed(PRICES[["A"]], "prices"), "b": dead}, **KEYS).check_feeds()
    feeds = {"a": Feed(PRICES[["A"]], "prices"), "c": Feed(ending()[["C"]], "prices")}
    built = market(feeds, **KEYS)
    assert built.data_date == DAYS[-1] and not built.late_sources(DAYS[-1])


def test_a_foreign_asset_gets_its_own_last_close_though_the_others_had_none():
    yen = prices_of(random_returns(400, ["Y"], 5))
    feeds = {
        "us": Feed(PRICES[["A", "B"]].drop(DAYS[LAST]), "prices"),
        "jp": Feed(ending()[["C"]], "prices", currency="JPY"),
        "fx": Feed(yen, "prices"),
    }
    keys = {"assets": ["us", "jp"], "currency": "USD", "exchange_rates": {"Y": "JPY per USD"}}
    before, _, fill = sale(walk(feeds, **keys))
    growth = 1 + (PRICES["C"] / yen["Y"]).pct_change().iloc[LAST]
    assert fill.notional == pytest.approx(before.day.book.values["C"] * growth)


def test_a_series_leaves_with_its_fund():
    feeds = {"index": RETURNS, "fund": Feed(ending()[["C"]].add_prefix("F"), "prices")}
    _, step, fill = sale(walk(feeds, assets=["index"], traded_as={"C": "FC"}))
    assert fill.asset == "FC" and list(step.decision.weights.index) == ["A", "B"]


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W-FRI"), ("monthly", "ME")])
def test_coarse_data_waits_for_one_missing_period_and_sells_after_more(frequency, rule):
    prices = PRICES.iloc[:-1].set_axis(pd.date_range(end="2020-12-31", periods=399, freq=rule))
    late = market(Feed(ending(prices, -2), "prices", frequency), frequency=frequency, **KEYS)
    late.check_feeds()
    assert late.data_date == prices.index[-2]
    feed = Feed(ending(prices, -4), "prices", frequency)
    before, _, fill = sale(walk(feed, prices.index[-6], frequency=frequency))
    assert (fill.date, fill.notional) == (prices.index[-3], before.day.book.values["C"])


def test_a_monthly_model_of_daily_data_goes_on_without_it():
    built = market(Feed(ending(), "prices"), frequency="monthly", **KEYS)
    monthly = PRICES.resample("ME").last().pct_change().tail(12)
    assert built.history(DAYS[LAST]).assets == ["A", "B", "C"]
    assert np.allclose(built.history(DAYS[-1]).window, monthly[["A", "B"]])
    assert built.plain_move(DAYS[-1], DAYS[-2]) is not None


def test_the_others_take_up_a_fixed_weight_and_cash_keeps_its_own():
    strategy = {"type": "fixed", "weights": {"A": 0.1, "B": 0.2, "C": 0.6, "CASH": 0.1}}
    assert last_weights(strategy=strategy).to_dict() == pytest.approx(
        {"A": 0.3, "B": 0.6, "CASH": 0.1}
    )
    with pytest.raises(DataError, match="weight to C, delisted"):
        backtest(strategy={"type": "fixed", "weights": {"C": 1}})


def test_its_own_limits_lapse_and_its_groups_limits_stand():
    limits = {"assets": {"C": {"min": 0.1}}, "groups": {"g": {"min": 0.8}}}
    keys = {"limits": limits, "trading": {"asset_cost_bps": {"C": 3}}}
    assert last_weights(groups={"g": ["B", "C"]}, **keys)["B"] == pytest.approx(0.8)
    with pytest.raises(LimitsError, match=r"groups\.g\.min.*C is delisted"):
        backtest(groups={"g": ["C"]}, **keys)


def test_its_own_active_limit_lapses_and_that_of_its_group_stands():
    keys = {"benchmark": {"A": 0.5, "B": 0.5}, "groups": {"g": ["C"]}}
    weights = last_weights(limits={"active": {"C": {"min": 0.1}}}, **keys)
    assert weights[["A", "B"]].tolist() == pytest.approx([0.5, 0.5])
    with pytest.raises(LimitsError, match=r"active\.g\.min = 0\.1 \(C is delisted\)"):
        backtest(limits={"active": {"g": {"min": 0.1}}}, **keys)


@pytest.mark.parametrize(
    "strategy",
    [
        "min_variance",
        {"type": "risk_parity", "budgets": {"A": 1, "B": 1, "C": 2}},
        {"type": "black_litterman", "views": [{"asset": "C", "annual_return": 0.1}]},
        lambda inputs: {"A": 0.25, "B": 0.25, "C": 0.5},
    ],
)
def test_strategies_that_name_it_go_on(strategy):
    weights = last_weights(strategy=strategy)
    assert list(weights.index) == ["A", "B"] and weights.sum() == pytest.approx(1)
