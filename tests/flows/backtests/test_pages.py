from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import DESKTOP, PHONE, chromium, opened
from reports import HOSTILE, rows, section, text
from samples import random_returns

from trimtab.flows.backtests.pages import page_html, results_of
from trimtab.flows.backtests.simulate import simulate
from trimtab.flows.backtests.workers import IN_PROCESS
from trimtab.flows.notebook.calls import Call
from trimtab.reporting.backtests import over_time
from trimtab.reporting.backtests.page import render_growth
from trimtab.reporting.words import day, percent
from trimtab.schemas.progress import no_progress
from trimtab.settings.variants import variants
from trimtab.sources.feeds.file import FileSource

RETURNS = random_returns(1500)
KEYS = {
    "forecast": {"mean": "sample", "covariance": "sample", "window": 50},
    "fill": "same_close",
    "rebalance": "monthly",
    "strategy": "inverse_volatility",
}
ONLY_A = {"type": "fixed", "weights": {"A": 1}}


def simulated(returns=RETURNS, days=600, vary=None, names=None, score_var=True, **keys):
    call = Call.of(returns, KEYS | keys)
    source = FileSource(type="file", path=Path(), values="returns")
    sources = {info.source: source for info in call.data.series.values()}
    grid, span = variants(call.portfolio, vary or {}, Path()), returns.index[[-days, -1]]
    work = (grid, call.data, sources, tuple(span), IN_PROCESS, no_progress)
    return simulate(*work, score_var=score_var, names=names)


@pytest.fixture(scope="module")
def page():
    return page_html(simulated(strategy=ONLY_A, benchmark="B"), "core")


def test_the_sections_come_in_order_and_show_no_code(page):
    ids = ("growth", "summary", "years", "drawdowns", "weights", "costs", "warnings", "var")
    places = [page.index(f'id="{each}"') for each in (*ids, "settings")]
    assert places == sorted(places)
    words = "".join(text(section(page, each)) for each in ids)
    assert "{" not in words and "_" not in words.replace("cash_rate", "").replace("cost_bps", "")


def test_yearly_returns_compound_each_years_own_days(page):
    earned = RETURNS.tail(600)
    years = (1 + earned).groupby(earned.index.year).prod() - 1
    shown = rows(section(page, "years"))[1:]
    assert [row[1:3] for row in shown] == [[*map(percent, r)] for r in years[["A", "B"]].values]
    start = earned.index[0]
    assert shown[0][0].endswith(f"from {start.day} {start:%b}") and shown[-1][0] == "2020"


def test_the_deepest_fall_has_its_dates():
    returns = RETURNS.copy()
    returns.iloc[-8:, 0] = [0.01, 0.02, -0.03, -0.02, 0.01, 0.03, 0.02, -0.01]
    page = page_html(simulated(returns, 8, strategy=ONLY_A))
    peak, low, back = (text(day(returns.index[i])) for i in (-7, -5, -2))
    assert rows(section(page, "drawdowns"))[1][1:] == ["4.9%", peak, low, back]
    assert "scaled up from only" in page and "too few returns" in page


def test_the_var_has_one_row_for_each_variant_and_a_rejection_is_starred():
    returns = RETURNS.copy()
    returns.iloc[-60::3] = -0.02
    done = simulated(returns, 60, {"risk.confidence": [0.95, 0.9]}, rebalance="daily")
    _, first, second = rows(section(page_html(done), "var"))
    assert first[:2] == ["confidence 0.95", "5.0%"] and second[1] == "10.0%"
    assert f"*{done.var_tables['daily_var']['rate'][0]:.1%}" in first


def test_the_var_says_how_few_days_were_checked():
    done = simulated(days=40, rebalance="monthly", fill="same_close")
    assert "one-day figures rest on 2 checks" in page_html(done)


def test_a_book_in_cash_never_passes_its_var_of_nothing():
    done = simulated(days=10, rebalance="daily", strategy={"type": "fixed", "weights": {"CASH": 1}})
    [row] = done.var_tables["daily_var"].itertuples()
    assert (row.checks, row.breaches) == (10, 0)


def test_many_assets_are_stacked_by_group_and_the_stack_is_whole():
    returns = random_returns(200, list("ABCDEFGHIJKL"))
    keys = {"strategy": "equal_weight", "score_var": False}
    for groups, legend in (
        ({"g": list("ABCDEF")}, "g G H I J K L"),
        ({}, "A B C D E F G H 4 others"),
    ):
        [panel] = over_time.weights(results_of(simulated(returns, 60, groups=groups, **keys), ""))
        assert " ".join(mark.name for mark in panel.content.legend) == legend
        assert (panel.content.y.low, panel.content.y.high) == pytest.approx((0, 1))


def test_growth_of_many_times_is_drawn_on_a_log_scale():
    returns = RETURNS + 0.004
    chart = over_time.growth(results_of(simulated(returns, strategy=ONLY_A, assets=["A"]), ""))
    axis = chart.content.y
    assert 10**axis.high == pytest.approx((1 + returns["A"].tail(600)).cumprod().max())
    assert [10**place for place in axis.labels] == pytest.approx(
        [*map(float, axis.labels.values())]
    )
    assert "log scale" in chart.title and len(axis.labels) >= 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"days": 1}, "only 1 day"),
        ({"score_var": False}, "did not score its VaR"),
        ({"risk": {"max_annual_var": 0.001, "on_breach": "block"}}, "Each blocked date"),
        ({"vary": {"limits.max_weight": [0.1, 0.5]}}, "max weight 0.1 (stopped)"),
        ({"returns": RETURNS.set_axis(pd.date_range("1896", periods=1500, freq="ME"))}, "1971"),
        (
            {
                "strategy": {"type": "fixed", "weights": {"A": 1.3, "B": -0.3}},
                "limits": {"min_weight": -0.5, "max_weight": 1.5},
            },
            "limits.\u200bmin_weight",
        ),
    ],
)
def test_an_unusual_backtest_has_a_page(keys, words):
    done = simulated(**keys)
    page = page_html(done)
    assert words in page and "nan" not in text(page).split() and "nan%" not in page
    chart = ElementTree.fromstring(render_growth(results_of(done, "")))
    assert "equal weights" in chart.itertext()


def test_no_number_is_cut_on_any_screen_and_names_stay_text(tmp_path):
    hostile = RETURNS.set_axis([each.strip() for each in HOSTILE[:3]], axis="columns")
    speeds = {"trading.cost_bps": np.arange(29).tolist()}
    pages = [
        simulated(benchmark="B", capital=5e9, trading={"cost_bps": 50}),
        simulated(
            vary={"strategy": ["hierarchical_risk_parity", "max_diversification", "min_variance"]},
            benchmark="B",
        ),
        simulated(days=130, vary=speeds),
        simulated(
            hostile, 30, {"capital": [1e6, 2e6, 3e6, 4e6, 5e6, 6e6]}, HOSTILE, benchmark=HOSTILE[0]
        ),
    ]
    overflowing = """[...document.querySelectorAll('html, .scroll')]
        .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"""
    with chromium() as browser:
        for done in pages:
            (file := tmp_path / "page.html").write_text(page_html(done, HOSTILE[1]), "utf-8")
            for screen in (PHONE, DESKTOP):
                with opened(browser, file.as_uri(), screen) as (shown, events):
                    assert shown.evaluate(overflowing) == [] and events == []
                    assert shown.locator("script, img").count() == 0
