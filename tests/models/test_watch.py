import numpy as np
import pandas as pd
import pytest
from markets import market
from samples import portfolio, random_returns

from trimtab.models.backtest import Plan, trade_dates
from trimtab.models.books.catch_up import walk_paper_book
from trimtab.models.decision import decide
from trimtab.models.trading.timing import decision_dates, last_in_turn
from trimtab.models.watch import Watch
from trimtab.schemas.book import Book, Order

RETURNS = random_returns(days=850)
LAST = RETURNS.index[-1]
PLAIN = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 100},
    "strategy": {"type": "fixed", "weights": {"A": 0.5, "B": 0.3, "C": 0.2}},
}
MIX = {"A": 0.5, "B": 0.5}


def checked(values, cash=0.0, orders=(), feed=RETURNS, **keys):
    keys = PLAIN | keys
    watch = Watch(portfolio(**keys), market(feed, held=values, **keys))
    return {check.rule: check for check in watch.check(Book(LAST, cash, values), orders)}


def order(asset, amount):
    return Order(asset, LAST, asset, "buy" if amount > 0 else "sell", abs(amount))


@pytest.mark.parametrize(
    ("held", "tolerance", "breached"), [(50.9, 0.01, False), (51.1, 0.01, True), (50.1, 0, True)]
)
def test_a_weight_is_breached_only_beyond_the_tolerance_and_keeps_its_value(
    held, tolerance, breached
):
    limits = {"max_weight": 0.5, "tolerance": tolerance}
    check = checked({"A": held, "B": 100 - held}, limits=limits)["limits.max_weight.A"]
    assert (check.value, check.max, check.breached) == (pytest.approx(held / 100), 0.5, breached)


def test_limits_on_trades_and_full_investment_are_not_checked():
    keys = {"limits": {"max_turnover": 0.01}, "trading": {"no_trade": ["A"], "cash_buffer": 0.5}}
    assert list(checked({"A": 70.0}, cash=30, **keys)) == ["risk.max_annual_var"]


def test_a_short_position_and_an_overdraft_breach_the_default_floors():
    checks = checked({"A": 130.0, "B": -10.0}, cash=-20)
    breached = {rule for rule, check in checks.items() if check.breached}
    assert breached == {"limits.min_weight.B", "limits.min_cash"}


def test_active_weights_are_shown_as_active_and_tracking_error_has_no_tolerance():
    active = np.array([0.1, -0.1, 0])
    error = np.sqrt(252 * active @ RETURNS.iloc[-100:].cov().to_numpy() @ active)
    limits = {"active": {"A": {"min": -0.05, "max": 0.05}}, "max_tracking_error": error * 0.98}
    checks = checked({"A": 60.0, "B": 40.0}, benchmark=MIX, limits=limits)
    weight, tracking = checks["limits.active.A"], checks["limits.max_tracking_error"]
    assert (weight.value, weight.min, weight.max) == (pytest.approx(0.1), -0.05, 0.05)
    assert tracking.value == pytest.approx(error, rel=0.006) and tracking.breached


def test_only_orders_that_go_far_enough_cure_a_breach():
    def cured(amount):
        orders = [order("A", -amount), order("B", amount)]
        checks = checked({"A": 60.0, "B": 40.0}, orders=orders, limits={"max_weight": 0.5})
        assert checks["limits.max_weight.A"].breached
        return checks["limits.max_weight.A"].cured

    assert cured(10) and not cured(5)


@pytest.mark.parametrize(("bought", "cured"), [(9, False), (10, True), (11, False)])
def test_orders_are_judged_by_the_very_weight_that_they_leave(bought, cured):
    limits = {"assets": {"B": {"min": 0.495, "max": 0.505}}, "tolerance": 0}
    orders = [order("A", -bought), order("B", bought)]
    checks = checked({"A": 60.0, "B": 40.0}, orders=orders, limits=limits)
    assert [check.cured for check in checks.values() if check.breached] == [cured]


@pytest.mark.parametrize(("days", "is_checked"), [(755, False), (756, True)])
def test_the_var_is_checked_from_three_years_of_returns_on(days, is_checked):
    check = checked({"A": 100.0}, feed=RETURNS.tail(days))["risk.max_annual_var"]
    assert (check.value is not None) == is_checked


