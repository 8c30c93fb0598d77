from dataclasses import replace

import numpy as np
import pytest
from markets import Feed, market, prices_of
from samples import portfolio, random_returns

from trimtab.models.comparison import compare, corrections_behind
from trimtab.models.decision import decide
from trimtab.schemas.book import Book, Order
from trimtab.schemas.stored import StoredDecision

RETURNS = random_returns(300)
KEYS = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 100},
    "strategy": "equal_weight",
    "trading": {"band": 0.02},
}


def as_stored(made, made_in):
    return StoredDecision(
        as_of=made.as_of,
        revision=0,
        settings="",
        vintage=1,
        book=made.book,
        age=0,
        outcome=made.verdict.outcome,
        made_in_format=made_in,
        mean=made.forecast.mean,
        covariance=made.forecast.covariance,
        weights=made.weights,
        figures=made.verdict.figures,
        orders=made.orders,
    )


@pytest.mark.parametrize(("made_in", "named"), [(1, True), (2, False)])
def test_a_replay_names_the_correction_of_bands_only_for_an_older_decision(made_in, named):
    book = Book(RETURNS.index[-1], 0.0, {"A": 3600.0, "B": 3200.0, "C": 3200.0})
    made = decide("p", portfolio(**KEYS), market(RETURNS, **KEYS), book)
    stored = as_stored(made, made_in)
    assert not corrections_behind(compare(stored, made), stored, portfolio(**KEYS))
    sale_alone = replace(stored, orders=made.orders[:1])
    said = corrections_behind(compare(sale_alone, made), sale_alone, portfolio(**KEYS))
    assert bool(said) == named and all("band" in sentence for sentence in said)


@pytest.mark.parametrize(("made_in", "named"), [(1, True), (2, False)])
def test_a_replay_names_the_correction_of_plans(made_in, named):
    strategy = {"type": "multi_period", "horizon_years": 0.1, "paths": 1024}
    keys = {"forecast": KEYS["forecast"], "strategy": strategy}
    made = decide("p", portfolio(**keys), market(RETURNS, **keys), Book(RETURNS.index[-1], 1e4))
    stored = replace(as_stored(made, made_in), weights=made.weights + 0.1)
    said = corrections_behind(compare(stored, made), stored, portfolio(**keys), made)
    assert ["used to ignore the VaR limit" in sentence for sentence in said] == [True] * named


def test_a_replay_names_the_guard_on_garch():
    keys = KEYS | {"forecast": {"mean": "sample", "window": 200}}
    calming = RETURNS.assign(A=RETURNS["A"] * 0.99 ** np.arange(300))
    made = decide("p", portfolio(**keys), market(calming, **keys), Book(RETURNS.index[-1], 1e4))
    stored = replace(as_stored(made, 1), covariance=0.9 * made.forecast.covariance)
    (said,) = corrections_behind(compare(stored, made), stored, portfolio(**keys), made)
    assert "GARCH volatility of A" in said


def test_another_correlation_at_the_same_volatilities_is_a_difference():
    made = decide("p", portfolio(**KEYS), market(RETURNS, **KEYS), Book(RETURNS.index[-1], 1e4))
    unrelated = replace(as_stored(made, 2), covariance=made.forecast.covariance * np.eye(3))
    differing = compare(unrelated, made).query("not same")
    assert differing["name"].tolist() == ["A / B", "A / C", "B / C"]
    expected = RETURNS.tail(100).corr().to_numpy()[np.triu_indices(3, 1)]
    assert differing["replayed"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("notional", "named"), [(0.5, True), (2.0, False)])
def test_a_replay_names_the_dropping_of_a_tiny_order(notional, named):
    keys = KEYS | {"trading": {}}
    book = Book(RETURNS.index[-1], 0.0, dict.fromkeys("ABC", 1000.0))
    made = decide("p", portfolio(**keys), market(RETURNS, **keys), book)
    stored = replace(as_stored(made, 1), orders=(Order("id", book.date, "A", "buy", notional),))
    said = corrections_behind(compare(stored, made), stored, portfolio(**keys))
    assert ["less than 1.00" in sentence for sentence in said] == [True] * named


def test_the_same_money_at_another_price_is_a_difference():
    book, prices = Book(RETURNS.index[-1], 1e4), prices_of(RETURNS)
    pence, pounds = (
        decide("p", portfolio(**KEYS), market(Feed(each, "prices"), **KEYS), book)
        for each in (100 * prices, prices)
    )
    table = compare(as_stored(pence, 1), pounds)
    assert table.loc[~table["same"], "item"].tolist() == ["price"] * 3
