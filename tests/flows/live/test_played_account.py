"""An account is played day by day. The book must end equal to it, however its statements come.

TRIMTAB_SEEDS=50 plays more accounts.
"""

import os
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pytest
from live_books import (
    DAYS,
    PRICES,
    YEN,
    exchange,
    flow,
    income,
    live_book,
    split,
    statement,
    trade,
    transfer,
)

from trimtab.schemas.errors import SuspectData

LAST, SPLIT_DAY = 12, 6
# A splits two for one, in a file with both raw and adjusted closes.
RAW = PRICES.assign(A=PRICES["A"].where(PRICES.index >= DAYS[SPLIT_DAY], 2 * PRICES["A"]))
FILE = pd.concat(
    pd.DataFrame({"ticker": name, "close": RAW[name], "adj close": PRICES[name]}) for name in "AB"
)


class Account:
    """The ledger: plain sums, with none of the book's code."""

    def __init__(self, chance):
        self.chance, self.entries, self.closings = chance, [], {}
        self.dollars, self.yen, self.shares, self.paid_in = 50_000.0, 0.0, Counter(A=200), 0.0

    def close(self, day):
        cash = {"USD": round(self.dollars, 2), "JPY": self.yen}
        self.closings[day] = {"on": day, "cash": cash, **self.shares}

    def nav(self, day):
        held = sum(count * RAW.loc[DAYS[day], name] for name, count in self.shares.items())
        return self.dollars + self.yen / YEN[DAYS[day]] + held

    def note(self, entry):
        self.entries.append(replace(entry, id=str(len(self.entries))))

    def trade(self, day, name, quantity):
        price = round(RAW.loc[DAYS[day], name] * self.chance.uniform(0.995, 1.005), 2)
        self.shares[name] += quantity
        self.dollars -= quantity * price + 1.5
        self.note(trade(day, quantity, name, price, fee=1.5, currency="USD"))

    def play(self, day, orders):
        chance = self.chance
        if day == SPLIT_DAY:
            self.note(split(day, self.shares["A"], ratio=chance.choice([2, None])))
            self.shares["A"] *= 2
        for order in orders:
            if part := int(order.quantity * chance.choice([0, 0.5, 1, 1])):
                self.trade(day, order.asset, part if order.side == "buy" else -part)
        for happening in chance.sample(["flow", "income", "yen", "exchange", "kind", "trade"], 2):
            getattr(self, f"_{happening}")(day, round(chance.uniform(-0.5, 1), 4))
        self.close(day)

    def _flow(self, day, size):
        self.dollars += (amount := round(9000 * size, 2))
        self.paid_in += amount
        self.note(flow(day, amount))

    def _income(self, day, size):
        self.dollars += (amount := round(self.chance.choice([1, 300]) * size, 2))
        self.note(income(day, amount, "dividend" if amount > 0 else "fee"))

    def _yen(self, day, size):
        self.yen += (amount := round(40_000 * abs(size)))
        self.note(income(day, amount, currency="JPY", asset="B"))

    def _exchange(self, day, _):
        if self.yen:
            self.dollars += (dollars := round(self.yen / YEN[DAYS[day]] * 0.99, 2))
            self.note(exchange(day, dollars, -self.yen))
            self.yen = 0.0

    def _kind(self, day, _):
        self.shares["B"] += 7
        self.paid_in += 7 * RAW.loc[DAYS[day], "B"]
        self.note(transfer(day, 7, "B"))

    def _trade(self, day, _):
        for _ in range(2):
            self.trade(day, "B", 3)

    def export(self, first, last):
        """In one of two layouts, of which only one has ids."""
        rows = [each for each in self.entries if DAYS[first] <= each.date <= DAYS[last]]
        if self.chance.random() < 0.5:
            return statement(*rows, **self.closings[last])
        rows = [replace(each, id=None) for each in rows]
        return statement(*rows, layout="another", **self.closings[last])


