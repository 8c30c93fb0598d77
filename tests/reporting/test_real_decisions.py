"""The report beside the models that feed it, so that a renamed figure cannot go missing."""

import re

import pandas as pd
import pytest
from markets import market
from reports import Case, figure, rows, section, text
from samples import portfolio, random_returns

from trimtab.models.books.catch_up import walk_paper_book
from trimtab.models.decision import decide
from trimtab.models.performance.timeline import extend
from trimtab.schemas.progress import Timeline

RETURNS = random_returns(900)
QUICK = {"mean": "sample", "covariance": "sample", "window": 300}


def walked(returns=RETURNS, days=3, **keys):
    """The last of a paper book's first few decisions."""
    keys = {"forecast": QUICK, **keys}
    prices, settings = market(returns, **keys), portfolio(**keys)
    closes = prices.dates[-days:]
    steps = list(
        walk_paper_book(
            prices, settings, None, (), closes, closes, lambda b: decide("p", settings, prices, b)
        )
    )
    nothing = pd.DataFrame(index=pd.DatetimeIndex([]))
    unchecked = nothing.reindex(columns=["sqrt_time", "lagged", "guarded", "max_allowed"])
    past = Timeline(nothing, nothing, unchecked, nothing, nothing)
    return Case(keys, steps[-1].decision, extend(past, steps))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"forecast": {"window": 500}}, "Correlation's memory, b"),
        ({"strategy": {"type": "black_litterman", "views": "momentum"}}, "Prior implies"),
        ({"strategy": {"type": "black_litterman"}}, "No view is in force"),
        ({"strategy": {"type": "fixed", "weights": {"CASH": 1}}}, "already match"),
        ({"risk": {"max_annual_var": 0.01}}, "Blocked: do not trade"),
        ({"risk": {"max_annual_var": 0.05, "on_breach": "derisk"}}, "in cash"),
        ({"returns": RETURNS.tail(400)}, "Risk was not checked"),
        ({"returns": RETURNS[["A"]]}, "already match"),
        ({"frequency": "weekly", "forecast": {**QUICK, "window": 100}, "days": 1}, "a week"),
        ({"fill": "same_close", "strategy": {"type": "equal_weight"}}, "filled them at this close"),
    ],
)
def test_each_kind_of_decision_has_a_whole_report(keys, expected):
    words = text(walked(**keys).html())
    assert expected in words
    assert not re.search(r"\b(nan|inf|None)\b", words)


def test_the_page_shows_the_weights_and_orders_that_were_decided():
    real = walked(strategy={"type": "risk_parity"})
    html, decision = real.html(), real.decision
    shown = {row[0]: row[2] for row in rows(figure(html, "Target against held"))[1:]}
    assert shown == decision.weights.map("{:.1%}".format).to_dict()
    assert rows(section(html, "orders"))[1:] == [
        [order.side.capitalize(), order.asset, f"{order.notional:,.2f}"]
        for order in decision.orders
    ]
