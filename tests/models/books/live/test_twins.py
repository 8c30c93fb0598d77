"""A busy day's fills are compared with few others, not each with each."""

from dataclasses import replace

import pandas as pd
import pytest

from trimtab.models.books.live.intake import twins
from trimtab.schemas.records import TYPED, CashIncome, RecordedFill

DAY, COUNT = pd.Timestamp("2024-03-26"), 300


def fills(amounts, layout=TYPED):
    return [
        RecordedFill(date=DAY, layout=layout, asset="A", side="buy", quantity=size, price=price)
        for size, price in amounts
    ]


@pytest.fixture
def comparisons(monkeypatch):
    made = []
    for name in ("is_same", "is_same_trade", "_is_roughly"):
        real = getattr(twins, name)
        monkeypatch.setattr(twins, name, lambda *pair, real=real: made.append(1) or real(*pair))
    return made


@pytest.mark.parametrize(
    "amounts",
    [lambda i: (1e6, 1 + i / 1e5), lambda i: (i, 5000 - i), lambda i: (i, 1e4 / i)],
    ids=["one size", "one sum", "one value"],
)
def test_fills_recorded_again_in_reverse_each_find_their_own(comparisons, amounts):
    rows = [amounts(i + 1) for i in range(COUNT)]
    resaved = [(size * (1 + 9e-8), price * (1 + 9e-8)) for size, price in reversed(rows)]
    found, new = twins.find_twins(fills(resaved), stored := fills(rows))
    assert not new and [each.stored[0] for each in found] == stored[::-1]
    assert len(comparisons) == COUNT


def test_orders_are_found_among_many_executions_that_are_not_theirs(comparisons):
    executions = fills([(1 + i % 7, 100 + i) for i in range(COUNT)], "executions")
    runs = [tuple(executions[200:203]), tuple(executions[250:252])]
    totals = [(sum(f.quantity for f in r), sum(f.quantity * f.price for f in r)) for r in runs]
    orders = fills([(size, round(money / size, 2)) for size, money in totals], "orders")
    others = fills([(1 + i % 5, 900 + i) for i in range(COUNT)], "orders")
    found, new = twins.find_twins([*others, *orders], executions)
    assert [each.stored for each in found] == runs and new == others
    assert len(comparisons) < 10


def test_a_statement_replaces_many_typed_prices_in_one_pass(comparisons):
    typed, real = fills([(1, 100)] * COUNT), fills([(1, 101)] * COUNT, "broker")
    assert twins.find_twins(real, typed, (DAY, DAY))[1] == []
    assert len(comparisons) < 2 * COUNT


def test_equal_dividends_each_find_that_of_their_own_asset(comparisons):
    def dividends(assets):
        shared = {"date": DAY, "layout": "broker", "category": "dividend", "amount": 1.0}
        return [CashIncome(asset=asset, **shared) for asset in assets]

    names = [f"S{i}" for i in range(COUNT)]
    found, new = twins.find_twins(dividends([None, *names[::-1]]), dividends([*names, "other"]))
    assert not new and len(found) == len(comparisons) == COUNT + 1


@pytest.mark.parametrize(("days_later", "is_twin"), [(0, True), (30, False)])
def test_an_id_of_another_layout_is_the_same_fill_only_on_the_same_day(days_later, is_twin):
    [stored] = fills([(10, 100)], "one")
    stored = replace(stored, broker_id="007")
    day = DAY + pd.Timedelta(days=days_later)
    incoming = replace(stored, layout="another", broker_id="7", date=day, price=101)
    assert twins.find_twins([incoming], [stored])[1] == ([] if is_twin else [incoming])
