"""The views of periods on made-up days: rates of return, gaps, and what format 1 left."""

import shutil

import numpy as np
import pandas as pd
import pytest
from funds import book_all
from scipy.optimize import brentq
from stored import rows, save

from trimtab.schemas.book import Book, BookedDay
from trimtab.schemas.progress import Step
from trimtab.warehouse import statements
from trimtab.warehouse.database import Database
from trimtab.warehouse.store import open_store


def stored(path, **books):
    """Each book is a list of (date, NAV, net flow)."""
    with open_store(path) as store:
        for name, days in books.items():
            steps, before = [], 0
            for date, nav, flow in days:
                earned = (nav - flow) / before - 1 if before else 0.0
                day = BookedDay(Book(pd.Timestamp(date), nav), earned, 0, 0, net_flow=flow)
                steps, before = [*steps, Step(day)], nav
            save(store, steps, name, "live")
    return path


def test_the_money_weighted_return_is_the_root_that_scipy_finds_or_null_with_several(tmp_path):
    rng, books = np.random.default_rng(0), {}
    dates = pd.date_range("2010-01-05", periods=40, freq="17D")
    for number in range(8):
        books[f"p{number}"] = days = [(dates[0], 100.0, 100.0)]
        for date in dates[1:]:
            nav = days[-1][1] * rng.lognormal(0, 0.06)
            flow = nav * rng.uniform(-0.3, 0.5) * (rng.random() < 0.5)
            days.append((date, nav + flow, flow))
    # 100 g^3 - 600 g^2 + 1100 g = 600, for g = 1, 2 and 3.
    three = [(100, 100), (1, -600), (1101, 1100), (600, 0)]
    path = stored(tmp_path / "w.duckdb", **books, three=[(dates[i], *three[i]) for i in range(4)])
    sql = "select portfolio, money_weighted_return from period_returns where period = 'all'"
    found = dict(rows(path, sql))
    assert found.pop("three") is None
    for name, days in books.items():
        flows = [flow for *_, flow in days]
        flows[-1] -= days[-1][1]
        growth = brentq(lambda g, flows=flows: np.polyval(flows, g), 0.8, 1.2, xtol=1e-15)
        assert found[name] == pytest.approx(growth**39 - 1, abs=1e-10)


def test_a_gap_over_a_months_end_marks_the_months_on_both_sides(tmp_path):
    dates = ["2016-04-29", "2016-05-31", "2016-06-15", "2016-07-29", "2016-08-31", "2016-10-31"]
    path = stored(tmp_path / "w.duckdb", p=[(date, 1.0, 0.0) for date in [*dates, "2016-11-01"]])
    whole = rows(path, "select period from period_returns where is_whole order by all")
    assert whole == [("2016-05",), ("2016-08",), ("all",)]


@pytest.mark.parametrize(("calendar", "is_whole"), [('calendar = "XNYS"', True), ("", False)])
def test_a_quarter_that_ends_on_a_holiday_is_whole_at_once_if_a_calendar_says_so(
    tmp_path, calendar, is_whole
):
    dates = pd.bdate_range("2023-06-01", "2024-03-28")  # Good Friday was the 29th.
    prices = 100 + np.random.default_rng(0).normal(0, 0.5, (len(dates), 2)).cumsum(axis=0)
    pd.DataFrame(prices, dates, ["A", "B"]).to_csv(tmp_path / "f.csv", index_label="date")
    (tmp_path / "trimtab.toml").write_text(
        '[sources.f]\ntype = "file"\npath = "f.csv"\nmax_lag_days = 0\n[portfolios.p]\n'
        f'assets = ["f"]\nstart = 2023-12-29\nrebalance = "yearly"\n{calendar}\n'
        'forecast = { mean = "sample", covariance = "sample", window = 60 }\n'
        'strategy = { type = "equal_weight" }\n'
    )
    path = book_all(tmp_path / "trimtab.toml")
    sql = "select period, is_whole from period_returns where period in ('2024', '2024-Q1')"
    assert dict(rows(path, sql)) == {"2024": False, "2024-Q1": is_whole}


def test_a_migration_finds_a_paper_books_gains_and_leaves_a_live_books_null(trustees, tmp_path):
    """The days up to August are put back as format 1 had them."""
    parts = "select portfolio, period, asset, contribution from attribution order by all"
    update = statements.migrations()[1].partition("ADD COLUMN has_gains BOOLEAN;")[2]
    with Database(shutil.copy(trustees, tmp_path)) as database, database.connection() as sql:
        expected = {row[:3]: row[3] for row in sql.execute(parts).fetchall()}
        sql.execute("delete from _store.gains where portfolio <> 'live' or date < '2016-09-01'")
        sql.execute("delete from _store.group_days where date < '2016-09-01'")
        sql.execute(update.partition("CREATE TABLE")[0])
        sql.execute("update _store.days set has_gains = true where date >= '2016-09-01'")
        found = {row[:3]: row[3] for row in sql.execute(parts).fetchall()}
        splits = "select distinct period from group_attribution where allocation is null"
        assert sorted(sql.execute(splits).fetchall()) == [("2016",), ("2016-Q3",), ("all",)]

    def of(figures, *names):
        return {key: value for key, value in figures.items() if key[0] in names}

    assert of(found, "paper", "monthly") == pytest.approx(of(expected, "paper", "monthly"))
    for key, value in of(found, "live").items():
        is_known = key[1] in ("2016-09", "2016-10", "2016-11", "2016-12", "2016-Q4")
        assert value == (pytest.approx(expected[key]) if is_known or "2017" in key[1] else None)
