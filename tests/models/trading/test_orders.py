import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import Feed, market, prices_of
from samples import portfolio, random_returns

from trimtab import api
from trimtab.models.decision import decide
from trimtab.schemas.book import Book
from trimtab.schemas.errors import DataError, LimitsError

RETURNS = random_returns(days=850, assets=("A", "B", "C", "OLD"))
PRICES = prices_of(RETURNS)
PRICES = PRICES / PRICES.iloc[-1] * [50.0, 200.0, 10.0, 5.0]
KEYS = {
    "assets": ["A", "B", "C"],
    "forecast": {"mean": "sample", "covariance": "sample", "window": 100},
    "strategy": {"type": "fixed", "weights": {"A": 0.5, "B": 0.3, "C": 0.2}},
}
MARKET = market(Feed(PRICES, "prices"), held=["OLD"], **KEYS)


def decided(cash=0.0, values=None, revision=0, **keys):
    book = Book(MARKET.dates[-1], cash, values or {})
    return decide("p", portfolio(**{**KEYS, **keys}), MARKET, book, revision=revision)


def orders(*arguments, **keys):
    return [(o.side, o.asset, round(o.quantity, 6)) for o in decided(*arguments, **keys).orders]


def test_orders_trade_the_difference_with_sells_first():
    assert orders(0, {"A": 4000, "B": 2000, "C": 4000}) == [
        ("sell", "C", 200),
        ("buy", "A", 20),
        ("buy", "B", 5),
    ]


def test_a_book_on_its_target_needs_no_orders():
    assert orders(0, {"A": 5000, "B": 3000, "C": 2000}) == []


@pytest.mark.parametrize(("left", "is_sold"), [(9, False), (11, True)])
def test_a_former_holding_of_less_than_a_cent_in_a_million_is_left(left, is_sold):
    found = orders(0, {"A": 5e8, "B": 3e8, "C": 2e8, "OLD": left})
    assert (("sell", "OLD", left / 5) in found) == is_sold


def test_a_holding_that_is_no_longer_an_asset_is_sold_whole():
    found = orders(0, {"A": 5000, "B": 3000, "C": 1997, "OLD": 3}, trading={"min_order": 100})
    assert found == [("sell", "OLD", 0.6)]


def test_lots_round_down_and_leave_room_for_costs():
    trading = {"lot_size": 1, "asset_lot_size": {"C": 100}, "cost_bps": 10}
    # 100, 15 and 200 units would cost 10,010.
    assert orders(10_000, trading=trading) == [
        ("buy", "A", 99),
        ("buy", "B", 14),
        ("buy", "C", 100),
    ]


def test_rounding_down_never_keeps_a_position_over_its_limit():
    made = decided(
        0, {"A": 5030, "B": 3000, "C": 1970}, limits={"max_weight": 0.5}, trading={"lot_size": 1}
    )
    assert made.expected["A"] <= 0.5


def test_the_band_leaves_small_drift_alone():
    held = {"A": 5100, "B": 3400, "C": 1500}
    assert orders(0, held, trading={"band": 0.02}) == [
        ("sell", "A", 2),
        ("sell", "B", 2),
        ("buy", "C", 50),
    ]
    held = {"A": 5000, "B": 3500, "C": 1500}
    assert orders(0, held, trading={"band": 0.02}) == [("sell", "B", 2.5), ("buy", "C", 50)]
    held = {"A": 5100, "B": 3400, "C": 1500}
    assert orders(0, held, trading={"band": 0.06}) == []


def test_the_band_never_keeps_a_limit_broken():
    held = {"A": 5100, "B": 2950, "C": 1950}
    assert orders(0, held, trading={"band": 0.02}) == []
    assert orders(0, held, trading={"band": 0.02}, limits={"max_weight": 0.5}) == [
        ("sell", "A", 2),
        ("buy", "B", 0.25),
        ("buy", "C", 5),
    ]
    grouped = {"groups": {"g": ["B", "C"]}, "limits": {"groups": {"g": {"min": 0.5}}}}
    assert len(orders(0, held, trading={"band": 0.02}, **grouped)) == 3


@pytest.mark.parametrize(
    ("cash", "held", "limit", "left"),
    [
        (1000, {"A": 4650, "B": 2850, "C": 1500}, {"min_cash": 0.1}, 0.1),
        (0, {"A": 5300, "B": 2850, "C": 1850}, {"max_cash": 0.0}, 0.0),
    ],
)
def test_the_band_never_breaks_a_limit_on_cash(cash, held, limit, left):
    made = decided(cash, held, limits=limit, trading={"band": 0.02})
    assert 1 - made.expected.sum() == pytest.approx(left, abs=1e-9)


def test_a_held_asset_that_is_too_young_to_model_is_not_sold():
    young = PRICES.assign(C=PRICES["C"].tail(300))
    book = Book(PRICES.index[-1], 0.0, {"A": 5000, "C": 5000})
    with pytest.raises(DataError, match="C is held"):
        decide("p", portfolio(**KEYS), market(Feed(young, "prices"), **KEYS), book)


