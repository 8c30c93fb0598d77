"""A live book follows its records, whenever they come, and stops when its shares are in doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import Feed, market, market_data, prices_of
from samples import portfolio, random_returns

from trimtab.models.books.live.advance import advance_live
from trimtab.models.books.live.marks import Marks, Payout
from trimtab.models.books.live.terms import BookTerms
from trimtab.models.market.market import build_market
from trimtab.schemas.errors import DataError, SuspectData
from trimtab.schemas.live import Anchor, LiveRecords
from trimtab.schemas.progress import PortfolioState
from trimtab.schemas.records import CashFlow, RecordedFill, Snapshot

RETURNS = random_returns(12, ("A", "B"))
PRICES = prices_of(RETURNS).round(2)
DAYS, A, B = PRICES.index, PRICES["A"].to_numpy(), PRICES["B"].to_numpy()


def priced(prices=PRICES, raw=None):
    """Markets by their last day, with `raw` closes where they are not the adjusted ones."""
    data, sources = market_data(all=Feed(prices, "prices"))
    if raw is not None:
        data.observations["price"] = raw.to_numpy().T.ravel()
    return lambda day: build_market(data, portfolio(), sources, ("A", "B"), DAYS[day])


PLAIN = [priced()(day) for day in range(len(DAYS))].__getitem__


class Desk:
    """Keeps what the warehouse would: the records, which of them are booked, and the days."""

    def __init__(self, *records, markets=PLAIN):
        self.markets, self.records, self.anchors, self.days = markets, [], [], []
        self.record(*records)

    def record(self, *records):
        for record in records:
            self.records.append(replace(record, record_id=len(self.records) + 1))

    def run(self, day):
        fills, flows, snapshots = (
            tuple(each for each in self.records if isinstance(each, kind))
            for kind in (RecordedFill, CashFlow, Snapshot)
        )
        pending = tuple(each for each in snapshots if not each.booked)
        records = LiveRecords("fund", fills + flows, pending, tuple(self.anchors))
        state = PortfolioState(self.days[-1].book if self.days else None)
        advance = advance_live(state, records, self.markets(day))
        for booked in (step.day for step in advance.steps):
            self.days.append(booked)
            for number in booked.intake.record_ids:
                self.records[number - 1] = replace(self.records[number - 1], booked=True)
            for each in booked.intake.reconciliations:
                snapshot = self.records[each.snapshot_id - 1]
                has_cash = "CASH" in snapshot.values
                self.anchors.append(Anchor(snapshot.moment, has_cash, each.is_transfer))
        return advance

    def differences(self, advance):
        *_, last = (each for intake in advance.intakes for each in intake.reconciliations)
        return {line.asset: line for line in last.lines}


def cash(day, amount, **fields):
    return CashFlow(date=DAYS[day], amount=amount, **fields)


def fill(day, change, asset="A", price=None, **fields):
    side, price = "buy" if change > 0 else "sell", price or PRICES[asset].iloc[day]
    return RecordedFill(
        date=DAYS[day], asset=asset, side=side, quantity=abs(change), price=price, **fields
    )


def holdings(day, money=None, **quantities):
    values = {} if money is None else {"CASH": money}
    return Snapshot(date=DAYS[day], quantities=quantities, values=values)


def test_a_book_with_nothing_to_start_from_says_what_to_record():
    for records in ([], [fill(1, 10)]):
        with pytest.raises(DataError, match="trimtab record holdings fund FILE"):
            Desk(*records).run(3)
    with pytest.raises(DataError, match="nothing to invest"):
        Desk(cash(1, 100), cash(2, -100)).run(3)


def test_the_book_is_shares_at_raw_closes_and_cash_after_fees():
    desk = Desk(cash(1, 10_000), fill(2, 50, price=101, fee=5), fill(4, -20, fee=2))
    book = desk.run(5).book
    money = 10_000 - 50 * 101 - 5 + 20 * A[4] - 2
    assert (book.quantities, book.values) == ({"A": 30}, {"A": pytest.approx(30 * A[5])})
    assert book.cash == pytest.approx(money)
    assert [day.book.date for day in desk.days] == list(DAYS[1:6])
    assert [day.cost for day in desk.days] == [0, 5, 0, 2, 0]
    sold = 20 * A[4] / (money + 30 * A[4] + 2)
    assert [day.turnover for day in desk.days] == pytest.approx([0, 0, 0, sold, 0])
    growth = np.prod([1 + day.simple_return for day in desk.days])
    assert growth == pytest.approx(book.nav / 10_000)


def test_a_deposit_is_not_performance():
    desk = Desk(holdings(1, 0, A=100), cash(3, 1e6))
    desk.run(3)
    assert [day.simple_return for day in desk.days] == pytest.approx([0, *(A[2:4] / A[1:3] - 1)])
    assert [day.net_flow for day in desk.days] == pytest.approx([100 * A[1], 0, 1e6])


def test_late_and_early_records_are_in_the_book_at_once_and_booked_on_the_next_close():
    desk = Desk(cash(1, 10_000))
    desk.run(4)
    desk.record(fill(2, 10), fill(5, 20, "B"))
    advance = desk.run(4)
    assert (advance.steps, advance.book.quantities) == ([], {"A": 10, "B": 20})
    assert advance.book.nav == pytest.approx(10_000 + 10 * (A[4] - A[2]) + 20 * (B[4] - B[5]))
    desk.run(5)
    assert desk.days[-2].book.values == {}
    assert desk.days[-1].simple_return == pytest.approx(10 * (A[5] - A[2]) / 10_000)


def test_records_dated_after_the_latest_close_give_a_book_and_no_day():
    advance = Desk(holdings(5, 500, A=10)).run(4)
    assert (advance.steps, advance.book.nav) == ([], pytest.approx(500 + 10 * A[4]))


def test_a_late_snapshot_is_compared_on_its_own_date_and_later_fills_still_count():
    desk = Desk(holdings(1, 5000, A=100), fill(4, 10))
    desk.run(5)
    desk.record(holdings(3, 5040, A=100))
    advance = desk.run(6)
    lines = desk.differences(advance)
    assert (lines["A"].explanation, lines["CASH"].gap) == ("agrees", pytest.approx(40))
    assert advance.book.quantities == {"A": 110}
    assert advance.book.cash == pytest.approx(5040 - 10 * A[4])
    assert desk.days[-1].net_flow == 0
    assert any("5,040.00 in cash, not 5,000.00" in note.message for note in advance.notes)


def test_a_snapshot_older_than_a_booked_one_changes_nothing():
    desk = Desk(holdings(3, 5000, A=100))
    desk.run(4)
    desk.record(holdings(2, 0, B=1))
    assert desk.run(5).book.quantities == {"A": 100}


@pytest.mark.parametrize("amount", [100, 50_000], ids=["taken for income", "taken for a flow"])
def test_a_deposit_that_a_snapshot_showed_first_counts_once(amount):
    desk = Desk(holdings(1, 10_000), holdings(3, 10_000 + amount))
    desk.run(3)
    desk.record(cash(2, amount))
    assert desk.run(4).book.cash == 10_000 + amount
    assert sum(day.net_flow for day in desk.days) == 10_000 + amount
    assert np.prod([1 + day.simple_return for day in desk.days]) == pytest.approx(1, abs=1e-12)


def test_holdings_that_grew_with_no_word_on_cash_stop_until_the_fills_come():
    desk = Desk(cash(1, 10_000))
    desk.run(2)
    desk.record(holdings(3, A=90))
    with pytest.raises(SuspectData, match="no CASH row"):
        desk.run(3)
    desk.record(fill(3, 90))
    assert desk.run(3).book.nav == pytest.approx(10_000)


def test_fills_from_before_the_opening_holdings_are_left_out():
    book = Desk(fill(1, 100), holdings(2, A=100)).run(3).book
    assert (book.cash, book.quantities) == (0, {"A": 100})


def test_a_note_counts_the_rows_that_later_holdings_include():
    desk = Desk(fill(1, 100), holdings(2, 0, A=100), holdings(4, 700, A=100))
    assert any("already include 1 of" in note.message for note in desk.run(4).notes)
    desk.record(cash(3, 300), cash(4, 400))
    assert any("already include 2 of" in note.message for note in desk.run(5).notes)


@pytest.mark.parametrize(("share", "is_warned"), [(0.1, False), (-0.009, False), (-0.011, True)])
def test_an_overdraft_of_over_a_hundredth_is_warned_of(share, is_warned):
    money = 100 * A[3] * share / (1 - share)
    notes = Desk(holdings(3, money, A=100)).run(3).notes
    assert any("orders will sell to cover it" in note.message for note in notes) == is_warned


def test_only_a_fraction_of_under_a_hundredth_more_shares_is_taken_for_a_reinvested_dividend():
    def grown(shares):
        desk = Desk(holdings(1, 1000, A=100))
        desk.run(2)
        desk.record(holdings(3, A=shares))
        return desk.run(3).book

    assert grown(100.9).quantities == {"A": 100.9}
    with pytest.raises(SuspectData, match="no CASH row"):
        grown(101.1)


def test_a_position_that_is_sold_whole_gains_its_proceeds_less_its_last_value():
    desk = Desk(holdings(1, 0, A=100), fill(3, -100, price=A[2] + 2))
    desk.run(3)
    gains = {(each.kind, each.asset): each.amount for each in desk.days[-1].gains}
    assert gains == pytest.approx({("market", "A"): 200})


def test_old_opening_holdings_come_with_a_warning_about_splits():
    for day, is_warned in ((1, True), (9, False)):
        notes = Desk(holdings(day, 0, A=100)).run(10).notes
        assert any("not show splits" in note.message for note in notes) == is_warned


def test_a_reversal_takes_a_booked_fill_back():
    desk = Desk(cash(1, 10_000), fill(2, 10, fee=3))
    desk.run(3)
    desk.record(fill(2, 10, fee=3, reversal=True))
    book = desk.run(4).book
    assert (book.values, book.cash, desk.days[-1].cost) == ({}, pytest.approx(10_000), -3)


def split_on_day_5(ratio, restated):
    """Prices as a vendor gives them from day 5 on, when A is split."""
    adjusted = PRICES.assign(A=A / ratio)
    raw = None if restated else PRICES.assign(A=np.where(DAYS[5] > DAYS, A, A / ratio))
    after = priced(adjusted, raw)
    return lambda day: after(day) if day >= 5 else PLAIN(day)


@pytest.mark.parametrize("restated", [False, True], ids=["raw closes", "restated closes"])
@pytest.mark.parametrize("ratio", [2, 1.1, 0.1])
def test_a_split_stops_the_book_until_holdings_confirm_it_and_never_moves_the_nav(ratio, restated):
    desk = Desk(holdings(1, 0, A=100), markets=split_on_day_5(ratio, restated))
    desk.run(3)
    with pytest.raises(SuspectData, match=r"(?s)record holdings fund.* A.*split"):
        desk.run(6)
    desk.record(holdings(6, 0, A=100 * ratio))
    advance = desk.run(7)
    assert [day.book.nav for day in desk.days] == pytest.approx(100 * A[1:8])
    assert advance.book.quantities == {"A": pytest.approx(100 * ratio)}
    line = desk.differences(advance)["A"]
    assert (line.book_quantity, line.explanation) == (100, "a split")
    assert desk.run(8).book.nav == pytest.approx(100 * A[8])


@pytest.mark.parametrize("restated", [False, True], ids=["raw closes", "restated closes"])
@pytest.mark.parametrize("record", [holdings(4, 5000, A=100), fill(4, 10), fill(2, 10)])
def test_records_from_before_a_split_do_not_confirm_it(record, restated):
    opening = holdings(1, 5000, **({"A": 100} if isinstance(record, Snapshot) else {}))
    desk = Desk(opening, markets=split_on_day_5(2, restated))
    desk.run(3)
    desk.record(record)
    with pytest.raises(SuspectData):
        desk.run(6)


def test_a_split_of_a_tenth_of_a_share_stops_the_book_too():
    desk = Desk(holdings(1, 0, A=0.1), markets=split_on_day_5(2, False))
    with pytest.raises(SuspectData, match="A split"):
        desk.run(6)


def test_a_split_that_is_still_to_come_does_not_explain_an_earlier_one():
    coming = Payout(DAYS[11], "A", 2)
    marks = Marks(split_on_day_5(2, False)(9), ["A"], DAYS[1], BookTerms(), [coming])
    assert marks.awaited == [coming] and [split.date for split in marks.splits] == [DAYS[5]]


def test_a_split_of_what_was_bought_after_it_is_no_concern():
    desk = Desk(cash(1, 5000), fill(6, 10, price=A[6] / 2), markets=split_on_day_5(2, False))
    assert desk.run(7).book.values == {"A": pytest.approx(5 * A[7])}


@pytest.mark.parametrize("record", [holdings(5, 1e6, A=200), fill(5, 10, price=A[5] / 2)])
def test_records_from_after_a_split_wait_for_its_prices(record):
    desk = Desk(holdings(1, 1e6, A=100))
    desk.run(4)
    desk.record(record)
    with pytest.raises(SuspectData):
        desk.run(4)


def test_a_dividend_is_told_of_and_counts_once_holdings_show_it():
    raw = PRICES.assign(A=np.where(DAYS[5] > DAYS, A, A * 0.98))
    desk = Desk(holdings(1, 0, A=100), markets=priced(PRICES * [0.98, 1], raw))
    advance = desk.run(5)
    assert advance.book.nav == pytest.approx(98 * A[5])
    assert any(f"by about {2 * A[4]:,.2f}" in note.message for note in advance.notes)
    desk.record(holdings(6, 2 * A[5], A=100))
    desk.run(6)
    assert desk.days[-1].simple_return == pytest.approx((98 * A[6] + 2 * A[5]) / (98 * A[5]) - 1)


def test_a_fill_is_priced_in_its_own_currency():
    rates = pd.DataFrame({"EURUSD": np.linspace(1.5, 1.55, len(DAYS))}, DAYS)
    feeds = {"all": Feed(PRICES, "prices", currency="EUR"), "fx": Feed(rates, "prices")}
    keys = {"assets": ["all"], "currency": "USD", "exchange_rates": {"EURUSD": "USD per EUR"}}
    desk = Desk(cash(1, 10_000), fill(2, 10, fee=4))
    desk.markets = lambda day: market(feeds, until=DAYS[day], **keys)
    book, rate = desk.run(6).book, rates["EURUSD"].to_numpy()
    assert book.cash == pytest.approx(10_000 - (10 * A[2] + 4) * rate[2])
    assert book.values == {"A": pytest.approx(10 * A[6] * rate[6])}
    assert desk.days[1].intake.exchange_rates == {2: pytest.approx(rate[2])}


def test_an_instrument_with_no_price_is_held_by_value():
    desk = Desk(Snapshot(date=DAYS[1], values={"A": 1000.0, "CASH": 500.0}))
    desk.markets = lambda day: market(RETURNS, until=DAYS[day])
    desk.run(4)
    desk.record(fill(3, 7, price=30))
    book, index = desk.run(6).book, (1 + RETURNS["A"]).cumprod().to_numpy()
    assert book.values == {"A": pytest.approx(index[6] * (1000 / index[1] + 210 / index[3]))}
    assert (book.cash, book.quantities) == (290, {})


def test_the_book_moves_on_when_its_last_close_has_left_the_data():
    desk = Desk(holdings(1, 0, A=100))
    desk.run(4)
    desk.markets = priced(PRICES.assign(B=PRICES["B"].drop(DAYS[4])))
    assert DAYS[4] not in desk.markets(6).dates
    assert desk.run(6).book.nav == pytest.approx(100 * A[6])


day_numbers = st.integers(1, 9)
events = st.tuples(day_numbers, st.sampled_from(["A", "B", "CASH", "snapshot"]), st.integers(1, 50))


@given(st.lists(st.tuples(events, st.integers(0, 4)), max_size=10), st.sets(day_numbers))
def test_true_records_give_the_true_book_however_late_they_come(script, runs):
    """Each event is recorded some days after it happens, and runs come on some days only."""

    def truth(day):
        money, shares = 1e6, {"A": 0, "B": 0}
        for (when, what, size), _ in script:
            if when <= day and what != "snapshot":
                money += size if what == "CASH" else -size * PRICES[what].iloc[when]
                shares |= {} if what == "CASH" else {what: shares[what] + size}
        return money, {name: count for name, count in shares.items() if count}

    def as_record(when, what, size):
        if what == "snapshot":
            return holdings(when, truth(when)[0], **truth(when)[1])
        return cash(when, size) if what == "CASH" else fill(when, size, what)

    desk = Desk(cash(0, 1e6))
    desk.run(0)
    for today in range(1, 11):
        desk.record(*(as_record(*e) for e, delay in script if min(e[0] + delay, 10) == today))
        if today in runs:
            desk.run(today)
    book, (money, shares) = desk.run(11).book, truth(11)
    assert (book.cash, book.quantities) == (pytest.approx(money, abs=1e-6), shares)
    deposits = sum(size for (_, what, size), _ in script if what == "CASH")
    assert sum(day.net_flow for day in desk.days) == pytest.approx(1e6 + deposits, abs=1e-6)


@pytest.mark.parametrize("held", [0, 1])
def test_a_deposit_that_is_traded_on_its_day_bears_its_own_costs(held):
    """A book of 100 gets 100,000, and buys 990 at 100.30 with a fee of 3. The close is 100."""
    prices = PRICES.assign(A=A * 100 / A[2])
    opening = holdings(1, 100 - held * prices["A"].iloc[1], A=held)
    desk = Desk(opening, cash(2, 100_000), fill(2, 990, price=100.3, fee=3), markets=priced(prices))
    desk.run(2)
    earned = held * (100 - prices["A"].iloc[1])
    day = desk.days[-1]
    assert day.simple_return == pytest.approx(
        (1 + earned / 100) * (1 - 300 / (100_100 + earned)) - 1
    )
    assert sum(gain.amount for gain in day.gains) == pytest.approx(earned - 300)


def test_a_day_with_a_withdrawal_and_a_trade_is_measured_on_the_previous_nav():
    desk = Desk(holdings(1, 0, A=100), cash(2, -4000), fill(2, -50, price=A[2] - 0.1, fee=3))
    desk.run(2)
    assert desk.days[-1].simple_return == pytest.approx((100 * A[2] - 8) / (100 * A[1]) - 1)
