import tomllib

import numpy as np
import pandas as pd
import pytest
from samples import history
from workspaces import DATES, PRICES, Workspace

from trimtab import api
from trimtab.models.risk.filtered import filtered_tails

KEYS = """strategy = { type = "fixed", weights.A = 1 }
forecast = { mean = "sample", covariance = "blend", window = 300 }
risk = { confidence = 0.8 }
"""
RETURNS = PRICES[["A"]].pct_change().iloc[1:]


def tails_at(end, first, *confidences):
    return filtered_tails(np.ones(1), history(RETURNS.iloc[:end]), first, confidences)


@pytest.mark.parametrize(("fill", "first"), [("same_close", 1), ("next_close", 2)])
def test_a_backtest_judges_each_figure_on_its_own_days_and_none_twice(tmp_path, fill, first):
    space = Workspace(tmp_path, f'{KEYS}fill = "{fill}"')
    out = space("backtest", "p", "--from", DATES[-200], "--to", DATES[-1], "--workers", 1).out
    table = pd.read_csv(tmp_path / "backtests/p/tail_risk.csv", index_col="days")
    for place, days in enumerate((1, 10)):
        ends, ratios = range(len(RETURNS) - 200, len(RETURNS) - first - days + 2, days), []
        for end in ends:
            tail = tails_at(end, first, 0.8)[place]
            loss = 1 - (1 + RETURNS["A"].iloc[end + first - 1 :][:days]).prod()
            ratios += [loss / tail.expected_shortfall] * int(loss > tail.value_at_risk)
        found = table.loc[days, ["checks", "breaches", "shortfall_ratio"]].tolist()
        assert found == pytest.approx([len(ends), len(ratios), np.mean(ratios)])
    assert "filtered" in out


def test_a_run_stores_and_reports_the_figures(tmp_path):
    space = Workspace(tmp_path, KEYS)
    space("run")
    rows = space.sql("from tail_risk order by confidence, days")
    expected = pd.DataFrame(map(vars, tails_at(None, 2, 0.8, 0.99)))
    assert rows[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)
    page = next(tmp_path.glob("reports/**/*.html")).read_text()
    assert f"{rows['expected_shortfall'].iloc[-1]:.2%}" in page
    space("replay", "p", "--as-of", DATES[-1])


def test_a_notebook_gets_the_figures_and_none_from_monthly_data():
    keys = tomllib.loads(KEYS)
    expected = pd.DataFrame(map(vars, tails_at(None, 2, 0.8, 0.99)))
    pd.testing.assert_frame_equal(api.decide(RETURNS, **keys).tail_risk, expected, rtol=1e-3)
    monthly = RETURNS.set_axis(pd.date_range(end="2020-12-31", periods=len(RETURNS), freq="ME"))
    found = api.decide(monthly, **keys).tail_risk
    assert found.empty and list(found) == [
        "days",
        "confidence",
        "value_at_risk",
        "expected_shortfall",
    ]


def test_a_young_fund_that_is_not_held_changes_nothing(tmp_path):
    prices = PRICES.copy()
    prices.iloc[:500, 1] = np.nan
    space = Workspace(tmp_path, KEYS, prices)
    space("run")
    found = space.sql("from tail_risk order by confidence, days")["expected_shortfall"]
    expected = [each.expected_shortfall for each in tails_at(None, 2, 0.8, 0.99)]
    assert found.tolist() == pytest.approx(expected, rel=1e-3)