def test_only_the_first_purchase_from_cash_escapes_the_turnover_limit():
    settings = portfolio(**KEYS, limits={"max_turnover": 0.1, "max_cash": 1})
    books = (Book(PRICES.index[-1], 1e4, has_held=has_held) for has_held in (False, True))
    bought = [decide("p", settings, MARKET, book).weights.sum() for book in books]
    assert bought == pytest.approx([1, 0.1])


def test_a_no_trade_asset_gets_no_order():
    made = orders(0, {"A": 3000, "B": 3000, "C": 4000}, trading={"no_trade": ["C"]})
    assert made == [("sell", "B", 5), ("buy", "A", 20)]


def test_the_risk_check_judges_what_the_band_leaves_held():
    held = {"A": 4200, "B": 3000, "C": 2800}
    ideal = decided(0, held).verdict.figures[2].value_at_risk
    risk = {"max_annual_var": ideal + 1e-4}
    assert decided(0, held, risk=risk).verdict.outcome == "pass"
    banded = decided(0, held, risk=risk, trading={"band": 0.1})
    assert (banded.verdict.outcome, banded.weights, banded.orders) == ("block", None, ())


def test_derisk_meets_the_limit_after_rounding_and_keeps_the_proposal():
    risk = {"max_annual_var": 0.05, "on_breach": "derisk"}
    made = decided(0, {"A": 5000, "B": 3000, "C": 2000}, risk=risk, trading={"lot_size": 1})
    assert made.verdict.outcome == "derisk"
    assert 0.04 < made.verdict.figures[2].value_at_risk <= 0.05 < made.verdict.proposed_var
    assert made.proposal.weights.sum() == pytest.approx(1)
    assert made.weights.sum() < 0.9


def test_derisk_with_no_way_out_blocks():
    risk = {"max_annual_var": 0.01, "on_breach": "derisk"}
    made = decided(1e4, risk=risk, limits={"max_cash": 0.1})
    assert (made.verdict.outcome, made.orders) == ("block", ())
    assert "max_cash" in made.verdict.message


@pytest.mark.parametrize("cap", [{"max_order": 4999}, {"max_daily_total": 9999}])
def test_a_cap_stops_absurd_orders(cap):
    with pytest.raises(LimitsError, match=f"trading.{next(iter(cap))}"):
        decided(10_000, trading=cap)


def test_a_cap_names_only_the_orders_above_it():
    assert len(orders(10_000, trading={"max_order": 5000, "max_daily_total": 10_000})) == 3
    with pytest.raises(LimitsError) as refusal:
        decided(10_000, trading={"max_order": 4999})
    assert "buy A for 5,000.00" in str(refusal.value) and "buy B" not in str(refusal.value)


def test_order_ids_are_the_same_on_a_rerun_and_new_on_a_redo():
    first, again, redone = (
        {o.order_id for o in decided(1e4, revision=r).orders} for r in (0, 0, 1)
    )
    assert len(first) == 3 and first == again and not first & redone


@given(
    cash=st.floats(1_000, 50_000),
    shares=st.tuples(*[st.integers(0, 400)] * 3),
    lot=st.sampled_from([1, 10, 100]),
    bps=st.floats(0, 100),
    least=st.sampled_from([0, 500]),
    band=st.sampled_from([0, 0.03]),
    buffer=st.sampled_from([0, 0.02]),
)
def test_rounded_orders_are_whole_and_paid_for(cash, shares, lot, bps, least, band, buffer):
    held = pd.Series(shares, ["A", "B", "C"]) * PRICES.iloc[-1]
    trading = {"lot_size": lot, "cost_bps": bps, "min_order": least, "band": band}
    made = decided(cash, held[held > 0].to_dict(), trading={**trading, "cash_buffer": buffer})
    left = cash
    for order in made.orders:
        assert order.quantity % lot == 0 and order.notional >= least
        left += order.notional * ((1 if order.side == "sell" else -1) - bps / 1e4)
        assert left >= -1e-6
    assert (made.expected >= -1e-12).all()
    if any(order.side == "buy" for order in made.orders):
        assert left >= buffer * made.book.nav - 1e-6


@pytest.mark.parametrize(("book", "dust"), [("paper", 0.004), ("live", 0.6)])
def test_no_order_is_written_for_dust(book, dust):
    keys = {"book": book, "strategy": {"type": "fixed", "weights": {"A": 0.6, "B": 0.4}}}
    assert orders(0, {"A": 60_000 + dust, "B": 40_000, "C": dust, "OLD": dust}, **keys) == []


@given(st.floats(1, 9000), st.sampled_from([0, 700]), st.sampled_from([0, 0.3]))
def test_a_live_book_that_is_short_of_cash_sells_enough_in_whole_lots(short, min_order, band):
    trading = {"lot_size": 1, "cost_bps": 30, "min_order": min_order, "band": band}
    values = {"A": 50_000, "B": 30_000, "C": 20_000}
    sales = decided(-short, values, book="live", trading=trading).orders
    assert all(o.side == "sell" and o.quantity % 1 == 0 and o.notional >= min_order for o in sales)
    assert short <= 0.997 * sum(order.notional for order in sales) + 1e-6 < short + min_order + 201