def play(folder, seed):
    chance = random.Random(seed)
    account, post, decisions = Account(chance), [], 0
    account.close(0)
    opening = account.nav(0)
    with live_book(folder, "trading.lot_size = 1\ntrading.cost_bps = 5", FILE) as book:
        book.record(statement(**account.closings[0]))
        book.run(0)
        standing, exported, run_to = [], 0, 0
        for day in range(1, LAST + 1):
            orders = book.open_orders if day != SPLIT_DAY else ()
            account.play(day, [o for o in orders if o.as_of == DAYS[day - 1]])
            if chance.random() < 0.6 or day == LAST:
                first = max(exported + 1 - chance.choice([0, 0, 2]), 1)  # some overlap
                post.append((day + chance.choice([0, 0, 0, 1, 3]), account.export(first, day)))
                exported = day
            for _, each in chance.sample(due := [p for p in post if p[0] == day], len(due)):
                book.record(each)
                standing.append(each)
            if standing and chance.random() < 0.15:
                book.record(chance.choice(standing))
            if standing and chance.random() < 0.25:
                standing.remove(each := chance.choice(standing))
                book.record(each, undo=True)
                post.append((day + chance.choice([1, 2]), each))

            # The prices may be a close behind the statements. A mistake may be run on.
            mistake = statement(flow(day, 77_777.0)) if chance.random() < 0.15 else None
            if mistake:
                book.record(mistake)
            decision = None
            with suppress(SuspectData):  # The book may stop, until what is missing comes.
                decision = book.run(run_to := max(day - chance.choice([0, 0, 0, 1]), run_to))
            if mistake:
                book.record(mistake, undo=True)
                assert not (decision and book.open_orders)
            elif decision:
                decisions += 1
                _check_the_money_is_there(decision, standing, account)

        for due, each in post:
            if due > LAST:
                book.record(each)
        assert book.gaps == []
        book.run(LAST + 1)
        assert book.book.nav == pytest.approx(account.nav(LAST + 1), abs=0.005)
        assert book.book.quantities == {name: n for name, n in account.shares.items() if n}
        flows = book.value("select sum(net_flow) from performance")
        assert flows == pytest.approx(opening + account.paid_in, abs=0.005)
        _check_the_parts_add_up(book)
    return decisions


def _check_the_money_is_there(decision, standing, account):
    """By the ledger's sums over the rows that the book was given, each counted once."""
    spent = sum(o.notional * (1 if o.side == "buy" else -1) for o in decision.orders)
    days = {entry.date for each in standing for entry in each.entries}
    dollars, yen = 50_000.0, 0.0
    for entry in (each for each in account.entries if each.date in days):
        amount = getattr(entry, "amount", 0) - getattr(entry, "gross", 0) - getattr(entry, "fee", 0)
        dollars += 0 if entry.currency == "JPY" else amount
        yen += amount if entry.currency == "JPY" else getattr(entry, "other_amount", 0)
    # Up to the tolerance, the book takes a statement's word for what no row has shown yet.
    assert spent <= dollars + yen / YEN[decision.as_of] + 1.0


def _check_the_parts_add_up(book):
    days = book.sql(
        "select simple_return, nav - net_flow - lag(nav, 1, 0) over (order by date), "
        "(select coalesce(sum(contribution), 0) from gains g where g.date = p.date), "
        "(select coalesce(sum(amount), 0) from gains g where g.date = p.date) from performance p"
    )
    for simple_return, gain, contributions, amounts in days:
        assert (contributions, amounts) == pytest.approx((simple_return, gain), abs=1e-6)
    earned = book.value("select sum(amount) from gains where kind in ('income', 'fee')")
    assert earned == pytest.approx(book.value("select sum(amount) from income"), abs=1e-6)


@pytest.mark.parametrize("seed", range(int(os.environ.get("TRIMTAB_SEEDS", 2))))
def test_the_book_ends_equal_to_the_ledger_and_never_spends_what_is_not_there(tmp_path, seed):
    assert play(tmp_path, seed) > 0