def test_a_holding_that_is_no_asset_counts_and_leaves_the_var_unchecked():
    keys = {"assets": ["A", "B"], "strategy": {"type": "equal_weight"}}
    keys |= {"limits": {"max_holdings": 2, "max_cash": 0.05}, "risk": {"max_annual_var": 0.9}}
    values = {"A": 40.0, "B": 40.0, "C": 20.0}
    checks = checked(values, **keys)
    assert checks["limits.max_holdings"].value == 3 and checks["limits.max_holdings"].breached
    assert checks["limits.max_cash"].value == pytest.approx(0)
    assert checks["risk.max_annual_var"].breached is None
    sold = checked(values, orders=[order("C", -20), order("A", 20)], **keys)
    assert not any(check.stands for check in sold.values())


def test_a_holding_that_is_no_asset_has_an_active_weight_and_a_size():
    keys = {"assets": ["A", "B"], "strategy": "equal_weight", "benchmark": MIX}
    limits = {"max_active_weight": 0.15, "min_position": 0.3}
    checks = checked({"A": 40.0, "B": 40.0, "C": 20.0}, limits=limits, **keys)
    breached = {rule: check.value for rule, check in checks.items() if check.breached}
    assert breached == {"limits.max_active_weight.C": 0.2, "limits.min_position.C": 0.2}


def test_a_holding_that_is_too_young_to_model_is_not_counted_as_nothing():
    feed = RETURNS.copy()
    feed.iloc[:-200, 2] = np.nan
    limits = {"assets": {"C": {"max": 0.1}}}
    [check] = checked({"A": 60.0, "C": 40.0}, feed=feed, limits=limits).values()
    assert check.breached is None and "C is held" in check.message


def test_the_var_is_that_which_a_decision_finds_for_the_holdings():
    book = Book(LAST, 10.0, {"A": 60.0, "C": 30.0})
    made = decide("p", portfolio(**PLAIN), market(RETURNS, **PLAIN), book)
    risk = {"max_annual_var": made.verdict.held_var - 0.0001, "on_breach": "warn"}
    check = checked(book.values, book.cash, risk=risk)["risk.max_annual_var"]
    assert check.value == made.verdict.held_var
    assert check.stands and not check.needs_action


def test_data_that_would_stop_a_decision_is_not_passed():
    feed = RETURNS.copy()
    feed.iloc[-30, 1] = np.nan
    [check] = checked({"A": 100.0}, feed=feed).values()
    assert check.breached is None and check.needs_action and "B" in check.message


@pytest.mark.parametrize("fill", ["next_close", "same_close"])
def test_a_backtest_decides_out_of_turn_as_one_run_a_day_does(fill):
    limits = {"groups": {"g": {"min": 0.5, "max": 0.5}}, "tolerance": 0.004}
    keys = PLAIN | {"groups": {"g": ["A"]}, "limits": limits, "fill": fill}
    keys |= {"rebalance": "monthly", "rebalance_on_breach": True}
    # With each month's last day gone, its end comes unannounced.
    feed = RETURNS[RETURNS.index + pd.offsets.BDay() < RETURNS.index + pd.offsets.MonthBegin()]
    settings, known = portfolio(**keys), market(feed, **keys)
    closes, watch = known.dates[-150:], Watch(settings, known)
    due = decision_dates(known, closes, "monthly", None)
    stretch = trade_dates(known, Plan(settings, False), {}, (None, None), list(closes), set(due))

    book, orders, decided = None, (), []
    for place in range(len(closes)):
        today = closes[place : place + 1]
        last = last_in_turn(known, settings, max(decided, default=None), closes[0])
        [step] = walk_paper_book(
            *(known, settings, book, orders, today, decision_dates(known, today, "monthly", last)),
            decide=lambda book: decide("p", settings, known, book),
            reason_to_decide=watch.reason_to_decide,
        )
        book = step.day.book
        orders = [o for o in step.decision.orders if o.status == "open"] if step.decision else ()
        decided += [book.date] if step.decision else []
    assert decided == stretch.decided and len(decided) > len(due) + 5
    assert book.nav == pytest.approx(stretch.book.nav, rel=1e-12)


def test_a_buy_that_the_cash_does_not_pay_for_gets_a_note():
    feed = RETURNS.copy()
    feed.iloc[-1] = 0.02
    settings, known = portfolio(**PLAIN), market(feed, **PLAIN)
    closes = known.dates[-2:]
    first, second = walk_paper_book(
        known, settings, None, (), closes, closes[:1], lambda b: decide("p", settings, known, b)
    )
    [note] = second.notes
    assert not first.notes and note.level == "info" and "A was cut by 2.0%" in note.message
