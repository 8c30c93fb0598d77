"""The tables of limits and of risk budgets, on real decisions, against plain arithmetic."""

import numpy as np
import pytest
from reports import figure, rows
from samples import random_returns

from trimtab import api

RETURNS = random_returns(900, list("ABCD"))
HELD = {"A": 400_000, "B": 250_000, "C": 150_000, "D": 200_000}
KEYS = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 300},
    "groups": {"equity": ["A", "B"], "bonds": ["C", "D"]},
}
FIXED = {"type": "fixed", "weights": {"A": 0.3, "B": 0.22, "C": 0.2, "D": 0.28}}


@pytest.fixture
def table(tmp_path):
    def shown(title, **keys):
        made = api.decide(RETURNS, holdings=HELD, **KEYS | keys)
        made.save_report(tmp_path / "report.html")
        return rows(figure((tmp_path / "report.html").read_text("utf-8"), title))

    return shown


def test_each_limit_and_group_has_its_weights_range_and_room(table):
    limits = {"groups": {"equity": {"min": 0.4, "max": 0.6}}, "assets": {"C": {"min": 0.1}}}
    heading, first, *others = table(
        "Limits and groups", strategy=FIXED, limits=limits, risk={"max_annual_var": 0.9}
    )
    assert heading == ["", "Held", "After orders", "Range", "Room left"]
    assert others == [
        ["Annual VaR", *others[0][1:3], "up to 90.0%", others[0][4]],
        ["bonds", "35.0%", "48.0%", "none", "–"],
        ["C", "15.0%", "20.0%", "from 10.0%", "10.0%"],
    ]
    assert first == ["equity cured by the orders", "65.0%", "52.0%", "40.0% to 60.0%", "8.0%"]
    assert float(others[0][2][:-1]) + float(others[0][4][:-1]) == pytest.approx(90, abs=0.11)


def test_a_miss_by_rounding_shows_with_two_decimals(table):
    limits = {"groups": {"bonds": {"min": 0.3503}}}
    strategy = {"type": "fixed", "weights": {"A": 0.3, "B": 0.3497, "C": 0.1503, "D": 0.2}}
    shown = table("Limits and groups", strategy=strategy, limits=limits, trading={"min_order": 1e3})
    assert ["bonds within the tolerance", "35.00%", "35.00%", "from 35.03%", "−0.03%"] in shown


def test_a_blocked_decision_has_no_column_for_orders(table):
    heading, var, *_ = table("Limits and groups", risk={"max_annual_var": 0.001})
    assert heading == ["", "Held", "Range", "Room left"]
    assert var[0] == "Annual VaR breached" and var[3].startswith("−")


def test_budgets_that_nothing_hinders_are_met(table):
    strategy = {"type": "risk_parity", "budgets": {"equity": 3, "C": 1.5, "D": 0.5}}
    shown = table("Risk budgets", strategy=strategy)[1:]
    assert [[row[0], *row[2:]] for row in shown] == [
        ["equity", "60.0%", "60.0%"],
        ["C", "30.0%", "30.0%"],
        ["D", "10.0%", "10.0%"],
    ]


def test_a_limit_parts_the_shares_of_risk_from_their_budgets(table):
    weights = np.array([0.55, 0.15, 0.15, 0.15])
    pinned = {name: {"min": w, "max": w} for name, w in zip("ABCD", weights, strict=True)}
    returns = RETURNS.tail(300)
    own = returns @ weights
    shares = [w * returns[a].cov(own) / own.var() for a, w in zip("ABCD", weights, strict=True)]
    shown = table("Risk budgets", strategy="risk_parity", limits={"assets": pinned})[1:]
    assert [row[1:] for row in shown] == [
        [f"{weight:.1%}", "25.0%", f"{share:.1%}"]
        for weight, share in zip(weights, shares, strict=True)
    ]