def test_a_deposit_is_invested_though_each_asset_is_within_its_band():
    returns = random_returns(300, [f"S{i:02}" for i in range(20)])
    holdings = {**dict.fromkeys(returns, 50_000.0), "CASH": 200_000.0}
    keys = {"forecast": KEYS["forecast"], "strategy": "equal_weight", "trading": {"band": 0.01}}
    made = api.decide(returns, holdings=holdings, **keys)
    assert made.orders["notional"].tolist() == pytest.approx([10_000] * 20)


@pytest.mark.parametrize(
    ("held", "expected"),
    [
        ((5300, 2820, 1880), [("sell", "A", 6), ("buy", "B", 0.9), ("buy", "C", 12)]),
        ((4700, 3180, 2120), [("sell", "B", 0.9), ("sell", "C", 12), ("buy", "A", 6)]),
    ],
)
def test_the_trades_that_a_band_lets_through_keep_the_portfolio_invested(held, expected):
    assert orders(0, dict(zip("ABC", held, strict=True)), trading={"band": 0.02}) == expected


@given(st.lists(st.floats(0, 5000), min_size=4, max_size=4), st.floats(0.005, 0.2))
def test_a_band_leaves_nothing_further_from_its_target_than_it_allows(money, band):
    made = decided(
        money[0], dict(zip("ABC", np.add(money[1:], 100), strict=True)), trading={"band": band}
    )
    gaps, cash = made.expected - made.weights, 1 - made.expected.sum()
    assert gaps.abs().max() <= band + 1e-6
    assert abs(cash) <= (2e-5 if made.orders else band)
    assert ((made.expected - made.held) * gaps <= 1e-9).all()


@pytest.mark.parametrize(
    ("trading", "words"),
    [
        ({"band": 0.02}, "band = 0.02 of the target: the sale of A for 110.00 is dropped"),
        (
            {"lot_size": 1},
            "whole lots: the purchase of B for 60.00 is dropped; "
            "the sale of A for 110.00 is cut to 100.00",
        ),
        ({"min_order": 55}, "min_order = 55: the purchase of C for 50.00 is dropped"),
        (
            {"min_order": 1, "cost_bps": 100},
            "after costs: the purchase of B for 60.00 is cut to 58.81",
        ),
    ],
)
def test_an_order_that_is_cut_or_dropped_comes_with_its_reason(trading, words):
    made = decided(0, {"A": 5110, "B": 2940, "C": 1950}, trading=trading)
    assert any(words in note.message for note in made.notes), made.notes


def test_the_band_holds_when_costs_leave_a_purchase_just_short_of_its_floor():
    made = api.decide(
        random_returns(300, list("ABCD")),
        holdings={"A": 290_000, "B": 315_000, "C": 195_000, "D": 200_000},
        strategy={"type": "fixed", "weights": {"A": 0.3, "B": 0.3, "C": 0.19, "D": 0.21}},
        forecast={"mean": "sample", "covariance": "sample", "window": 250},
        limits={"assets": {"A": {"min": 0.3}}},
        trading={"band": 0.03, "cost_bps": 10},
    )
    orders = made.orders.set_index("asset")["notional"].to_dict()
    assert orders == pytest.approx({"B": 10_000, "A": 10_000 * 0.999 / 1.001})
    assert "After costs, A is 29.998%, below its 30% minimum." in made.notes


@pytest.mark.parametrize(
    ("held", "tolerance", "shown", "level"),
    [
        (29_990, 0.01, "29.99%", "info"),
        (29_990, 0, "29.99%", "warning"),
        (28_500, 0.01, "28.5%", "warning"),
    ],
)
def test_rounding_is_a_warning_only_if_it_leaves_a_breach(held, tolerance, shown, level):
    made = decided(
        0,
        {"A": 50_000, "B": held, "C": 50_000 - held},
        groups={"equity": ["B"]},
        limits={"groups": {"equity": {"min": 0.3}}, "tolerance": tolerance},
        trading={"min_order": 5000},
    )
    [note] = [each for each in made.notes if each.message.startswith("After rounding")]
    assert note.message.startswith(f"After rounding, equity is {shown}, below its 30% minimum.")
    assert note.level == level and ("min_order" in note.message) == (level == "warning")


def test_a_live_book_pays_for_buying_back_a_former_short_position():
    values = {"A": 50_495, "B": 30_297, "C": 20_198, "OLD": -990}
    made = decided(0, values, book="live", trading={"lot_size": 1, "cost_bps": 30})
    [sold, bought] = (sum(o.notional for o in made.orders if o.side == s) for s in ("sell", "buy"))
    assert bought == 990 and 0 <= 0.997 * sold - 1.003 * bought < 200
