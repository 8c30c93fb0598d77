"""`period_returns`, `attribution` and `group_attribution`, against a ledger that is kept apart."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from plain_ledger import benchmark_return, brinson
from trustees import FLOWS, PORTFOLIOS, ledger_of, policy_of

from trimtab.warehouse.snapshot import plain_query, query

each_portfolio = pytest.mark.parametrize("name", PORTFOLIOS)


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def view(path, view, name):
    return query(path, f"from {view} where portfolio = ?", [name]).set_index("period")


@each_portfolio
def test_each_periods_returns_and_money(trustees, name):
    ledger, found = ledger_of(name, trustees), view(trustees, "period_returns", name)
    assert sorted(found.index) == sorted(ledger.periods())
    for period, closes in ledger.periods().items():
        row, (start, nav, _) = found.loc[period], ledger.opening(closes)
        assert (row.start_date, row.end_date) == (start, closes[-1])
        assert row.time_weighted_return == near(ledger.time_weighted(closes)), period
        assert row.money_weighted_return == near(ledger.money_weighted(closes)), period
        assert row.benchmark_return == near(benchmark_return(policy_of(name, trustees), closes))
        paid, gains = ledger.total(closes, "flow"), ledger.gains(closes)
        opening = [nav, paid] if name in FLOWS else [nav + paid, 0]
        money = [*opening, sum(gains.values()), ledger.days.nav[closes[-1]], -gains["COSTS"]]
        shown = row[["opening_value", "net_flow", "gain", "closing_value", "costs"]].tolist()
        assert shown == pytest.approx(money, abs=1e-5)
        if name in FLOWS:
            assert row.income == near(ledger.total(closes, "income"))
        else:
            assert pd.isna(row.income)


def test_flows_part_the_two_returns_and_fees_are_costs(trustees):
    row = view(trustees, "period_returns", "live").loc["2016"]
    assert abs(row.money_weighted_return - row.time_weighted_return) > 0.001
    assert (row.income, row.fees, row.costs) == near((3670, 2550, 2610))


@each_portfolio
def test_contributions_are_what_a_holder_of_one_unit_earned(trustees, name):
    ledger, found = ledger_of(name, trustees), view(trustees, "attribution", name)
    for period, closes in ledger.periods().items():
        parts = found.loc[period].set_index("asset")
        assert parts.contribution.to_dict() == near(ledger.gains(closes, per_unit=True)), period
        assert parts.gain.to_dict() == pytest.approx(ledger.gains(closes), abs=1e-5)
        assert parts.contribution.sum() == near(ledger.time_weighted(closes))
        assert parts.kind[["CASH", "COSTS"]].tolist() == ["cash", "cost"]


GROUPS = {
    "paper": {"US": "equity only", "INTL": "equity + abroad", "TOKYO": "equity + abroad"},
    "live": {"US": "equity", "TOKYO": "equity", "INDEX": "equity"},
    "short": {"US": "OTHER", "INDEX": "OTHER"},
    "monthly_live": {"M_US": "M_US"},
}


@pytest.mark.parametrize("name", GROUPS)
def test_allocation_and_selection_are_brinsons_and_add_up_to_the_lead(trustees, name):
    ledger, found = ledger_of(name, trustees), view(trustees, "group_attribution", name)
    groups = {"GOLD": "OTHER", **{n: n for n in ("BONDS", "CASH", "COSTS")}, **GROUPS[name]}
    for period in ("2016-10", "2016-Q4"):
        expected = brinson(ledger, policy_of(name, trustees), groups, ledger.periods()[period])
        parts = found.loc[period].set_index("group_name")
        assert parts[["allocation", "selection"]].stack().to_dict() == near(expected)
        assert parts[["weight", "benchmark_weight"]].sum().tolist() == near([1, 1])
    returns = view(trustees, "period_returns", name)
    lead = returns.time_weighted_return - returns.benchmark_return
    assert (found.allocation + found.selection).groupby("period").sum().to_dict() == near({**lead})


def test_with_no_benchmark_there_is_no_lead_to_split(trustees):
    assert view(trustees, "group_attribution", "monthly").empty


@pytest.mark.parametrize(
    ("name", "broken"),
    [
        ("paper", "2015 2015-11 2015-Q4 2017 2017-02 2017-Q1"),
        ("short", "2016 2016-09 2016-Q3 2017 2017-02 2017-Q1"),
        ("live", "2016 2016-01 2016-Q1 2017 2017-02 2017-Q1"),
        ("monthly", "2015 2015-06 2015-Q2"),
    ],
)
def test_a_period_is_marked_if_the_book_misses_either_end(trustees, name, broken):
    found = view(trustees, "period_returns", name)
    assert sorted(found.index[~found.is_whole]) == broken.split()


@each_portfolio
def test_only_a_year_or_more_is_annualised(trustees, name):
    found = view(trustees, "period_returns", name)
    expected = {"paper": ["2016", "all"], "monthly": ["2016", "all"], "live": ["all"]}.get(name, [])
    for figure in ("time_weighted_return", "money_weighted_return", "benchmark_return"):
        annual = found[f"annual_{figure}"].dropna()
        assert sorted(annual.index) == expected
        for period, rate in annual.items():
            days = (found.end_date - found.start_date)[period].days
            years = days / 365.25 if period == "all" else 1
            assert (1 + rate) ** years - 1 == near(found[figure][period])


@pytest.mark.parametrize("view", ["period_returns", "attribution", "group_attribution"])
def test_duckdb_1_1_gives_the_same_figures(trustees, view):
    library = Path(sys.prefix) / "duckdb-1.1"
    if not library.exists():
        pytest.skip(f"DuckDB 1.1 is not installed in {library}")
    sql = f"from {view} order by 1, 2, 3"
    script = (
        "import duckdb, json, sys; assert duckdb.__version__.startswith('1.1.'); "
        "rows = duckdb.connect(sys.argv[1], read_only=True).execute(sys.argv[2]).fetchall(); "
        "print(json.dumps(rows, default=str))"
    )
    environment = os.environ | {"PYTHONPATH": str(library)}
    old = subprocess.check_output([sys.executable, "-c", script, trustees, sql], env=environment)
    new = json.dumps(plain_query(trustees, sql).rows, default=str)
    old, new = ([cell for row in json.loads(text) for cell in row] for text in (old, new))
    assert len(new) > 500 and old == [near(x) if isinstance(x, float) else x for x in new]
